"""The errors of the two approximations in a valuation, for docs/methods.md: `python -m benchmarks.accuracy`."""

import service  # noqa: F401, I001  It limits BLAS to one thread, before NumPy loads.

import numpy as np

from service.actuarial.interest.short_rate import vasicek
from service.actuarial.scenarios.simulation import Scenarios, Simulation
from service.actuarial.valuation.distribution import distribution
from service.actuarial.valuation.interpolation import book_of, interpolation_error
from service.actuarial.valuation.liability import Liability, liability
from service.actuarial.valuation.solvency import longevity_capital, risk_margin
from tests.actuarial.plain import contracts_of, random_policies, toy_basis

BASIS = toy_basis(vasicek(0.02, 0.25, 0.04, 0.012))


def grid_errors():
    """The collapsed value against the one-by-one value on the same 1,024 paths, under mortality risk alone."""
    cases = {
        "2,000 monthly pensions at fractional ages, 40% with a spouse": _pensioners(2000),
        "2,000 policies of every kind": random_policies(2000, 1),
        "All aged 65.5, monthly": [{"age": 65.5, "frequency": 12}],
        "All aged 95.5, monthly": [{"age": 95.5, "frequency": 12}],
        "All aged 80.25, deferred 2.5 years, then guaranteed 10": [
            {"age": 80.25, "deferral_years": 2.5, "guarantee_years": 10}
        ],
        "All aged 105.7, deferred 10.5 years": [{"age": 105.7, "deferral_years": 10.5}],
    }
    print("| Portfolio | Mean | 99.5% quantile | Standard deviation | Its estimate | Risk margin |")
    print("|---" * 6 + "|")
    simulation = Simulation(1024, 1, frozenset({"mortality"}))
    scenarios = Scenarios(BASIS, simulation, 0, 130)
    for name, policies in cases.items():
        contracts, lives = contracts_of(policies)
        books = [book_of(contracts, lives, BASIS, seriatim) for seriatim in (False, True)]
        fast, exact = (Liability(book).value(scenarios).total for book in books)
        errors = [measure(fast) / measure(exact) - 1 for measure in (np.mean, lambda v: np.quantile(v, 0.995), np.std)]
        errors.append(interpolation_error(contracts, lives, BASIS, simulation))
        # A valuation scales the run-off to its exact first year.
        runs = [longevity_capital(book, BASIS, 0.2) for book in books]
        errors.append(np.divide(*(risk_margin(capital / capital[0], BASIS, 0.06) for capital in runs)) - 1)
        print(f"| {name} |", " | ".join(f"{error:+.0e}" for error in errors), "|")


def _pensioners(count):
    random = np.random.default_rng(1)
    ages, sexes, amounts = (
        random.uniform(55, 96, count),
        random.integers(2, size=count),
        random.lognormal(9, 0.7, count),
    )
    return [
        {"sex": sex, "age": age, "amount": amount, "frequency": 12}
        | ({"spouse_sex": 1 - sex, "spouse_age": random.normal(age, 4), "reversion": 0.6} if n % 5 < 2 else {})
        for n, (sex, age, amount) in enumerate(zip(sexes, ages, amounts, strict=True))
    ]


def individual_errors():
    """The translated gamma against the exact draw, under individual deaths alone, where it shows most."""
    random = np.random.default_rng(1)
    ages, amounts = random.integers(60, 91, 2500), random.lognormal(9, 0.7, 2500)
    cases = {
        "2,500 pensions": [{"age": x, "amount": a} for x, a in zip(ages, amounts, strict=True)],
        "The same, and three pensions 300 times the median": [
            {"age": x, "amount": a} for x, a in zip([62, 70, 81, *ages], [2.4e6] * 3 + [*amounts], strict=True)
        ],
        "2,500 five-year death benefits": [
            {"age": x - 20, "amount": 0, "death_benefit": a, "term_years": 5}
            for x, a in zip(ages, amounts, strict=True)
        ],
    }
    print("\n| Portfolio | Drawn exactly | Standard deviation | 99.5% quantile less the mean |\n|---|---|---|---|")
    for name, policies in cases.items():
        (contracts, lives), found = contracts_of(policies), []
        for seed, method in enumerate(("exact", "auto")):
            simulation = Simulation(204_800, seed, frozenset({"individual"}))
            ready = liability(contracts, lives, BASIS, simulation, method)
            blocks = [
                ready.value(Scenarios(BASIS, simulation, b, ready.book.years)).total for b in range(simulation.blocks)
            ]
            found.append(distribution(np.concatenate(blocks), [0.995]))
        exact, ours = found
        tails = [each.quantiles[0].value - each.mean for each in found]
        noise = np.hypot(*(each.quantiles[0].standard_error for each in found)) / tails[0]
        spread = f"{ours.standard_deviation / exact.standard_deviation - 1:+.1%} ± {exact.paths**-0.5:.1%}"
        tail = f"{tails[1] / tails[0] - 1:+.1%} ± {noise:.1%}"
        print(f"| {name} | {len(ready.exact.contracts) if ready.exact else 0} | {spread} | {tail} |")


if __name__ == "__main__":
    grid_errors()
    individual_errors()
