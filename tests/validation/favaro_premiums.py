"""Favaro (2011): survivor forwards and swaps under the Wang transform

10,000 Canadians aged 65 on 1 January 2011, against a fixed leg of RP-2000 healthy annuitants with Scale AA, at 3%.
The years 2008-2010 follow the central path. Premiums are in basis points, from 100,000 antithetic paths. The women's
model is fitted to the bundled sample, and held to 2 points. The men's is imported from her rounded a, b and k
(`examples/favaro_men.json`), and held to 10. Its two coefficients come from her regression run again on that k, which
gives -0.012778 and 0.996698; she prints -0.0128 and 0.9967, and that rounding alone adds 4 points at 20 years, as the
last row shows. Forwards are the `marginal` transform and swaps the `correlated` one.
Misprint: in table 20 the men's 15-year swap at lambda 0 has a minus sign.
"""

import json
from functools import partial

from tests.validation import Figure
from tests.validation.favaro_dynamics import MEN, WOMEN

YEARS, LIVES = [5, 10, 15, 20], 10_000
FIXED_LEG = {
    "table": {"male": "soa:1595", "female": "soa:1598"},
    "improvement": {"male": "soa:924", "female": "soa:923"},
    "base_year": 2000,
}
RISING = [0.05, 0.10, 0.15, 0.20]
PUBLISHED = {
    "female": {
        "mean": [9539, 8890, 7976, 6578],
        "adjusted": [9544, 8903, 7996, 6602],
        "forwards": {0: [124.4, 364.5, 776.1, 1292.3], 0.3: [126.3, 369.3, 785.1, 1307.7]},
        "swaps": {0: 497.8, 0.1: 503.7, 0.3: 515.4},
        "rising": 505.5,
        "15 years": 364.7,
        "over the strip": 25.62,
    },
    "male": {
        "mean": [9316, 8377, 7134, 5433],
        "adjusted": [9327, 8414, 7202, 5524],
        "forwards": {0: [-10.8, -11.2, 184.2, 824.6], 0.3: [-7.0, 1.1, 211.4, 877.7]},
        "swaps": {0: 137.4, 0.1: 158.0, 0.3: 198.8},
        "rising": 164.0,
        "15 years": 35.8,
        "over the strip": 94.51,
    },
}


def figures(service):
    canada = service.create("/v1/datasets/samples/canada", None)["id"]
    women = service.run_job("/v1/calibrations", WOMEN | {"dataset": canada, "dynamics": {"type": "ar1", "trend": True}})
    document = json.loads(MEN.read_text())
    men = service.create("/v1/models", document)["id"]
    document["indices"][0]["dynamics"] |= {"trend": -0.0128, "ar": [0.9967]}
    printed = service.create("/v1/models", document | {"name": "favaro-men-as-printed"})["id"]
    rounded = 1e4 * _swap(service, "male", printed, 0, "marginal", [20])["premium"]
    return [
        *_figures(service, "female", women["model"], 2),
        *_figures(service, "male", men, 10),
        Figure("Men: 20-year forward at lambda 0, on the printed coefficients", 824.6, rounded, None),
    ]


def _swap(service, sex, model, lambdas, dependence, years=YEARS, **more):
    contract = {"sex": sex, "age": 65, "notional": LIVES, "payment_years": years, "fixed_leg": FIXED_LEG}
    request = {
        "basis": {"mortality": {"model": model}, "interest": {"rate": 0.03}},
        "valuation_date": "2011-01-01",
        "contract": {"type": "survivor_swap", **contract},
        "pricing": {"type": "wang", "lambda": lambdas, "dependence": dependence, **more},
        "simulation": {"paths": 100_000, "seed": 1, "lag": "central", "sampling": "antithetic"},
    }
    return service.run_job("/v1/derivatives", request)


def _figures(service, sex, model, points):
    swap = partial(_swap, service, sex, model)

    def premium(name, published, ours):
        return Figure(f"{who}: {name}", published, 1e4 * ours, points)

    who, paper, whole = (
        {"female": "Women", "male": "Men"}[sex],
        PUBLISHED[sex],
        swap(0.3, "correlated", sweep=[0, 0.1, 0.3]),
    )
    indices = [("mean", "expected_index", "mean index"), ("adjusted", "adjusted_index", "swap's index at lambda 0.3")]
    for key, field, name in indices:
        for year, published, row in zip(YEARS, paper[key], whole["payments"], strict=True):
            # She prints whole survivors.
            tolerance = 0.5 + published * points / 1e4
            yield Figure(f"{who}: {name}, year {year}", published, LIVES * row[field], tolerance)
    for lam, premiums in paper["forwards"].items():
        for year, published, row in zip(YEARS, premiums, swap(lam, "marginal")["payments"], strict=True):
            yield premium(
                f"{year}-year forward at lambda {lam}", published, row["adjusted_index"] / row["fixed_index"] - 1
            )
    for (lam, published), row in zip(paper["swaps"].items(), whole["sweep"], strict=True):
        yield premium(f"20-year swap at lambda {lam}", published, row["premium"])
    yield premium(
        "20-year swap at lambdas rising from 0.05 to 0.2", paper["rising"], swap(RISING, "correlated")["premium"]
    )
    yield premium("15-year swap at lambda 0", paper["15 years"], swap(0, "correlated", YEARS[:3])["premium"])
    # Her figure has a Monte Carlo error like ours, and is a difference in which rounded parameters matter little.
    gap, published = whole["strip"], paper["over the strip"]
    tolerance = 4 * 2**0.5 * gap["difference_standard_error"] + 0.005
    yield Figure(f"{who}: 20-year swap less its strip at lambda 0.3, in money", published, gap["difference"], tolerance)
