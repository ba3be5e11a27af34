"""The wandering drift against Lee-Carter: its fit, and the main job on it."""

import tempfile
from functools import partial

from benchmarks.common import calibrated_basis, policies, row, side_by_side, upload_policies, value
from tests.support.processes import Service

POLICIES = PATHS = 100_000


def measure():
    with tempfile.TemporaryDirectory() as folder, Service(folder, job_processes=1) as service:
        bases = [calibrated_basis(service, model) for model in ("wandering_drift", "lee_carter")]
        requests = [service.read(f"/v1/models/{basis['mortality']['model']}")["request"] for basis in bases]
        fits = side_by_side(*(partial(service.run_job, "/v1/calibrations", request) for request in requests), 9)
        work = "A wandering drift for both sexes, from the request to the stored model"
        rows = [row(work, "Poisson Lee-Carter", *fits, "under 100 ms")]

        for work, real, paths in (
            ("The main job on a wandering drift", False, PATHS),
            ("The same with birth dates, monthly payments and 40% couples, on 20,000 paths", True, 20_000),
        ):
            portfolio = upload_policies(service, policies(POLICIES, real))
            jobs = side_by_side(*(partial(value, service, basis, portfolio, paths) for basis in bases), 3)
            rows.append(row(work, "on Lee-Carter", *jobs, "at most 2.5 times as long"))
    return rows
