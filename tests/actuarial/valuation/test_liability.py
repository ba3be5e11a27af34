from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import ks_2samp

from service.actuarial.checkpoints import checking
from service.actuarial.interest.curve import FlatCurve
from service.actuarial.interest.short_rate import vasicek
from service.actuarial.mortality.adjustments import multiplier
from service.actuarial.scenarios.mortality import Mortality
from service.actuarial.scenarios.simulation import Scenarios, Simulation
from service.actuarial.valuation.central import central_values
from service.actuarial.valuation.distribution import standard_error
from service.actuarial.valuation.expected import Method, appraise
from service.actuarial.valuation.liability import Liability, liability
from service.actuarial.valuation.rows import layout_of
from service.actuarial.valuation.sizes import is_on_grid
from service.actuarial.valuation.solvency import longevity_capital
from tests.actuarial.plain import ToyModel, book_of, life_by_life_value, plain_value, random_policies, toy_basis

RATES = vasicek(0.02, 0.25, 0.04, 0.012)
# Between whole months the forward rate is constant, so only on a flat curve is any date discounted exactly.
ON_FLAT = replace(RATES, curve=FlatCurve(0.03))
SYSTEMATIC = Simulation(1024, 7, frozenset({"mortality", "interest"}))
EVERYTHING = replace(SYSTEMATIC, risks=SYSTEMATIC.risks | {"individual"})
OPTIONS = [{}, {"constant_force": True}, {"spouse_dependence": 3.0}]


def fast_and_plain(policies, basis, seriatim=False):
    book = book_of(policies)
    scenarios = Scenarios(basis, SYSTEMATIC, 0, 130)
    paths = (scenarios.mortality, scenarios.rates.deflator)
    plain = sum(plain_value(c, pair, basis, *paths) for c, pair in zip(book.contracts, book.lives, strict=True))
    method = Method.seriatim(book) if seriatim else Method(layout_of(book, basis), np.zeros(len(book), bool))
    expected = appraise(book, basis, method)[1]
    # Only as many years are drawn as the book asks for.
    return Liability(expected).value(Scenarios(basis, SYSTEMATIC, 0, expected.years, expected.youngest)).total, plain


def simulate(book, basis, simulation, blocks, method="auto"):
    ready = liability(book, basis, simulation, method)
    return np.concatenate(
        [ready.value(Scenarios(basis, simulation, b, ready.expected.years)).total for b in range(blocks)]
    )


@pytest.mark.parametrize("options", OPTIONS)
def test_equals_policy_by_policy_on_the_same_paths(options):
    fast, plain = fast_and_plain(random_policies(50, 3, whole=True), toy_basis(RATES, **options))
    assert fast == pytest.approx(plain, rel=1e-11)


@pytest.mark.parametrize("options", OPTIONS)
def test_between_whole_ages_and_years_the_grid_errs_by_under_a_hundredth_of_the_spread(options):
    fast, plain = fast_and_plain(random_policies(25, 4), toy_basis(RATES, **options))
    assert (fast - plain).std() < 0.01 * plain.std()
    assert fast.mean() == pytest.approx(plain.mean(), rel=2e-5)


@pytest.mark.parametrize("options", OPTIONS)
def test_seriatim_equals_policy_by_policy_at_any_age_and_date(options):
    fast, plain = fast_and_plain(random_policies(25, 4), toy_basis(ON_FLAT, **options), seriatim=True)
    assert fast == pytest.approx(plain, rel=1e-11)


@pytest.mark.parametrize("options", OPTIONS[:2])
@pytest.mark.parametrize("age", [65, 80.25, 105.7, 119.5, 120.5])
@pytest.mark.parametrize(
    "terms",
    [
        {"frequency": 4, "timing": 1},
        {"deferral_years": 10.5},
        {"deferral_years": 0.3, "guarantee_years": 30},
        {"frequency": 12, "term_years": 0.7, "endowment": 5},
        {"frequency": 2, "amount": 0, "death_benefit": 1, "mortality_multiplier": 3},
        {"spouse_sex": 1, "spouse_age": 90.5, "reversion": 0.5, "continuation": 0.7, "death_benefit": 1},
    ],
)
def test_seriatim_is_exact_where_interpolation_is_worst(options, age, terms):
    fast, plain = fast_and_plain([terms | {"age": age}], toy_basis(ON_FLAT, **options), seriatim=True)
    assert fast == pytest.approx(plain, rel=1e-10, abs=1e-100)


def test_what_is_not_off_the_grid_needs_no_interpolation():
    random = np.random.default_rng(1)
    halves = ("age", "spouse_age", "deferral_years", "term_years", "guarantee_years")
    policies = [
        policy | {name: policy[name] + 0.5 for name in halves if name in policy and random.random() < 0.3}
        for policy in random_policies(60, 2, whole=True)
    ]
    on_grid = [policy for policy in policies if is_on_grid(book_of([policy]))]
    assert 10 < len(on_grid) < 50
    fast, plain = fast_and_plain(on_grid, toy_basis(RATES))
    assert fast == pytest.approx(plain, rel=1e-11)


def test_a_portfolio_is_the_sum_of_its_parts_on_every_path():
    book = book_of(random_policies(30, 5))
    whole, first, second = (
        simulate(book[part], toy_basis(RATES), SYSTEMATIC, 1) for part in (slice(30), slice(11), slice(11, 30))
    )
    assert whole == pytest.approx(first + second, rel=1e-12)


def test_without_volatility_every_path_is_the_central_value():
    basis = replace(toy_basis(), mortality=Mortality.of_models([ToyModel(volatility=0)]))
    book = book_of(random_policies(30, 6))
    central = central_values(book, basis).present_values.sum()
    assert simulate(book, basis, SYSTEMATIC, 1) == pytest.approx(central, rel=1e-12)


def test_individual_deaths_agree_with_a_plain_life_by_life_simulation():
    basis, rng = toy_basis(RATES), np.random.default_rng(0)
    book = book_of(random_policies(12, 7))
    plain = []
    for block in range(3):
        scenarios = Scenarios(basis, replace(EVERYTHING, seed=8), block, 130)
        paths = (scenarios.mortality, scenarios.rates.deflator)
        plain += [
            sum(
                life_by_life_value(c, pair, basis, *paths, rng)
                for c, pair in zip(book.contracts, book.lives, strict=True)
            )
        ]
    fast, plain = simulate(book, basis, EVERYTHING, 20), np.concatenate(plain)
    for moment in (lambda v: v, lambda v: (v - v.mean()) ** 2):
        error = np.hypot(standard_error(moment(fast)), standard_error(moment(plain)))
        assert abs(moment(fast).mean() - moment(plain).mean()) < 3.5 * error
    assert ks_2samp(fast, plain).pvalue > 0.001


@pytest.mark.parametrize("options", OPTIONS)
def test_drawn_deaths_average_to_the_central_value_of_each_contract(options):
    basis, only_deaths = toy_basis(**options), replace(SYSTEMATIC, risks=frozenset({"individual"}))
    book = book_of(random_policies(25, 9))
    for i, central in enumerate(central_values(book, basis).present_values):
        copies = np.full(20, i)
        values = simulate(book[copies], basis, only_deaths, 2) / 20
        assert abs(values.mean() - central) < 4 * standard_error(values) + 1e-6 * central


def test_the_large_scheme_method_agrees_with_the_exact_draw_despite_a_few_huge_pensions():
    rng = np.random.default_rng(1)
    amounts = np.r_[5000, 3000, 2000, rng.lognormal(2, 0.7, 2500)]
    book = book_of([{"age": rng.integers(60, 90), "amount": amount} for amount in amounts])
    only_deaths = replace(SYSTEMATIC, risks=frozenset({"individual"}))
    ready = liability(book, toy_basis(), only_deaths)
    assert ready.remainder is not None
    assert set(amounts[:3]) <= set(ready.drawn.book.contracts["amount"])
    exact = simulate(book, toy_basis(), replace(only_deaths, seed=1), 10, "exact")
    assert ks_2samp(simulate(book, toy_basis(), only_deaths, 30), exact).pvalue > 0.001


def test_the_approximated_variance_and_skewness_match_the_closed_form():
    book = book_of([{"age": 80, "term_years": 1}] * 3000)
    basis = toy_basis()
    p = central_values(book[:1], basis).annuity_factors[0] * 1.03
    rest = liability(book, basis, EVERYTHING).remainder
    # Estimated from 262,144 Bernoulli draws.
    error = 4 * np.sqrt(1 / (262_144 * p * (1 - p)))
    assert rest.covariance.sum() == pytest.approx(3000 * p * (1 - p) / 1.03**2, rel=error)
    assert rest.skewness == pytest.approx((1 - 2 * p) / np.sqrt(3000 * p * (1 - p)), rel=error)


@pytest.mark.parametrize("options", OPTIONS[:2])
@pytest.mark.parametrize(("age", "frequency"), [(65, 1), (65.4, 12), (95.5, 4)])
def test_projected_longevity_capital_is_the_shock_to_the_survivors_own_annuity(options, age, frequency):
    basis, book = toy_basis(**options), book_of([{"age": age, "frequency": frequency}])
    capital = longevity_capital(liability(book, basis, SYSTEMATIC).expected, basis, 0.2)

    def value(policy, basis):
        return central_values(book_of([policy], basis), basis).present_values[0]

    for t in (0, 10):
        later = replace(basis, valuation_date=basis.valuation_date.replace(year=2026 + t))
        alive = value({"age": age, "amount": 0, "term_years": t, "endowment": 1.03**t}, basis) if t else 1
        survivor = {"age": age + t, "frequency": frequency}
        rise = value(survivor, later.adjusted(multiplier(0.8))) - value(survivor, later)
        assert capital[t] == pytest.approx(alive * rise, rel=1e-10)


class Stopped(Exception):
    pass


@pytest.mark.parametrize("phase", ["central", "capital", "paths", "deaths"])
def test_every_long_phase_can_be_stopped_on_its_way(phase):
    basis, checks = toy_basis(), iter(range(3))
    book = book_of([{"age": 55 + n / 20, "frequency": 12} for n in range(600)])
    ready = liability(book, basis, EVERYTHING, "exact", seriatim=True)
    scenarios = Scenarios(basis, EVERYTHING, 0, ready.expected.years)
    work = {
        "central": lambda: central_values(book, basis),
        "capital": lambda: longevity_capital(ready.expected, basis, 0.2),
        "paths": lambda: Liability(ready.expected).value(scenarios),
        "deaths": lambda: ready.drawn.realised_values(basis, scenarios.surfaces, scenarios.years, scenarios.draws),
    }

    def stop_at_the_fourth():
        if next(checks, None) is None:
            raise Stopped

    with checking(stop_at_the_fourth), pytest.raises(Stopped):
        work[phase]()
