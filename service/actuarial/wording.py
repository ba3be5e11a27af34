"""Numbers in messages."""

from collections.abc import Iterable

import numpy as np


def spans(numbers: Iterable[int]) -> str:
    """1914, 1915, 1916 and 1940 as "1914-1916, 1940"."""
    ordered = np.array(sorted(numbers))
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
