"""The time that antithetic sampling saves in reaching a given error, judged by the spread over many seeds."""

import tempfile
import time

import numpy as np

from benchmarks.common import calibrated_basis, policies, row, upload_policies, value
from tests.support.processes import Service

SEEDS, PATHS = 200, 10_240


def measure():
    with tempfile.TemporaryDirectory() as folder, Service(folder, job_processes=1) as service:
        basis, portfolio = calibrated_basis(service), upload_policies(service, policies(2000))
        costs = {}
        for sampling in ("antithetic", "independent"):
            start = time.perf_counter()
            runs = [
                value(service, basis, portfolio, PATHS, seed=seed, sampling=sampling, confidence=[0.995])
                for seed in range(SEEDS)
            ]
            seconds = (time.perf_counter() - start) / SEEDS
            found = [(run["distribution"], run["distribution"]["quantiles"][0]) for run in runs]
            estimates = np.array([(whole["mean"], tail["value"]) for whole, tail in found])
            reported = np.mean([(whole["standard_error"], tail["standard_error"]) for whole, tail in found], axis=0)
            spread = estimates.std(axis=0, ddof=1)
            assert (abs(reported / spread - 1) < 4 / np.sqrt(2 * SEEDS)).all(), (reported, spread)
            # The reported errors, now shown to be honest, are the steadier measure.
            costs[sampling] = seconds * (reported / estimates.mean(axis=0) / 1e-4) ** 2
    return [
        row(f"Antithetic paths: the {name} to 0.01%, extrapolated", "independent paths", ours, theirs, "reported")
        for name, ours, theirs in zip(("mean", "99.5% quantile"), *costs.values(), strict=True)
    ]
