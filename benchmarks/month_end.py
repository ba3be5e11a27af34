"""The job that users run: an untidy book, with its paths, stresses, capital and values by policy."""

import tempfile
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.common import DAY, calibrated_basis, peak_memory, policies, row, side_by_side, upload_policies, value
from tests.support.processes import Service

POLICIES = 100_000
MONTH_END = {
    "valuation_date": DAY,
    "simulation": {"paths": 10_000, "seed": 1},
    "stresses": [
        {"name": "lighter mortality", "mortality_multiplier": 0.9},
        {"name": "faster improvement", "extra_improvement": 0.005},
        {"name": "rates up", "rate_shift": 0.01},
        {"name": "rates down", "rate_shift": -0.01},
    ],
    "solvency": {},
    "one_year_var": {},
    "risk_adjustment": {},
    "policy_values": True,
}


def underwritten(count):
    """Monthly pensions by birth date, 40% with a spouse, some guaranteed or rising, each life with its own rating."""
    frame, random = policies(count, real=True), np.random.default_rng(2)
    multipliers = random.lognormal(0, 0.25, (2, count)).round(4)
    return frame.assign(
        guarantee_years=random.choice([0, 5, 10], count, p=[0.6, 0.2, 0.2]),
        escalation=random.choice([0, 0.02, 0.03], count, p=[0.6, 0.2, 0.2]),
        mortality_multiplier=multipliers[0],
        spouse_mortality_multiplier=np.where(frame["spouse_sex"] == "", np.nan, multipliers[1]),
    )


def dated(count):
    """The same with start dates, a tenth of them ahead; a third follow inflation, and a fifth have a refund."""
    frame, random = underwritten(count), np.random.default_rng(3)
    ahead = np.where(random.random(count) < 0.1, random.integers(1, 1800, count), -random.integers(0, 5500, count))
    linked = random.random(count) < 1 / 3
    refunded = ~linked & (random.random(count) < 0.3)
    return frame.assign(
        start_date=(np.datetime64(DAY) + ahead).astype(str),
        escalation=np.where(linked, 0, frame["escalation"]),
        escalation_index=np.where(linked, "rpi", ""),
        escalation_floor=np.where(linked, 0, np.nan),
        escalation_cap=np.where(linked, random.choice([0.025, 0.05], count), np.nan),
        refund_amount=np.where(refunded, (15 * frame["amount"]).round(2), np.nan),
        scheme=pd.Series(random.integers(5, size=count)).map("ABCDE".__getitem__),
    )


def segmented_basis(service):
    basis = calibrated_basis(service, "wandering_drift")
    segments = [
        {"name": scheme, "where": {"scheme": [scheme]}, "mortality": basis["mortality"] | {"multiplier": multiplier}}
        for scheme, multiplier in zip("ABCDE", (0.8, 0.9, 0.95, 1.05, 1.15), strict=True)
    ]
    return basis | {"segments": segments, "inflation": {"rpi": {"rate": 0.03, "volatility": 0.015}}}


def month_end(service, basis, portfolio):
    result = service.run_job("/v1/valuations", MONTH_END | {"basis": basis, "portfolio": portfolio})
    assert abs(result["interpolation"]["error"]) < 0.0025
    return result


def measure():
    with tempfile.TemporaryDirectory() as folder, Service(folder, job_processes=1) as service:
        simple, book = (upload_policies(service, frame) for frame in (policies(POLICIES), underwritten(POLICIES)))
        lee_carter, default = calibrated_basis(service), calibrated_basis(service, model=None)
        main, plain = partial(value, service, lee_carter, simple, 100_000), partial(month_end, service, default, book)
        with peak_memory(service) as peak:
            times = side_by_side(plain, main)
        work = "Month-end: 100,000 underwritten pensions, 10,000 paths, stresses and capital"
        rows = [row(work, "the main job", *times, "at most 8 times as long, under 1 GB", peak_bytes=peak[0])]

        basis, portfolio = segmented_basis(service), upload_policies(service, dated(POLICIES), as_at=DAY)
        with peak_memory(service) as peak:
            times = side_by_side(partial(month_end, service, basis, portfolio), plain)
        work = "The same with start dates, inflation, refunds, five segments and a wandering drift"
        rows.append(row(work, "the month-end", *times, "at most 2 times as long", peak_bytes=peak[0]))

        million = upload_policies(service, underwritten(10 * POLICIES))
        service.stop()  # The upload's memory is not the job's.
        service.start().ready()
        with peak_memory(service) as peak:
            times = side_by_side(partial(month_end, service, default, million), plain)
        target = "at most 10 times as long, under 2 GB"
        rows.append(row("The month-end of a million policies", "the month-end", *times, target, peak_bytes=peak[0]))
    return rows
