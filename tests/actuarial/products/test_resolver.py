"""Dated contracts of every kind, through the legs."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pytest

from service.actuarial.interest.curve import FlatCurve
from service.actuarial.interest.inflation import InflationIndex
from service.actuarial.products.calendar import months_between
from service.actuarial.products.in_force import in_force
from service.actuarial.products.rules import broken_rules
from service.actuarial.scenarios.basis import Basis, Spouses
from service.actuarial.scenarios.mortality import Mortality
from service.actuarial.scenarios.simulation import Scenarios, Simulation
from service.actuarial.types import SEXES
from service.actuarial.valuation.ageing import expect_deaths
from service.actuarial.valuation.central import central_values
from service.actuarial.valuation.change import moved_on, roll_forward
from service.actuarial.valuation.distribution import standard_error
from service.actuarial.valuation.expected import Method, appraise
from service.actuarial.valuation.liability import liability
from service.actuarial.valuation.premiums import price
from service.features.annuities.policy import Labels, Policy, to_contracts
from tests.actuarial.dated import INFLATION, Plain, random_book, rate_of_death
from tests.actuarial.plain import StaticTable

RATE = 0.04
YEAR_END = date(2025, 12, 31)
DEATHS = Simulation(1024, 5, frozenset({"individual"}))


@dataclass(frozen=True)
class PlainTable:
    def ages(self, sex):
        return range(116)

    def q(self, sexes, ages, years):
        return np.array([[rate_of_death(SEXES[s], x, t)] for s, x, t in zip(sexes, ages, years, strict=True)])


def basis_on(day, **options):
    options = {"inflation": {"rpi": InflationIndex.flat(INFLATION)}} | options
    return Basis(day, options.pop("mortality", Mortality((PlainTable(),))), FlatCurve(RATE), **options)


def book_on(policies, basis, as_at=None):
    labels = Labels()
    contracts = to_contracts([Policy.model_validate(policy) for policy in policies], labels)
    assert not list(broken_rules(contracts))
    book = in_force(contracts, basis, as_at=as_at, last_seen=as_at, index_names=tuple(labels.indices))
    return expect_deaths(book, basis, as_at, book.years_elapsed) if book.years_elapsed else book


def values(policies, basis, as_at=None):
    return central_values(book_on(policies, basis, as_at), basis).present_values


def drawn(book, basis, blocks=1):
    ready = liability(book, basis, DEATHS, "exact")
    return np.concatenate([ready.value(Scenarios(basis, DEATHS, b, ready.expected.years)).total for b in range(blocks)])


DATES = [
    (YEAR_END, YEAR_END),
    (date(2024, 2, 29), date(2024, 2, 29)),
    (date(2026, 1, 30), date(2026, 1, 30)),
    (date(2026, 5, 17), date(2026, 5, 17)),
    (YEAR_END, date(2026, 2, 28)),
    (date(2023, 6, 30), date(2028, 2, 29)),
    (date(2026, 3, 9), date(2027, 8, 21)),
]


@pytest.mark.parametrize(("seed", "dates"), list(enumerate(DATES)))
def test_agrees_with_a_plain_calculation_on_real_dates(seed, dates):
    (as_at, today), constant_force = dates, seed % 3 == 2
    policies = random_book(60, seed, as_at)
    ours = values(policies, basis_on(today, constant_force=constant_force), as_at)
    for policy, value in zip(policies, ours, strict=True):
        assert value == pytest.approx(Plain(policy, as_at, today, constant_force).value(RATE), rel=1e-9, abs=1e-8), (
            policy
        )


@pytest.mark.parametrize("options", [{}, {"constant_force": True}, {"spouse_dependence": 4.0}])
@pytest.mark.parametrize("later", [date(2026, 1, 31), date(2026, 6, 30), date(2031, 12, 31)])
def test_a_value_accumulated_is_the_payments_and_the_later_value(later, options):
    policies = [each for each in random_book(300, 1, YEAR_END) if each.get("death_date", YEAR_END) <= YEAR_END]
    opening, closing = basis_on(YEAR_END, **options), basis_on(later, **options)
    book, growth = book_on(policies, opening), (1 + RATE) ** (months_between(YEAR_END, later) / 12)
    flows = central_values(book, opening, cash_flows=True).flows
    aged = central_values(book_on(policies, closing, YEAR_END), closing, cash_flows=True).flows
    month = round(months_between(YEAR_END, later))
    paid = growth * flows.due[: month + 1].sum() - aged.due[0]  # what is due on the day in advance is still owed
    assert growth * flows.present_value == pytest.approx(paid + aged.present_value, rel=1e-11)
    rolled = roll_forward(book, opening, moved_on(opening, later, forward=False))
    assert rolled.value == pytest.approx(aged.present_value, rel=1e-11)
    assert rolled.payments + aged.expected.sum() == pytest.approx(flows.expected.sum(), rel=1e-11)


@pytest.mark.parametrize("today", [YEAR_END, date(2026, 1, 30), date(2024, 2, 29), date(2026, 4, 30), date(2026, 7, 9)])
def test_a_policy_that_starts_today_equals_an_undated_one(today):
    dated = ("start_date", "start_age", "end_date", "guarantee_end_date", "increase_date", "endowment", "death_date")
    undated = [{name: each[name] for name in each if name not in dated} for each in random_book(80, 2, today)]
    basis = basis_on(today)
    assert values([each | {"start_date": today} for each in undated], basis) == pytest.approx(
        values(undated, basis), rel=1e-13
    )


@pytest.mark.parametrize("options", [{}, {"constant_force": True}, {"spouse_dependence": 3.0}, {"woolhouse": True}])
def test_seriatim_on_the_central_table_is_the_central_value(options):
    basis = basis_on(date(2027, 3, 17), **options)
    book = book_on(random_book(150, 3, YEAR_END), basis, YEAR_END)
    central, expected = appraise(book, basis, Method.seriatim(book))
    nodes = expected.node_values(basis.tables.forecasts[0][1], basis, 1)[:, 0]
    assert nodes.sum() == pytest.approx(central.present_values.sum(), rel=1e-11)


MAN = {"sex": "male", "birth_date": date(1950, 8, 31), "amount": 6000, "frequency": 4, "start_date": date(2022, 5, 31)}
WIFE = {"spouse_sex": "female", "spouse_birth_date": date(1948, 2, 29), "reversion": 0.5}
LATER = {"start_date": date(2031, 3, 10)}
NEW_TERMS = {
    "dates": {"end_date": date(2035, 1, 15), "endowment": 9e4, "death_benefit": 5e4, "guarantee_years": 10},
    "index": {"escalation_index": "rpi", "escalation_cap": 0.025, "increase_date": date(2020, 4, 1)},
    "revaluation": LATER | {"revaluation_index": "rpi", "revaluation_cap": 0.025},
    "dead": WIFE | {"status": "dead", "guarantee_years": 10},
    "widower": WIFE | {"spouse_status": "dead", "continuation": 0.7},
    "cash refund": {"refund_amount": 1.5e5},
    "refund on the last death": LATER | WIFE | {"reversion": 1, "refund_amount": 1.5e5, "refund_on": "last_death"},
    "instalment refund": WIFE | {"refund_amount": 1.31e5, "refund_type": "instalments"},
    "death in deferment": LATER | {"deferral_death_benefit": 2e5},
    "overlap": LATER | WIFE | {"guarantee_years": 15, "overlap": True},
    "proportion": {"frequency": 1, "proportion": True, "end_date": date(2030, 5, 31)},
    "pop-up": WIFE | {"continuation": 1.8},
    "assumed spouse": {"reversion": 1, "guarantee_years": 10},
}


@pytest.mark.parametrize("theta", [0.0, 5.0])
@pytest.mark.parametrize("terms", NEW_TERMS)
def test_drawn_deaths_average_to_the_central_value(terms, theta):
    basis = basis_on(date(2027, 3, 17), spouses=Spouses(0.6, 0.5, 3), spouse_dependence=theta)
    book = book_on([MAN | NEW_TERMS[terms] | {"count": 100}], basis, YEAR_END)
    totals = drawn(book, basis, blocks=2)
    assert abs(totals.mean() - central_values(book, basis).present_values[0]) < 4 * standard_error(totals)
    assert standard_error(totals) < 0.003 * totals.mean()


def test_tranches_of_one_life_equal_one_row_on_every_path():
    basis = basis_on(YEAR_END)
    lives = [MAN | WIFE | {"birth_date": date(1945 + n, 3, 4)} for n in range(20)]
    tranches = [life | {"life_id": n, "amount": 1500} for _ in range(4) for n, life in enumerate(lives)]
    assert drawn(book_on(tranches, basis), basis) == pytest.approx(drawn(book_on(lives, basis), basis), rel=1e-12)


def test_a_count_equals_as_many_rows_on_every_path():
    basis = basis_on(YEAR_END)
    assert drawn(book_on([MAN | {"count": 7}], basis), basis) == pytest.approx(drawn(book_on([MAN] * 7, basis), basis))


def test_the_remainder_counts_people_and_not_rows():
    basis, lives = basis_on(YEAR_END), [MAN | {"birth_date": date(1940 + n % 20, 3, 4)} for n in range(2400)]
    books = (lives, [life | {"life_id": n, "amount": 3000} for n, life in enumerate(lives) for _ in range(2)])
    counted = [life | {"count": 120} for life in lives[:20]]
    whole, tranches, counts = (liability(book_on(each, basis), basis, DEATHS).remainder for each in (*books, counted))
    assert tranches.covariance == pytest.approx(whole.covariance, rel=1e-9, abs=1e-6)
    assert counts.covariance.sum() == pytest.approx(whole.covariance.sum(), rel=1e-9)


def test_an_assumed_spouse_is_a_mix_of_a_couple_and_a_single_life():
    basis = basis_on(date(2026, 1, 1), spouses=Spouses(0.8, 0.7, 3), spouse_dependence=3.0)
    for sex, other, age, married in (("male", "female", 62, 0.8), ("female", "male", 68, 0.7)):
        single = {"sex": sex, "age": 65, "frequency": 12, "guarantee_years": 5}
        couple = single | {"spouse": {"sex": other, "age": age, "reversion": 0.5}}
        assumed, alone, together = values([single | {"reversion": 0.5}, single, couple], basis)
        assert assumed == pytest.approx(married * together + (1 - married) * alone, rel=1e-13)


@pytest.mark.parametrize(
    "refund", [{"refund_share": 1}, {"refund_share": 0.5, "refund_type": "instalments"}, {"refund_amount": 9e4}]
)
def test_the_income_under_a_refund_is_solved_and_its_premium_too(refund):
    basis = replace(basis_on(YEAR_END), margin=0.02)
    policies = [{"sex": "male", "age": age, "frequency": 12, "premium": 1e5} | refund for age in (55, 70, 90)]
    bought = price(book_on(policies, basis), basis)
    assert bought.present_values == pytest.approx(98_000, rel=1e-11)
    sold = [each | {"premium": None, "amount": amount} for each, amount in zip(policies, bought.amounts, strict=True)]
    assert price(book_on(sold, basis), basis).premiums == pytest.approx(1e5, rel=1e-9)


def test_no_income_pays_for_a_refund_worth_more_than_the_premium():
    basis = basis_on(YEAR_END)
    assert np.isnan(
        price(book_on([{"sex": "male", "age": 95, "premium": 100, "refund_share": 2}], basis), basis).present_values
    )


@pytest.mark.parametrize(("frequency", "timing", "sign"), [(12, "advance", -1), (4, "arrears", 1)])
def test_woolhouse_adjusts_the_yearly_annuity(frequency, timing, sign):
    yearly, basis = {"sex": "female", "age": 62, "timing": timing}, basis_on(date(2026, 1, 1), woolhouse=True)
    plain, adjusted = values([yearly, yearly | {"frequency": frequency}], basis)
    assert adjusted == pytest.approx(plain + sign * (frequency - 1) / (2 * frequency), rel=1e-13)


def test_a_life_follows_each_table_for_the_time_that_it_applies():
    def table(q):
        return Mortality((StaticTable(np.r_[np.full(110, q), 1]),))

    mortality = replace(table(0.05), before_start=table(0.01), select=(table(0.02), table(0.03)), spouse=table(0.1))
    basis = basis_on(date(2026, 1, 1), mortality=mortality, constant_force=True)
    endowment = {"sex": "male", "age": 60.3, "amount": 0, "endowment": 1, "term_years": 4}
    deferred, in_payment = values([endowment | {"deferral_years": 2.5}, endowment | {"start_age": 58.8}], basis)
    assert deferred == pytest.approx(0.99**2.5 * 0.98 * 0.97 * 0.95**2 / 1.04**6.5, rel=1e-12)
    assert in_payment == pytest.approx(0.97**0.5 * 0.95**2 / 1.04**2.5, rel=1e-12)
    widow = {
        "sex": "male",
        "age": 60,
        "status": "dead",
        "term_years": 1,
        "spouse": {"sex": "female", "age": 60, "reversion": 1},
    }
    assert values([widow], basis) == pytest.approx(0.9 / 1.04)


def test_the_last_day_of_a_year_is_the_first_of_the_next_but_for_a_generation():
    policy, new_year = [{"sex": "male", "age": 65}], date(2026, 1, 1)
    assert values(policy, basis_on(YEAR_END)) == values(policy, basis_on(new_year))
    generational = Mortality((PlainTable(),), by_birth_year=True)
    assert book_on(policy, basis_on(YEAR_END, mortality=generational)).lives["birth_year"][0, 0] == 1960
