"""One contract on simulated paths, and the loading for longevity risk that its premium may carry."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from service.actuarial.products.contracts import Contracts
from service.actuarial.products.in_force import InForce
from service.actuarial.scenarios.basis import Basis
from service.actuarial.scenarios.simulation import Scenarios, Simulation
from service.actuarial.types import Floats
from service.actuarial.valuation.distribution import wang_mean
from service.actuarial.valuation.expected import Method, appraise
from service.actuarial.valuation.liability import liability
from service.actuarial.valuation.premiums import Prices
from service.actuarial.valuation.solvency import longevity_capital, risk_margin
from service.errors import ConvergenceError

_LUMP_SUMS = ("death_benefit", "endowment", "deferral_death_benefit", "refund_amount", "refund_share")
_MOST_STEPS = 20


def has_lump_sums(contracts: Contracts) -> bool:
    return any(contracts[name][0] > 0 for name in _LUMP_SUMS)


@dataclass(frozen=True)
class ContractValues:
    """Present values, (paths,)."""

    mortality: Floats  # under that risk alone
    total: Floats  # under all the risks


@dataclass(frozen=True)
class ContractPaths:
    """Values a contract on the same paths at each income that is tried, and simulates as seldom as it can."""

    basis: Basis
    simulation: Simulation
    stated: Contracts  # as the caller gave it, perhaps with a premium and no income
    _known: dict[bytes, ContractValues] = field(default_factory=dict)

    def values(self, book: InForce) -> ContractValues:
        if not np.isnan(self.stated["amount"][0]) or has_lump_sums(self.stated):
            return self._simulated(book)
        # The value is in proportion to the income, so every trial income shares one simulation.
        income, of_one = book.contracts["amount"][0], self._simulated(book.with_terms(amount=1.0))
        return ContractValues(income * of_one.mortality, income * of_one.total)

    def _simulated(self, book: InForce) -> ContractValues:
        key = book.contracts.tobytes() + book.lives["course"].tobytes()
        if key not in self._known:
            basis, simulation = self.basis, self.simulation
            contract = liability(book, basis, simulation)
            years, youngest = contract.expected.years, contract.expected.youngest
            mortality, total = [], []
            for block in range(simulation.blocks):
                values = contract.value(Scenarios(basis, simulation, block, years, youngest))
                mortality.append(values.mortality[: simulation.paths_in(block)])
                total.append(values.total[: simulation.paths_in(block)])
            self._known[key] = ContractValues(np.concatenate(mortality), np.concatenate(total))
        return self._known[key]


def quantile_loading(values: Floats, confidence: float) -> float:
    return float(np.quantile(values, confidence) - values.mean())


def wang_loading(values: Floats, price_of_risk: float) -> float:
    return float(wang_mean(values, price_of_risk) - values.mean())


def cost_of_capital_loading(book: InForce, basis: Basis, shock: float, cost: float) -> float:
    """The risk margin of the contract alone."""
    expected = appraise(book, basis, Method.seriatim(book))[1]
    return risk_margin(longevity_capital(expected, basis, shock), basis, cost)


def solve_loading(
    unloaded: Prices, priced_with: Callable[[float], Prices], loading_on: Callable[[InForce], float]
) -> tuple[Prices, float]:
    """The income that a premium buys and the loading on that income depend on each other: the secant method."""
    previous, previous_gap = 0.0, loading_on(unloaded.book)
    loading = previous_gap
    for _ in range(_MOST_STEPS):
        prices = priced_with(loading)
        gap = loading_on(prices.book) - loading
        if abs(gap) <= 1e-12 * prices.premiums[0]:
            return prices, loading
        step = gap * (loading - previous) / (gap - previous_gap)
        previous, previous_gap = loading, gap
        loading -= step
    raise ConvergenceError("No income matches this premium with its loading.", field="policy.premium")
