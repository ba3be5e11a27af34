import numpy as np
import pytest

from tests.support.mortality import AGES, YEARS, experience_of, lee_carter_rates, upload_experience

SVD = {"model": {"type": "lee_carter", "method": "svd"}}
RATES = lee_carter_rates()["male"]


@pytest.fixture(scope="module")
def dataset(service):
    return upload_experience(service, experience_of({"male": RATES}))


def by_hand(origin, horizon, window=None):
    """On exact Lee-Carter rates, the forecast carries on each age's mean change in ln m."""
    known = np.log(RATES[:, : origin - YEARS[0] + 1])[:, -(window or 0) :]
    return -np.expm1(-np.exp(known[:, -1] + horizon * np.diff(known).mean(axis=1)))


def observed(year):
    return -np.expm1(-RATES[:, year - YEARS[0]])


def annuity(q):
    return np.cumprod(1 - q) @ 1.04 ** -np.arange(1.0, len(q) + 1)


@pytest.mark.parametrize("window", [None, 12])
def test_the_scores_are_those_worked_by_hand(service, dataset, window):
    request = {"dataset": dataset, "first_origin": 1995, "horizons": [5], "window_years": window, "benchmark": "lc"}
    result = service.run_job("/v1/backtests", request | {"candidates": {"lc": SVD, "cbd": {"model": {"type": "cbd"}}}})
    cbd, score = result["scores"]
    pairs = [(by_hand(origin, 5, window), observed(origin + 5)) for origin in range(1995, 2005)]
    assert (score["origins"], score["diebold_mariano"]) == (10, None)
    assert score["rmse"] == pytest.approx(np.sqrt(np.mean([(ours - seen) ** 2 for ours, seen in pairs])))
    assert score["annuity_bias"] == pytest.approx(np.mean([annuity(a[5:]) / annuity(b[5:]) - 1 for a, b in pairs]))
    assert np.sign(cbd["diebold_mariano"]) == np.sign(cbd["rmse"] - score["rmse"])

    bought = next(row for row in result["annuities"] if (row["candidate"], row["origin"]) == ("lc", 2000))
    assert bought["term_years"] == 9
    assert bought["forecast"] == pytest.approx(
        annuity(np.array([by_hand(2000, n + 1, window)[5 + n] for n in range(9)]))
    )
    assert bought["observed"] == pytest.approx(annuity(np.array([observed(2001 + n)[5 + n] for n in range(9)])))

    fan = [row for row in result["life_expectancies"] if row["candidate"] == "lc"]
    alive = np.cumprod([1, *1 - observed(2009)[5:]])
    assert [row["year"] for row in fan] == list(range(1996, 2010))
    assert fan[-1]["observed"] == pytest.approx(np.trapezoid(alive))
    assert all(row["lower"] < row["central"] < row["upper"] for row in fan)


def test_a_true_model_has_its_nominal_coverage(service):
    grid = {"ages": AGES[:6], "years": np.arange(1750, 2010)}
    dataset = upload_experience(service, experience_of({"male": lee_carter_rates(**grid)["male"]}, None, **grid))
    request = {"dataset": dataset, "years": [1750, 2009], "first_origin": 1909, "horizons": [1], "confidence": 0.7}
    (score,) = service.run_job("/v1/backtests", request | {"candidates": {"lc": SVD}, "seed": 1})["scores"]
    assert score["coverage"] == pytest.approx(0.7, abs=3 * np.sqrt(0.7 * 0.3 / 100))


def test_missing_years_are_not_scored(service):
    holed = np.where(YEARS == 2005, np.nan, RATES)
    request = {"dataset": upload_experience(service, experience_of({"male": holed})), "first_origin": 2000}
    scores = service.run_job("/v1/backtests", request | {"candidates": {"lc": SVD}})["scores"]
    assert [(score["horizon"], score["origins"]) for score in scores] == [(1, 8), (5, 4)]


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"first_origin": 2009}, "first_origin"),
        ({"first_origin": 1971}, "candidates.lc"),
        ({"first_origin": 2005, "horizons": [1, 5]}, "horizons"),
        ({"first_origin": 2000, "last_origin": 1999}, "last_origin"),
        ({"first_origin": 1980, "window_years": 20}, "window_years"),
        ({"benchmark": "other"}, "benchmark"),
        ({"age": 95}, "age"),
        ({"candidates": {"both": {"model": {"type": "li_lee"}}}}, "candidates.both"),
        ({"candidates": {"ar": {"dynamics": {"type": "ar1"}}}, "parameter_uncertainty": "drift"}, "candidates.ar"),
        (
            {"candidates": {"w": {"model": {"type": "wandering_drift"}}}, "parameter_uncertainty": "drift"},
            "parameter_uncertainty",
        ),
    ],
)
def test_what_cannot_be_backtested_is_refused_before_queueing(service, dataset, options, field):
    response = service.post("/v1/backtests", json={"dataset": dataset, "candidates": {"lc": SVD}} | options)
    assert (response.status_code, response.json()["errors"][0]["field"]) == (422, field)


@pytest.mark.parametrize(("window", "start"), [(None, 1918), (40, 1908)])
def test_the_default_years_reach_back_for_an_early_first_origin(service, window, start):
    request = {"dataset": "demo", "first_origin": 1947, "last_origin": 1947, "window_years": window}
    result = service.run_job("/v1/backtests", request | {"candidates": {"lc": SVD}})
    assert result["request"]["years"] == [start, 2007]


def test_the_annuitys_interval_allows_for_sampling_noise(service):
    """The population is huge in the years fitted, and small in the years scored."""
    grid = {"ages": AGES[:8], "years": np.arange(1850, 2010)}
    walk = np.cumsum(np.random.default_rng(1).normal(0, 0.002, 160))
    rates = np.exp(-4 + 0.1 * np.arange(8)[:, None] + walk)
    experience = experience_of({"male": rates}, np.where(np.arange(160) % 2, 2e3, 1e12), 1, **grid)
    request = {"dataset": upload_experience(service, experience), "years": [1850, 2009], "age": 60, "seed": 1}
    request |= {"first_origin": 1880, "origin_step": 2, "horizons": [1], "confidence": 0.8}
    # Odd years are small, and the model leaves them out of its fits.
    model = {"type": "wandering_drift", "left_out_years": list(range(1851, 2010, 2))}
    result = service.run_job("/v1/backtests", request | {"candidates": {"w": {"model": model}}})
    (score,) = result["scores"]
    error = np.sqrt(0.8 * 0.2 / score["origins"])
    assert score["annuity_coverage"] == pytest.approx(0.8, abs=3 * error) and score["life_expectancy_coverage"] < 0.4
    assert score["annuity_above_99_5"] <= score["annuity_above_99"] <= score["annuity_above_interval"] < 0.1 + 3 * error
    # For a normal law that is right, the CRPS is its standard deviation over the root of pi.
    assert score["annuity_crps"] == pytest.approx(score["annuity_rmse"] / np.sqrt(np.pi), rel=3 / np.sqrt(2 * 65))
    by_level = {row["nominal"]: row["coverage"] for row in result["annuity_intervals"]}
    assert by_level[0.8] == score["annuity_coverage"] and list(by_level.values()) == sorted(by_level.values())
    assert [row["year"] for row in result["history"]] == list(range(1850, 1881))


def test_lives_longer_than_any_path_are_above_every_quantile(service):
    sudden = upload_experience(service, experience_of({"male": RATES * np.where(YEARS > 2006, 0.5, 1)}))
    request = {"dataset": sudden, "first_origin": 2004, "last_origin": 2006, "horizons": [3]}
    candidates = {"lc": SVD, "wandering": {"model": {"type": "wandering_drift"}}}
    result = service.run_job("/v1/backtests", request | {"candidates": candidates, "parameter_uncertainty": "drift"})
    assert [(score["annuity_coverage"], score["annuity_above_99_5"]) for score in result["scores"]] == [(0, 1)] * 2
