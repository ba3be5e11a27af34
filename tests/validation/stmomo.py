"""StMoMo 0.4.1 on England and Wales men.

Ages 55-89 (one fit 0-100), 1961-2011. A run is named for its model and link: `lc` is Lee-Carter and `rh`
Renshaw-Haberman, and `clip3` gives no weight to the three oldest and three youngest cohorts.

A drift or forecast row gives the figure that differs most; forecasts are of m (log link) or q (logit) at 65, 75 and 85,
up to 50 years ahead. Known differences:

- Jumping off from observed rates under the logit link, StMoMo scales q, and we shift logit q, which keeps q below 1.
- `rh_log_approx` stopped at StMoMo's default tolerance, short of the maximum that `rh_log_approx_tight` reaches.

Forecasts with a cohort effect rest on an ARIMA whose likelihood is flat near its maximum, so two optimisers stop at
slightly different coefficients: their tolerance is 1e-3 instead of 1e-5.
"""

import json

import numpy as np

from tests.validation import Figure

TYPES = {"lc": "lee_carter", "rh": "renshaw_haberman"}


def figures(service, reference_data):
    fits = json.loads((reference_data / "reference" / "stmomo_ew.json").read_text())["fits"]
    dataset = service.upload("/v1/datasets", reference_data / "data" / "peers" / "ew_male.csv")["id"]
    return [figure for name, fit in fits.items() for figure in compare(service, dataset, name, fit)]


def compare(service, dataset, name, peer):
    setup, family = peer["setup"], name.split("_")[0]
    model = {"type": TYPES.get(family, family), "method": setup["distribution"].lower()}
    model |= {"clip_cohorts": 3 * ("clip" in setup["weights"])} | ({"hunt_villegas": False} if name == "rh_log" else {})
    request = {"dataset": dataset, "sex": "male", "ages": setup["ages"], "years": setup["years"], "model": model}
    result = service.run_job("/v1/calibrations", request)
    fit, stopped_early = result["fits"]["male"], name == "rh_log_approx"

    def worst(label, published, ours, tolerance):
        published, ours = max(zip(published, ours, strict=True), key=lambda pair: abs(pair[1] / pair[0] - 1))
        return Figure(f"`{name}` {label}", published, ours, tolerance and tolerance * abs(published))

    yield Figure(f"`{name}` parameters", peer["npar"], fit["parameters"], 0)
    yield worst("deviance", [peer["deviance"]], [fit["deviance"]], 1e-4 if family == "rh" else 1e-6)
    yield worst("BIC", [peer["BIC"]], [fit["bic"]], 1e-4 if family == "rh" else 1e-6)
    drifts = [row["constant"] for row in result["dynamics"] if " k" in row["index"]]
    yield worst("drift", peer["mrwd"]["drift"], drifts, None if stopped_early else 1e-4 if family == "rh" else 1e-5)
    for forecast in peer["forecasts"]:
        order = forecast["gc_order"]
        options = {"cohort_dynamics": {"type": "arima", "order": order}} if order else {}
        for key, jump_off in (("jump_fit", "fitted"), ("jump_actual", "observed")):
            stored = service.run_job("/v1/calibrations", request | options | {"jump_off": jump_off})["model"]
            known = stopped_early or (jump_off == "observed" and setup["link"] == "logit")
            label = f"forecast from {jump_off} rates" + (", ARIMA({},{},{})".format(*order) if order else "")
            ours = rates(service, stored, forecast[key], setup["link"])
            yield worst(
                label, [cell["rate"] for cell in forecast[key]], ours, None if known else 1e-3 if order else 1e-5
            )


def rates(service, model, cells, link):
    ages, years = ([min(c[key] for c in cells), max(c[key] for c in cells)] for key in ("age", "year"))
    rows = service.run_job("/v1/projections", {"model": model, "ages": ages, "years": years})["death_probabilities"]
    found = {(row["age"], row["year"]): row["central"] for row in rows}
    q = np.array([found[cell["age"], cell["year"]] for cell in cells])
    return q if link == "logit" else -np.log1p(-q)
