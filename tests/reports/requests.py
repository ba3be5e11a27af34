"""A small job of every kind, with hostile text wherever a user may write any."""

from pathlib import Path

from tests.support.census import PERIOD, census, upload_census

EXAMPLES = Path(__file__).parents[2] / "examples"
FORMULA = "=1+1"
SCRIPT = "<script>alert(1)</script>"
# Matplotlib would parse the first and leave the second out of a legend. XlsxWriter would take the third for markup.
TEXTS = [FORMULA, SCRIPT, r"$\frac{$", "_hidden", "<r><t>x</t></r>", "{=1+1}", "@SUM(1)", "-2+3", '"é,漢字"']

_PATHS = {"paths": 2000, "seed": 1}
_COHORT = {"sex": "male", "age": 65}


def submit_all(service, texts=TEXTS, prefix=SCRIPT):
    """Each kind's finished job."""
    policies = [
        {"policy_id": text, "sex": ("male", "female")[n % 2], "age": 60 + 3 * n, "amount": 10_000 + 1000 * n}
        | {"groups": {texts[2]: text}}
        for n, text in enumerate(texts)
    ]
    portfolio = service.create("/v1/portfolios", {"name": f"{prefix} book", "policies": policies})["id"]
    curve = service.upload("/v1/curves", EXAMPLES / "curve.csv", name=f"{prefix} curve")["id"]
    dataset = service.upload("/v1/datasets", EXAMPLES / "experience.csv", name=f"{prefix} data")["id"]
    on = {"basis": "demo", "valuation_date": "2026-01-01"}
    simulated, held = on | {"simulation": _PATHS}, on | {"portfolio": portfolio}
    swap = {"type": "survivor_swap"} | _COHORT
    regions = dict(zip(["North", "South", "West"], texts, strict=False))
    requests = {
        "valuations": simulated
        | {
            "portfolio": portfolio,
            "group_by": [texts[2]],
            "policy_values": True,
            "stresses": [{"name": text, "rate_shift": 0.004 * n - 0.006} for n, text in enumerate(texts[:4])],
            "solvency": {},
            "risk_adjustment": {},
            "assets": {"bonds": [{"face": 1e6, "coupon": 0.05, "maturity_years": 15}]},
        },
        "experience-studies": {
            "portfolio": upload_census(service, census(2000, seed=1).replace({"region": regions})),
            "period": PERIOD,
            "mortality": {"table": "pri-2012"},
            "group_by": ["region"],
            "factors": ["sex", "region"],
        },
        "calibrations": {"dataset": dataset, "name": f"{prefix} model"},
        "rate-calibrations": {"curve": curve},
        "projections": simulated,
        "backtests": {
            "dataset": "demo",
            "sex": "female",
            "ages": [60, 89],
            "years": [1960, 2007],
            "origin_step": 3,
            "candidates": {texts[1]: {"model": {"type": "cbd"}}, texts[2]: {}, texts[3]: {"dynamics": {"type": "ar1"}}},
        },
        "derivatives": simulated
        | {
            "contract": swap | {"notional": 1e6, "payment_years": [5, 10, 15, 20]},
            "pricing": {"type": "wang", "lambda": 0.1, "sweep": [0, 0.2, 0.4]},
        },
        "hedges": simulated
        | {
            "portfolio": portfolio,
            "instruments": [
                {"name": texts[1], "contract": swap},
                {"name": texts[2], "contract": swap | {"sex": "female"}},
            ],
            "pricing": {"type": "wang", "lambda": 0.2},
        },
        "linked-annuities": simulated
        | _COHORT
        | {
            "amount": 10_000,
            "term_years": [20],
            "designs": [{"name": texts[1], "floor": 0.9}, {"name": texts[2], "index": "life_expectancy"}],
        },
        "pools": simulated
        | {"cohorts": [_COHORT | {"name": text, "lives": 500, "contribution": 1e5} for text in texts[1:3]]},
        "break-even-prices": {"dataset": "demo", "sex": "female", "ages": [55, 94], "years": [1950, 2007]},
        "analyses-of-change": {
            "opening": held,
            "closing": held
            | {
                "valuation_date": "2026-07-01",
                "basis": {"mortality": {"model": "demo", "multiplier": 0.95}, "interest": {"rate": 0.04}},
            },
        },
    }
    jobs = [service.wait(job) for job in [service.create(f"/v1/{route}", body) for route, body in requests.items()]]
    assert [job["error"] for job in jobs] == [None] * len(jobs)
    return {job["kind"]: job for job in jobs}
