"""EIOPA: the euro risk-free curve, by Smith-Wilson

From the published zero rates for 1 to 20 years, with the file's UFR and alpha, we extrapolate to 150 years. A row gives
the rate that is furthest from EIOPA's, in percent; the tolerance is 0.3 basis points.

Our alpha is calibrated on those twenty rates. They are published rounded to 0.1 basis point, and the last two settle
the forward rate from which the curve converges, so our alpha's third decimal can differ.
"""

import numpy as np

from tests.validation import Figure


def figures(service, reference_data):
    found = []
    for year in (2020, 2025):
        file = reference_data / f"data/curves/EIOPA_RFR_{year}1231_Term_Structures.xlsx"
        curve = service.upload("/v1/curves", file, curve="Euro", extrapolation="smith_wilson")
        published, ours = np.array(curve["request"]["rates"]), np.array(curve["zero_rates"])
        tail = curve["request"]["extrapolation"]
        assert (len(published), tail["last_liquid_point"]) == (150, 20)
        at = np.abs(published - ours).argmax()
        found.append(
            Figure(f"31 December {year}: the rate at {at + 1} years", 100 * published[at], 100 * ours[at], 3e-3)
        )

        fitted = service.create("/v1/curves", curve["request"] | {"extrapolation": tail | {"alpha": None}})
        found.append(
            Figure(f"31 December {year}: alpha", tail["alpha"], fitted["request"]["extrapolation"]["alpha"], None)
        )
    return found
