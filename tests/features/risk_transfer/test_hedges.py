import numpy as np
import pytest

from tests.support.known_model import central_survival

PATHS = {"paths": 3000, "seed": 2}


def swap(sex="male", age=65, **more):
    return {"contract": {"type": "survivor_swap", "sex": sex, "age": age} | more}


@pytest.fixture(scope="module")
def portfolios(service):
    def store(*groups):
        policies = [{"sex": sex, "age": age, "amount": 10} for sex, age in groups for _ in range(100)]
        return service.create(
            "/v1/portfolios", {"policies": [p | {"policy_id": str(i)} for i, p in enumerate(policies)]}
        )

    return {"men": store(("male", 65))["id"], "mixed": store(("male", 65), ("female", 65))["id"]}


@pytest.fixture(scope="module")
def hedge(service, request_of, portfolios):
    def run(portfolio, *instruments, **more):
        request = {"portfolio": portfolios[portfolio], "instruments": instruments, "simulation": PATHS} | more
        result = service.run_job("/v1/hedges", request_of(**request))
        left = {row["source"]: row["variance"] for row in result["basis_risk"]}
        assert sum(left.values()) == pytest.approx(result["hedged"]["standard_deviation"] ** 2)
        return result, left

    return run


def test_a_swap_on_the_portfolios_own_cohort_removes_its_trend_risk(service, request_of, portfolios, hedge):
    result, left = hedge("men", swap())
    assert result["instruments"][0]["notional"] == pytest.approx(1000, rel=1e-6)
    assert result["trend_variance_reduction"] == pytest.approx(1, abs=1e-10)
    # What remains is the variance of 100 independent annuities.
    alive = np.concatenate([[1], central_survival("male", 65, 55), [0]])
    deaths, values = -np.diff(alive), 10 * (1 - 1.03 ** -np.arange(56.0)) / 0.03
    variance = 100 * (deaths @ values**2 - (deaths @ values) ** 2)
    assert left["individual"] == pytest.approx(variance, rel=4 * np.sqrt(2 / PATHS["paths"]))
    valued = service.run_job("/v1/valuations", request_of(portfolio=portfolios["men"], simulation=PATHS))
    assert result["unhedged"] == valued["distribution"]
    share = valued["variance_shares"]["mortality"]
    assert result["variance_reduction"] == pytest.approx(share, abs=4 * result["variance_reduction_standard_error"])


def test_the_users_own_notional_is_kept_and_its_shortfall_named(hedge):
    result, left = hedge("men", swap(notional=500), simulation=PATHS | {"risks": ["mortality"]})
    assert (result["instruments"][0]["notional"], result["instruments"][0]["notional_standard_error"]) == (500, None)
    assert result["variance_reduction"] == pytest.approx(0.75)
    assert [row["reduction"] for row in result["value_at_risk"]] == pytest.approx([0.5] * 4)
    assert left["notionals"] == pytest.approx(sum(left.values()))
    topped_up, _ = hedge("men", swap(notional=400), swap())
    assert topped_up["instruments"][1]["notional"] == pytest.approx(600, rel=1e-6)


def test_basis_risk_is_traced_to_sex_and_to_age(hedge):
    trend = PATHS | {"risks": ["mortality"]}
    for portfolio, instrument, source in (("mixed", swap(), "sex"), ("men", swap(age=85), "age")):
        result, left = hedge(portfolio, instrument, simulation=trend)
        assert 0.3 < result["variance_reduction"] < 0.95
        assert left[source] > 0.99 * sum(left.values())
    both, _ = hedge("mixed", swap(), swap("female"), simulation=trend)
    assert both["variance_reduction"] == pytest.approx(1, abs=1e-10)


def test_notionals_are_not_fitted_to_the_paths_that_measure_them(hedge):
    forwards = [{"contract": {"type": "q_forward", "sex": "male", "age": 75, "maturity_years": n}} for n in (5, 15)]
    result, left = hedge("men", *forwards, simulation=PATHS | {"risks": ["mortality"]})
    # On its own paths a regression would leave exactly nothing for other notionals to remove.
    assert 1e-7 < left["notionals"] / sum(left.values()) < 0.02
    assert all(row["notional"] > 4 * row["notional_standard_error"] for row in result["instruments"])


def test_the_cost_is_the_derivatives_price_of_risk(service, request_of, hedge):
    pricing = {"type": "wang", "lambda": 0.2}
    result, _ = hedge("men", swap(term_years=20), pricing=pricing)
    (position,) = result["instruments"]
    alone = request_of(**swap(term_years=20, notional=position["notional"]), pricing=pricing, simulation=PATHS)
    priced = service.run_job("/v1/derivatives", alone)
    assert result["cost"] == pytest.approx(priced["present_value"] - priced["expected_present_value"])
    assert (position["premium"], position["present_value"]) == pytest.approx(
        (priced["premium"], priced["present_value"])
    )
    assert result["hedged"]["mean"] - result["unhedged"]["mean"] == pytest.approx(result["cost"])


def test_random_rates_remain_and_repeated_instruments_are_flagged(hedge):
    vasicek = {"vasicek": {"r0": 0.03, "a": 0.25, "b": 0.03, "sigma": 0.01}}
    result, left = hedge(
        "men", swap(), swap(), interest=vasicek, simulation=PATHS | {"risks": ["mortality", "interest"]}
    )
    assert left["interest"] > 0.95 * sum(left.values())
    assert result["instruments"][0]["notional"] == pytest.approx(result["instruments"][1]["notional"])
    assert "repeat" in result["warnings"][0]


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"mortality": {"table": {"male": "soa:1595"}}}, "basis"),
        ({"simulation": {"risks": ["individual"]}}, "simulation.risks"),
        ({"simulation": {"paths": 5_000_000}}, "simulation.paths"),
        ({"instruments": [swap(), swap(term_years=80)]}, "instruments.1.contract.term_years"),
        ({"instruments": [swap() | {"name": "a"}] * 2}, "instruments"),
        ({"instruments": [swap(type="lin_cox_swap", cap=0.1, agreed_payment=5)]}, "instruments.0.contract.notional"),
        ({"pricing": {"type": "wang", "lambda": 0.1, "sweep": [0.2]}}, "pricing.sweep"),
    ],
)
def test_what_cannot_be_hedged_is_refused(request_of, refused, portfolios, change, field):
    request = {"portfolio": portfolios["men"], "instruments": [swap()]} | change
    assert refused("/v1/hedges", request_of(**request))[0] == field
