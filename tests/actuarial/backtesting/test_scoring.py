import numpy as np
import pytest
from scipy.stats import norm

from service.actuarial.backtesting.scoring import crps, rank, share_above, share_inside


def test_the_crps_of_a_normal_sample_is_its_closed_form():
    z, paths = np.array([-2.0, 0, 0.7]), 20_000
    sample = np.tile(3 + 2 * norm.ppf((np.arange(paths) + 0.5) / paths), (3, 1))
    exact = 2 * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - 1 / np.sqrt(np.pi))
    assert crps(sample, 3 + 2 * z) == pytest.approx(exact, abs=1e-3)


def test_the_crps_of_a_certain_forecast_is_its_error():
    assert crps(np.full((1, 8), 5.0), np.array([3.5])) == pytest.approx([1.5])


def test_a_true_forecast_has_its_nominal_shares():
    """Each of 1,025 values is in turn the outcome, and the others are the paths."""
    values = np.arange(1025.0)
    ranks = rank(np.array([np.delete(values, n) for n in range(1025)]), values)
    assert share_inside(ranks, 0.95) == pytest.approx(0.95, abs=1 / 1025)
    assert share_above(ranks, 0.995) == pytest.approx(0.005, abs=0.5 / 1025)


def test_unknown_outcomes_are_not_counted():
    ranks = rank(np.tile(np.arange(99.0), (3, 1)), np.array([np.nan, 49, 200]))
    assert (share_inside(ranks, 0.9), share_above(ranks, 0.99), share_inside(ranks[:1], 0.9)) == (0.5, 0.5, None)
