"""An experience study of a million lives over five years, against `pandas.read_csv` on their file.

Run from the project's root: `python -m benchmarks.experience`.
"""

import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import peak_memory, row
from tests.support.census import PERIOD, census
from tests.support.processes import Service

LIVES = 1_000_000


def timed(work):
    start = time.perf_counter()
    answer = work()
    return time.perf_counter() - start, answer


def measure() -> list[dict]:
    """A tenth of the people hold a second pension. The time includes the upload."""
    people = census(LIVES, seed=1).rename(columns={"policy_id": "life_id"})
    second = people[::10].assign(amount=lambda rows: np.round(rows.amount / 3, 2))
    with tempfile.TemporaryDirectory() as folder, Service(folder, job_processes=1) as service:
        path = Path(folder) / "census.csv"
        pd.concat([people, second]).to_csv(path, index=False)

        def study():
            request = {
                "portfolio": service.upload("/v1/portfolios", path, as_at=PERIOD[1])["id"],
                "period": PERIOD,
                "mortality": {"table": "pri-2012"},
                "factors": ["sex", "region", "amount", "age"],
            }
            return service.run_job("/v1/experience-studies", request)

        theirs = [timed(lambda: len(pd.read_csv(path)))[0] for _ in range(3)]
        with peak_memory(service) as peak:
            ours, results = zip(*(timed(study) for _ in range(3)), strict=True)
    assert results[0]["totals"]["deaths"] == (people.death_date >= PERIOD[0]).sum()
    work = f"Upload and study {LIVES:,} lives over five years, with four rating factors"
    times = statistics.median(ours), statistics.median(theirs)
    return [row(work, "pandas.read_csv", *times, "at most 10 times as long, in under 2 GB", peak_bytes=peak[0])]


if __name__ == "__main__":
    print(*measure(), sep="\n")
