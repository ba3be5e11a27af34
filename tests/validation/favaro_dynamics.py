"""Favaro (2011): the dynamics of the Canadian index.

The women's are fitted to the bundled sample by her approximate Lee-Carter, in flat age groups with q = m. The men's
rates for 1950-1962 are not available, so theirs are rebuilt from her printed a, b and k (`examples/favaro_men.json`).
That centres k, which leaves only the forms with a constant comparable. Her break "in 1975" is a change of slope whose
first effect is in that year: `break_year` 1974. Criteria are ln(RSS / n) + 2 p / n. Her Ljung-Box statistic differs
from ours, which agrees with statsmodels, for a reason not found; neither rejects independence.
"""

import json
from pathlib import Path

import numpy as np

from tests.support.mortality import experience_of, upload_experience
from tests.validation import Figure

MEN = Path(__file__).parents[2] / "examples" / "favaro_men.json"
WOMEN = {
    "sex": "female",
    "age_groups": "flat",
    "rate_conversion": "identity",
    "model": {"type": "lee_carter", "method": "approximate", "adjust": "deaths"},
}
WOMENS_CRITERIA = {
    "AR(1) with no constant": -1.2213,
    "random walk": -2.0604,
    "AR(1) with constant": -2.0350,
    "AR(1) with trend": -2.0696,
    "AR(1) with constant, trend": -2.1395,
}
MENS_CRITERIA = {
    "random walk": -1.9723,
    "AR(1) with constant": -2.2240,
    "AR(1) with constant, trend": -2.2015,
    "AR(1) with constant, trend, break": -2.2788,
}


def figures(service):
    canada = service.create("/v1/datasets/samples/canada", None)["id"]
    women = service.run_job("/v1/calibrations", WOMEN | {"dataset": canada, "dynamics": {"type": "auto"}})
    chosen = women["dynamics"][0]
    printed = {"constant": 2.4940, "trend": -0.0948, "persistence": 0.7539, "volatility": 0.3284, "bic": -2.0319}
    # The sample's printed rates are rounded, and one of them is derived.
    found = [Figure(f"Women, the form chosen: {key}", value, chosen[key], 1e-3) for key, value in printed.items()]
    found.append(Figure("Women, Ljung-Box at 15 lags", 15.8431, chosen["ljung_box"], None))

    document = json.loads(MEN.read_text())
    index = document["indices"][0]
    rates = np.exp(np.array(document["a"]["male"])[:, None] + np.outer(index["b"]["male"], index["k"]))
    rebuilt = experience_of({"male": rates}, None, ages=np.arange(len(rates)), years=np.arange(1950, 2008))
    options = {
        "model": {"type": "lee_carter", "method": "approximate"},
        "dynamics": {"type": "auto", "break_year": 1974},
    }
    men = service.run_job("/v1/calibrations", options | {"dataset": upload_experience(service, rebuilt)})
    for who, result, criteria in (("Women", women, WOMENS_CRITERIA), ("Men", men, MENS_CRITERIA)):
        ours = {candidate["form"]: candidate["aic"] for candidate in result["candidates"]}
        found += [
            Figure(f"{who}, criterion of the {form}", value, ours[form], 1e-3) for form, value in criteria.items()
        ]
    return found
