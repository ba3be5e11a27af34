from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from service.actuarial.draws import Draws
from service.actuarial.dynamics.arima import Arima
from service.actuarial.dynamics.regressions import AR1, VAR1, LinearTrend, RandomWalk
from service.actuarial.models.bootstrap import replicate
from service.actuarial.models.calibration import Recipe
from service.actuarial.models.cbd import CBD, M7
from service.actuarial.models.lee_carter import LeeCarter
from service.actuarial.models.li_lee import LiLee
from service.actuarial.mortality.links import eta_of_q
from service.actuarial.mortality.surface import Projection, cohort_q, period_q
from service.errors import InputError
from tests.support.mortality import calibration_of

LEE_CARTER, COHORTS, DRAWS = LeeCarter("poisson", "log"), M7("binomial", "logit", 3), Draws(11, 0)


@cache
def model_of(structure=LEE_CARTER, dynamics=RandomWalk()):  # noqa: B008
    recipe, base = Recipe(structure, dynamics), calibration_of(structure, dynamics=dynamics)
    return replace(base.model, replicates=tuple(replicate(recipe, base, "poisson", 1, n)[0] for n in range(3)))


def indices(model, projection, blocks=10):
    return np.concatenate([model.simulate(Draws(5, b), projection).indices for b in range(blocks)], axis=2)


def variance_near(values, expected):
    """Within four standard errors, whatever the tails."""
    squares = (values - values.mean()) ** 2
    return abs(squares.mean() - expected) < 4 * squares.std() / np.sqrt(len(values))


@pytest.mark.parametrize("dynamics", [RandomWalk(), AR1(trend=True), VAR1(), Arima((0, 1, 1)), LinearTrend(noise=True)])
def test_the_sexes_shocks_are_correlated_as_in_the_data(dynamics):
    model = model_of(dynamics=dynamics)
    first = indices(model, Projection(2010))[-1]
    rho = model.period.correlation[0, 1]
    assert abs(rho) > 0.2
    assert np.corrcoef(first)[0, 1] == pytest.approx(rho, abs=4 * (1 - rho**2) / np.sqrt(first.shape[1]))


def test_the_variance_of_a_walk_with_and_without_the_posterior():
    model, h, n = model_of(), 30, 39
    variance = model.period.equations[0].volatility ** 2
    assert variance_near(indices(model, Projection(2039))[-1, 0], h * variance)
    # The mean of an inverse Wishart(n - 1, S) in two dimensions is S / (n - 4).
    uncertain = indices(model, Projection(2039, parameter_uncertainty="drift"))[-1, 0]
    assert variance_near(uncertain, (h + h**2 / n) * variance * (n - 1) / (n - 4))


@pytest.mark.parametrize("uncertainty", ["none", "drift", "bootstrap"])
@pytest.mark.parametrize("lag", [None, 2020])
def test_asking_for_less_gives_the_same_paths(uncertainty, lag):
    model = model_of(COHORTS)
    short = Projection(2040, lag, uncertainty, first_year=2024, last_birth_year=1965)
    both = (model.simulate(DRAWS, projection) for projection in (short, Projection(2090, lag, uncertainty)))
    assert np.array_equal(*(cohort_q(surface, "female", 1965, range(60, 76)) for surface in both))


@pytest.mark.parametrize("uncertainty", ["none", "drift", "bootstrap"])
@pytest.mark.parametrize("structure", [LEE_CARTER, COHORTS])
def test_a_central_lag_holds_the_forecast_and_risk_starts_after_it(structure, uncertainty):
    model, ages = model_of(structure), range(60, 120)
    held = model.simulate(DRAWS, Projection(2030, 2025, uncertainty))
    for year in (2000, 2024):
        assert (
            np.abs(period_q(held, "male", year, ages) / period_q(model.central(), "male", year, ages) - 1).max() < 1e-9
        )
    free = model.simulate(DRAWS, Projection(2030))
    late, early = (np.log(period_q(s, "male", year, range(75, 76))) for s, year in ((held, 2025), (free, 2010)))
    assert late.std() == pytest.approx(early.std(), rel=0.25)
    assert late.mean() == pytest.approx(np.log(period_q(model.central(), "male", 2025, range(75, 76)))[0, 0], abs=0.003)


def test_each_run_of_paths_follows_one_replicate():
    model = model_of(COHORTS)
    drawn = cohort_q(model.simulate(DRAWS, Projection(2030, None, "bootstrap")), "male", 1955, range(60, 75))
    own = [cohort_q(refit.simulate(DRAWS, Projection(2030)), "male", 1955, range(60, 75)) for refit in model.replicates]
    follows = np.array([np.isclose(drawn, each, rtol=1e-9).all(axis=0).reshape(-1, 8).all(axis=1) for each in own])
    assert (follows.sum(axis=0) == 1).all() and follows.any(axis=1).all()


def test_a_price_of_risk_lowers_the_drift_by_c_l():
    model, prices = model_of(CBD("binomial", "logit")), (0.3, -0.1)
    priced = model.simulate(DRAWS, Projection(2030, price_of_risk=prices, first_priced_year=2021))
    gap = priced.indices - model.simulate(DRAWS, Projection(2030)).indices
    assert not gap[:-10].any()
    assert gap[-1, :, 0] == pytest.approx(-10 * model.period.response.factor[:, :2, 0] @ prices)
    with pytest.raises(InputError, match="only 4 indices"):
        model.simulate(DRAWS, Projection(2030, price_of_risk=(0.1,) * 5))


def test_period_shocks_are_those_of_the_first_index():
    model = model_of()
    equation, steps = model.period.equations[0], np.diff(model.simulate(DRAWS, Projection(2015)).indices[:, 0], axis=0)
    shocks = model.period_shocks(DRAWS, range(2008, 2016))
    assert not shocks[:2].any()
    assert equation.constant + equation.volatility * shocks[2:] == pytest.approx(steps[-6:])
    assert np.array_equal(model.period_shocks(DRAWS, range(2013, 2016)), shocks[-3:])


def test_one_year_moves_the_level_and_then_the_drift():
    model = model_of()
    gap = model.simulate_one_year(DRAWS, 2020, 2050).indices - model.central().indices[:81]
    assert not gap[:50].any()
    assert gap[50, 0] == pytest.approx(
        model.period.equations[0].volatility * model.period_shocks(DRAWS, range(2020, 2021))[0]
    )
    assert gap[80] == pytest.approx(gap[50] * (1 + 30 / 40))


def test_one_year_moves_only_the_cohorts_not_yet_seen():
    model = model_of(COHORTS)
    moved = model.simulate_one_year(DRAWS, 2020, 2050).cohort_effects[0].std(axis=1) > 1e-12
    assert np.flatnonzero(moved)[0] + model.cohort.first_year == 2020 - 60


@pytest.mark.parametrize("noise", [False, True])
def test_the_linear_trend_has_planchet_and_juillards_variance(noise):
    model, size, tau = model_of(dynamics=LinearTrend(noise)), 40, 70
    line = 12 / (size * (size**2 - 1)) * (tau**2 - tau * (size + 1) + (size + 1) * (2 * size + 1) / 6)
    assert variance_near(
        indices(model, Projection(2039))[-1, 0], (line + noise) * model.period.equations[0].volatility ** 2
    )


@pytest.mark.parametrize(("bias", "unbiased"), [("none", False), ("corrected", True), ("mean_surface", True)])
def test_the_bias_options_make_the_mean_rate_the_central_one(bias, unbiased):
    model = model_of(dynamics=LinearTrend(True, bias))
    loud = tuple(replace(equation, volatility=10.0) for equation in model.period.equations)
    model = replace(model, period=replace(model.period, equations=loud))
    surfaces = [model.central(), *(model.simulate(Draws(3, b), Projection(2040)) for b in range(10))]
    central, *paths = (np.exp(eta_of_q("log", period_q(s, "male", 2040, range(65, 66))[0])) for s in surfaces)
    m = np.concatenate(paths)
    assert (abs(m.mean() - central[0]) < 4 * m.std() / np.sqrt(len(m))) == unbiased


def test_under_li_lee_the_sexes_do_not_drift_apart():
    def widening(model):
        paths = model.simulate(DRAWS, Projection(2200))
        male, female = (np.log(cohort_q(paths, sex, 2040, range(65, 66))) for sex in ("male", "female"))
        later = [np.log(period_q(paths, sex, 2200, range(65, 66))) for sex in ("male", "female")]
        return (later[0] - later[1]).var() / (male - female).var()

    assert widening(model_of()) > 1.6
    assert widening(model_of(LiLee("poisson", "log"))) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("structure", [COHORTS, LiLee("poisson", "log")])
def test_one_sex_alone_has_the_same_law(structure):
    model = model_of(structure)
    alone, ages = model.only("female"), range(60, 121)
    assert (alone.sexes, alone.central().ages("male")) == (("female",), range(0))
    assert cohort_q(alone.central(), "female", 1970, ages) == pytest.approx(
        cohort_q(model.central(), "female", 1970, ages)
    )
    whole, part = (m.period.response.factor[..., 0] for m in (model, alone))
    assert part @ part.T == pytest.approx((whole @ whole.T)[np.ix_(*[model.indices_of("female")] * 2)])


def test_uncertainty_that_a_model_cannot_simulate_is_refused():
    for dynamics, reason in ((AR1(), "no drift"), (LinearTrend(), "its own parameters")):
        with pytest.raises(InputError, match=reason):
            model_of(dynamics=dynamics).check("drift")
    with pytest.raises(InputError, match="no bootstrap"):
        replace(model_of(), replicates=()).check("bootstrap")


def test_cbds_line_goes_on_at_both_ends_and_its_jump_off_is_held_level():
    plain, jumped = (calibration_of(CBD("binomial", "logit"), observed_jump_off=on).model for on in (False, True))
    assert plain.central().ages("male") == range(50, 121)
    assert model_of().central().ages("male") == model_of(COHORTS).central().ages("male") == range(60, 121)
    line, shifted = (
        eta_of_q("logit", period_q(m.central(), "male", 2030, range(50, 120))[:, 0]) for m in (plain, jumped)
    )
    assert np.diff(line, 2) == pytest.approx(0, abs=1e-9)
    assert shifted - line == pytest.approx(np.pad(jumped.jump_off["male"], (10, 30), "edge"))
