import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from service.actuarial.mortality.experience import Observations
from service.actuarial.mortality.ungrouping import ungroup

STARTS = np.array([0, 1, *range(5, 100, 5)])
WIDTHS = np.diff([*STARTS, 100])


def grouped(values):
    return np.add.reduceat(values, STARTS)


@given(st.integers(0, 10_000))
def test_deaths_and_exposures_are_preserved_with_zeros_and_gaps(seed):
    generator = np.random.default_rng(seed)
    exposures = generator.uniform(10, 1e4, (len(STARTS), 3))
    deaths = generator.poisson(exposures * 1e-3) * np.where(generator.random(exposures.shape) < 0.1, np.nan, 1)
    single = ungroup(Observations(deaths / exposures, deaths, exposures), STARTS, WIDTHS)
    assert grouped(single.exposures) == pytest.approx(exposures)
    assert grouped(single.rates * single.exposures) == pytest.approx(deaths, nan_ok=True)
    assert not (single.rates < 0).any()


@pytest.mark.parametrize("counts", [True, False])
def test_a_smooth_table_comes_back(counts):
    ages = np.arange(100.0)[:, None]
    rates = np.where(ages == 0, 0.02, 2e-4 + np.exp(-10 + 0.095 * ages))
    exposures = 1e5 * np.exp(-np.cumsum(rates, axis=0)) if counts else np.ones_like(rates)
    deaths, totals = grouped(rates * exposures), grouped(exposures)
    single = ungroup(Observations(deaths / totals, *((deaths, totals) if counts else ())), STARTS, WIDTHS)
    assert single.rates[:90] == pytest.approx(rates[:90], rel=0.005)
