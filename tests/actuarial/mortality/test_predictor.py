import numpy as np
import pytest
from scipy.special import expit

from service.actuarial.mortality.inverse_link import TOLERANCE
from service.actuarial.mortality.predictor import Predictor

INVERSES = {"log": lambda eta: -np.expm1(-np.exp(eta)), "logit": expit, "log_q": lambda eta: np.minimum(np.exp(eta), 1)}


def predictor(link, runs):
    rng = np.random.default_rng(0)
    level = rng.uniform(-25, 12, (runs, 2, 71))
    terms = (rng.normal(size=(runs, 2, 71, 3)), rng.normal(size=(30, 3, 64)), rng.normal(size=(runs, 2, 71)))
    return Predictor(link, 50, 2000, 1900, level, *terms, rng.normal(size=(2, 60, 64)))


@pytest.mark.parametrize("runs", [1, 8])
@pytest.mark.parametrize("link", INVERSES)
def test_the_kernel_equals_the_plain_formula(link, runs):
    model, rng = predictor(link, runs), np.random.default_rng(1)
    sexes, ages, years = rng.integers(2, size=300), rng.integers(50, 120, 300), rng.integers(2000, 2030, 300)
    run = np.arange(64) // (64 // runs)
    for q, s, x, t in zip(model.q(sexes, ages, years), sexes, ages, years, strict=True):
        eta = model.level[run, s, x - 50] + (model.loadings[run, s, x - 50].T * model.indices[t - 2000]).sum(axis=0)
        eta += model.cohort_loading[run, s, x - 50] * model.cohort_effects[s, np.clip(t - x - 1900, 0, 59)]
        assert q == pytest.approx(INVERSES[link](eta), rel=TOLERANCE, abs=0)


def test_closed_at_the_last_age_and_silent_nowhere_else():
    q = predictor("log", 1).q(
        np.zeros(5, int), np.array([120, 130, 49, 60, 60]), np.array([2010, 2200, 2010, 1999, 2030])
    )
    assert (q[:2] == 1).all()
    assert np.isnan(q[2:]).all()


@pytest.mark.parametrize("link", INVERSES)
@pytest.mark.parametrize(("paths", "tolerance"), [(1, 1e-12), (256, TOLERANCE)])
def test_every_level_and_spread_is_within_the_bound(link, paths, tolerance):
    """One path is always exact. A block takes a polynomial where one covers it, and falls back where none does."""
    rng = np.random.default_rng(2)
    level, spread = rng.uniform(-16, 5, (1, 2, 120)), rng.uniform(0, 3, (1, 2, 120, 1))
    indices = rng.uniform(-1, 1, (60, 1, paths)) * rng.random((60, 1, 1))
    indices[::9, 0, -1] = 40  # one path far from the rest
    model = Predictor(link, 0, 0, 0, level, spread, indices, 0 * level, np.zeros((2, 0, paths)))
    s, x, t = np.indices((2, 120, 60)).reshape(3, -1)
    with np.errstate(over="ignore"):
        plain = INVERSES[link](level[0, s, x, None] + spread[0, s, x] * indices[t, 0])
    assert abs(model.q(s, x, t) / plain - 1).max() < tolerance
