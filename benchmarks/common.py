"""What the benchmarks share: made-up portfolios, a calibrated basis, and timers."""

import os
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from tests.support.mortality import experience_of, lee_carter_rates, upload_country, upload_experience

DAY = "2026-01-01"
VASICEK = {"r0": 0.02, "a": 0.25, "b": 0.04, "sigma": 0.012}
SYSTEMATIC = ["mortality", "interest"]


def row(work, rival, ours_seconds, rival_seconds, target, **more):
    return {
        "work": work,
        "rival": rival,
        "ours_seconds": ours_seconds,
        "rival_seconds": rival_seconds,
        "target": target,
    } | more


def median_time(work, runs=3):
    """(the median time, the last answer)."""
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), answer


def side_by_side(ours, rival, runs=3):
    """The median seconds of each. They take turns, so that a change in the machine's pace falls on both."""
    turns = [[median_time(work, 1)[0] for work in (ours, rival)] for _ in range(runs)]
    return np.median(turns, axis=0).tolist()


@contextmanager
def peak_memory(service):
    """Gives a list whose one item is the largest resident size of any of the service's processes so far."""
    peak, done = [0], threading.Event()
    processes = [psutil.Process(service.process.pid), *service.children()]

    def watch():
        while not done.wait(0.05):
            peak[0] = max(peak[0], *(process.memory_info().rss for process in processes))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peak
    finally:
        done.set()
        watcher.join()


def policies(count, real=False):
    """Both sexes aged 50-95. `real` gives them birth dates and monthly payments, and 40% of them a spouse."""
    random = np.random.default_rng(1)
    male, amounts = random.random(count) < 0.5, random.lognormal(9, 0.7, count).round(2)
    columns = {"policy_id": np.arange(count), "sex": np.where(male, "male", "female"), "amount": amounts}
    if not real:
        return pd.DataFrame(columns | {"age": random.integers(50, 96, count)})
    born = np.datetime64(DAY) - random.integers(18_263, 35_064, count)
    gap = (365 * random.normal(np.where(male, 3, -3), 4)).astype(int)
    spouse_born, couple = np.minimum(born + gap, np.datetime64(DAY) - 18_263), random.random(count) < 0.4
    spouses = {
        "spouse_sex": np.where(male, "female", "male"),
        "spouse_birth_date": spouse_born.astype(str),
        "reversion": "0.6",
    }
    spouses = {name: np.where(couple, values, "") for name, values in spouses.items()}
    return pd.DataFrame(columns | {"birth_date": born.astype(str), "frequency": 12} | spouses)


def upload_policies(service, frame, **form):
    return service.upload("/v1/portfolios", ("policies.csv", frame.to_csv(index=False).encode()), **form)["id"]


def calibrated_basis(service, model="lee_carter"):
    """Both sexes, ages 50-95, 1970-2019: France if the reference files are at hand, and otherwise made-up deaths."""
    if folder := os.environ.get("VIAGER_REFERENCE_DATA"):
        dataset = upload_country(service, Path(folder), "FRATNP")
    else:
        print("VIAGER_REFERENCE_DATA is not set, so the mortality is made up.", file=sys.stderr)
        grid = {"ages": np.arange(50, 96), "years": np.arange(1970, 2020)}
        dataset = upload_experience(service, experience_of(lee_carter_rates(**grid), seed=1, **grid))
    request = {"dataset": dataset, "ages": [50, 95], "years": [1970, 2019]}
    request |= {"model": {"type": model}} if model else {}
    return {
        "mortality": {"model": service.run_job("/v1/calibrations", request)["model"]},
        "interest": {"vasicek": VASICEK},
    }


def value(service, basis, portfolio, paths, **options):
    simulation = {"paths": paths, "seed": 1, "risks": SYSTEMATIC} | options
    request = {"basis": basis, "valuation_date": DAY, "portfolio": portfolio, "simulation": simulation}
    return service.run_job("/v1/valuations", request)


def check_agree(distribution, values):
    """Two independent samples of one distribution: their means and spreads agree within four standard errors."""
    error = values.std() * np.sqrt(1 / len(values) + 1 / distribution["paths"])
    assert abs(values.mean() - distribution["mean"]) < 4 * error, (values.mean(), distribution)
    assert abs(values.std() - distribution["standard_deviation"]) < 4 * error, (values.std(), distribution)
