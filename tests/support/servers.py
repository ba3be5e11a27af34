"""Private servers on free ports, so that tests may stop them and harm nobody."""

import glob
import itertools
import os
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg
import pytest
import redis

from tests.support.processes import eventually, free_port

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


class Postgres:
    @staticmethod
    def programs():
        """The folder of the server's programs, which Debian keeps off the PATH."""
        found = shutil.which("initdb") or max(glob.glob("/usr/lib/postgresql/*/bin/initdb"), default=None)
        return found and Path(found).resolve().parent

    def __enter__(self):
        self.folder, self.port, self._numbers = (
            tempfile.mkdtemp(prefix="viager-postgres-"),
            free_port(),
            itertools.count(),
        )
        # Postgres refuses to run as root.
        self._as = {"user": "nobody" if os.geteuid() == 0 else None, "cwd": self.folder}
        if self._as["user"]:
            shutil.chown(self.folder, "nobody")
        initdb = [
            self.programs() / "initdb",
            "-D",
            self.folder,
            "-U",
            "viager",
            "-A",
            "trust",
            "-E",
            "UTF8",
            "--no-sync",
        ]
        subprocess.run([*initdb, "--locale=C"], check=True, capture_output=True, **self._as)
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)

    def start(self):
        command = [self.programs() / "postgres", "-D", self.folder, "-p", str(self.port), "-h", "127.0.0.1", "-k", ""]
        self.process = subprocess.Popen([*command, "-F", "-N", "300"], **QUIET, **self._as)
        eventually(self._answers)

    def _answers(self):
        with suppress(psycopg.OperationalError), psycopg.connect(self.url("postgres")):
            return True

    def stop(self, how=signal.SIGINT):
        """SIGINT is a fast shutdown, and SIGQUIT as good as a crash."""
        self.process.send_signal(how)
        self.process.wait()

    def url(self, database):
        # The server trusts us. The password is there so that tests can look for it in logs.
        return f"postgresql://viager:unused-password@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        name = f"viager{next(self._numbers)}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)


class Redis:
    @staticmethod
    def program():
        return shutil.which("redis-server")

    def __enter__(self):
        self.port = free_port()
        self.url = f"redis://:broker-password@127.0.0.1:{self.port}/0"
        self.client = redis.Redis.from_url(self.url)
        self.start()
        return self

    def __exit__(self, *_):
        self.client.close()
        self.stop()

    def start(self):
        options = ["--port", str(self.port), "--bind", "127.0.0.1", "--save", "", "--requirepass", "broker-password"]
        self.process = subprocess.Popen([self.program(), *options], cwd=tempfile.gettempdir(), **QUIET)
        eventually(self._answers)

    def _answers(self):
        with suppress(redis.ConnectionError):
            return self.client.ping()

    def stop(self):
        self.process.kill()
        self.process.wait()


@contextmanager
def _listening(name, configure, *options):
    """Run a server of /usr/sbin, and give its port. `configure(port, folder)` gives the text of its one file."""
    if not (program := shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")):
        pytest.skip(f"Install {name}")
    user, port = "nobody" if os.geteuid() == 0 else None, free_port()

    def answers():
        assert process.poll() is None, f"{name} did not start"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with tempfile.TemporaryDirectory(prefix=f"viager-{name}-") as folder:
        if user:
            shutil.chown(folder, user)
        Path(folder, "conf").write_text(configure(port, folder))
        with subprocess.Popen([program, *options, f"{folder}/conf"], user=user, cwd=folder, **QUIET) as process:
            try:
                eventually(answers)
                yield port
            finally:
                process.terminate()


def pgbouncer(postgres):
    """A pool in transaction mode, which hands out its few connections in turn."""
    return _listening(
        "pgbouncer",
        lambda port, folder: (
            f"[databases]\n* = host=127.0.0.1 port={postgres.port} user=viager\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
            "pool_mode = transaction\ndefault_pool_size = 4\nserver_round_robin = 1\n"
        ),
    )


def nginx(locations):
    def configure(port, folder):
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        paths = " ".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
        server = f"server {{ listen 127.0.0.1:{port}; {locations} }}"
        return (
            f"daemon off; master_process off; pid {folder}/pid; events {{}} http {{ access_log off; {paths} {server} }}"
        )

    return _listening("nginx", configure, "-e", "stderr", "-c")
