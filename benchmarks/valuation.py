"""The main job against plain NumPy, its harder variants, and how its cost grows."""

import tempfile
from functools import partial

import numpy as np

from benchmarks.common import (
    VASICEK,
    calibrated_basis,
    check_agree,
    peak_memory,
    policies,
    row,
    side_by_side,
    upload_policies,
    value,
)
from service.features.mortality.models.conversion import model_of
from service.features.mortality.models.document import ModelDocument
from tests.support.processes import Service

POLICIES = PATHS = 100_000


def plain_numpy(model, frame, paths, block=500):
    """The same portfolio, collapsed by sex and birth year, on a cube of rates with a `cumprod` for each birth year."""
    central, random = model.central(), np.random.default_rng(2)
    a, b = central.level[0, :, 50 - central.first_age :], central.loadings[0, :, 50 - central.first_age :].sum(axis=2)
    steps = np.diff(model.period.history, axis=0)
    drift, factor, lag = steps.mean(axis=0), np.linalg.cholesky(np.cov(steps.T)), 2025 - model.last_year
    amounts = frame.groupby(["sex", "age"])["amount"].sum()
    years, (r0, speed, level, sigma) = 70, VASICEK.values()
    decay = np.exp(-speed)
    span = (1 - decay) / speed
    rate_variance, shared = (1 - decay**2) / (2 * speed), span**2 / 2
    rate_factor = sigma * np.linalg.cholesky(
        [[rate_variance, shared], [shared, (1 - 2 * span + rate_variance) / speed**2]]
    )
    values = []
    for _ in range(paths // block):
        k = model.period.history[-1][:, None] + np.cumsum(
            drift[:, None] + factor @ random.standard_normal((lag + years, 2, block)), axis=0
        )
        rate, integral = np.full(block, r0), np.zeros((years, block))
        for t, (to_rate, to_integral) in enumerate(rate_factor @ random.standard_normal((years, 2, block))):
            integral[t] = level + (rate - level) * span + to_integral
            rate = level + (rate - level) * decay + to_rate
        discount, total = np.exp(-np.cumsum(integral, axis=0)), 0
        for s, sex in enumerate(("male", "female")):
            p = np.exp(-np.exp(a[s, :years, None, None] + b[s, :years, None, None] * k[None, lag:, s]))
            for age, amount in amounts[sex].items():
                n = np.arange(120 - age)
                total = total + amount * (np.cumprod(p[age - 50 + n, n], axis=0) * discount[n]).sum(axis=0)
        values.append(total)
    return np.concatenate(values)


def measure():
    with tempfile.TemporaryDirectory() as folder, Service(folder, job_processes=1) as service:
        frame, basis = policies(POLICIES), calibrated_basis(service)
        simple, real = upload_policies(service, frame), upload_policies(service, policies(POLICIES, real=True))
        document = service.read(f"/v1/models/{basis['mortality']['model']}")
        model = model_of(ModelDocument.model_validate({name: document[name] for name in ModelDocument.model_fields}))

        main = partial(value, service, basis, simple, PATHS)
        with peak_memory(service) as peak:
            check_agree(main()["distribution"], plain_numpy(model, frame, PATHS // 5))
        times = side_by_side(main, partial(plain_numpy, model, frame, PATHS), runs=11)
        work = "Main job: 100,000 policies, 100,000 paths, Lee-Carter and Vasicek"
        rows = [row(work, "plain NumPy", *times, "15 times faster, under 500 MB", peak_bytes=peak[0])]

        for name in ("cbd", "m7"):
            times = side_by_side(partial(value, service, calibrated_basis(service, name), simple, PATHS), main)
            rows.append(row(f"The same under {name.upper()}", "the main job", *times, "at most 2 times as long"))
        times = side_by_side(partial(value, service, basis, real, PATHS), main)
        work = "The same with birth dates, monthly payments and 40% couples"
        rows.append(row(work, "the main job", *times, "at most 5 times as long"))

        with peak_memory(service) as peak:
            times = side_by_side(partial(value, service, basis, simple, 10 * PATHS), main)
        linear = "at most 10 times as long"
        rows.append(row("Ten times the paths", "the main job", *times, f"{linear}, under 500 MB", peak_bytes=peak[0]))
    return rows
