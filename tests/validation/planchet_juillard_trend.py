"""Planchet and Juillard (2007): the uncertainty of a linear trend.

Their index is not published. Any 47 years with their noise, of standard deviation 3.98227882, have the same standard
errors, so rates are made from such an index. Misprints: equation 3 lacks a factor of 12, and equation 6 ends in /6.
"""

import numpy as np

from tests.support.mortality import experience_of, upload_experience
from tests.validation import Figure

NOISE, YEARS = 3.98227882, 47


def figures(service):
    t, ages = np.arange(1, YEARS + 1), np.arange(101)
    noise = np.sin(t) - np.polyval(np.polyfit(t, np.sin(t), 1), t)
    k = -2 * t + noise * NOISE / noise.std(ddof=2)
    rates = np.exp(-9.5 + 0.085 * ages[:, None] + k / len(ages))
    dataset = upload_experience(service, experience_of({"female": rates}, None, ages=ages, years=1949 + t))
    request = {"dataset": dataset, "model": {"type": "lee_carter"}, "dynamics": {"type": "linear_trend"}}
    trend = service.run_job("/v1/calibrations", request)["dynamics"][0]
    return [
        Figure("Standard error of the slope", 0.04282, trend["trend_standard_error"], 5e-6),
        Figure("Standard error of the intercept", 1.18054, trend["constant_standard_error"], 5e-6),
    ]
