import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from service.actuarial.interest.bootstrap import bootstrap, par_instrument
from service.actuarial.interest.curve import FlatCurve
from service.actuarial.interest.extrapolation import SmoothedTail, calibrate_alpha, smith_wilson


def swaps(level, slope):
    return [par_instrument(term, level + slope * term / 20, 2, 0.5) for term in (0.25, 1, 2, 5, 10, 20)]


def forward(curve, time):
    return -np.diff(np.log(curve.discount(np.array([time - 1e-4, time + 1e-4])))).item() / 2e-4


@given(st.floats(-0.01, 0.06), st.floats(-0.01, 0.02), st.floats(0.05, 1))
def test_both_curves_price_their_instruments(level, slope, alpha):
    instruments = swaps(level, slope)
    for curve in (bootstrap(instruments), smith_wilson(instruments, 0.033, alpha)):
        assert_allclose([curve.discount(one.times) @ one.payments for one in instruments], 1, rtol=1e-10)


def test_running_sums_equal_wilson_s_kernel():
    curve, times = smith_wilson(swaps(0.01, 0.01), 0.033, 0.12), np.arange(0, 150, 0.25)
    low, high = (0.12 * bound.outer(times, curve.dates) for bound in (np.minimum, np.maximum))
    plain = 1.033**-times * (1 + (low - np.exp(-high) * np.sinh(low)) @ curve.weights)
    assert_allclose(curve.discount(times), plain, rtol=1e-11)


@pytest.mark.parametrize("level", [-0.006, 0.05])
def test_alpha_is_the_least_that_converges(level):
    alpha = calibrate_alpha(instruments := swaps(level, 0.005), 0.033, 60)
    gaps = [abs(forward(smith_wilson(instruments, 0.033, a), 60) - np.log(1.033)) for a in (alpha, alpha - 2e-6)]
    assert gaps[0] <= 1e-4 < gaps[1]


def test_alpha_is_never_below_its_floor():
    assert calibrate_alpha([par_instrument(20, 0.033, 1, 1)], 0.033, 60) == 0.05


def test_the_forward_rates_of_2027():
    curve, h = SmoothedTail(FlatCurve(-0.002), 20, 0.01, 0.033, 0.11, None), np.array([0.5, 10, 100])
    w, last = np.log(1.033), np.log(1.01)
    forwards = np.log(0.998**-20 / curve.discount(20 + h)) / h
    assert_allclose(forwards, w + (last - w) * (1 - np.exp(-0.11 * h)) / (0.11 * h))
    assert_allclose(curve.discount(np.array([0, 7.5])), [1, 0.998**-7.5])
