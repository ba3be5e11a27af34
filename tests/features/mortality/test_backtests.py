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
