"""Print the table of docs/performance.md: `python -m benchmarks [NAME ...]`."""

import sys
from importlib import import_module

import service  # noqa: F401  It limits BLAS to one thread, for the rivals too.

NAMES = (
    "month_end",
    "valuation",
    "forecasts",
    "annuity",
    "fitting",
    "quotes",
    "upload",
    "experience",
    "workers",
    "jobs",
    "sampling",
)


def duration(seconds):
    return next(
        f"{seconds / unit:.3g} {name}"
        for unit, name in ((1, "s"), (1e-3, "ms"), (1e-6, "µs"))
        if seconds >= unit or unit == 1e-6
    )


print("| Work | Viager | Rival | Ratio | Target |\n|---|---|---|---|---|")
for name in sys.argv[1:] or NAMES:
    for row in import_module(f"benchmarks.{name}").measure():
        ours, theirs = row["ours_seconds"], row["rival_seconds"]
        ratio = f"{theirs / ours:.3g} times faster" if ours < theirs else f"{ours / theirs:.3g} times as long"
        memory = f", {row['peak_bytes'] / 1e6:,.0f} MB" if "peak_bytes" in row else ""
        cells = (row["work"], duration(ours) + memory, f"{row['rival']}: {duration(theirs)}", ratio, row["target"])
        print(f"| {' | '.join(cells)} |", flush=True)
