"""EIOPA: the example of extrapolation and interest shocks from 2027

The inputs are the example's nineteen zero rates less 10 basis points, a UFR of 3.3%, an alpha of 11%, and weights of
0.33, 0.12, 0.48, 0.04 and 0.03 on the forward rates to 20, 25, 30, 40 and 50 years. The figures come from an unofficial
copy of EIOPA's workbook. Rates are in percent, and the tolerance is half of their last published digit. Our shocked
last liquid forward rates are read back from the shocked rates at 20 and 21 years.
"""

import numpy as np

from tests.validation import Figure

MARKET = {1: 0.02176, 2: 0.022621, 3: 0.023795, 4: 0.0248, 5: 0.02569, 6: 0.02651, 7: 0.02732, 8: 0.028, 9: 0.028631}
MARKET |= {10: 0.02927, 11: 0.02979, 12: 0.03027, 13: 0.030779, 15: 0.03143, 20: 0.03233, 25: 0.0325, 30: 0.032431}
MARKET |= {40: 0.03206, 50: 0.03131}
WEIGHTS = {"maturities": [20, 25, 30, 40, 50], "weights": [0.33, 0.12, 0.48, 0.04, 0.03]}
CURVE = {
    "maturities": list(MARKET),
    "rates": [rate - 0.001 for rate in MARKET.values()],
    "extrapolation": {"type": "solvency_2027", "ufr": 0.033, "last_liquid_forward_weights": WEIGHTS},
}
YEARS = (1, 10, 20, 30, 60, 150)
# The lowered rate at 20 years is exactly 1.0665, so the tolerance must include the half digit itself.
PUBLISHED = {
    "base": (2.076, 2.827, 3.133, 3.176, 3.235, 3.274),
    "up": (5.482, 4.725, 4.796, 4.476, 3.993, 3.667),
    "down": (-0.288, 1.086, 1.067, 1.325, 2.129, 2.739),
}


def last_liquid_forward_rate(rates, ufr):
    forward = 21 * np.log1p(rates[20]) - 20 * np.log1p(rates[19])
    return np.log1p(ufr) + (forward - np.log1p(ufr)) * 0.11 / -np.expm1(-0.11)


def figures(service):
    curve = service.create("/v1/curves", CURVE)
    ours = service.read(f"/v1/curves/{curve['id']}/shocks", regime="eu_2027")
    found = [
        Figure(f"{name.capitalize()}: the rate at {year} years", rate, 100 * ours[name][year - 1], 5.001e-4)
        for name, rates in PUBLISHED.items()
        for year, rate in zip(YEARS, rates, strict=True)
    ]
    for name, ufr, published in (("up", 0.0345, 4.00808), ("down", 0.0315, 0.99936)):
        forward = 100 * last_liquid_forward_rate(ours[name], ufr)
        found.append(Figure(f"{name.capitalize()}: the last liquid forward rate", published, forward, 5e-6))
    return found
