from datetime import date

import numpy as np
import pytest

from service.actuarial.interest.bootstrap import LogLinearCurve
from service.actuarial.interest.curve import FlatCurve, zero_rates
from service.actuarial.interest.extrapolation import PublishedCurve, calibrate_alpha, smith_wilson, zero_coupons
from service.actuarial.interest.volatility_adjustment import VolatilityAdjusted, adjust
from service.actuarial.valuation.regimes import REGIMES
from service.features.assumptions.bases.interest import stale_curve_warnings
from service.storage.items import Item
from tests.validation.eiopa_2027 import CURVE, WEIGHTS

YEARS = np.arange(1.0, 151)
SHOCKS_2027 = REGIMES["eu_2027"].interest_shocks
TERM = 30


def with_tail(**change):
    return CURVE | {"extrapolation": CURVE["extrapolation"] | change}


@pytest.fixture(scope="module")
def curve(service):
    return service.create("/v1/curves", CURVE)


@pytest.fixture(scope="module")
def value(service):
    """A valuation of 1 paid to someone alive in TERM years."""
    endowment = {"policy_id": "E", "sex": "male", "age": 55, "amount": 0, "endowment": 1, "term_years": TERM}
    portfolio = service.create("/v1/portfolios", {"policies": [endowment]})["id"]

    def run(interest, **solvency):
        basis = {"mortality": {"table": "soa:2585"}, "interest": interest}
        request = {"basis": basis, "portfolio": portfolio, "valuation_date": "2027-06-30", "solvency": solvency}
        return service.run_job("/v1/valuations", request)

    return run


def test_without_a_ufr_every_maturity_is_shocked():
    at = np.array([1.0, 55, 70, 100])
    up = [0.03 * 1.61 + 0.0214, 0.03 * 1.20875 + 0.00365, 0.03 * 1.205, 0.03 * 1.2]
    down = [0.03 * 0.42 - 0.0116, 0.03 * (1 - 0.59375) - 0.0009, 0.03 * 0.575, 0.03 * 0.8]
    assert zero_rates(SHOCKS_2027.raised(FlatCurve(0.03)), at) == pytest.approx(up)
    assert zero_rates(SHOCKS_2027.lowered(FlatCurve(0.03)), at) == pytest.approx(down)


def test_a_negative_rate_falls_as_far_as_the_floor():
    lowered = zero_rates(SHOCKS_2027.lowered(FlatCurve(-0.01)), np.array([1.0, 7, 13.5, 20, 50]))
    assert lowered == pytest.approx([-0.0125, -0.0125, -(0.0125 + 0.00893) / 2, -0.00893, -0.01 * 0.35 - 0.0018])


def test_the_table_of_2027_is_the_published_one(reference_data):
    published = np.loadtxt(reference_data / "reference/solvency_2027_shocks.csv", delimiter=",", skiprows=1)
    ours = [SHOCKS_2027.maturities, SHOCKS_2027.up, SHOCKS_2027.up_shifts, SHOCKS_2027.down, SHOCKS_2027.down_shifts]
    assert np.transpose(ours)[:50] == pytest.approx(published, abs=1e-12)


def test_a_published_curve_gives_up_its_parameters_and_its_adjustment():
    liquid = zero_coupons(FlatCurve(0.01), YEARS[:20])
    basic = smith_wilson(liquid, 0.033, calibrate_alpha(liquid, 0.033, 60))
    published = PublishedCurve(LogLinearCurve(YEARS, np.log(basic.discount(YEARS))), 20, None, None)
    assert (published.rebuilt.ufr, published.rebuilt.alpha) == pytest.approx((0.033, basic.alpha), rel=1e-3)
    adjusted = adjust(basic, 0.002)
    assert zero_rates(adjusted, YEARS[:20]) == pytest.approx(0.012)
    assert adjusted.convergence_point() == pytest.approx(60, abs=1e-3)
    assert zero_rates(VolatilityAdjusted(adjusted, 0.002).basic, YEARS) == pytest.approx(
        zero_rates(basic, YEARS), abs=1e-7
    )


def test_from_2027_the_adjustment_reaches_the_tail_through_the_first_forward_rate_alone(service, curve):
    shown = service.read(f"/v1/curves/{curve['id']}/shocks", regime="eu_2027", volatility_adjustment=0.002)
    beyond = np.maximum(YEARS - 20, 0)
    adjusted_years = np.minimum(YEARS, 20) + 0.33 * -np.expm1(-0.11 * beyond) / 0.11
    plain = service.read(f"/v1/curves/{curve['id']}/shocks", regime="eu_2027")
    for name in ("base", "up", "down"):
        expected = (1 + np.array(plain[name])) * 1.002 ** (adjusted_years / YEARS) - 1
        assert shown[name] == pytest.approx(expected, abs=1e-13)
    assert shown["basic"] == pytest.approx(curve["zero_rates"], abs=1e-15)

    holding = service.create("/v1/curves", curve["request"] | {"included_volatility_adjustment": 0.002})
    basic = service.read(f"/v1/curves/{holding['id']}/shocks", regime="eu_2027")["basic"]
    assert basic == pytest.approx((1 + np.array(plain["base"])) / 1.002 ** (adjusted_years / YEARS) - 1, abs=1e-13)
    interest = {"curve": holding["id"], "volatility_adjustment": 0.002}
    twice = service.post("/v1/bases", json={"name": "twice", "mortality": {"table": "soa:2585"}, "interest": interest})
    assert twice.status_code == 422 and "already holds" in twice.json()["detail"]


@pytest.mark.parametrize("regime", ["eu_2016", "eu_2027"])
def test_a_valuation_adjusts_the_shocked_curves_but_not_that_of_the_risk_margin(service, curve, value, regime):
    shown = service.read(f"/v1/curves/{curve['id']}/shocks", regime=regime, volatility_adjustment=0.002)
    result = value({"curve": curve["id"], "volatility_adjustment": 0.002}, regime=regime)
    solvency, terms = result["solvency"], result["request"]["solvency"]
    for name in ("up", "down"):
        ratio = ((1 + shown["base"][TERM - 1]) / (1 + shown[name][TERM - 1])) ** TERM
        assert solvency[f"interest_{name}"] == pytest.approx(result["present_value"] * (ratio - 1))
    costs = [
        max(terms["taper"] ** row["time"], terms["taper_floor"]) * row["capital"] * factor
        for row, factor in zip(solvency["longevity_capital"], curve["discount_factors"], strict=False)
    ]
    assert solvency["risk_margin"] == pytest.approx(terms["cost_of_capital"] * sum(costs))
    assert value({"curve": curve["id"], "volatility_adjustment": 0.002}, **terms)["solvency"] == solvency


def test_stored_shocked_curves_take_the_basis_s_adjustment(service, value):
    up, down = (service.create("/v1/curves", {"maturities": [1], "rates": [rate]})["id"] for rate in (0.04, 0.02))
    result = value({"rate": 0.03, "volatility_adjustment": 0.002}, curve_up=up, curve_down=down)
    assert result["solvency"]["interest_down"] == pytest.approx(result["present_value"] * ((1.032 / 1.022) ** TERM - 1))
    assert "was added to curve_up" in " ".join(result["warnings"])


@pytest.mark.parametrize(("year", "alpha"), [(2027, 0.2), (2029, 0.164), (2032, 0.11), (2040, 0.11)])
def test_alpha_is_phased_in(service, year, alpha):
    phased = service.create("/v1/curves", with_tail(alpha_phase_in={"year": year}))
    assert phased["alpha"] == pytest.approx(alpha)
    assert phased["zero_rates"] == pytest.approx(service.create("/v1/curves", with_tail(alpha=alpha))["zero_rates"])
    assert service.create("/v1/curves", phased["request"])["sha256"] == phased["sha256"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"last_liquid_forward_weights": WEIGHTS | {"weights": [0.2] * 4 + [0.1]}}, "add up to 0.9"),
        ({"last_liquid_forward_weights": {"maturities": [20, 60], "weights": [0.5, 0.5]}}, "end at 50"),
        ({"last_liquid_forward_weights": WEIGHTS | {"first_from": 20}}, "first_from"),
        ({"first_smoothing_point": 15}, "first weight"),
        ({"last_liquid_forward_rate": 0.01}, "Leave out one"),
    ],
)
def test_weights_that_cannot_hold_are_refused(service, change, cause):
    response = service.post("/v1/curves", json=with_tail(**change))
    assert response.status_code == 422 and cause in response.json()["detail"]


@pytest.mark.parametrize(
    ("day", "said"), [("2026-01-31", None), ("2025-11-30", None), ("2026-02-01", "before"), ("2025-11-29", "after")]
)
def test_a_curve_is_stale_after_a_month(day, said):
    curve = Item("curve_1", "curve", "euro", 1, None, None, "", 1, {"date": "2025-12-31"})
    warnings = stale_curve_warnings([curve, curve], date.fromisoformat(day))
    assert [f"a month {said}" in warning for warning in warnings] == ([True] if said else [])


def test_a_price_warns_of_a_stale_curve_behind_a_rate_model(service):
    curve = service.create("/v1/curves", {"maturities": [1, 30], "rates": [0.01, 0.02], "date": "2020-12-31"})
    calibration = {"curve": curve["id"], "model": {"type": "hull_white", "a": 0.1, "sigma": 0.01}}
    model = service.run_job("/v1/rate-calibrations", calibration)["rate_model"]

    def quote(day, **interest):
        basis = {"mortality": {"table": "soa:2585"}, "interest": interest}
        return service.create(
            "/v1/quotes", {"basis": basis, "policy": {"sex": "male", "age": 65}, "valuation_date": day}
        )

    assert "is dated 2020-12-31" in " ".join(quote("2025-12-31", rate_model=model)["warnings"])
    assert "is dated" not in " ".join(quote("2021-01-15", rate_model=model)["warnings"])
    adjusted = [
        quote("2021-01-15", volatility_adjustment=0.002, **source)
        for source in ({"rate_model": model}, {"curve": curve["id"]})
    ]
    assert adjusted[0]["present_value"] == pytest.approx(adjusted[1]["present_value"])
