"""Fits and bootstrap refits against pystmomo, on StMoMo's England and Wales data."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import median_time, row
from service.actuarial.models.bootstrap import replicate
from service.actuarial.models.calibration import Recipe, calibrate
from service.actuarial.models.cells import Cells
from service.actuarial.models.diagnostics import goodness
from service.actuarial.models.lee_carter import LeeCarter
from service.actuarial.models.renshaw_haberman import RenshawHaberman
from service.actuarial.models.window import usable_cells

REFITS = 1000
LEE_CARTER = LeeCarter("poisson", "log")


def measure():
    import pystmomo

    folder = Path(os.environ["VIAGER_REFERENCE_DATA"])
    frame = pd.read_csv(folder / "data/peers/ew_male.csv").pivot(index="age", columns="year").astype(float)

    def both(first, last):
        deaths, exposures = (frame[name].loc[first:last].to_numpy() for name in ("deaths", "exposure"))
        ages, years = np.arange(first, last + 1), frame["deaths"].columns.to_numpy()
        cells = Cells("male", ages, last, years, deaths / exposures, exposures, np.ones(deaths.shape))
        ours, base = median_time(lambda: calibrate(Recipe(LEE_CARTER), {"male": cells}), 10)
        # By default it gives some cells no weight.
        rival, fit = median_time(lambda: pystmomo.lc().fit(deaths, exposures, ages, years, wxt=cells.weights), 10)
        assert abs(goodness(LEE_CARTER, cells, base.terms["male"]).deviance / fit.deviance - 1) < 1e-6
        return row(f"Poisson Lee-Carter, ages {first}-{last}", "pystmomo", ours, rival, "3 times faster"), base, fit

    wide = both(0, 100)[0]
    narrow, base, fit = both(55, 89)

    ours, refits = median_time(
        lambda: [replicate(Recipe(LEE_CARTER), base, "poisson", 1, n)[0] for n in range(REFITS)], 1
    )
    rival, peers = median_time(lambda: pystmomo.semiparametric_bootstrap(fit, nboot=REFITS, seed=1), 1)
    last, peer_last = np.array([r.period.history[-1, 0] for r in refits]), np.array([f.kt[0, -1] for f in peers.fits])
    error = peer_last.std() * np.sqrt(2 / REFITS)
    assert abs(last.mean() - peer_last.mean()) < 4 * error and abs(last.std() - peer_last.std()) < 4 * error
    bootstrap = row(f"{REFITS:,} bootstrap refits, ours with their dynamics", "pystmomo", ours, rival, "5 times faster")

    structure = RenshawHaberman("poisson", "log", 3)
    cells = usable_cells(base.cells, structure)[0]
    ours, fitted = median_time(lambda: calibrate(Recipe(structure), cells), 5)
    peer = json.loads((folder / "reference/stmomo_ew.json").read_text())["fits"]["rh_log_approx_tight"]
    assert abs(goodness(structure, cells["male"], fitted.terms["male"]).deviance / peer["deviance"] - 1) < 1e-6
    work = "Renshaw-Haberman, converged to StMoMo's deviance"
    cohorts = row(work, "pystmomo's Lee-Carter", ours, narrow["rival_seconds"], "under 10 times as long")
    return [narrow, wide, bootstrap, cohorts]
