"""An experience study of a million lives over five years, against `pandas.read_csv` on their file.

Run from the project's root: `python -m benchmarks.experience`.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import peak_memory, row, side_by_side
from tests.support.census import PERIOD, census
from tests.support.processes import Service

LIVES = 1_000_000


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

        with peak_memory(service) as peak:
            result = study()
        times = side_by_side(study, lambda: len(pd.read_csv(path)))
    assert result["totals"]["deaths"] == (people.death_date >= PERIOD[0]).sum()
    work = f"Upload and study {LIVES:,} lives over five years, with four rating factors"
    return [row(work, "pandas.read_csv", *times, "at most 10 times as long, in under 2 GB", peak_bytes=peak[0])]


if __name__ == "__main__":
    print(*measure(), sep="\n")
