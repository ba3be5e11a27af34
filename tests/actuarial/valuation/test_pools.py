from datetime import date
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.actuarial.interest.short_rate import vasicek
from service.actuarial.models.lee_carter import LeeCarter
from service.actuarial.mortality.surface import cohort_q, survivors
from service.actuarial.products.sharing import Cohort
from service.actuarial.scenarios.basis import Basis
from service.actuarial.scenarios.mortality import Mortality
from service.actuarial.scenarios.simulation import Scenarios, Simulation
from service.actuarial.types import SEXES
from service.actuarial.valuation.pools import Pool
from tests.support.mortality import calibration_of

COHORTS = st.builds(
    Cohort,
    st.sampled_from(SEXES),
    st.integers(60, 110),
    st.sampled_from([1, 3, 500]),
    st.floats(1, 1e6),
    st.integers(0, 30),
)


@cache
def basis():
    model = calibration_of(LeeCarter("poisson", "log")).model
    return Basis(date(2010, 1, 1), Mortality.of_models([model]), vasicek(0.02, 0.25, 0.04, 0.012))


def run(cohorts, risks, last_age=120, assumed=0.03):
    central = basis().mortality.central()
    q = [cohort_q(central, c.sex, 2010 + c.entry - c.age, range(c.age, last_age))[:, 0] for c in cohorts]
    pool = Pool(cohorts, [survivors(each) for each in q], (1 + assumed) ** -np.arange(200.0))
    scenarios = Scenarios(basis(), Simulation(1024, 1, frozenset(risks)), 0, pool.years)
    return pool, scenarios, pool.run(scenarios)


@settings(max_examples=30)
@given(st.lists(COHORTS, min_size=1, max_size=4), st.booleans(), st.sampled_from([110, 120]), st.floats(-0.02, 0.1))
def test_the_fund_is_exactly_exhausted(cohorts, deaths, last_age, assumed):
    _, scenarios, found = run(cohorts, ["mortality", "interest", *["individual"] * deaths], last_age, assumed)
    discount = scenarios.discount()
    paid_in = sum(c.lives * c.contribution * discount[c.entry] for c in cohorts)
    assert ((found["paid"] + found["estates"]) * discount).sum(axis=0) == pytest.approx(paid_in, rel=1e-10)
    assert (found["fund"] * discount > -1e-10 * paid_in).all()
    assert (np.abs(found["balance"]) < 1e-10 * paid_in).all()
    assert not found["members"][-1].any()


def test_one_cohort_is_adjusted_by_expected_over_realised_survival_and_earned_over_assumed_return():
    pool, scenarios, found = run([Cohort("male", 65, 5000, 100)], ["mortality", "individual", "interest"])
    years = np.arange(25)
    survival = pool.expected[0][years, None] / (found["members"][years] / 5000)
    benefits = pool.first_benefits[0] * survival * 1.03 ** -years[:, None] / scenarios.discount()[years]
    assert found["paid"][years] / found["members"][years] == pytest.approx(benefits, rel=1e-12)


def test_deaths_count_by_the_fund_that_they_release():
    pool, _, found = run([Cohort("male", 90, 1, 1000), Cohort("male", 90, 1, 3000)], ["individual"])
    p, one_left = pool.expected[0][1], found["members"][1] == 1
    rich_died = found["last_years"][1] == 0
    assert found["mortality"][1, one_left] == pytest.approx(np.where(rich_died, 4 * p, 4 / 3 * p)[one_left])
    assert found["mortality"][1, found["members"][1] == 2] == pytest.approx(p)
    assert rich_died.mean() == pytest.approx(1 - p, abs=4 * np.sqrt(p * (1 - p) / 1024))
