"""QuantLib: pension increases with a floor and a cap

One year's inflation is normal about its forward rate, so an expected increase is the floor, plus a call at the floor,
less a call at the cap. Theirs is by QuantLib's `bachelierBlackFormula`. Ours is read from two quotes of a pension that
is certain to be paid, for one year and for two, without interest. Figures are in percent.
"""

import QuantLib as ql

from tests.validation import Figure

# Forward inflation, volatility, floor, cap.
CASES = [
    (0.033, 0.015, 0, 0.05),
    (0.033, 0.015, 0, 0.025),
    (0.02, 0.025, 0.03, 0.05),
    (-0.005, 0.01, 0, 0.03),
]


def quantlib_increase(forward, volatility, floor, cap):
    at_floor, at_cap = (ql.bachelierBlackFormula(ql.Option.Call, k, forward, volatility) for k in (floor, cap))
    return floor + at_floor - at_cap


def our_increase(service, forward, volatility, floor, cap):
    inflation = {"rpi": {"rate": forward, "volatility": volatility}}
    basis = {"mortality": {"table": "soa:2585"}, "interest": {"rate": 0}, "inflation": inflation}
    pension = {"sex": "male", "age": 65, "amount": 1, "timing": "advance", "frequency": 1}
    pension |= {"escalation_index": "rpi", "escalation_floor": floor, "escalation_cap": cap}

    def value(years):
        policy = pension | {"term_years": years, "guarantee_years": years}
        return service.create("/v1/quotes", {"basis": basis, "policy": policy})["present_value"]

    return value(2) - value(1) - 1


def figures(service):
    return [
        Figure(
            "Inflation {:.1%}, volatility {:.1%}, from {:.1%} to {:.1%}".format(*case),
            100 * quantlib_increase(*case),
            100 * our_increase(service, *case),
            1e-10,
        )
        for case in CASES
    ]
