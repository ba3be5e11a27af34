"""Ordinary and odd books, and the error of the fast method on each. The benchmarks print it; the tests bound it."""

from dataclasses import replace
from datetime import date

import numpy as np

from service.actuarial.interest.inflation import InflationIndex
from service.actuarial.interest.short_rate import vasicek
from service.actuarial.mortality.adjustments import multiplier
from service.actuarial.products.in_force import in_force
from service.actuarial.scenarios.basis import Spouses
from service.actuarial.scenarios.simulation import Scenarios, Simulation
from service.actuarial.valuation.accuracy import CapitalGauge, choose_method
from service.actuarial.valuation.ageing import expect_deaths
from service.actuarial.valuation.expected import Method, appraise
from service.actuarial.valuation.liability import Liability, path_method
from service.actuarial.valuation.rows import layout_of
from service.actuarial.valuation.solvency import longevity_capital, risk_margin
from service.features.annuities.policy import Labels, Policy, to_contracts
from tests.actuarial.dated import random_book
from tests.actuarial.plain import book_of, random_policies, toy_basis

BASIS = toy_basis(
    vasicek(0.02, 0.25, 0.04, 0.012), inflation={"rpi": InflationIndex.flat(0.03)}, spouses=Spouses(0.8, 0.7, 3)
)
AS_AT = date(2024, 9, 30)


def pensioners(count, ages=(55, 96), median=1.0, sigma=0.0):
    random = np.random.default_rng(1)
    policies = []
    for n in range(count):
        age, sex = random.uniform(*ages), random.integers(2)
        policy = {"sex": sex, "age": age, "amount": random.lognormal(9, 0.7), "frequency": 12}
        policy["mortality_multiplier"] = median * random.lognormal(0, sigma)
        if n % 5 < 2:
            policy |= {"spouse_sex": 1 - sex, "spouse_age": min(random.normal(age, 4), 115), "reversion": 0.6}
            policy["spouse_mortality_multiplier"] = median * random.lognormal(0, sigma)
        policies.append(policy)
    return policies


def underwritten(count):
    return pensioners(count, sigma=0.25)


def dated(count):
    return random_book(count, 1, AS_AT)


def all_alike(**policy):
    return lambda count: [policy] * count


def _by_phase(mortality):
    scaled = {factor: mortality.adjusted(multiplier(factor)) for factor in (0.5, 0.6, 0.8, 1.2)}
    return replace(mortality, before_start=scaled[0.5], select=(scaled[0.6], scaled[0.8]), spouse=scaled[1.2])


BOOKS = {
    "Monthly pensions at fractional ages, 40% with a spouse": (pensioners, {}),
    "The same, each life with its own multiplier": (underwritten, {}),
    "The same, under a constant force": (underwritten, {"constant_force": True}),
    "The same, with dependent spouses": (underwritten, {"spouse_dependence": 3.0}),
    "Impaired lives, at about three times the rates": (lambda count: pensioners(count, median=3, sigma=0.3), {}),
    "Very old, rated lives": (lambda count: pensioners(min(count, 150), (95, 110), 1.5, 0.4), {}),
    "Undated policies of every kind": (lambda count: random_policies(count, 1), {}),
    "Dated policies of every kind, 15 months after the extract": (dated, {}),
    "The same, with select rates and other tables": (dated, {"mortality": _by_phase(BASIS.mortality)}),
    "All aged 65.5, monthly": (all_alike(age=65.5, frequency=12), {}),
    "All aged 95.5, monthly": (all_alike(age=95.5, frequency=12), {}),
    "All aged 80.25, deferred 2.5 years, then guaranteed 10": (
        all_alike(age=80.25, deferral_years=2.5, guarantee_years=10),
        {},
    ),
    "All aged 105.7, deferred 10.5 years": (all_alike(age=105.7, deferral_years=10.5), {}),
    "All aged 70.4, monthly for 8 months": (all_alike(age=70.4, frequency=12, term_years=0.7), {}),
}


def book_on(policies, basis):
    if "birth_date" not in policies[0]:
        return book_of(policies, basis)
    labels = Labels()
    contracts = to_contracts([Policy.model_validate(policy) for policy in policies], labels)
    book = in_force(contracts, basis, as_at=AS_AT, last_seen=AS_AT, index_names=tuple(labels.indices))
    return expect_deaths(book, basis, AS_AT, book.years_elapsed)


def errors_of(policies, options, blocks=1):
    """The share valued one by one, and the relative errors in the mean, its deviation, its loading and the margin."""
    basis = replace(BASIS, **options)
    book, simulation = book_on(policies, basis), Simulation(1024 * blocks, 1, frozenset({"mortality"}))
    for_paths = path_method(book, basis, simulation)
    for_capital = choose_method(book, basis, layout_of(book, basis), CapitalGauge(basis, 0.2))

    def figures(on_paths, on_capital):
        liability = Liability(appraise(book, basis, on_paths)[1])
        scenarios = (Scenarios(basis, simulation, block, liability.expected.years) for block in range(blocks))
        values = np.concatenate([liability.value(each).total for each in scenarios])
        capital = longevity_capital(appraise(book, basis, on_capital)[1], basis, 0.2)
        # A valuation scales the run-off to its exact first year.
        margin = risk_margin(capital / capital[0], basis, 0.06)
        return np.array([values.mean(), values.std(), np.quantile(values, 0.995) / values.mean() - 1, margin])

    errors = figures(for_paths, for_capital) / figures(*[Method.seriatim(book)] * 2) - 1
    return float((for_paths.exact | for_capital.exact).mean()), *errors.tolist()
