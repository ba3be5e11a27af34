"""Contracts made ready for simulation, and their value on a block of scenarios."""

from dataclasses import dataclass, replace

import numpy as np

from service.actuarial.draws import BLOCK_PATHS
from service.actuarial.products.contracts import Contracts
from service.actuarial.products.lives import Lives
from service.actuarial.scenarios.basis import Basis
from service.actuarial.scenarios.mortality import Mortality
from service.actuarial.scenarios.simulation import Scenarios, Simulation
from service.actuarial.types import Floats
from service.actuarial.valuation.book import Book
from service.actuarial.valuation.individual import (
    IndividualMethod,
    Remainder,
    drawn_exactly,
    exact_work,
    realised_values,
    remainder,
)
from service.actuarial.valuation.interpolation import book_of, is_seriatim
from service.actuarial.valuation.seriatim import Seriatim


@dataclass(frozen=True)
class ExactLives:
    contracts: Contracts
    lives: Lives
    book: Book | Seriatim | None  # their expected payments; None when they are the whole portfolio


@dataclass(frozen=True)
class PathValues:
    """Present values, (paths,), as each risk is added."""

    mortality: Floats  # on the central curve
    systematic: Floats  # and with the path's interest rates
    total: Floats  # and with individual deaths
    insurance: Floats  # mortality and individual deaths, on the central curve
    nodes: Floats  # (nodes, paths): payments under mortality and individual deaths, on the central curve


@dataclass(frozen=True)
class Liability:
    book: Book | Seriatim
    exact: ExactLives | None = None
    remainder: Remainder | None = None

    def work_per_path(self, basis: Basis) -> float:
        return self.book.work_per_path(basis) + (exact_work(self.exact.contracts) if self.exact else 0)

    def value(self, scenarios: Scenarios) -> PathValues:
        nodes = _expected(self.book, scenarios)
        deflator = scenarios.rates.deflator[: len(nodes)]
        insurance = mortality = np.broadcast_to(nodes.sum(axis=0), BLOCK_PATHS)
        total = systematic = mortality if deflator.shape[1] == 1 else _deflated(nodes, deflator)
        if self.exact:
            basis, surface, draws = scenarios.basis, scenarios.mortality, scenarios.draws
            noise = realised_values(self.exact.contracts, self.exact.lives, basis, surface, self.book.years, draws)
            expected = (nodes if self.exact.book is None else _expected(self.exact.book, scenarios))[: len(nodes)]
            noise[: len(expected)] -= expected
            total, insurance, nodes = total + _deflated(noise, deflator), insurance + noise.sum(axis=0), nodes + noise
        if self.remainder:
            noise = self.remainder.draw(scenarios.draws)
            total = total + self.remainder.standard_deviation(deflator) * noise
            insurance = insurance + self.remainder.standard_deviation(np.ones((len(nodes), 1))) * noise
            nodes = nodes + np.outer(np.sqrt(self.remainder.covariance.diagonal()), noise)
        return PathValues(mortality, systematic, total, insurance, np.broadcast_to(nodes, (len(nodes), BLOCK_PATHS)))


def liability(
    contracts: Contracts,
    lives: Lives,
    basis: Basis,
    simulation: Simulation,
    method: IndividualMethod = "auto",
    discounted: Floats | None = None,
    seriatim: bool = False,
) -> Liability:
    """`discounted` is as for `book_of`. A few contracts are valued `seriatim` without asking."""
    seriatim = is_seriatim(contracts, lives, seriatim)
    book = book_of(contracts, lives, basis, seriatim, discounted)
    if "individual" not in simulation.risks:
        return Liability(book)
    # Several models without mortality risk: deaths are drawn on their mean table, and measured from it.
    blended = "mortality" not in simulation.risks and len(basis.mortality.weights) > 1
    if blended:
        basis = replace(basis, mortality=Mortality((basis.mortality.central(),)))
    large = np.zeros(len(contracts), bool)
    large[drawn_exactly(contracts, method)] = True
    exact = rest = None
    if large.any():
        own_book = None if large.all() and not blended else book_of(contracts[large], lives[large], basis, seriatim)
        exact = ExactLives(contracts[large], lives[large], own_book)
    if not large.all():
        rest = remainder(contracts[~large], lives[~large], basis, book.years)
    return Liability(book, exact, rest)


def _expected(book: Book | Seriatim, scenarios: Scenarios) -> Floats:
    if "mortality" not in scenarios.simulation.risks:
        return book.central[:, None]
    return book.node_values(scenarios.mortality, BLOCK_PATHS, scenarios.basis)


def _deflated(nodes: Floats, deflator: Floats) -> Floats:
    value = nodes.sum(axis=0) if deflator.shape[1] == 1 else np.einsum("kp,kp->p", nodes, deflator)
    return np.broadcast_to(value, BLOCK_PATHS)
