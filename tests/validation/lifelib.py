"""lifelib: 18 British and American contracts, flow by flow

The contracts come from lifelib 0.17.2's pension, immediate and deferred annuity models, without expenses, on the 2012
IAM table at 4% with a constant force of mortality. The American ones improve by scale G2. They cover guarantees with
and without overlap, proportion, a capped index, cash and instalment refunds, and a benefit on death in deferment.

Each value is a quote's, and must agree to one part in 10⁸. The last two rows give the worst gap, over all contracts,
in the expected payments of the first 30 months and of every year. lifelib's are rounded to six decimals, so a gap
counts as a share of the payment or of 100, whichever is greater.
"""

import json

import numpy as np

from tests.validation import Figure

TOLERANCE = 1e-8


def _policy(terms):
    policy = {name: terms[name] for name in ("sex", "age", "amount", "frequency", "timing")}
    policy |= {name: terms[name] for name in terms.keys() & {"mortality_multiplier", "overlap", "spouse"}}
    for span in ("guarantee", "term", "deferral"):
        if f"{span}_months" in terms:
            policy[f"{span}_years"] = terms[f"{span}_months"] / 12
    increases = terms["escalation"]
    if "fixed" in increases:
        policy["escalation"] = increases["fixed"]
    else:
        policy |= {
            "escalation_index": "rpi",
            "escalation_floor": increases["floor"],
            "escalation_cap": increases["cap"],
        }
    if "refund" in terms:
        policy |= {"refund_amount": terms["refund"]["amount"], "refund_on": terms["refund"]["on"]}
    if "instalment_refund" in terms:
        policy |= {"refund_amount": terms["instalment_refund"], "refund_type": "instalments"}
    return policy | {
        "proportion": "proportion" in terms,
        "deferral_death_benefit": terms.get("deferral_death_benefit", 0),
    }


def _basis(peer, terms):
    mortality = {"table": peer["table"]}
    if terms["improvement"]:
        scale = peer["improvement"]
        mortality |= {"improvement": {sex: scale[sex] for sex in ("male", "female")}, "base_year": scale["base_year"]}
    return {
        "mortality": mortality,
        "interest": {"rate": peer["rate"]},
        "fractional_ages": peer["fractional_ages"],
        "inflation": {"rpi": {"rate": terms["escalation"].get("inflation", 0)}},
    }


def _monthly(quote, timing):
    """lifelib files a payment under the month that it begins, if in advance, and otherwise the one that it ends."""
    months = np.zeros(12 * 100)
    for flow in quote["cash_flows"]:
        months[round(12 * flow["time"]) - (timing == "arrears")] += flow["amount"]
    return months


def _worst_gap(ours, by_benefit):
    theirs = np.sum(list(by_benefit.values()), axis=0)
    return np.max(np.abs(ours[: len(theirs)] - theirs) / np.maximum(theirs, 100))


def figures(service, reference_data):
    peer = json.loads((reference_data / "reference/lifelib_contracts.json").read_text())
    found, monthly_gaps, yearly_gaps = [], [], []
    for case in peer["cases"]:
        terms, expected = case["terms"], case["expected"]
        request = {"basis": _basis(peer, terms), "valuation_date": f"{peer['first_year']}-01-01", "cash_flows": True}
        quote = service.create("/v1/quotes", request | {"policy": _policy(terms)})
        name, benefits = case["name"].replace("_", " "), quote["benefits"]
        found.append(Figure(name, expected["pv_total"], quote["present_value"], TOLERANCE * expected["pv_total"]))
        on_death = {
            "proportion": benefits["proportion"],
            "refund": benefits["refund"] + benefits["deferral_death_benefit"],
        }
        for benefit in sorted(on_death.keys() & expected["pv"].keys()):
            value = expected["pv"][benefit]
            found.append(Figure(f"{name}: its {benefit}", value, on_death[benefit], TOLERANCE * value))
        months = _monthly(quote, terms["timing"])
        monthly_gaps.append(_worst_gap(months, expected["first_30_months"]))
        yearly_gaps.append(_worst_gap(months.reshape(-1, 12).sum(axis=1), expected["by_year"]))
    return [
        *found,
        Figure("Worst gap in a month's payments", 0, max(monthly_gaps), TOLERANCE),
        Figure("Worst gap in a year's payments", 0, max(yearly_gaps), TOLERANCE),
    ]
