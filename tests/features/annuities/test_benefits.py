"""Refunds, indices and assumed spouses, and the figures that rest on them."""

import numpy as np
import pytest

from tests.release import ROOT
from tests.support.books import MODEL, TABLE, YEAR_END, by_hand, flat_basis, quote, store, terms, value, warned

MAN = {"sex": "male", "age": 65, "amount": 1200}
WIFE = {"sex": "female", "age": 62, "reversion": 0.6}
RPI = {"inflation": {"rpi": {"rate": 0.03}}}
HEDGE = {"instruments": [{"contract": {"type": "survivor_swap", "sex": "male", "age": 65}}]}


def test_a_quotes_benefits_are_what_each_term_adds(service):
    policy, previous = MAN | {"deferral_years": 2, "term_years": 25, "frequency": 4}, 0
    for benefit, term in (
        ("annuity", {}),
        ("reversion", {"spouse": WIFE}),
        ("guarantee", {"guarantee_years": 5}),
        ("proportion", {"proportion": True}),
        ("death_benefit", {"death_benefit": 900}),
        ("deferral_death_benefit", {"deferral_death_benefit": 5000}),
        ("endowment", {"endowment": 700}),
    ):
        policy |= term
        answer = quote(service, policy, cash_flows=True)
        assert 0 < answer["benefits"][benefit] == pytest.approx(answer["present_value"] - previous)
        previous = answer["present_value"]
        assert sum(flow["present_value"] for flow in answer["cash_flows"]) == pytest.approx(previous)


@pytest.mark.parametrize("refund_type", ["cash", "instalments"])
def test_the_income_under_a_refund_costs_the_premium(service, refund_type):
    basis = TABLE | {"expenses": {"initial": 300, "per_year": 40, "premium_share": 0.02}, "margin": 0.03}
    policy = {"sex": "male", "age": 70, "frequency": 12, "refund_type": refund_type}
    bought = quote(service, policy | {"premium": 1e5, "refund_share": 1}, basis)
    assert bought["benefits"]["refund"] > 0
    for refund in ({"refund_amount": 1e5}, {"refund_share": 1}):
        assert quote(service, policy | refund | {"amount": bought["amount"]}, basis)["premium"] == pytest.approx(1e5)


def test_a_refunds_balance_runs_from_the_start(service):
    """After 24 instalments of 100, a refund of 2,700 has 300 left, and then 200 and 100."""
    policy = MAN | {"start_date": "2023-12-31", "frequency": 12, "refund_amount": 2700}
    ends = np.arange(1, 4) / 12
    deaths = 0.95 ** (ends - 1 / 12) - 0.95**ends
    refund = quote(service, policy, flat_basis(service))["benefits"]["refund"]
    assert refund == pytest.approx(by_hand(ends, deaths * [300, 200, 100], certain=True))


def test_an_assumed_spouse_is_a_known_one_times_the_chance_of_marriage(service):
    basis = TABLE | {"spouses": {"married": {"male": 0.8, "female": 0.7}, "age_difference": 3}}
    for sex, spouse, married in (("male", WIFE, 0.8), ("female", WIFE | {"sex": "male", "age": 68}, 0.7)):
        assumed = quote(service, MAN | {"sex": sex, "reversion": 0.6}, basis)["benefits"]
        known = quote(service, MAN | {"sex": sex, "spouse": spouse}, basis)["benefits"]
        assert assumed == pytest.approx(known | {"reversion": married * known["reversion"]})


def test_inflation_is_stressed_and_its_sensitivity_given(service):
    def fixed(rate):
        return sum(quote(service, MAN | {"escalation": each})["present_value"] for each in (rate, 0.02, 0))

    linked = MAN | {"escalation_index": "RPI"}
    book = store(service, [linked, linked | {"escalation_cap": 0.02}, MAN])
    stresses, simulation = [{"name": "up", "inflation_shift": 0.01}], {"paths": 2000, "seed": 1}
    result = value(service, book, TABLE | RPI, stresses=stresses, simulation=simulation)
    stress = result["stresses"][0]
    assert [result["present_value"], stress["present_value"]] == pytest.approx([fixed(0.03), fixed(0.04)])
    assert abs(stress["mean_change"] - stress["change"]) < 4 * stress["mean_change_standard_error"]
    assert result["inflation_sensitivity"]["basis_point_value"] == pytest.approx(fixed(0.0301) - fixed(0.03), rel=2e-3)
    assert warned(result, "not simulated")


def test_what_cannot_be_valued_is_refused_by_policy_before_queueing(service):
    policies = {"sound": {}, "linked": {"escalation_index": "cpi"}, "married": {"reversion": 0.5}}
    book = store(service, [MAN | own | {"policy_id": name} for name, own in policies.items()])
    on = terms(book, MODEL | RPI)
    for route, request in (
        ("valuations", on),
        ("hedges", on | HEDGE),
        ("analyses-of-change", {"opening": on, "closing": on}),
    ):
        refused = service.post(f"/v1/{route}", json=request)
        assert refused.status_code == 422 and "no index 'cpi'" in refused.json()["detail"]
        faults = [(fault["policy_id"], fault["column"]) for fault in refused.json()["errors"]]
        assert faults == [("linked", "escalation_index"), ("married", "spouse_sex")]


def test_a_batch_of_only_bad_rows_says_what_is_wrong_with_each(service):
    last_death = {"refund_amount": 9e3, "refund_on": "last_death", "spouse": WIFE}
    wrong = [last_death, {"start_date": "2030-01-01", "end_date": "2029-01-01"}, {"count": 0}, {"start_date": "soon"}]
    request = {"basis": TABLE, "valuation_date": YEAR_END, "policies": [MAN | own for own in wrong]}
    rows = service.create("/v1/quotes/batch", request)["quotes"]
    assert [row["errors"][0]["field"] for row in rows] == ["refund_on", "end_date", "count", "start_date"]


def test_running_expenses_are_in_the_solvency_figures_and_the_surplus(service):
    """An expense at the start of each year in force is a pension in advance."""
    pension, request = MAN | {"amount": 2400}, {"solvency": {}, "assets": {"cash_flows": [{"time": 0, "amount": 3e4}]}}
    found = value(service, store(service, [pension]), TABLE | {"expenses": {"per_year": 60}}, **request)
    alike = value(service, store(service, [pension, MAN | {"amount": 60, "timing": "advance"}]), **request)
    for figure in ("best_estimate", "longevity", "interest", "risk_margin"):
        assert found["solvency"][figure] == pytest.approx(alike["solvency"][figure])
    assert found["assets"]["surplus"] == pytest.approx(3e4 - found["present_value"] - found["expenses"])
    assert found["assets"]["surplus"] == pytest.approx(alike["assets"]["surplus"])


def test_the_interest_capital_of_2027_is_the_loss_on_the_lowered_curve(service, reference_data):
    sheets = next(reference_data.glob("data/*/EIOPA_RFR_20251231_Term_Structures.xlsx"))
    curve = service.upload("/v1/curves", sheets, curve="Euro")["id"]
    shocks = service.read(f"/v1/curves/{curve}/shocks", regime="eu_2027")
    lowered = service.create("/v1/curves", {"maturities": list(range(1, 151)), "rates": shocks["down"]})["id"]
    book = service.upload("/v1/portfolios", ROOT / "examples/portfolio.csv")["id"]
    on = (book, MODEL | {"interest": {"curve": curve}}, "2027-01-31")
    old = value(service, *on, solvency={"regime": "eu_2016"})["solvency"]
    new = value(service, *on, solvency={}, stresses=[{"name": "lowered", "curve": lowered}])
    # The stored curve has whole years only.
    assert new["solvency"]["interest"] == pytest.approx(new["stresses"][0]["change"], rel=1e-3)
    assert new["solvency"]["interest"] > 2 * old["interest"]
