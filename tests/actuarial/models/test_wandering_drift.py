from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from service.actuarial.draws import BLOCK_PATHS, Draws, Stream
from service.actuarial.dynamics.kalman import likeliest_filter
from service.actuarial.models.calibration import Recipe, calibrate
from service.actuarial.models.diagnostics import small_count_warnings
from service.actuarial.models.priced import PricedFor
from service.actuarial.models.wandering_drift import CONSTANTS, WanderingDrift, age_functions
from service.actuarial.mortality.surface import Projection
from tests.actuarial.wandering import literal_paths, true_history
from tests.support.mortality import AGES, YEARS, calibration_of, cells_of, experience_of, lee_carter_rates

STRUCTURE = WanderingDrift("normal", "log")
LAST = int(YEARS[-1])


@cache
def fitted():
    """The sexes differ in size, so that their filters differ."""
    experience = experience_of(lee_carter_rates(), seed=2)
    small = experience_of(lee_carter_rates(), 5e3, seed=3).populations["female"]
    return calibration_of(STRUCTURE, replace(experience, populations=experience.populations | {"female": small})).model


def departures(model, years, blocks=1, **projection):
    """k less its forecast, (years, series, paths)."""
    paths = [model.simulate(Draws(1, block), Projection(LAST + years, **projection)).indices for block in range(blocks)]
    return (np.concatenate(paths, axis=2) - model.central().indices[: len(YEARS) + years])[len(YEARS) :]


def test_the_age_functions_are_orthogonal_and_fade_out():
    ages = np.arange(50.0, 113)
    b, fading = age_functions(ages), np.clip((110 - ages) / 30, 0, 1)
    assert b[:, 0] == pytest.approx(fading)
    assert b.T @ b == pytest.approx(np.eye(3) * (fading @ fading))
    assert not b[ages >= 110].any()


def test_the_filter_is_the_conditional_normal_law():
    """With a year left out and one of half weight, against conditioning on all the observations at once."""
    years, q, constants = 12, 0.01, replace(CONSTANTS[0], shock_grid=(0.01,))
    index = true_history(constants, q, q, years, np.random.default_rng(1))[0]
    sampling, weights = np.linspace(1e-5, 4e-5, years), np.array([1] * 7 + [0, 0.5, 1, 1, 1])
    noise = (q**2 + sampling) / np.maximum(weights, 1e-300)

    # Each state as a sum of independent normals: three at the start, and two more each year.
    phi, sd, unit = constants.persistence, constants.wander, np.eye(3 + 2 * years)
    level, drift, long_run = np.sqrt(noise[0]) * unit[0], sd * unit[1], constants.prior_deviation * unit[2]
    levels = []
    for t in range(1, years):
        level = level + drift + long_run + q * unit[1 + 2 * t]
        drift = phi * drift + sd * np.sqrt(1 - phi**2) * unit[2 + 2 * t]
        levels.append(level)
    seen, state = weights[1:] > 0, np.array([level, drift, long_run])
    observed, expected = np.array(levels)[seen], index[0] + constants.prior_mean * np.arange(1, years)
    gain = state @ observed.T @ np.linalg.inv(observed @ observed.T + np.diag(noise[1:][seen]))

    found = likeliest_filter(index, sampling, weights, constants).state
    assert found.mean == pytest.approx([expected[-1], 0, constants.prior_mean] + gain @ (index[1:] - expected)[seen])
    assert found.covariance == pytest.approx(state @ state.T - gain @ observed @ state.T, abs=1e-15)


def test_the_shocks_are_recovered_from_a_long_history():
    grid, generator = CONSTANTS[0].shock_grid, np.random.default_rng(2)
    for q, r in ((grid[5], grid[4]), (grid[4], grid[6])):
        index = true_history(CONSTANTS[0], q, r, 2000, generator)[0]
        found = likeliest_filter(index, np.zeros(2000), np.ones(2000), CONSTANTS[0])
        assert (found.lasting, found.passing) == (q, r)


def test_intervals_cover_as_they_claim_on_deaths_simulated_from_the_model():
    """The state's, and those of the index ten years on. Each population has its own true state, and Poisson deaths."""
    generator, b, populations = np.random.default_rng(3), age_functions(AGES * 1.0), 120
    shocks = [(0.0084375, 0.01265625), (0.003375, 0.003375), (0.00225, 0.00225)]
    errors = {"level": [], "drift": [], "long run": [], "forecast": []}
    for n in range(populations):
        truth = [
            true_history(constants, *pair, len(YEARS) + 10, generator, start)
            for constants, pair, start in zip(CONSTANTS, shocks, (-3.3, 0.8, 0), strict=True)
        ]
        k = np.array([index[0] for index in truth])
        experience = experience_of({"male": np.exp(b @ k[:, : len(YEARS)])}, 5e4, seed=n)
        period = calibration_of(STRUCTURE, experience).model.period
        moves = np.empty((10, 3, BLOCK_PATHS))
        period.departures(Draws(n, 0).normals(Stream.PERIOD, 10, 3), 0, moves)
        errors["forecast"] += list((k[:, -1] - period.forecast(10)[-1]) / moves[-1].std(axis=1))
        for own, (_, levels, drifts, _) in zip(period.wandering, truth, strict=True):
            errors["level"].append((levels[-11] - own.level) / np.sqrt(own.covariance[0, 0]))
            errors["drift"].append((drifts[-11] - own.drift) / np.sqrt(own.covariance[1, 1]))
        deviation = np.sqrt(period.wandering[0].covariance[2, 2])
        errors["long run"].append((truth[0][3] - period.equations[0].constant) / deviation)
    for name, z in errors.items():
        covered = np.mean(np.abs(z) < 1.96)
        assert covered == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / len(z))), name
        assert abs(np.mean(z)) < 3 / np.sqrt(len(z)), name


@pytest.mark.parametrize("tangled", [False, True])
def test_one_normal_a_year_gives_the_law_of_the_equations(tangled):
    """Means, and covariances over years, indices and sexes, against paths that draw their state and three shocks."""
    model, years, blocks = fitted(), [0, 1, 9, 39], 16
    if tangled:  # An import may correlate any indices, and have an odd number of them.
        model = model.only("male")
        model = replace(model, period=replace(model.period, correlation=np.where(np.eye(3), 1, 0.6)))
    paths = blocks * BLOCK_PATHS
    literal = (
        literal_paths(model.period, 40, paths, np.random.default_rng(4)) - model.period.forecast(40)[-40:, :, None]
    )
    theirs, ours = (sample[years].reshape(-1, paths) for sample in (literal, departures(model, 40, blocks)))
    scale = theirs.std(axis=1, keepdims=True)
    assert np.abs(theirs.mean(axis=1, keepdims=True) / scale).max() < 4 / np.sqrt(paths)
    # A covariance of unit normals has a variance of at most 2 / paths, and there are two samples.
    assert np.abs(np.cov(ours / scale) - np.cov(theirs / scale)).max() < 4 * np.sqrt(4 / paths)


def test_a_longer_horizon_extends_the_same_paths():
    assert np.array_equal(departures(fitted(), 10), departures(fitted(), 90)[:10])


def test_sexes_that_move_as_one_can_be_simulated():
    twins = experience_of(dict.fromkeys(("male", "female"), lee_carter_rates()["male"]))
    moves = departures(calibration_of(replace(STRUCTURE, sex_correlation=1), twins).model, 80)
    assert np.abs(moves[:, 3:] - moves[:, :3]).max() < 1e-6 and moves[-1, 0].std() > 0.1


@pytest.mark.parametrize("lag", [0, 6])
def test_the_one_year_view_is_the_filter_run_on_one_more_year(lag):
    years, constants = len(YEARS), tuple(replace(each, shock_grid=(0.006,)) for each in CONSTANTS)
    model = calibration_of(replace(STRUCTURE, constants=constants)).model
    terms, draws = calibration_of(STRUCTURE).terms["male"], Draws(5, 0)
    paths = model.simulate_one_year(draws, LAST + lag + 1, LAST + 30).indices[:, 0]
    assert np.array_equal(paths[: years + lag, 7], model.central().indices[: years + lag, 0, 0])

    variance = terms.sampling_variances[0, -1]
    observed = paths[: years + lag + 1, 7].copy()
    observed[-1] += np.sqrt(variance) * draws.normals(Stream.PARAMETERS, 1, 6, index=3)[0, 0, 7]
    sampling = np.append(terms.sampling_variances[0], [variance] * (lag + 1))
    level, drift, long_run = likeliest_filter(observed, sampling, np.ones(len(observed)), constants[0]).state.mean
    h = np.arange(1, 30 - lag)
    assert paths[years + lag + 1 :, 7] == pytest.approx(level + h * long_run + drift * (1 - 0.92**h) / 0.08, abs=1e-12)
    # That year is the one that the run-off has, if its lag follows the forecast.
    run_off = model.simulate(draws, Projection(LAST + 30, first_random_year=LAST + lag + 1)).indices[:, 0]
    assert paths[years + lag] == pytest.approx(run_off[years + lag], abs=1e-12)


@pytest.mark.parametrize(("sex", "index"), [("male", 0), ("female", 3)])
def test_a_price_of_risk_is_the_sharpe_ratio_of_next_years_index(sex, index):
    model = fitted()
    plain, priced = departures(model, 20, 4), departures(PricedFor(model, sex), 20, 4, price_of_risk=(0.3,))
    shift = (priced - plain)[:, index]
    assert np.ptp(shift, axis=1).max() < 1e-12 and (np.diff(shift[:, 0]) < 0).all()
    assert shift[0, 0] / plain[0, index].std() == pytest.approx(-0.3, rel=4 / np.sqrt(2 * 4 * BLOCK_PATHS))


def test_the_shocks_given_to_interest_are_the_first_indexs_surprises():
    shocks = fitted().period_shocks(Draws(1, 0), range(LAST, LAST + 3))
    assert not shocks[0].any()
    assert np.corrcoef(shocks[1], departures(fitted(), 2)[0, 0])[0, 1] == pytest.approx(1)


def test_missing_cells_leave_the_indices_alone():
    """The rates have a shape in age that the three functions cannot describe."""
    generator, b = np.random.default_rng(6), age_functions(AGES * 1.0)
    k = np.array([[-3.5], [0.8], [0]]) + 0.02 * generator.standard_normal((3, len(YEARS)))
    rates = np.exp(0.1 * np.sin(AGES)[:, None] + b @ k)
    holed = np.where(generator.random(rates.shape) < 0.2, np.nan, rates)
    holed[20:, -8:] = np.nan
    whole, found = (calibration_of(STRUCTURE, experience_of({"male": m})).terms["male"] for m in (rates, holed))
    assert found.k == pytest.approx(whole.k, abs=1e-7) and found.a == pytest.approx(whole.a, abs=1e-7)
    assert (found.sampling_variances[:, -1] > whole.sampling_variances[:, -1]).all()


def test_a_year_left_out_has_no_say():
    rates = lee_carter_rates()["male"]
    structure = replace(STRUCTURE, left_out_years=(2006, 2007))
    forecasts = [
        calibrate(Recipe(structure), cells_of(experience_of({"male": m}), structure)).model.period.forecast(5)
        for m in (rates, rates * np.where(np.isin(YEARS, (2006, 2007)), 1.3, 1))
    ]
    assert np.array_equal(*forecasts)


def test_only_small_counts_are_warned_of():
    def warnings(exposure):
        experience = experience_of({"male": lee_carter_rates()["male"]}, exposure, seed=1)
        return small_count_warnings(STRUCTURE, calibration_of(STRUCTURE, experience))

    assert warnings(1e4) == [] and "small counts" in warnings(100)[0]
