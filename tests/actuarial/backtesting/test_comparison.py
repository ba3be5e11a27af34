import numpy as np
import pytest
import statsmodels.api as sm
from scipy.stats import ttest_rel

from service.actuarial.backtesting.comparison import diebold_mariano

ONE, OTHER = np.random.default_rng(1).chisquare(3, (2, 40))


def test_without_overlap_it_is_the_paired_t_test():
    assert diebold_mariano(ONE, OTHER, 1) == pytest.approx(tuple(ttest_rel(ONE, OTHER)))


def test_with_overlap_it_is_newey_and_wests_with_harveys_factor():
    peer = sm.OLS(ONE - OTHER, np.ones(40)).fit(cov_type="HAC", cov_kwds={"maxlags": 4})
    assert diebold_mariano(ONE, OTHER, 5)[0] == pytest.approx(peer.tvalues[0] * np.sqrt((41 - 10 + 20 / 40) / 40))


def test_there_is_no_test_of_a_model_against_itself_or_on_too_few_origins():
    assert diebold_mariano(ONE, ONE, 1) is None
    assert diebold_mariano(ONE[:6], OTHER[:6], 5) is None
