"""The wandering drift's filter, against its prototype.

Canadian men, ages 55-89, 1960-2019, in 2019. The model was chosen with a separate NumPy prototype, whose figures these
are, to the six digits that it printed.
"""

from tests.support.mortality import upload_country
from tests.validation import Figure

FIELDS = {
    "q": "lasting_volatility",
    "r": "one_year_volatility",
    "L": "level",
    "d": "drift",
    "mu": "long_run_drift",
    "standard deviation of L": "level_standard_error",
    "standard deviation of d": "drift_standard_error",
    "standard deviation of mu": "long_run_drift_standard_error",
}
PROTOTYPE = (
    (0.00375, 0.005625, -3.99794, -0.000354, -0.013916, 0.005544, 0.006355, 0.002687),
    (0.003375, 0.003375, 0.793643, -0.002403, 0, 0.003958, 0.002949, 0),
    (0.001, 0.001, -0.070983, -0.000637, 0, 0.002795, 0.002085, 0),
)


def figures(service, reference_data):
    request = {"sex": "male", "ages": [55, 89], "years": [1960, 2019], "model": {"type": "wandering_drift"}}
    result = service.run_job("/v1/calibrations", request | {"dataset": upload_country(service, reference_data, "CAN")})
    return [
        Figure(f"k{i}: {symbol}", theirs, state[field], 5e-7)
        for i, (state, row) in enumerate(zip(result["states"], PROTOTYPE, strict=True))
        for (symbol, field), theirs in zip(FIELDS.items(), row, strict=True)
        if theirs
    ]
