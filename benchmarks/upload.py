"""Storing a CSV of a million policies over HTTP, against `pandas.read_csv` on the same file.

Run from the project's root: `python -m benchmarks.upload`.
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import peak_memory, row, side_by_side
from tests.support.processes import Service

POLICIES = 1_000_000


def write_csv(path: Path, columns: dict) -> None:
    """Quicker than pandas. No cell needs quotation marks."""
    cells = [map(str, np.asarray(column).tolist()) for column in columns.values()]
    path.write_text("\n".join([",".join(columns), *map(",".join, zip(*cells, strict=True)), ""]))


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
    write_csv(path, policies)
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
    write_csv(path, {"policy_id": np.arange(count)} | policies)
    return float(amounts.sum())


def write_extract(path: Path, count: int) -> float:
    """An insurer's extract: its own headings, dates with the day first, tranches, deaths, and increases in words."""
    random = np.random.default_rng(1)
    days = np.array(pd.date_range("1930-01-01", "2025-12-31").strftime("%d/%m/%Y"), object)
    members = count * 3 // 4
    member = np.sort(random.integers(0, members, count))
    born = random.integers(0, 13_000, members)[member]
    male, couple, dead = ((random.random(members) < share)[member] for share in (0.5, 0.4, 0.02))
    start = born + 23_000
    started = start < len(days)
    policies = {
        "Policy no": [f"P{number:08}" for number in range(count)],
        "Member no": member,
        "Status": np.where(started, np.where(dead, "Deceased", "Pensioner"), "Deferred"),
        "Sex": np.where(male, "M", "F"),
        "Date of birth": days[born],
        "Date of death": np.where(dead & started, days[-1 - born % 365], ""),
        "Commencement date": np.where(started, days.take(start, mode="clip"), ""),
        "NRA": np.where(started, "", "65"),
        "Annual pension": random.lognormal(9, 0.7, count).round(2),
        "Escalation": random.choice(["Level", "3% fixed", "RPI", "LPI5", "CPI max 2.5%"], count),
        "Spouse %": np.where(couple, "50%", ""),
        "Scheme": random.choice(["Works", "Staff", "Individual"], count),
    }
    write_csv(path, policies)
    return float(policies["Annual pension"].sum())


def measure_one(service, path: Path, write, columns: str, **form) -> dict:
    total = write(path, POLICIES)
    upload = partial(service.upload, "/v1/portfolios", path, **form)
    with peak_memory(service) as peak:
        stored = upload()
    ours, theirs = side_by_side(upload, lambda: len(pd.read_csv(path)))
    assert stored["policies"] == POLICIES and not stored["cautions"]
    assert abs(stored["totals"]["amount"] - total) < 0.01
    work = f"Upload, check and store {POLICIES:,} policies ({columns}, {path.stat().st_size / 1e6:.0f} MB)"
    return row(work, "pandas.read_csv", ours, theirs, "at most 5 times as long, in under 1.5 GB", peak_bytes=peak[0])


def measure() -> list[dict]:
    with tempfile.TemporaryDirectory() as folder, Service(folder, job_processes=1) as service:
        path = Path(folder) / "policies.csv"
        return [
            measure_one(service, path, write_numbers, "4 short columns"),
            measure_one(service, path, write_portfolio, "10 columns"),
            measure_one(service, path, write_extract, "a dated extract of 12 columns", as_at="2025-12-31"),
        ]


if __name__ == "__main__":
    print(*measure(), sep="\n")
