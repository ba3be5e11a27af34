"""An annuity's distribution at 65 against pystmomo, on StMoMo's England and Wales data."""

import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import check_agree, median_time, row
from tests.support.processes import Service

PATHS = 10_000


def _compare(service, path, first, last):
    """pystmomo has no ages beyond the fitted ones, so the annuity ends with them."""
    import pystmomo

    cells = pd.read_csv(path).query(f"{first} <= age <= {last}").pivot(index="age", columns="year")
    grid = {"ages": cells.index.to_numpy(), "years": cells["deaths"].columns.to_numpy()}
    grid["wxt"] = np.ones(cells["deaths"].shape)  # By default it leaves out the sparse cohorts.
    fit = pystmomo.lc().fit(cells["deaths"].to_numpy(float), cells["exposure"].to_numpy(), **grid)
    n = np.arange(last + 1 - 65)

    def theirs():
        m = pystmomo.simulate(fit, nsim=PATHS, h=len(n), seed=1).rates[65 - first + n, n]
        return 1.03 ** -(n + 1.0) @ np.exp(-m.cumsum(axis=0))

    dataset = service.upload("/v1/datasets", path, sex="male")["id"]
    calibration = {"dataset": dataset, "ages": [first, last], "model": {"type": "lee_carter"}}
    model = service.run_job("/v1/calibrations", calibration)["model"]
    basis = service.create("/v1/bases", {"mortality": {"model": model}, "interest": {"rate": 0.03}})["id"]
    request = {"basis": basis, "valuation_date": "2012-01-01", "simulation": {"paths": PATHS, "seed": 1}}
    request["policy"] = {"sex": "male", "age": 65, "term_years": len(n)}
    ours, quote = median_time(lambda: service.create("/v1/quotes", request), 30)
    rival, values = median_time(theirs)
    check_agree(quote["distribution"], values)
    work = f"An annuity's distribution at 65 over HTTP, 10,000 paths, fitted to ages {first}-{last}"
    return row(work, "pystmomo", ours, rival, "30 times faster")


def measure():
    path = Path(os.environ["VIAGER_REFERENCE_DATA"]) / "data/peers/ew_male.csv"
    with tempfile.TemporaryDirectory() as folder, Service(folder, job_processes=1) as service:
        return [_compare(service, path, 0, 100), _compare(service, path, 55, 89)]
