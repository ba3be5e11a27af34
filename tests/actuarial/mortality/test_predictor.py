import numpy as np
import pytest
from scipy.special import expit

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
        assert q == pytest.approx(INVERSES[link](eta), rel=1e-12, abs=0)


def test_closed_at_the_last_age_and_silent_nowhere_else():
    q = predictor("log", 1).q(
        np.zeros(5, int), np.array([120, 130, 49, 60, 60]), np.array([2010, 2200, 2010, 1999, 2030])
    )
    assert (q[:2] == 1).all()
    assert np.isnan(q[2:]).all()
