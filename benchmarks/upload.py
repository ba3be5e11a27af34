"""Storing a CSV of a million policies over HTTP, against `pandas.read_csv` on the same file.

Run from the project's root: `python -m benchmarks.upload`.
"""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from tests.support.processes import Service

POLICIES = 1_000_000
RUNS = 3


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


def measure() -> list[dict]:
    with tempfile.TemporaryDirectory() as folder, Service(folder, job_processes=1) as service:
        total = write_portfolio(path := Path(folder) / "policies.csv", POLICIES)
        server, ours, theirs, peak = psutil.Process(service.process.pid), [], [], 0
        for _ in range(RUNS):
            start = time.perf_counter()
            pd.read_csv(path)
            theirs.append(time.perf_counter() - start)
            with ThreadPoolExecutor(1) as pool:
                start = time.perf_counter()
                upload = pool.submit(service.upload, "/v1/portfolios", path)
                while not upload.done():
                    peak = max(peak, server.memory_info().rss)
                    time.sleep(0.01)
                ours.append(time.perf_counter() - start)
            assert upload.result()["policies"] == POLICIES
            assert abs(upload.result()["totals"]["amount"] - total) < 0.01
        size = path.stat().st_size / 1e6
    return [
        {
            "work": f"Upload, check and store {POLICIES:,} policies ({size:.0f} MB of CSV)",
            "rival": "pandas.read_csv",
            "ours_seconds": min(ours),
            "rival_seconds": min(theirs),
            "target": "at most 5 times as long, in under 1.5 GB",
            "peak_bytes": peak,
        }
    ]


if __name__ == "__main__":
    print(*measure(), sep="\n")
