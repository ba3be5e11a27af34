"""Examples for the requests whose models have none. A test runs every example, making first what others name."""

from typing import Any

EXAMPLES: dict[str, dict[str, Any]] = {
    "BacktestRequest": {
        "dataset": "demo",
        "sex": "female",
        "ages": [60, 89],
        "years": [1960, 2007],
        "first_origin": 1995,
        "horizons": [1, 5],
        "candidates": {"lee_carter": {"model": {"type": "lee_carter"}}, "cbd": {"model": {"type": "cbd"}}},
        "benchmark": "cbd",
    },
    "ConvergenceRequest": {
        "name": "converging",
        "scale": {"male": "soa:3610", "female": "soa:3609"},
        "from_year": 2016,
        "long_term_rate": 0.015,
    },
    "CurveRequest": {"name": "curve", "type": "zero", "maturities": [1, 10, 30], "rates": [0.02, 0.028, 0.03]},
    "KeyRequest": {"name": "pricing-sheet", "scope": "quote", "bases": ["demo"]},
    "LogLinearRequest": {"name": "trend", "dataset": "demo", "ages": [50, 89], "years": [1968, 2007]},
    "ModelImport": {
        "name": "three-ages",
        "link": "log",
        "ages": [60, 70, 80],
        "last_age": 89,
        "first_year": 2020,
        "a": {"male": [-4.3, -3.4, -2.3]},
        "indices": [
            {
                "b": {"male": [0.04, 0.035, 0.025]},
                "k": [0.8, 0.3, 0.1, -0.4, -0.8],
                "dynamics": {"constant": -0.4, "ar": [1], "volatility": 0.3},
            }
        ],
    },
    "PortfolioJson": {
        "name": "portfolio",
        "as_at": "2025-12-31",
        "policies": [
            {"policy_id": "A1", "sex": "male", "age": 70, "amount": 12000, "frequency": 12},
            {"policy_id": "A2", "sex": "female", "birth_date": "1955-03-24", "amount": 8000},
        ],
    },
    "ProjectionRequest": {"basis": "demo", "valuation_date": "2026-01-01", "sex": "female", "ages": [65, 70]},
    "RateCalibrationRequest": {"model": {"type": "hull_white", "a": 0.1, "sigma": 0.01}, "curve": "curve"},
    "RunRequest": {"valuation_date": "2026-01-01"},
    "SelectionRequest": {"dataset": "annuitants", "mortality": {"model": "demo"}},
    "ValuationRequest": {
        "basis": "demo",
        "valuation_date": "2026-01-01",
        "portfolio": "portfolio",
        "simulation": {"paths": 10000, "seed": 1},
    },
}
