"""Storing a CSV of a million policies over HTTP, against `pandas.read_csv` on the same file.

Run from the project's root: `python -m benchmarks.upload`.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import fastest, peak_memory, row
from tests.support.processes import Service

POLICIES = 1_000_000


def write_portfolio(path: Path, count: int) -> float:
    """Made-up policies, nearly all with an amount of their own, which is the slow case. Gives the total amount."""
    random = np.random.default_rng(1)
    male, couple = random.random(count) < 0.5, random.random(count) < 0.4
    born = np.datetime64("1930-01-01") + random.integers(0, 13_000, count)
    policies = {
        "policy_id": [f"P{number:08}" for number in range(count)],
        "sex": np.where(male, "M", "F"),
        "birth_date": born.astype(str),
        "amount": random.lognormal(9, 0.7, count).round(2),
        "frequency": random.choice([1, 4, 12], count),
        "escalation": random.choice([0, 0.02, 0.03], count),
        "spouse_sex": np.where(couple, np.where(male, "F", "M"), ""),
        "spouse_birth_date": np.where(couple, (born + random.integers(-2000, 2000, count)).astype(str), ""),
        "reversion": np.where(couple, "0.6", ""),
        "region": random.choice(["North", "South", "East", "West"], count),
    }
    pd.DataFrame(policies).to_csv(path, index=False)
    return float(policies["amount"].sum())


def write_numbers(path: Path, count: int) -> float:
    """Four short columns, three of them whole numbers, which is the case that pandas reads fastest."""
    random = np.random.default_rng(1)
    amounts = random.integers(1000, 50_000, count)
    policies = {
        "sex": random.choice(["male", "female"], count),
        "age": random.integers(55, 95, count),
        "amount": amounts,
    }
    pd.DataFrame(policies).to_csv(path, index_label="policy_id")
    return float(amounts.sum())


def measure() -> list[dict]:
    rows = []
    with tempfile.TemporaryDirectory() as folder, Service(folder, job_processes=1) as service:
        path = Path(folder) / "policies.csv"
        for write, columns in ((write_numbers, "4 short columns"), (write_portfolio, "10 columns")):
            total = write(path, POLICIES)
            theirs, _ = fastest(lambda: len(pd.read_csv(path)))
            with peak_memory(service) as peak:
                ours, stored = fastest(lambda: service.upload("/v1/portfolios", path))
            assert stored["policies"] == POLICIES
            assert abs(stored["totals"]["amount"] - total) < 0.01
            work = f"Upload, check and store {POLICIES:,} policies ({columns}, {path.stat().st_size / 1e6:.0f} MB)"
            target = "at most 5 times as long, in under 1.5 GB"
            rows.append(row(work, "pandas.read_csv", ours, theirs, target, peak_bytes=peak[0]))
    return rows


if __name__ == "__main__":
    print(*measure(), sep="\n")
