"""A CBD model of both sexes, to import, whose indices are random walks with round parameters. Its data end in 2025."""

import numpy as np

DAY = "2026-01-01"
AGES = np.arange(50, 101)
# By sex, for the level and the slope: the value in 2025, the drift and the volatility.
WALKS = {
    "male": [(-3.3, -0.02, 0.03), (0.1, 0.0002, 0.001)],
    "female": [(-3.8, -0.015, 0.025), (0.11, 0.0001, 0.0008)],
}
CORRELATION = np.kron([[1, 0.6], [0.6, 1]], [[1, 0.4], [0.4, 1]])


def document():
    indices = [
        {
            "b": {sex: ((AGES - 75.0) ** power).tolist()},
            "k": (last + drift * np.arange(-29, 1)).tolist(),
            "dynamics": {"constant": drift, "volatility": volatility},
        }
        for sex, walks in WALKS.items()
        for power, (last, drift, volatility) in enumerate(walks)
    ]
    frame = {"link": "logit", "ages": AGES.tolist(), "first_year": 1996, "closure": {"method": "linear"}}
    return frame | {"indices": indices, "correlation": CORRELATION.tolist()}


def central_q(sex, age, years_ahead):
    """In the year 2025 + years_ahead."""
    level, slope = (last + drift * years_ahead for last, drift, _ in WALKS[sex])
    return 1 / (1 + np.exp(-level - slope * (age - 75)))


def central_survival(sex, age, years):
    """From the valuation date, at 1 to `years`."""
    ahead = np.arange(years)
    return np.cumprod(1 - central_q(sex, age + ahead, ahead + 1))
