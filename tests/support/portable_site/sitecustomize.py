"""With this folder on PYTHONPATH, the trial service runs as far as possible as it would on Windows.

Processes are spawned, and the functions and modules that only POSIX has are gone. The standard library's own modules
are loaded first, since on Windows they would take other paths.
"""

import asyncio  # noqa: F401
import multiprocessing
import multiprocessing.popen_spawn_posix
import multiprocessing.resource_tracker
import os
import runpy
import signal
import subprocess  # noqa: F401
import sys
from pathlib import Path
from types import ModuleType

POSIX_ONLY = {
    os: (
        "fork forkpty register_at_fork posix_spawn posix_spawnp nice killpg setsid getpgid getuid geteuid "
        "getgid getegid fchown "
        "set_blocking WNOHANG wait4 sched_getaffinity"
    ),
    signal: "SIGKILL SIGHUP SIGQUIT SIGUSR1 SIGUSR2 SIGCHLD SIGALRM alarm setitimer",
}


def _private_copy(module):
    copy = ModuleType(module.__name__)
    vars(copy).update(vars(module))
    return copy


multiprocessing.set_start_method("spawn")
for name, library in list(sys.modules.items()):
    if name.partition(".")[0] in ("asyncio", "multiprocessing", "subprocess"):
        for module in POSIX_ONLY:
            if getattr(library, module.__name__, None) is module:
                setattr(library, module.__name__, _private_copy(module))
for module, names in POSIX_ONLY.items():
    for name in names.split():
        delattr(module, name)
sys.modules.update(dict.fromkeys(("resource", "uvloop"), None))

runpy.run_path(str(Path(__file__).parents[1] / "site" / "sitecustomize.py"))
