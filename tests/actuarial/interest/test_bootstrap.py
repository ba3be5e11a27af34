"""Against QuantLib 1.44, on a 30/360 calendar where a month is exactly a twelfth of a year."""

import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

from service.actuarial.interest.bootstrap import bootstrap, log_discount, par_instrument
from service.actuarial.interest.short_rate import ShortRateModel, vasicek

TODAY, DAYS, CALENDAR = ql.Date(15, 1, 2026), ql.Thirty360(ql.Thirty360.BondBasis), ql.NullCalendar()
MONTHS = [3, 6, 12, 24, 45, 60, 120, 360]
RATES = np.array([0.021, 0.022, 0.0215, 0.024, 0.027, 0.028, 0.031, 0.029])


def their_curve(rates, frequency):
    ql.Settings.instance().evaluationDate = TODAY
    helpers = []
    for months, rate in zip(MONTHS, rates.tolist(), strict=True):
        term = ql.Period(months, ql.Months)
        if months <= 12:
            helpers.append(ql.DepositRateHelper(rate, term, 0, CALENDAR, ql.Unadjusted, False, DAYS))
        else:
            rules = (CALENDAR, ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False)
            schedule = ql.Schedule(TODAY, TODAY + term, ql.Period(12 // frequency, ql.Months), *rules)
            helpers.append(ql.FixedRateBondHelper(ql.makeQuoteHandle(100), 0, 100, schedule, [rate], DAYS))
    curve = ql.PiecewiseLogLinearDiscount(TODAY, helpers, DAYS)
    curve.enableExtrapolation()
    return curve


def our_curve(rates, frequency):
    return bootstrap([par_instrument(m / 12, rate, frequency, 1) for m, rate in zip(MONTHS, rates, strict=True)])


@pytest.mark.parametrize("frequency", [1, 2, 4])
@pytest.mark.parametrize("shift", [0, -0.028])
def test_bootstrapped_discount_factors(frequency, shift):
    times, theirs = np.arange(0, 80, 0.1), their_curve(RATES + shift, frequency)
    assert_allclose(our_curve(RATES + shift, frequency).discount(times), [*map(theirs.discount, times)], rtol=1e-9)


@pytest.mark.parametrize(
    ("compounding", "convention"),
    {
        "annual": (ql.Compounded, ql.Annual),
        "semiannual": (ql.Compounded, ql.Semiannual),
        "quarterly": (ql.Compounded, ql.Quarterly),
        "monthly": (ql.Compounded, ql.Monthly),
        "continuous": (ql.Continuous, ql.Annual),
        "simple": (ql.Simple, ql.Annual),
    }.items(),
)
def test_compounding(compounding, convention):
    rates, times = np.array([-0.005, 0.04]), np.array([0.3, 17.5])
    theirs = [ql.InterestRate(r, DAYS, *convention).discountFactor(t) for r, t in zip(rates, times, strict=True)]
    assert_allclose(np.exp(log_discount(rates, times, compounding)), theirs, rtol=1e-13)


def test_vasicek_bond_prices():
    terms, theirs = np.array([0.25, 1, 10, 40]), ql.Vasicek(0.02, 0.25, 0.04, 0.012)
    prices = [theirs.discountBond(0, term, 0.02) for term in terms]
    assert_allclose(vasicek(0.02, 0.25, 0.04, 0.012).discount(terms), prices, rtol=1e-12)


def test_hull_white_bond_prices():
    curve, a, sigma, now, state = their_curve(RATES, 1), 0.08, 0.011, 7.0, np.array([-0.03, 0.02])
    theirs, terms = ql.HullWhite(ql.YieldTermStructureHandle(curve), a, sigma), np.array([1.0, 30])
    mean = curve.forwardRate(now, now, ql.Continuous).rate() + (sigma * np.expm1(-a * now) / a) ** 2 / 2
    prices = [[theirs.discountBond(now, now + term, mean + x) for x in state] for term in terms]
    assert_allclose(ShortRateModel(our_curve(RATES, 1), a, sigma).bond_prices(now, terms, state), prices, rtol=1e-8)
