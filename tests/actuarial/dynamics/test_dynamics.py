import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import invwishart, ks_2samp
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.stats.stattools import jarque_bera
from statsmodels.tsa.api import VAR
from statsmodels.tsa.arima.model import ARIMA

from service.actuarial.dynamics.arima import Arima
from service.actuarial.dynamics.estimation import Series, joint_process
from service.actuarial.dynamics.regressions import AR1, VAR1, Auto, LinearTrend, MeanReverting, RandomWalk
from service.actuarial.dynamics.response import cholesky
from service.actuarial.models.diagnostics import residual_tests
from service.errors import InputError
from tests.validation.favaro_dynamics import MEN

WALKS = np.cumsum(np.random.default_rng(3).normal(-0.3, 1, (60, 2)) @ [[1, 0.6], [0, 0.8]], axis=0)


def process(dynamics, values=WALKS, weights=None):
    series = Series.with_gaps(1950, values, np.ones(len(values)) if weights is None else weights)
    peers = range(values.shape[1])
    return joint_process(series, [dynamics.estimate(series, i, peers) for i in peers])


def test_a_random_walk_has_the_mean_and_covariance_of_the_differences():
    walk, steps = process(RandomWalk()), np.diff(WALKS, axis=0)
    factor = walk.response.factor[..., 0]
    assert factor @ factor.T == pytest.approx(np.cov(steps.T))
    assert walk.forecast(7)[-1] == pytest.approx(WALKS[-1] + 7 * steps.mean(axis=0))


def test_a_gap_is_not_one_step():
    values = WALKS.copy()
    values[20:25] = np.nan
    walk, drift = process(RandomWalk(), values), (WALKS[-1, 0] - WALKS[0, 0]) / 59
    steps = np.diff(values[:, 0]) - drift
    squares = np.nansum(steps**2) + (values[25, 0] - values[19, 0] - 6 * drift) ** 2 / 6
    assert walk.equations[0].constant == pytest.approx(drift)
    assert walk.equations[0].volatility == pytest.approx(np.sqrt(squares / 53))


@pytest.mark.parametrize("dynamics", [RandomWalk(), AR1(trend=True), VAR1(), LinearTrend(), Arima((1, 1, 1)), Auto()])
def test_a_year_of_no_weight_has_no_effect(dynamics):
    weights, shocked = np.ones(60), WALKS.copy()
    weights[57], shocked[57] = 0, 100
    plain, disturbed = (process(dynamics, values, weights) for values in (WALKS, shocked))
    assert disturbed.forecast(10)[60:] == pytest.approx(plain.forecast(10)[60:], abs=1e-4)
    assert disturbed.response.factor == pytest.approx(plain.response.factor, rel=1e-4)


def test_a_lower_weight_lowers_a_shocks_part_in_the_volatility():
    shocked = WALKS + 10 * (np.arange(60) == 50)[:, None]
    weighted = [process(RandomWalk(), shocked, np.where(np.arange(60) == 50, w, 1)) for w in (0, 0.1, 0.5, 1)]
    assert np.all(np.diff([each.equations[0].volatility for each in weighted]) > 0)


def test_the_var_agrees_with_statsmodels():
    assert process(VAR1()).forecast(20)[60:] == pytest.approx(VAR(WALKS).fit(1).forecast(WALKS[-1:], 20))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("order", [(0, 1, 0), (1, 1, 0), (0, 1, 1), (2, 0, 0), (2, 1, 1), (1, 2, 0)])
def test_arima_agrees_with_statsmodels_in_mean_and_in_spread(order):
    noise = np.random.default_rng(5).standard_normal(122)
    k = np.convolve(noise, [1, 0.7, 0.3], "valid") + 0.2
    for _ in range(order[1]):
        k = np.cumsum(k)
    ours = process(Arima(order), k[:, None])
    peer = ARIMA(k, order=order, trend=[0] * order[1] + [1]).fit(method_kwargs={"pgtol": 1e-9, "factr": 10})
    forecast = peer.get_forecast(10)
    assert ours.forecast(10)[120:, 0] == pytest.approx(forecast.predicted_mean, abs=0.002 * forecast.se_mean[-1])
    impulse = np.eye(10, 1)[..., None]
    ours.response.spread(impulse)
    assert np.sqrt(np.cumsum(impulse**2) * peer.params[-1]) == pytest.approx(forecast.se_mean, rel=2e-3)


def test_arima_holds_beside_a_unit_root():
    parabola = ((np.arange(80) - 40.0) ** 2 + np.random.default_rng(1).normal(0, 0.01, 80))[:, None]
    fitted = process(Arima((2, 0, 0)), parabola)
    assert not fitted.explosive
    assert fitted.forecast(1)[-1, 0] == pytest.approx(1600, rel=0.01)


def test_favaros_forms_without_a_constant():
    """Her table 5, on her men's index. These depend on where k has its origin, so no calibration can show them."""
    k = np.array(json.loads(MEN.read_text())["indices"][0]["k"])
    best = Auto("bic", 1974).estimate(Series(1950, k[:, None], np.ones(58)), 0, [0])
    criteria = {candidate.form: candidate.aic for candidate in best.candidates}
    assert (best.form, best.aic, best.volatility) == (
        "AR(1) with trend",
        *(pytest.approx(x, abs=2e-4) for x in (-2.2329, 0.319)),
    )
    assert (best.equation.trend, *best.equation.ar) == pytest.approx((-0.0128, 0.9967), abs=5e-5)
    assert criteria["AR(1) with trend, break"] == pytest.approx(-2.2519, abs=2e-4)


def test_a_break_is_recovered_and_carried_on():
    years = np.arange(1950, 2020)
    k = np.cumsum(np.where(years < 1980, -0.1, -0.5))[:, None]
    assert process(AR1(break_year=1980, unit_root=True), k[:60]).forecast(10) == pytest.approx(k)
    with pytest.raises(InputError, match="each side"):
        process(AR1(break_year=2008))


def test_auto_never_chooses_an_explosive_form():
    growth = (1.08 ** np.arange(60) + WALKS[:, 0] / 100)[:, None]
    assert process(AR1(), growth).explosive
    assert not process(Auto(), growth).explosive
    assert not process(MeanReverting(), growth).explosive


def test_the_tests_of_residuals_agree_with_statsmodels():
    estimate = RandomWalk().estimate(Series(1950, WALKS, np.ones(60)), 0, [0])
    ours, residuals = residual_tests(estimate), estimate.residuals[1:]
    assert (ours["jarque_bera"], ours["jarque_bera_p"]) == pytest.approx(jarque_bera(residuals)[:2])
    assert [ours["ljung_box"], ours["ljung_box_p"]] == pytest.approx(acorr_ljungbox(residuals, [15]).values[0])


def test_the_posterior_covariance_is_inverse_wishart():
    walk = process(RandomWalk(), np.column_stack([WALKS[:12], WALKS[20:32, 0]]))
    factors = walk.response.posterior(np.random.default_rng(1), 11, 20_000).factor
    ours, steps = np.einsum("ikp,jkp->pij", factors, factors), np.diff(walk.history, axis=0)
    peer = invwishart(10, 11 * np.cov(steps.T, ddof=0)).rvs(20_000, random_state=2)
    assert min(ks_2samp(ours[:, i, j], peer[:, i, j]).pvalue for i in range(3) for j in range(i + 1)) > 1e-3


@pytest.mark.parametrize("dynamics", [RandomWalk(), LinearTrend()])
def test_the_revision_is_that_of_estimating_again(dynamics):
    before = process(dynamics)
    after = process(dynamics, before.forecast(1) + np.eye(61, 1, -60))
    moves = (before.revision(0, 20) + np.eye(20, 1))[..., None]
    before.response.recur(moves, 1)
    assert before.forecast(20)[60:] + moves[..., 0] == pytest.approx(after.forecast(19)[60:])


@given(st.integers(1, 6), st.integers(1, 6), st.integers(0, 1000))
def test_the_factor_gives_back_any_covariance_however_singular(size, rank, seed):
    root = np.random.default_rng(seed).standard_normal((size, rank))
    factor = cholesky(root @ root.T)
    assert factor @ factor.T == pytest.approx(root @ root.T, abs=1e-6)
    assert not np.triu(factor, 1).any()


def test_some_series_alone_keep_their_forecast():
    both = process(AR1(trend=True))
    both = replace(both, equations=(replace(both.equations[0], cross=(0, 0.1)), both.equations[1]))
    assert both.select([1]).forecast(5)[:, 0] == pytest.approx(both.forecast(5)[:, 1])
