"""From a fresh clone to its first quote, for an earlier commit and for HEAD: `python -m benchmarks.first_quote COMMIT`.

Each is cloned to a temporary folder and started by `make run`. The time includes whatever pip must download, so fill
its cache first or use `--rounds 3`. It runs on Linux and macOS.
"""

import argparse
import http.client
import os
import resource
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path

import psutil

from tests.support.processes import free_port

REPOSITORY = Path(__file__).parents[1]
QUOTE = "/v1/quotes?basis=demo&sex=male&age=65&amount=12000&frequency=12&valuation_date=2026-01-01&field=present_value"
PATIENCE_SECONDS = 900


def quote(port):
    """None until the service listens."""
    with suppress(ConnectionError), closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request("GET", QUOTE)
        return float(connection.getresponse().read())
    return None


def processor_seconds(make):
    """Of this program's children so far, whether they have ended or not."""
    ended = resource.getrusage(resource.RUSAGE_CHILDREN)
    running = [psutil.Process(make.pid), *psutil.Process(make.pid).children(recursive=True)] if make else []
    return ended.ru_utime + ended.ru_stime + sum(sum(process.cpu_times()[:4]) for process in running)


def stop(make):
    with suppress(psutil.NoSuchProcess, ProcessLookupError):
        processes = psutil.Process(make.pid).children(recursive=True)
        os.killpg(make.pid, signal.SIGTERM)
        make.wait()
        psutil.wait_procs(processes, timeout=10)


def first_quote(commit, folder):
    """Seconds by the clock, seconds of processor time, the megabytes installed, and the price."""
    clone, log, port = folder / "viager", folder / "make.log", free_port()
    ours = ("VIAGER_", "NUMBA_", "MAKE", "PYTHONPATH")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    environment["VIAGER_DATA_DIR"] = str(folder / "data")
    started, processor_before = time.monotonic(), processor_seconds(None)
    subprocess.run(["git", "clone", "--quiet", "--no-checkout", REPOSITORY, clone], check=True)
    subprocess.run(["git", "checkout", "--quiet", "--detach", commit], cwd=clone, check=True)
    with log.open("w") as output:
        make = subprocess.Popen(
            ["make", "run", f"PORT={port}"],
            cwd=clone,
            env=environment,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        while (price := quote(port)) is None:
            if make.poll() is not None or time.monotonic() - started > PATIENCE_SECONDS:
                sys.exit(f"{commit} did not start:\n{log.read_text()}")
            time.sleep(0.1)
        seconds, processor = time.monotonic() - started, processor_seconds(make) - processor_before
    finally:
        stop(make)
    installed = sum(file.lstat().st_blocks * 512 for file in (clone / ".venv").rglob("*"))
    return seconds, processor, installed / 1e6, price


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", help="The commit to compare HEAD with.")
    parser.add_argument("--rounds", type=int, default=1, help="The two take turns, and the median is reported.")
    arguments = parser.parse_args()
    commits = [
        subprocess.check_output(["git", "rev-parse", "--short", name], cwd=REPOSITORY, text=True).strip()
        for name in (arguments.earlier, "HEAD")
    ]
    runs = [[], []]
    for _ in range(arguments.rounds):
        for commit, results in zip(commits, runs, strict=True):
            with tempfile.TemporaryDirectory() as folder:
                results.append(first_quote(commit, Path(folder)))
            print(f"{commit}: {results[-1][0]:.1f} s", file=sys.stderr)
    medians = [[statistics.median(column) for column in zip(*results, strict=True)] for results in runs]
    print("| Commit | To the first quote | Processor time | Installed | Quote |\n|---|--:|--:|--:|--:|")
    for commit, (seconds, processor, megabytes, price) in zip(commits, medians, strict=True):
        print(f"| {commit} | {seconds:.1f} s | {processor:.1f} s | {megabytes:,.0f} MB | {price:,.2f} |")
    print(f"\nHEAD takes {medians[1][0] / medians[0][0]:.0%} of the time.")


if __name__ == "__main__":
    main()
