import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from service.actuarial.interest.bootstrap import LogLinearCurve
from service.actuarial.interest.inflation import InflationIndex

# Inflation of 2% in the first year, 4% in the second, and 3% from then on.
CURVE = LogLinearCurve(np.array([1.0, 2.0, 3.0]), -np.log(np.cumprod([1.02, 1.04, 1.03])))


def test_a_year_that_has_begun_takes_the_first_forward_rate():
    forwards = InflationIndex(CURVE, spread=-0.008).forwards([[-3, 0.4, 1], [1.5, 2, 40]])
    expected = np.array([[0.02, 0.02, 0.02], [np.sqrt(1.02 * 1.04) - 1, 0.04, 0.03]]) - 0.008
    assert forwards == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("index", [InflationIndex(CURVE), InflationIndex(CURVE, 0.01), InflationIndex.flat(0.03, 0.01)])
def test_the_level_compounds_the_forward_rates(index):
    years = np.arange(1.0, 30)
    assert index.growth(years) == pytest.approx(np.cumprod(1 + index.forwards(years)), rel=1e-13)
    assert index.growth([0, -2.5]) == pytest.approx([1, (1 + index.forwards(1)) ** -2.5], rel=1e-13)
    assert index.growth(0.0) == 1
    assert index.growth(np.empty((0, 3))).shape == (0, 3)
    assert index.shifted(0.005).forwards(years) == pytest.approx(index.forwards(years) + 0.005, abs=1e-15)


def test_without_volatility_an_increase_is_the_clipped_rate_exactly():
    increases = InflationIndex.flat(0.03).expected_increases(
        [[1], [2]], [np.nan, 0.04, 0, 0], [np.nan, np.nan, 0.025, 1]
    )
    assert increases.tolist() == [[0.03, 0.04, 0.025, 0.03]] * 2


@pytest.mark.parametrize(("floor", "cap"), [(0, 0.05), (np.nan, 0.025), (0.03, np.nan), (np.nan, np.nan), (0.02, 0.02)])
def test_an_expected_increase_is_the_integral_of_the_clipped_normal(floor, cap):
    def integrand(rate):
        return np.fmin(np.fmax(rate, floor), cap) * norm.pdf(rate, 0.04, 0.015)

    integral, _ = quad(integrand, -0.2, 0.3, points=[0, 0.02, 0.025, 0.03, 0.05])
    assert InflationIndex(CURVE, volatility=0.015).expected_increases(2, floor, cap) == pytest.approx(
        integral, abs=1e-12
    )
