"""Starts and stops the process of a private service, on any operating system."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from viager._errors import UnavailableError

_STOP_SECONDS = 20


class PrivateService:
    """The process says where it listens in a line of JSON, and lives until its standard input closes.

    So it also ends, and clears up, when this process is killed.
    """

    def __init__(self, data_dir: "str | os.PathLike[str] | None", progress: bool) -> None:
        command = [sys.executable, "-P", "-m", "service.cli.private"]
        if data_dir is not None:
            command.append(str(Path(data_dir).expanduser().resolve()))
        with tempfile.TemporaryFile() as log:
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log)
            assert self._process.stdout
            try:
                with self._process.stdout as output:
                    while (greeting := output.readline()) and not greeting.startswith(b"{"):
                        if progress:
                            print("Viager:", greeting.decode(errors="replace").strip(), file=sys.stderr)
            except BaseException:
                self.stop()
                raise
            if not greeting:
                self.stop()
                log.seek(0)
                reason = log.read().decode(errors="replace").strip().rpartition("\n")[2]
                raise UnavailableError(f"The private service did not start. {reason}".strip())
        address = json.loads(greeting)
        self.url: str = address["url"]
        self.key: str | None = address["key"]

    def stop(self) -> None:
        try:
            # Closing would not be enough: a process forked from this one holds the pipe too.
            self._process.communicate(b"stop\n", _STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
