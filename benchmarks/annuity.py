"""An annuity's distribution at 65 against pystmomo, on StMoMo's England and Wales data."""

import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import check_agree, fastest, row
from tests.support.processes import Service

PATHS, TERM = 10_000, 25  # pystmomo has no ages beyond the fitted ones, so the annuity ends at 90


def measure():
    import pystmomo

    path = Path(os.environ["VIAGER_REFERENCE_DATA"]) / "data/peers/ew_male.csv"
    cells = pd.read_csv(path).query("55 <= age <= 89").pivot(index="age", columns="year")
    grid = {"ages": cells.index.to_numpy(), "years": cells["deaths"].columns.to_numpy()}
    grid["wxt"] = np.ones(cells["deaths"].shape)  # By default it leaves out the sparse cohorts.
    fit = pystmomo.lc().fit(cells["deaths"].to_numpy(float), cells["exposure"].to_numpy(), **grid)

    def theirs():
        n = np.arange(TERM)
        m = pystmomo.simulate(fit, nsim=PATHS, h=TERM, seed=1).rates[10 + n, n]
        return 1.03 ** -(n + 1.0) @ np.exp(-m.cumsum(axis=0))

    with tempfile.TemporaryDirectory() as folder, Service(folder, job_processes=1) as service:
        dataset = service.upload("/v1/datasets", path, sex="male")["id"]
        model = service.run_job(
            "/v1/calibrations", {"dataset": dataset, "ages": [55, 89], "model": {"type": "lee_carter"}}
        )
        basis = service.create("/v1/bases", {"mortality": {"model": model["model"]}, "interest": {"rate": 0.03}})["id"]
        request = {"basis": basis, "valuation_date": "2012-01-01", "simulation": {"paths": PATHS, "seed": 1}}
        request["policy"] = {"sex": "male", "age": 65, "term_years": TERM}
        ours, quote = fastest(lambda: service.create("/v1/quotes", request), 20)
    rival, values = fastest(theirs)
    check_agree(quote["distribution"], values)
    return [row("An annuity's distribution at 65, 10,000 paths, over HTTP", "pystmomo", ours, rival, "30 times faster")]
