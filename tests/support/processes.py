"""Real processes for tests: the service, and Celery workers."""

import os
import random
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

VIAGER = str(Path(sys.executable).with_name("viager"))
# The setting that swaps the actuarial features for those of tests/support/features.
TRIALS = {"PYTHONPATH": Path(__file__).parent / "site"}
# Below those that the system gives to outgoing connections, one of which could take ours before the server listens.
_PORTS = iter(random.Random(os.getpid()).sample(range(12_000, 32_000), 5_000))


def free_port():
    for port in _PORTS:
        with suppress(OSError), socket.socket() as probe:
            probe.bind(("127.0.0.1", port))
            return port
    raise OSError("No free port is left")


def eventually(condition, seconds=30, every=0.02):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"Still false after {seconds} s"
        time.sleep(every)
    return value


def environment(folder, **settings):
    """Our own environment less any VIAGER_* setting, plus these: `lease_seconds=2`, or `PYTHONPATH=...` as it is."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("VIAGER_")}
    given = {"data_dir": folder, "job_processes": 2} | settings
    return inherited | {
        name if name.isupper() else f"VIAGER_{name.upper()}": str(value) for name, value in given.items()
    }


class Process:
    """A `viager` command in a process group of its own, logging to a file."""

    def __init__(self, arguments, env, log):
        self.arguments, self.env, self.log_path, self.process = arguments, env, log, None

    def start(self):
        with self.log_path.open("ab") as log:
            command = [VIAGER, *map(str, self.arguments)]
            self.process = subprocess.Popen(command, env=self.env, stdout=log, stderr=log, start_new_session=True)
        return self

    @property
    def log(self):
        return self.log_path.read_text()

    def ready(self):
        eventually(lambda: "worker ready" in self.log or self.process.poll() is not None, 300)
        assert self.process.poll() is None, self.log
        return self

    def children(self):
        """Without the helper that `multiprocessing` starts beside a spawned process."""
        found = []
        for child in psutil.Process(self.process.pid).children():
            with suppress(psutil.NoSuchProcess):
                if "resource_tracker" not in " ".join(child.cmdline()):
                    found.append(child)
        return found

    def signal_all(self, number):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, number)

    def kill(self):
        if self.process and self.process.returncode is None:
            self.signal_all(signal.SIGKILL)
            self.process.wait()

    def stop(self):
        """Shut down in good order, and give the exit code."""
        self.process.terminate()
        try:
            return self.process.wait(20)
        finally:
            self.kill()


class Service(Process):
    """`viager serve` on a free port, with a client. Paths are given whole: `/v1/quotes`."""

    def __init__(self, folder, **settings):
        self.folder, self.port = Path(folder), free_port()
        self.folder.mkdir(parents=True, exist_ok=True)
        super().__init__(["serve", "--port", self.port], environment(folder, **settings), self.folder / "serve.log")
        self.url = f"http://127.0.0.1:{self.port}"
        self.workers = []
        self.client = httpx.Client(base_url=self.url, timeout=120, trust_env=False)
        self.get, self.post, self.delete = self.client.get, self.client.post, self.client.delete

    def __enter__(self):
        try:
            return self.start().ready()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_):
        self.client.close()
        for process in (self, *self.workers):
            process.kill()

    def start_worker(self, concurrency=1):
        """A Celery worker with this service's settings. It ends with the service."""
        log = self.folder / f"worker{len(self.workers)}.log"
        self.workers.append(Process(["worker", "--concurrency", concurrency], self.env, log).start())
        return self.workers[-1]

    def new_key(self, scope, **more):
        """The headers that carry a new key. This service's own client must be allowed to make one."""
        return {"Authorization": "Bearer " + self.create("/v1/keys", {"name": scope, "scope": scope} | more)["key"]}

    def ready(self):
        def answers():
            assert self.process.poll() is None, self.log
            with suppress(httpx.TransportError):
                return self.get("/healthz").is_success

        eventually(answers, 300, 0.05)
        return self

    def cli(self, *arguments, check=True):
        """Run another `viager` command with this service's settings."""
        done = subprocess.run([VIAGER, *map(str, arguments)], env=self.env, capture_output=True, text=True, timeout=120)
        assert not (check and done.returncode), done.stderr
        return done

    def _checked(self, response):
        # The log has the traceback of a 500.
        assert response.is_success, response.text + (self.log[-4000:] if response.status_code == 500 else "")
        return response.json()

    def read(self, path, **params):
        return self._checked(self.get(path, params=params or None))

    def create(self, route, body):
        """POST JSON that must be accepted, and give the answer."""
        return self._checked(self.post(route, json=body))

    def try_upload(self, route, files, **form):
        """POST one file or a list, each a path or a (name, content) pair, and give the response."""
        files = files if isinstance(files, list) else [files]
        parts = [
            ("file", file if isinstance(file, tuple) else (Path(file).name, Path(file).read_bytes())) for file in files
        ]
        return self.post(route, files=parts, data=form)

    def upload(self, route, files, **form):
        return self._checked(self.try_upload(route, files, **form))

    def wait(self, job, rounds=10):
        """The job once it has ended, however it did."""
        for _ in range(rounds):
            if job["status"] not in ("queued", "running"):
                break
            job = self.read(f"/v1/jobs/{job['id']}", wait=60)
        assert job["status"] not in ("queued", "running"), job
        return job

    def finish(self, route, body):
        return self.wait(self.create(f"{route}?wait=60", body))

    def run_job(self, route, body):
        """The result of a job that must succeed."""
        job = self.finish(route, body)
        assert job["status"] == "succeeded", f"{job['error']}\n{self.log[-4000:]}"
        return job["result"]
