from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.actuarial.interest.curve import FlatCurve
from service.actuarial.mortality.adjustments import ExtraImprovement, multiplier
from service.actuarial.products.calendar import day_number
from service.actuarial.scenarios.basis import MONTH_TIMES, Basis, Expenses
from service.actuarial.scenarios.mortality import Mortality
from service.actuarial.valuation.central import OtherMortality, central_values
from service.actuarial.valuation.coverage import unvalued
from service.actuarial.valuation.premiums import price
from tests.actuarial.plain import TODAY, StaticTable, book_of, plain_value, random_policies, toy_basis

BASIS = toy_basis()
quick = settings(max_examples=60, derandomize=True, deadline=None)
ages = st.floats(20, 120)
terms = st.fixed_dictionaries({"frequency": st.sampled_from([1, 2, 4, 12]), "timing": st.sampled_from([0, 1])})


def value(basis=BASIS, **policy):
    return central_values(book_of([policy], basis), basis).present_values[0]


@pytest.mark.parametrize("options", [{}, {"constant_force": True}, {"spouse_dependence": 3.0}])
def test_equals_the_plain_sum_for_every_kind_of_contract(options):
    basis = toy_basis(day=date(2026, 5, 17), **options)
    book = book_of(random_policies(40, 1), basis)
    central = central_values(book, basis, cash_flows=True)
    plain = [
        plain_value(c, pair, basis, basis.mortality.central())[0]
        for c, pair in zip(book.contracts, book.lives, strict=True)
    ]
    assert central.present_values == pytest.approx(plain, rel=1e-9)
    assert central.flows.discounted.sum() == pytest.approx(sum(plain), rel=1e-9)


def test_cash_flows_discount_to_the_value():
    book = book_of([{"age": 65.3, "frequency": 12, "death_benefit": 4}, {"age": 70, "timing": 1}])
    central = central_values(book, BASIS, cash_flows=True)
    assert central.flows.expected @ 1.03**-MONTH_TIMES == pytest.approx(central.present_values.sum(), rel=1e-12)


@quick
@given(ages, terms, st.integers(1, 60))
def test_temporary_plus_deferred_is_whole_life(age, terms, years):
    deferred = value(age=age, deferral_years=years, **terms)
    assert deferred >= 0
    assert value(age=age, term_years=years, **terms) + deferred == pytest.approx(value(age=age, **terms), rel=1e-12)


@quick
@given(ages, terms, st.integers(1, 40))
def test_guaranteed_is_certain_plus_deferred(age, terms, years):
    m = terms["frequency"]
    certain = sum(1.03 ** -((j + 1 - terms["timing"]) / m) for j in range(years * m)) / m
    deferred = value(age=age, deferral_years=years, **terms)
    assert value(age=age, guarantee_years=years, **terms) == pytest.approx(certain + deferred, rel=1e-12)


@quick
@given(ages, st.sampled_from([1, 2, 4, 12]))
def test_assurance_is_one_less_discount_on_the_annuity(age, m):
    due = value(age=age, frequency=m, timing=1)
    assert due - value(age=age, frequency=m) == pytest.approx(1 / m)
    assurance = value(age=age, frequency=m, amount=0, death_benefit=1)
    assert assurance == pytest.approx(1 - m * (1 - 1.03 ** (-1 / m)) * due, rel=1e-9)


@quick
@given(ages, ages, terms, st.sampled_from([0, -4, 6]))
def test_last_survivor_plus_joint_is_two_single_lives(x, y, terms, theta):
    basis = replace(BASIS, spouse_dependence=theta) if theta else BASIS
    couple = {"age": x, "spouse_sex": 1, "spouse_age": y, **terms}
    both = value(basis, reversion=1, **couple) + value(basis, reversion=0, continuation=0, **couple)
    assert both == pytest.approx(value(age=x, **terms) + value(sex=1, age=y, **terms), rel=1e-11)


def test_last_survivor_runs_to_the_last_term_of_the_younger_life():
    table = Basis(TODAY, Mortality((StaticTable(np.r_[np.zeros(110), 1]),)), FlatCurve(0))
    assert value(table, age=102, spouse_sex=1, spouse_age=100, reversion=1) == 10


def test_dependence_lowers_last_survivor_and_raises_joint_life():
    couple, frank = {"age": 65, "spouse_sex": 1, "spouse_age": 62}, replace(BASIS, spouse_dependence=3.0)
    assert value(frank, reversion=1, **couple) < value(reversion=1, **couple)
    assert value(frank, reversion=0, continuation=0, **couple) > value(reversion=0, continuation=0, **couple)


@quick
@given(ages, st.floats(0.2, 5), st.floats(-0.05, 0.1))
def test_escalation_is_a_lower_interest_rate_whatever_the_rating(age, multiplier, growth):
    net = replace(BASIS, interest=FlatCurve(1.03 / (1 + growth) - 1))
    policy = {"age": age, "timing": 1, "mortality_multiplier": multiplier}
    assert value(escalation=growth, **policy) == pytest.approx(value(net, **policy), rel=1e-11)


@pytest.mark.parametrize("options", [{}, {"constant_force": True}])
@pytest.mark.parametrize("frequency", [1, 12])
def test_death_is_certain(options, frequency):
    table = Basis(TODAY, Mortality((StaticTable(1 / np.arange(10.0, 0, -1)),)), FlatCurve(0), **options)
    for age in (0, 6.2, 9, 9.5):
        assert value(table, age=age, amount=0, death_benefit=1, frequency=frequency) == pytest.approx(1, abs=1e-14)


@quick
@given(st.dates(date(1910, 1, 1), date(2026, 1, 1)), st.dates(date(2026, 1, 1), date(2060, 1, 1)))
def test_a_birth_date_gives_the_exact_age(born, today):
    def birthday(year):
        return date.fromordinal(date(year, born.month, 1).toordinal() + born.day - 1)

    year = max(y for y in range(born.year, today.year + 1) if birthday(y) <= today)
    age = year - born.year + (today - birthday(year)) / (birthday(year + 1) - birthday(year))
    life = book_of([{"birth_date": day_number(born)}], replace(BASIS, valuation_date=today)).lives[0, 0]
    assert (life["birth_year"], life["age"]) == (born.year, pytest.approx(age, abs=1e-12))


def test_lives_that_cannot_be_valued_give_nan_and_a_reason():
    policies = [
        {"age": 65},
        {"age": 65, "reversion": 0.5},
        {"age": 121},
        {"birth_date": day_number(date(2026, 1, 2))},
        {"age": 65, "spouse_sex": 1, "spouse_age": 130, "reversion": 1},
    ]
    book = book_of(policies)
    assert np.isnan(central_values(book, BASIS).annuity_factors).tolist() == [False, True, True, True, True]
    faults = list(unvalued(book, BASIS))
    assert [fault[:2] for fault in faults] == [(1, "spouse_sex"), (2, "age"), (3, "birth_date"), (4, "spouse_age")]
    assert "0 to 120" in faults[1][2]
    assert "born after" in faults[2][2]


def test_premium_and_income_are_inverses_and_the_lines_add_up():
    basis = replace(BASIS, expenses=Expenses(3, 0.1, 0.02, 0.01, 0.02), margin=0.03)
    book = book_of(random_policies(30, 2))
    prices = price(book, basis, loading=0.5)
    assert prices.premiums == pytest.approx(prices.present_values + 0.5 + prices.expenses + prices.margins)
    bought = book.with_terms(amount=np.nan, premium=prices.premiums)
    assert price(bought, basis, loading=0.5).amounts == pytest.approx(book.contracts["amount"], rel=1e-8)


def test_the_yearly_expense_runs_through_the_deferral():
    basis = replace(BASIS, expenses=Expenses(per_year=50))
    prices = price(book_of([{"age": 55, "deferral_years": 10, "term_years": 5, "frequency": 12}]), basis)
    assert prices.expenses[0] == pytest.approx(50 * value(age=55, term_years=15, timing=1))


@pytest.mark.parametrize("options", [{}, {"constant_force": True}, {"spouse_dependence": 3.0}])
def test_other_mortalities_valued_alongside_get_the_values_that_they_get_alone(options):
    basis = toy_basis(**options)
    book = book_of(random_policies(300, 4), basis)
    stressed = [basis.adjusted(multiplier(0.8)), basis.adjusted(ExtraImprovement(0.01, 2026))]
    others = [OtherMortality(book, each, cash_flows=True) for each in stressed]
    together = [central_values(book, basis, cash_flows=True, alongside=others), *(other.values for other in others)]
    for shared, each in zip(together, [basis, *stressed], strict=True):
        alone = central_values(book, each, cash_flows=True)
        assert shared.benefits.tolist() == alone.benefits.tolist()
        assert shared.flows.months.tolist() == alone.flows.months.tolist()
