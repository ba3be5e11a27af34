"""Society of Actuaries: Scale MP-2020, rebuilt from its rates of 2016

The scale (`soa:3610`, `soa:3609`) converges from 2016 to 1.35% at age 62, 1.1% at 80, 0.4% at 95 and 0 at 115. Each
row is the cell, among the years 2017-2036 and the band's ages, in which we are furthest from the published rate. The
rates that we start from are printed to four decimals. Ages above 105 are not compared.
"""

import numpy as np

from tests.validation import Figure

LONG_TERM_RATE = {"ages": [62, 80, 95, 115], "rates": [0.0135, 0.011, 0.004, 0]}
SCALES = {"male": "soa:3610", "female": "soa:3609"}
FIRST_AGE, FIRST_YEAR = 20, 1951


def figures(service):
    request = {"scale": SCALES, "from_year": 2016, "long_term_rate": LONG_TERM_RATE}
    rebuilt = service.read(f"/v1/tables/{service.create('/v1/tables/convergence', request)['id']}")["values"]
    found = []
    for sex, scale in SCALES.items():
        published, ours = np.array(service.read(f"/v1/tables/{scale}")["values"][sex]), np.array(rebuilt[sex])
        for youngest, oldest in ((20, 59), (60, 84), (85, 105)):
            gaps = abs(ours - published)[youngest - FIRST_AGE : oldest - FIRST_AGE + 1]
            row, column = np.unravel_index(gaps.argmax(), gaps.shape)
            cell = (youngest - FIRST_AGE + row, column)
            name = f"{sex.capitalize()}, ages {youngest}-{oldest}: age {youngest + row} in {FIRST_YEAR + column}"
            found.append(Figure(name, published[cell], ours[cell], 1e-4))
    return found
