import json

import numpy as np
import pytest

from tests.support.mortality import (
    AGES,
    YEARS,
    experience_of,
    fitted_values,
    lee_carter_rates,
    upload_country,
    upload_experience,
)

LEE_CARTER = {"model": {"type": "lee_carter"}}
SVD = {"model": {"type": "lee_carter", "method": "svd"}}


@pytest.fixture(scope="module")
def counts(service):
    return upload_experience(service, experience_of(lee_carter_rates(), seed=2))


@pytest.fixture(scope="module")
def canada(service):
    return service.create("/v1/datasets/samples/canada", None)["id"]


def calibrate(service, dataset, **options):
    return service.run_job("/v1/calibrations", {"dataset": dataset} | options)


def refusal(service, dataset, **options):
    response = service.post("/v1/calibrations", json={"dataset": dataset} | options)
    assert response.status_code == 422, response.text
    return response.json()


def warned(result, *words):
    return any(all(word in warning for word in words) for warning in result["warnings"])


def rates(service, model, year, ages, sex="male"):
    request = {"model": model, "sex": sex, "ages": ages, "years": [year, year]}
    return np.array([row["central"] for row in service.run_job("/v1/projections", request)["death_probabilities"]])


def test_every_default_is_echoed_and_the_echo_gives_the_same_model(service, counts):
    result = calibrate(service, counts, model={"type": "m7"})
    request = result["request"]
    assert (request["ages"], request["years"], request["model"]["method"]) == ([60, 89], [1970, 2009], "binomial")
    assert (request["cohort_dynamics"]["order"], result["closure"]) == (
        [2, 0, 0],
        {"method": "kannisto", "from_age": 90},
    )
    assert service.run_job("/v1/calibrations", request)["parameters"] == result["parameters"]


def test_the_default_model_gives_way_to_a_likelihood_where_a_cell_has_no_deaths(service, counts):
    sparse = upload_experience(service, experience_of(lee_carter_rates(), 200, seed=1))
    chosen = [calibrate(service, dataset)["request"]["model"]["type"] for dataset in (counts, sparse)]
    assert chosen == ["principal_components", "lee_carter"]


def test_rates_alone_default_to_least_squares(service):
    for kind, method in (("lee_carter", "svd"), ("cbd", "least_squares"), ("apc", "least_squares")):
        result = calibrate(service, "demo", sex="male", model={"type": kind})
        assert (result["request"]["model"]["method"], result["fits"]["male"]["distribution"]) == (method, "normal")


def test_a_dataset_that_names_no_sex_needs_one(service):
    dataset = service.upload(
        "/v1/datasets",
        (
            "a.csv",
            b"year,age,mx\n"
            + b"".join(
                b"%d,%d,%f\n" % (year, age, np.exp(0.1 * age - 0.01 * year + 10 + 0.01 * np.sin(age * year)))
                for year in range(2000, 2010)
                for age in range(60, 70)
            ),
        ),
    )["id"]
    assert refusal(service, dataset)["errors"][0]["field"] == "sex"
    assert list(calibrate(service, dataset, sex="female")["fits"]) == ["female"]


@pytest.mark.parametrize(
    ("dataset", "options", "field"),
    [
        ("counts", {"ages": [50, 89]}, "ages"),
        ("counts", {"ages": [60, 61], "model": {"type": "m7"}}, "ages"),
        ("counts", {"years": [1960, 2000]}, "years"),
        ("counts", {"years": [2008, 2009]}, "years"),
        ("counts", {"years": [2005, 2009], "dynamics": {"type": "arima", "order": [2, 1, 2]}}, "years"),
        (
            "counts",
            {"years": [2005, 2009], "dynamics": {"type": "var"}, "model": {"type": "m7", "clip_cohorts": 0}},
            "years",
        ),
        ("counts", {"year_weights": {"2020": 0}}, "year_weights"),
        ("counts", {"year_weights": {"2000": 0.5}, "dynamics": {"type": "arima"}}, "year_weights"),
        ("counts", {"model": {"type": "apc", "clip_cohorts": 30}}, "model.clip_cohorts"),
        ("counts", {"model": {"type": "li_lee"}, "sex": "male"}, "sex"),
        ("counts", {"model": {"type": "li_lee"}, "forced_drift": {"months_per_year": 1}}, "forced_drift"),
        ("counts", {"model": {"type": "m7"}, "closure": {"method": "linear"}}, "closure.method"),
        ("counts", {"ages": [60, 75], "closure": {"method": "denuit_goderniaux"}}, "closure.method"),
        ("counts", {"closure": {"from_age": 95}}, "closure.from_age"),
        ("counts", {"cohort_dynamics": {"type": "random_walk"}}, "cohort_dynamics"),
        (
            "counts",
            {"model": {"type": "cbd"}, "dynamics": {"type": "linear_trend", "bias": "corrected"}},
            "dynamics.bias",
        ),
        ("counts", {"dynamics": {"type": "ar1", "break_year": 1950}}, "dynamics.break_year"),
        ("counts", {"forced_drift": {"months_per_year": 1, "age": 40}}, "forced_drift.age"),
        ("counts", {"auto_start": {"minimum_years": 50}}, "auto_start.minimum_years"),
        ("demo", {"model": {"type": "lee_carter", "method": "poisson"}}, "model.method"),
        ("demo", {"model": {"type": "lee_carter", "adjust": "deaths"}}, "model.adjust"),
        ("demo", {"bootstrap": {"method": "poisson"}}, "bootstrap.method"),
        ("canada", {"age_groups": "flat", "model": {"type": "apc"}}, "age_groups"),
        ("canada", {"age_groups": "flat", "ages": [62, 89]}, "ages"),
        ("canada", {"age_groups": "flat", "smoothing": {}}, "smoothing"),
    ],
)
def test_what_makes_no_sense_is_refused_before_queueing(service, request, dataset, options, field):
    dataset = dataset if dataset == "demo" else request.getfixturevalue(dataset)
    assert refusal(service, dataset, **options)["errors"][0]["field"] == field


def test_a_fit_that_does_not_converge_fails_and_stores_nothing(service):
    m = lee_carter_rates()["male"]
    m[0] *= m[0] == m[0].max()
    request = LEE_CARTER | {"dataset": upload_experience(service, experience_of({"male": m})), "name": "never-fitted"}
    job = service.finish("/v1/calibrations", request)
    assert job["status"] == "failed" and "did not converge" in job["error"]["detail"]
    assert service.get("/v1/models/never-fitted").status_code == 404


def test_the_start_year_is_where_the_index_becomes_straight(service):
    k = -0.03 * np.maximum(YEARS - 1985, 0) + 0.002 * np.sin(YEARS * 2)
    dataset = upload_experience(service, experience_of({"male": np.exp(-10 + 0.09 * AGES[:, None] + k)}))
    result = calibrate(service, dataset, auto_start={"minimum_years": 15}, **LEE_CARTER)
    assert result["years"] == [1985, 2009]
    assert [row["year"] for row in result["start_years"]] == list(range(1970, 1996))


def test_smoothing_brings_noisy_rates_nearer_the_truth(service):
    truth = np.exp(-10 + 0.09 * AGES[:, None] - 0.02 * (YEARS - 1970))
    dataset = upload_experience(service, experience_of({"male": truth}, 2e4, seed=1))

    def error(result):
        a, b, k = (fitted_values(result, symbol) for symbol in "abk")
        return np.std(a[:, None] + np.outer(b, k) - np.log(truth))

    smoothed = calibrate(service, dataset, smoothing={}, **SVD)
    assert error(smoothed) < 0.7 * error(calibrate(service, dataset, **SVD))
    assert warned(smoothed, "volatility is understated")


def test_an_explosive_process_is_warned_of_with_every_price(service):
    m = np.exp(-10 + 0.09 * AGES[:, None] - 0.05 * 1.06 ** (YEARS - 1970) + 0.001 * np.sin(YEARS))
    result = calibrate(service, upload_experience(service, experience_of({"male": m})), dynamics={"type": "ar1"}, **SVD)
    basis = {"mortality": {"model": result["model"]}, "interest": {"rate": 0.03}}
    quote = service.create("/v1/quotes", {"basis": basis, "policy": {"sex": "male", "age": 65}})
    assert warned(result, "explosive") and warned(quote, "explosive")


def test_a_bootstrap_depends_on_its_seed_and_not_on_its_parts(service, counts):
    def replicates(count, seed):
        result = calibrate(service, counts, sex="male", bootstrap={"replicates": count, "seed": seed}, **LEE_CARTER)
        return service.read(f"/v1/models/{result['model']}")["refits"]

    many = replicates(60, 1)
    assert len({json.dumps(each) for each in many}) == 60
    assert replicates(3, 1) == many[:3] != replicates(3, 2)


def test_a_group_is_never_read_as_a_single_age(service, canada):
    flat, smooth = (calibrate(service, canada, age_groups=how, **LEE_CARTER)["model"] for how in ("flat", "ungroup"))
    held, spread = (rates(service, model, 2000, [65, 69]) for model in (flat, smooth))
    assert np.ptp(held) == 0 and (np.diff(spread) > 0).all()
    assert spread.mean() == pytest.approx(held[0], rel=0.02)


def test_zero_deaths_are_data_to_a_likelihood_and_named_to_least_squares(service, reference_data):
    estonia = upload_country(service, reference_data, "EST")
    window = {"sex": "female", "ages": [0, 100], "years": [1960, 2019]}
    assert calibrate(service, estonia, **window, **LEE_CARTER)["fits"]["female"]["observations"] == 101 * 60
    detail = refusal(service, estonia, **window, **SVD)["detail"]
    assert "zero deaths" in detail and "`poisson`" in detail and " in 20" in detail
    problem = refusal(service, estonia, **window, **LEE_CARTER, smoothing={})
    assert problem["errors"][0]["field"] == "smoothing" and "no `smoothing`" in problem["detail"]


def test_a_zero_rate_at_the_jump_off_falls_back_to_the_fitted_one(service):
    m = lee_carter_rates()["male"]
    m[5, -1] = 0
    dataset = upload_experience(service, experience_of({"male": m}))
    fitted, jumped = (calibrate(service, dataset, jump_off=how, **LEE_CARTER) for how in ("fitted", "observed"))
    before, after = (rates(service, result["model"], 2009, [65, 66]) for result in (fitted, jumped))
    assert after == pytest.approx([before[0], -np.expm1(-m[6, -1])])
    assert warned(jumped, "ages 65", "fitted rate")


@pytest.mark.parametrize("model", [{"type": "lee_carter"}, {"type": "lee_carter", "method": "svd"}, {"type": "plat"}])
def test_the_war_years_of_belgium_are_a_gap(service, reference_data, model):
    belgium = upload_country(service, reference_data, "BEL")
    result = calibrate(service, belgium, sex="male", ages=[55, 89], years=[1900, 1935], model=model)
    k, walk = fitted_values(result, "k", "male k1"), result["dynamics"][0]
    assert warned(result, "1914-1918", "weight zero")
    assert result["fits"]["male"]["observations"] == 35 * 31 - 12 * (model["type"] == "plat")
    assert (walk["constant"], walk["observations"]) == (pytest.approx((k[-1] - k[0]) / 35), 30)


@pytest.mark.parametrize(
    "model", [{"type": "lee_carter"}, {"type": "lee_carter", "method": "binomial"}, {"type": "cbd"}]
)
def test_the_last_ages_of_canada_still_give_probabilities(service, reference_data, model):
    """Deaths there exceed the exposure, some cells have none, and 110+ is open."""
    result = calibrate(
        service, upload_country(service, reference_data, "CAN"), ages=[60, 110], years=[1950, 2019], model=model
    )
    q = rates(service, result["model"], 2030, [100, 120])
    assert result["ages"] == [60, 109] and warned(result, "110+") and warned(result, "no exposure")
    assert (q > 0).all() and (q[:-1] < 1).all() and q[-1] == 1


def test_the_pandemic_is_warned_of_and_can_be_weighted_out(service, reference_data):
    usa = upload_country(service, reference_data, "USA")
    window = LEE_CARTER | {"ages": [55, 89], "years": [1980, 2021]}
    full, before = calibrate(service, usa, **window), calibrate(service, usa, **window | {"years": [1980, 2019]})
    half, none = (calibrate(service, usa, year_weights={"2020": w, "2021": w}, **window) for w in (0.5, 0))
    assert warned(full, "outlier in 2020") and not warned(before, "outlier") and not warned(none, "outlier")
    assert none["dynamics"] == before["dynamics"] and warned(none, "2019", "starts from there")
    for key in ("constant", "volatility"):
        assert before["dynamics"][0][key] < half["dynamics"][0][key] < full["dynamics"][0][key]


@pytest.mark.parametrize("country", ["BEL", "CAN", "EST", "FRATNP", "USA"])
def test_renshaw_haberman_converges_for_every_country(service, reference_data, country):
    dataset = upload_country(service, reference_data, country)
    window = {"ages": [55, 89], "years": [1960, service.read(f"/v1/datasets/{dataset}")["years"][1]]}
    cohorts, nested = (
        calibrate(service, dataset, **window, model={"type": kind, "clip_cohorts": 3})["fits"]
        for kind in ("renshaw_haberman", "lee_carter")
    )
    for sex in ("male", "female"):
        assert cohorts[sex]["iterations"] < 30 and cohorts[sex]["deviance"] < nested[sex]["deviance"]


@pytest.mark.parametrize(("model", "broken"), [("m6", True), ("cbd", False), ("lee_carter", False)])
def test_a_forecast_that_breaks_with_the_past_is_warned_of_with_every_price(service, canada, model, broken):
    fitted = calibrate(service, canada, sex="female", model={"type": model})["model"]
    request = {"model": fitted, "ages": [65, 65], "years": [2007, 2032]}
    projection = service.run_job("/v1/projections", request)
    first, *_, last = (row["central"] for row in projection["period_life_expectancies"])
    assert (last < first) == broken
    assert warned(projection, f"at 65 falls by {12 * (first - last) / 25:.1f} months") == broken
    assert bool(service.read("/v1/models", limit=1)["items"][0]["cautions"]) == broken


def test_a_fit_repeats_how_its_file_was_read_but_not_the_gaps_that_it_avoids(service):
    rates = lee_carter_rates()["male"]
    cells = [f"{YEARS[t]},{AGES[x]},{'' if (x, t) == (29, 0) else m}" for (x, t), m in np.ndenumerate(rates)]
    dataset = service.upload("/v1/datasets", ("made.csv", "\n".join(["year,age,rate", *cells]).encode()), sex="male")
    result = calibrate(service, dataset["id"], ages=[60, 85])
    assert warned(dataset, "no death rate") and not warned(result, "no death rate")
    assert warned(result, "read as central rates")


@pytest.mark.parametrize(("first_year", "few"), [(2001, True), (2000, False)])
def test_a_short_history_is_warned_of(service, counts, first_year, few):
    assert warned(calibrate(service, counts, years=[first_year, 2009]), "rest on only") == few
