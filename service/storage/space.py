"""Whether there is room to write."""

import errno
import math
import shutil
import sqlite3
import time
from dataclasses import dataclass
from pathlib import Path

FULL = "The disk is full, so nothing can be stored and no job can run. Quotes that store nothing still work."
# A small write may succeed where a larger one has just failed, so a failure counts for this long.
_REMEMBERED_SECONDS = 15
_LEAST_FREE_BYTES = 1_000_000
_POSTGRES_DISK_FULL = "53100"


@dataclass
class Shortage:
    """The writes of this process that failed for want of room."""

    failures: int = 0
    last_failure: float = -math.inf

    def note(self) -> None:
        self.failures += 1
        self.last_failure = time.monotonic()

    def forget(self) -> None:
        self.last_failure = -math.inf


shortage = Shortage()


def is_lack_of_room(error: BaseException | None) -> bool:
    """Of a driver's error, or the system's. SQLite reports a quota, or a limit on a file's size, as a failed write."""
    if isinstance(error, OSError):
        return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    in_sqlite = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMSIZE)
    return (
        getattr(error, "sqlite_errorcode", None) in in_sqlite or getattr(error, "sqlstate", None) == _POSTGRES_DISK_FULL
    )


def free_bytes(database_file: Path) -> int:
    return shutil.disk_usage(database_file.parent).free


def is_full(free: int | None) -> bool:
    """`free` is None where the disk is another machine's."""
    failed_lately = time.monotonic() - shortage.last_failure < _REMEMBERED_SECONDS
    return failed_lately or (free is not None and free < _LEAST_FREE_BYTES)
