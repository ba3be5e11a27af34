from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm

from service.actuarial.models.bootstrap import _invert, replicate
from service.actuarial.models.calibration import Recipe
from service.actuarial.models.cbd import CBD
from service.actuarial.models.forced_drift import ForcedDrift
from service.actuarial.models.lee_carter import LeeCarter
from service.actuarial.models.li_lee import LiLee
from service.actuarial.models.newton import Unknowns, maximise
from service.actuarial.mortality.surface import life_expectancy, period_q
from service.errors import ConvergenceError
from tests.support.mortality import AGES, YEARS, calibration_of, cells_of, experience_of, lee_carter_rates

POISSON, SVD = LeeCarter("poisson", "log"), LeeCarter("normal", "log")
RATES = {"male": lee_carter_rates()["male"]}
NOISY = experience_of(RATES, 1e4, seed=4)


@pytest.mark.parametrize("structure", [POISSON, SVD, replace(SVD, approximate=True)])
def test_missing_cells_do_not_bias_lee_carter(structure):
    holed = RATES["male"].copy()
    holed[np.random.default_rng(1).random(holed.shape) < 0.1] = np.nan
    cells = cells_of(experience_of({"male": holed}), structure)["male"]
    assert structure.fit(cells).eta(cells) == pytest.approx(np.log(RATES["male"]), abs=1e-7)


def test_weighted_least_squares_is_the_same_by_svd_and_by_newton():
    cells = cells_of(NOISY, SVD, year_weights={2008: 0.2, 1980: 0.5})["male"]
    terms = SVD.fit(cells)
    polished = maximise(cells.sample("normal", "log"), cells, Unknowns(True, True), terms)
    assert terms.eta(cells) == pytest.approx(polished.eta(cells), abs=1e-8)


def test_a_refit_stops_early_but_within_a_thousandth_of_its_distance_from_the_start():
    first, second = (cells_of(experience_of(RATES, 1e4, seed), POISSON)["male"] for seed in (4, 5))
    start, exact = POISSON.fit(first), POISSON.fit(second).eta(second)
    assert np.abs(POISSON.fit(second, start).eta(second) - exact).max() < 1e-3 * np.std(start.eta(first) - exact)


def test_cbd_is_a_glm_for_each_year():
    structure = CBD("binomial", "logit")
    cells = cells_of(NOISY, structure)["male"]
    deaths, exposures = (cells.rates * cells.exposures)[:, 5], cells.exposures[:, 5]
    outcomes = np.column_stack([deaths, exposures - deaths / 2])
    peer = sm.GLM(outcomes, sm.add_constant(AGES - AGES.mean()), sm.families.Binomial()).fit()
    assert structure.fit(cells).k[:, 5] == pytest.approx(peer.params)


def test_li_lee_is_lee_carter_on_the_total_and_then_on_what_each_sex_has_left():
    calibration = calibration_of(LiLee("poisson", "log"))
    men, women = calibration.cells.values()
    total = POISSON.fit(replace(men, rates=(men.rates + women.rates) / 2))
    for sex, cells in calibration.cells.items():
        terms = calibration.terms[sex]
        assert terms.k[0] == pytest.approx(total.k[0])
        score = cells.exposures * (cells.rates - np.exp(terms.eta(cells)))
        assert np.abs([*score.sum(axis=1), *score @ terms.k[1], *terms.b[:, 1] @ score]).max() < 1e-4


def test_adjusting_to_deaths_matches_every_year():
    structure = replace(SVD, adjust="deaths")
    cells = cells_of(NOISY, structure)["male"]
    terms = structure.fit(cells)
    assert np.exp(terms.eta(cells)).sum(axis=0) == pytest.approx(cells.rates.sum(axis=0), rel=1e-10)
    assert terms.k.sum() == pytest.approx(0, abs=1e-9)


def test_a_likelihood_without_a_maximum_fails_and_names_the_cell():
    rates = RATES["male"].copy()
    rates[0] *= rates[0] == rates[0].max()
    with pytest.raises(ConvergenceError, match="did not converge"):
        calibration_of(POISSON, experience_of({"male": rates}))


def test_an_observed_jump_off_starts_from_the_data_and_keeps_the_improvement():
    plain, jumped = (calibration_of(POISSON, NOISY, observed_jump_off=on) for on in (False, True))
    m = {
        (on, year): -np.log1p(-period_q(each.model.central(), "male", year, range(60, 90))[:, 0])
        for on, each in ((False, plain), (True, jumped))
        for year in (2008, 2009, 2040)
    }
    assert m[True, 2009] == pytest.approx(plain.cells["male"].rates[:, -1])
    assert m[True, 2040] / m[True, 2009] == pytest.approx(m[False, 2040] / m[False, 2009])
    assert m[True, 2008] == pytest.approx(m[False, 2008])


def test_bootstrap_refits_jump_off_from_the_same_observed_rates():
    base = calibration_of(POISSON, NOISY, observed_jump_off=True)
    refit = replicate(Recipe(POISSON, observed_jump_off=True), base, "residual", 1, 0)[0]
    start, refitted = (period_q(model.central(), "male", 2009, range(60, 90)) for model in (base.model, refit))
    assert refitted == pytest.approx(start)


@pytest.mark.parametrize("structure", [POISSON, CBD("binomial", "logit")])
@pytest.mark.parametrize("months", [-1, 0, 2.5])
def test_a_forced_drift_sets_the_gain_in_life_expectancy(structure, months):
    model = calibration_of(structure, forced_drift=ForcedDrift(65, months, 50), observed_jump_off=True).model
    for sex in model.sexes:
        e = [life_expectancy(period_q(model.central(), sex, year, range(65, 121)))[0] for year in range(2009, 2060)]
        assert np.diff(e) == pytest.approx(months / 12, abs=1e-8)


@pytest.mark.parametrize("method", ["poisson", "residual"])
def test_the_bootstrap_gives_the_sampling_error_of_a_poisson_fit(method):
    """In CBD with a log link, a year's fitted deaths at their mean age have a log of variance 1 / deaths."""
    recipe, size = Recipe(CBD("poisson", "log")), 100
    base = calibration_of(
        recipe.structure, experience_of({"male": np.exp(-10 + 0.095 * AGES[:, None] + 0 * YEARS)}, 1e4, 4)
    )
    deaths = base.cells["male"].rates * 1e4
    centre = (AGES - AGES.mean()) @ deaths / deaths.sum(axis=0)
    k = np.array([replicate(recipe, base, method, 9, n)[0].period.history for n in range(size)])
    ratio = (k[..., 0] + centre * k[..., 1]).var(axis=0, ddof=1) * deaths.sum(axis=0)
    # The residuals' own variance is known only from 1,200 cells, less the 80 parameters.
    expected, error = (
        (1, np.sqrt(2 / size / 40)) if method == "poisson" else (1120 / 1200, np.sqrt(2 / 4000 + 2 / 1120))
    )
    assert ratio.mean() == pytest.approx(expected, abs=4 * error)


@pytest.mark.parametrize(("family", "link"), [("poisson", "log"), ("binomial", "logit")])
def test_deviance_residuals_invert_to_the_deaths(family, link):
    structure = CBD(family, link)
    cells = cells_of(experience_of(RATES, 50, seed=1), structure)["male"]
    sample, eta = cells.sample(family, link), structure.fit(cells).eta(cells)
    assert (sample.outcomes == 0).any()
    assert _invert(sample, eta, sample.residuals(eta)) == pytest.approx(sample.outcomes, abs=1e-4)
