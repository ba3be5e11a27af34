import numpy as np
import pytest
import statsmodels.api as sm

from service.actuarial.mortality.relational import fit_relational
from service.errors import ConvergenceError

REFERENCE, EXPOSURES = np.geomspace(0.003, 0.3, 40), np.linspace(200, 5, 40)
DEATHS = np.random.default_rng(1).poisson(EXPOSURES * np.exp(-0.1) * REFERENCE**1.1).astype(float)


def test_it_is_statsmodels_poisson_regression():
    assert (DEATHS == 0).any()
    ours = fit_relational(DEATHS, EXPOSURES, REFERENCE)
    theirs = sm.GLM(DEATHS, sm.add_constant(np.log(REFERENCE)), sm.families.Poisson(), exposure=EXPOSURES).fit(
        tol=1e-13
    )
    assert [ours.intercept, ours.slope, *ours.standard_errors, ours.deviance] == pytest.approx(
        [*theirs.params, *theirs.bse, theirs.deviance], rel=1e-6
    )


def test_a_slope_of_one_gives_actual_over_expected():
    fit = fit_relational(DEATHS, EXPOSURES, REFERENCE, slope=1)
    assert np.exp(fit.intercept) == pytest.approx(DEATHS.sum() / (EXPOSURES @ REFERENCE))


def test_one_death_at_the_last_age_gives_no_slope():
    with pytest.raises(ConvergenceError, match="slope"):
        fit_relational(np.eye(40)[-1], EXPOSURES, REFERENCE)
