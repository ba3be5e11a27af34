import numpy as np
import pytest

from service.actuarial.valuation.variance_split import risk_moments, variance_split


def by_blocks(paths, cuts):
    return variance_split(np.concatenate([risk_moments(*block) for block in np.split(paths, cuts, axis=1)], axis=-1))


@pytest.mark.parametrize("cuts", [[], [1], [1024, 2048], [7, 2999]])
def test_blocks_give_the_variances_of_the_whole_sample(cuts):
    steps = np.random.default_rng(1).normal([[1e12], [0], [0]], [[3e6], [5e6], [1e5]], (3, 3000))
    paths, parts = steps.cumsum(axis=0), steps.var(axis=1)
    assert by_blocks(paths, cuts) == pytest.approx(parts / parts.sum() * paths[2].var(ddof=1), rel=1e-9)


def test_a_risk_that_is_not_simulated_adds_exactly_nothing():
    central, noise = np.full(3000, 0.1), np.random.default_rng(1).normal(size=3000)
    assert by_blocks(np.array([central] * 3), [1024, 2048]) == (0, 0, 0)
    assert by_blocks(np.array([central, central, noise]), [1024, 2048]) == (0, 0, pytest.approx(noise.var(ddof=1)))
