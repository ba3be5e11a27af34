"""The errors of the two approximations in a valuation, for docs/methods.md: `python -m benchmarks.accuracy`."""

import service  # noqa: F401, I001  It limits BLAS to one thread, before NumPy loads.

import numpy as np

from service.actuarial.scenarios.simulation import Scenarios, Simulation
from service.actuarial.valuation.distribution import distribution
from service.actuarial.valuation.liability import liability
from tests.actuarial.books import BASIS, BOOKS, errors_of
from tests.actuarial.plain import book_of


def collapse_errors():
    """What a valuation gives against every policy valued one by one, on the same paths, under mortality risk alone."""
    print("| Portfolio | Valued one by one | Mean | Standard deviation | 99.5% loading | Risk margin |")
    print("|---" * 6 + "|")
    for name, (policies, options) in BOOKS.items():
        share, *errors = errors_of(policies(2000), options, blocks=4)
        print(f"| {name} | {share:.0%} |", " | ".join(f"{error:+.0e}" for error in errors), "|")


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
        book, found = book_of(policies), []
        for seed, method in enumerate(("exact", "auto")):
            simulation = Simulation(204_800, seed, frozenset({"individual"}))
            ready = liability(book, BASIS, simulation, method)
            blocks = [
                ready.value(Scenarios(BASIS, simulation, b, ready.expected.years)).total
                for b in range(simulation.blocks)
            ]
            found.append(distribution(np.concatenate(blocks), [0.995]))
        exact, ours = found
        tails = [each.quantiles[0].value - each.mean for each in found]
        noise = np.hypot(*(each.quantiles[0].standard_error for each in found)) / tails[0]
        spread = f"{ours.standard_deviation / exact.standard_deviation - 1:+.1%} ± {exact.paths**-0.5:.1%}"
        tail = f"{tails[1] / tails[0] - 1:+.1%} ± {noise:.1%}"
        print(f"| {name} | {ready.drawn.count if ready.drawn else 0} | {spread} | {tail} |")


if __name__ == "__main__":
    collapse_errors()
    individual_errors()
