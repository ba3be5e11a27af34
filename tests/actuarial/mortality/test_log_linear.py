import numpy as np
from numpy.testing import assert_allclose

from service.actuarial.mortality.log_linear import fit_log_linear

YEARS = np.arange(1990, 2010)
LOG_Q = np.linspace(-3, -2, 5)[:, None] - 0.01 * (YEARS - 1990) + np.random.default_rng(1).normal(0, 0.05, (5, 20))
LOG_Q[2, 7] = np.nan


def test_each_age_is_a_least_squares_line():
    fit = fit_log_linear(np.exp(LOG_Q), 85, YEARS)
    lines = [np.polyfit(YEARS[np.isfinite(row)] - 1990, row[np.isfinite(row)], 1) for row in LOG_Q]
    assert_allclose(np.column_stack([fit.beta, fit.alpha]), lines)


def test_smoothing_and_the_recent_level():
    raw, fit = (fit_log_linear(np.exp(LOG_Q), 85, YEARS, *options) for options in ((), (3, 1)))
    assert_allclose(fit.beta[:2], [raw.beta[:2].mean(), raw.beta[:3].mean()])
    assert_allclose(fit.table().values[:5, 19], np.exp(LOG_Q[:, 19]))


def test_the_table_rises_to_one_at_130():
    table = fit_log_linear(np.exp(LOG_Q), 85, YEARS).table()
    assert table.ages[-1] == 130
    assert (table.values[-1] == 1).all()
    assert (np.diff(table.values[4:], axis=0) > 0).all()
