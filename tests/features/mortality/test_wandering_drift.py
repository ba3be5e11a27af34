import numpy as np
import pytest

from tests.support.mortality import AGES, experience_of, lee_carter_rates, upload_experience

WANDERING = {"type": "wandering_drift"}
YEARS = np.arange(1984, 2024)
DAY = "2026-01-01"


@pytest.fixture(scope="module")
def dataset(service):
    return upload_experience(service, experience_of(lee_carter_rates(), seed=2, years=YEARS))


@pytest.fixture(scope="module")
def result(service, dataset):
    return service.run_job("/v1/calibrations", {"dataset": dataset, "model": WANDERING})


def on(model, **fields):
    return {"basis": {"mortality": {"model": model}, "interest": {"rate": 0.03}}, "valuation_date": DAY} | fields


def quote(service, model):
    request = on(model, policy={"sex": "female", "age": 65}, simulation={"paths": 1000, "seed": 1})
    answer = service.create("/v1/quotes", request)
    return answer["present_value"], answer["distribution"]


def test_the_pandemic_is_left_out_with_a_warning_and_the_echo_gives_the_same_model(service, result):
    request = result["request"]
    assert (request["model"]["left_out_years"], request["dynamics"]) == ([2020, 2021, 2022], WANDERING)
    assert any("2020-2022" in warning and "left out" in warning for warning in result["warnings"])
    assert result["pandemic_effects"] == []
    assert service.run_job("/v1/calibrations", request)["states"] == result["states"]


def test_a_weight_brings_a_pandemic_year_back(service, dataset, result):
    kept = service.run_job("/v1/calibrations", {"dataset": dataset, "model": WANDERING, "year_weights": {"2022": 1}})
    assert kept["request"]["model"]["left_out_years"] == [2020, 2021]
    assert kept["states"][0]["level_standard_error"] < result["states"][0]["level_standard_error"]
    assert len(kept["pandemic_effects"]) == 2


def test_the_constants_can_be_overridden(service, dataset):
    """Without its wander and its prior's spread, it is a random walk with the given drift."""
    walk = {"drift_volatility": [0, 0, 0], "long_run_drift": [-0.02, 0, 0], "long_run_drift_deviation": [0, 0, 0]}
    request = {"dataset": dataset, "model": WANDERING | walk | {"shock_grid": [[0.03], [0.01], [0.01]]}}
    state = service.run_job("/v1/calibrations", request)["states"][0]
    assert (state["drift"], state["long_run_drift"], state["lasting_volatility"]) == (0, -0.02, 0.03)


def test_an_export_imports_as_it_is_and_gives_the_same_price(service, result):
    imported = service.create("/v1/models", service.read(f"/v1/models/{result['model']}"))
    assert (imported["type"], quote(service, imported["id"])) == ("wandering_drift", quote(service, result["model"]))


@pytest.mark.parametrize(
    ("spoil", "field"),
    [
        (lambda index: index.pop("wandering"), "indices.1.wandering"),
        (lambda index: index["dynamics"].update(ar=[0.5]), "indices.1.dynamics"),
        (lambda index: index["wandering"]["covariance"][1].__setitem__(1, -1e-10), "indices.1.wandering.covariance"),
        (lambda index: index["wandering"].update(level=500), "indices"),
    ],
)
def test_an_export_that_was_spoilt_is_refused(service, result, spoil, field):
    document = service.read(f"/v1/models/{result['model']}")
    spoil(document["indices"][1])
    response = service.post("/v1/models", json=document)
    assert (response.status_code, response.json()["errors"][0]["field"]) == (422, field)


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"dynamics": {"type": "random_walk"}}, "dynamics"),
        ({"dynamics": WANDERING, "model": {"type": "cbd"}}, "dynamics"),
        ({"cohort_dynamics": {"type": "random_walk"}}, "cohort_dynamics"),
        ({"jump_off": "observed"}, "jump_off"),
        ({"smoothing": {}}, "smoothing"),
        ({"forced_drift": {"months_per_year": 1}}, "forced_drift"),
        ({"auto_start": {}}, "auto_start"),
        ({"bootstrap": {}}, "bootstrap"),
        ({"closure": {"method": "linear"}}, "closure.method"),
        ({"sex": "male", "model": WANDERING | {"sex_correlation": 0.5}}, "model.sex_correlation"),
        ({"model": WANDERING | {"left_out_years": [1918]}}, "model.left_out_years"),
        ({"model": WANDERING | {"left_out_years": [2020]}, "year_weights": {"2020": 1}}, "model.left_out_years"),
        ({"ages": [int(AGES[0]), int(AGES[2])]}, "ages"),
        ({"years": [2018, 2023]}, "years"),
    ],
)
def test_what_means_nothing_for_it_is_refused_before_queueing(service, dataset, options, field):
    response = service.post("/v1/calibrations", json={"dataset": dataset, "model": WANDERING} | options)
    assert (response.status_code, response.json()["errors"][0]["field"]) == (422, field)


@pytest.mark.parametrize("uncertainty", ["drift", "bootstrap"])
def test_more_parameter_uncertainty_is_refused(service, result, uncertainty):
    request = on(result["model"], policy={"sex": "male", "age": 65}, simulation={"parameter_uncertainty": uncertainty})
    response = service.post("/v1/quotes", json=request)
    assert (response.status_code, response.json()["errors"][0]["field"]) == (422, "simulation.parameter_uncertainty")


def test_a_years_risk_is_part_of_the_run_offs(service, result):
    portfolio = service.upload("/v1/portfolios", ("two.csv", b"sex,age,amount\nmale,65,100\nfemale,70,100\n"))["id"]
    simulation = {"paths": 2000, "seed": 1, "risks": ["mortality"], "lag": "central", "confidence": 0.99}
    request = on(result["model"], portfolio=portfolio, simulation=simulation, one_year_var={"confidence": 0.99})
    value = service.run_job("/v1/valuations", request)
    run_off = value["distribution"]["quantiles"][0]["value"] - value["distribution"]["mean"]
    assert 0.1 < value["one_year_var"]["value"] / run_off < 0.9


def test_a_price_of_risk_raises_a_swaps_premium(service, result):
    swap = {"type": "survivor_swap", "sex": "female", "age": 65, "payment_years": [5, 10]}
    pricing = {"type": "market_price_of_risk", "lambda": 0.2}
    request = on(result["model"], contract=swap, pricing=pricing, simulation={"paths": 1000, "seed": 1})
    price = service.run_job("/v1/derivatives", request)
    assert price["risk_premium"] > 10 * price["risk_premium_standard_error"]


def test_it_is_recommended_only_where_no_model_is_named(service, dataset):
    request = {"dataset": dataset, "sex": "male", "years": [1990, 2019]}
    unnamed = service.run_job("/v1/calibrations", request)
    named = service.run_job("/v1/calibrations", request | {"model": unnamed["request"]["model"]})
    assert [["wandering_drift" in note for note in each["warnings"]] for each in (unnamed, named)] == [[True], []]


def test_the_result_sets_observed_beside_fitted(result):
    observed = experience_of(lee_carter_rates(), seed=2).populations["female"].rates[:, -1]
    rates = [row for row in result["rates"] if (row["sex"], row["year"]) == ("female", 2023)]
    assert [row["observed"] for row in rates] == pytest.approx(-np.expm1(-observed))
    # There are at least 200 deaths in a cell.
    assert [row["fitted"] for row in rates] == pytest.approx(-np.expm1(-observed), rel=4 / np.sqrt(200))
    lived = np.trapezoid(np.exp(-np.cumsum([0, *observed[5:]])))
    assert result["life_expectancies"][-1]["observed"] == pytest.approx(lived)
