"""The Bank of England: index-linked annuities on its nominal and inflation curves

Both curves are uploaded from the Bank's own workbooks, for 9 October 2025. The annuity is 1 a year in advance to a
man of 65, on `soa:2585` without improvement, first increased after a year. Theirs are sums over expected increases from
QuantLib. The volatilities are illustrative.

The Bank's curves end at 40 years. From there the reference holds the spot rate level, and we hold the forward rate
level. So each annuity is given twice: on our curves as uploaded, where that difference remains, and on the same rates
with the last spot rate repeated at 60 years.
"""

import json

from tests.validation import Figure


def figures(service, reference_data):
    reference = json.loads((reference_data / "reference/inflation.json").read_text())
    uploaded = [
        service.upload("/v1/curves", reference_data / f"data/curves/boe_glc_{name}_daily.xlsx")
        for name in ("nominal", "inflation")
    ]
    extended = [service.create("/v1/curves", with_level_spot_rate(curve["request"])) for curve in uploaded]
    cases = [("Level", reference["level"], 0, {}), ("Uncapped", reference["uncapped"], 0, {"escalation_index": "rpi"})]
    for case in reference["cases"]:
        terms = {"escalation_index": "rpi", "escalation_floor": case["floor"], "escalation_cap": case["cap"]}
        name = f"From {case['floor']:.1%} to {case['cap']:.1%}"
        cases.append((f"{name}, volatility {case['volatility']:.1%}", case["annuity"], case["volatility"], terms))
        cases.append((f"{name}, no volatility", case["annuity_without_volatility"], 0, terms))

    def annuity(curves, volatility, terms):
        nominal, inflation = (curve["id"] for curve in curves)
        basis = {"mortality": {"table": "soa:2585"}, "interest": {"curve": nominal}}
        basis["inflation"] = {"rpi": {"curve": inflation, "volatility": volatility}}
        policy = {"sex": "male", "age": 65, "amount": 1, "frequency": 1, "timing": "advance"} | terms
        request = {"basis": basis, "policy": policy, "valuation_date": reference["curve_date"]}
        return service.create("/v1/quotes", request)["present_value"]

    return [
        Figure(f"{name}: {label}", published, annuity(curves, volatility, terms), tolerance)
        for label, curves, tolerance in (("level spot rate", extended, 1e-9), ("as uploaded", uploaded, None))
        for name, published, volatility, terms in cases
    ]


def with_level_spot_rate(request):
    longer = {"maturities": [*request["maturities"], 60], "rates": [*request["rates"], request["rates"][-1]]}
    return request | longer | {"extrapolation": "flat_forward"}
