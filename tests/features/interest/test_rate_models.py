import numpy as np
import pytest

from service.actuarial.interest.short_rate import VasicekCurve
from tests.readers.files import EXAMPLES

ROUTE = "/v1/rate-calibrations"


@pytest.fixture(scope="module")
def curve(service):
    request = {"maturities": [1, 5, 10, 20], "rates": [-0.006, -0.002, 0.012, 0.008]}
    return service.create("/v1/curves", request | {"extrapolation": {"type": "smith_wilson", "ufr": 0.033}})


@pytest.fixture(scope="module")
def history(service):
    return service.upload("/v1/rate-histories", EXAMPLES / "short_rates.csv")["id"]


def test_vasicek_on_its_own_curve(service):
    true, terms = {"r0": 0.02, "a": 0.25, "b": 0.04, "sigma": 0.012}, np.arange(1.0, 31)
    rates = -np.log(VasicekCurve(**true).discount(terms)) / terms
    stored = service.create("/v1/curves", {"maturities": [*terms], "rates": [*rates], "compounding": "continuous"})
    result = service.run_job(ROUTE, {"curve": stored["id"]})
    assert {name: result["parameters"][name] for name in true} == pytest.approx(true, rel=1e-4)
    assert "barely identifies sigma" in result["warnings"][0]
    assert service.read(f"/v1/rate-models/{result['rate_model']}")["parameters"] == result["parameters"]


def test_the_misfit_is_shown_by_maturity(service, curve, history):
    result = service.run_job(ROUTE, {"curve": curve["id"], "rate_history": history})
    parameters = {name: value for name, value in result["parameters"].items() if name != "type"}
    model_rate = VasicekCurve(**parameters).discount(np.array([10.0])).item() ** -0.1 - 1
    assert result["misfit"][2]["basis_points"] == pytest.approx(1e4 * (model_rate - 0.012))
    assert parameters["sigma"] == result["estimates"][2]["value"]
    assert "Hull-White fits it exactly" in result["warnings"][-1]


def test_vasicek_on_a_simulated_history(service, history):
    result = service.run_job(ROUTE, {"rate_history": history})
    # The example's rates were drawn with these.
    for estimate, true in zip(result["estimates"], (0.3, 0.03, 0.009), strict=True):
        assert abs(estimate["value"] - true) < 3 * estimate["standard_error"]
    assert (
        service.run_job(ROUTE, {"rate_history": history, "dates": ["2001-01-01", "2020-12-31"]})["observations"] == 240
    )


@pytest.mark.parametrize("term", [1, 10, 40])
def test_hull_white_paths_reprice_their_curve(service, curve, term):
    model = {"type": "hull_white", "a": 0.08, "sigma": 0.01}
    rate_model = service.run_job(ROUTE, {"curve": curve["id"], "model": model})["rate_model"]
    request = {
        "basis": {"mortality": {"table": "soa:1595"}, "interest": {"rate_model": rate_model}},
        "policy": {"sex": "male", "age": 65, "term_years": term, "guarantee_years": term},
        "simulation": {"paths": 20_000, "seed": term, "risks": ["interest"]},
    }
    paths, price = service.create("/v1/quotes", request)["distribution"], sum(curve["discount_factors"][:term])
    assert abs(paths["mean"] - price) < 3.5 * paths["standard_error"] < 0.01 * price


def test_a_correlation_with_mortality_moves_the_spread(service, curve):
    def spread(correlation):
        request = {"curve": curve["id"], "model": {"type": "hull_white", "a": 0.5, "sigma": 0.002}}
        rate_model = service.run_job(ROUTE, request | {"mortality_correlation": correlation})["rate_model"]
        basis = {"mortality": {"model": "demo"}, "interest": {"rate_model": rate_model}}
        body = {"basis": basis, "policy": {"sex": "male", "age": 65}, "simulation": {"paths": 4000, "seed": 1}}
        return service.create("/v1/quotes", body)["distribution"]["standard_deviation"]

    # More deaths and higher rates both lower an annuity's value, so together they widen its distribution.
    assert spread(-0.8) < spread(0) < spread(0.8)


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({}, "Give a curve"),
        ({"model": {"type": "hull_white"}, "rate_history": True}, "needs a curve"),
        ({"curve": True, "maturities": [1, 2]}, "as many maturities"),
        ({"curve": True, "dates": ["2000-01-01", "2001-01-01"]}, "no effect"),
        ({"curve": True, "rate_history": True, "model": {"type": "vasicek", "sigma": 0.01}}, "is fixed"),
        ({"rate_history": True, "dates": ["2000-01-01", "2000-03-01"]}, "there are 3"),
    ],
)
def test_refusals_come_before_the_queue(service, curve, history, request_, cause):
    stored = {"curve": curve["id"], "rate_history": history}
    response = service.post(ROUTE, json={name: stored.get(name, value) for name, value in request_.items()})
    assert response.status_code == 422
    assert cause in response.json()["detail"]


def test_the_bill_rate_loads_as_it_is(service, reference_data):
    stored = service.upload("/v1/rate-histories", reference_data / "data/curves/TB3MS_1934_2022.csv")
    result = service.run_job(ROUTE, {"rate_history": stored["id"]})
    price = 1 - 0.0415 * 91 / 360
    assert (result["observations"], result["parameters"]["r0"]) == (1067, pytest.approx(-np.log(price) * 365 / 91))
