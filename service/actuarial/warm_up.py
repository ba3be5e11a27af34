"""Fills the kernels' cache on several cores. Numba compiles one function at a time, so each core gets a process.

This only saves time: a kernel that it leaves out is compiled when its module is imported, and any fault is told then.
`python -m service.actuarial.warm_up` needs only Numba and pandas, so it can run while the rest is being installed.
"""

import gc
import logging
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path

log = logging.getLogger(__name__)

_SERVICE = Path(__file__).parents[1]
_MOST_PROCESSES = 4  # Each takes a few hundred megabytes, and with more the slowest kernel would set the pace.
_SECONDS_BETWEEN_REPORTS = 5
_PROGRAM = (
    "import sys; sys.path.insert(0, sys.argv[1]); from service.actuarial.warm_up import work; work(*sys.argv[2:])"
)


def use_every_core() -> None:
    """If a kernel turns out to be missing from the cache, have them all compiled at once."""
    from service.actuarial import compiled

    if _processes() > 1:
        compiled.ON_FIRST_MISS[:] = [compile_kernels]


def compile_kernels() -> None:
    kernels = _kernel_counts()
    processes = _processes()
    log.info("compiling the numerical kernels, %d at a time and the longest first; later starts skip this", processes)
    with tempfile.TemporaryDirectory() as claims, ExitStack() as stack:
        command = [sys.executable, "-P", "-c", _PROGRAM, str(_SERVICE.parent), claims, *kernels]
        workers = []
        for _ in range(processes):
            worker = stack.enter_context(subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
            stack.callback(worker.kill)
            workers.append(worker)
        started = time.monotonic()
        for worker in workers:
            while not _ends_soon(worker):
                done = len(list(Path(claims).glob("*/done")))
                log.info("%d of %d kernels after %.0f s", done, sum(kernels.values()), time.monotonic() - started)


def work(claims: str, *modules: str) -> None:
    """One process's share of the work."""
    gc.set_threshold(100_000)  # Numba makes millions of small objects, and looking through them often is slow.
    _compile_unclaimed(Path(claims), modules)
    _compile_unclaimed(Path(claims), modules)  # For modules whose libraries have been installed meanwhile.
    os._exit(0)  # Freeing those objects one by one would take seconds.


def _compile_unclaimed(claims: Path, modules: tuple[str, ...]) -> None:
    """The longest go first, so that the processes finish together."""
    from service.actuarial import compiled

    with compiled.postponed() as kernels:
        for module in modules:
            with suppress(ImportError):
                import_module(module)
    for kernel in sorted(kernels, key=lambda kernel: -kernel.size):
        try:
            (claims / kernel.name).mkdir()
        except FileExistsError:
            continue
        kernel.compile()
        (claims / kernel.name / "done").touch()


def _kernel_counts() -> dict[str, int]:
    """The number of kernels in each module that has any, found without importing it."""
    counts = {}
    for file in sorted(_SERVICE.rglob("*.py")):
        if count := file.read_bytes().count(b"\n@kernel("):
            counts[".".join(file.relative_to(_SERVICE.parent).with_suffix("").parts)] = count
    return counts


def _processes() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_PROCESSES)


def _ends_soon(worker: subprocess.Popen[bytes]) -> bool:
    with suppress(subprocess.TimeoutExpired):
        worker.wait(_SECONDS_BETWEEN_REPORTS)
    return worker.returncode is not None


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO, format="  %(message)s")
    compile_kernels()
