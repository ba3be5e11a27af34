"""Contracts made ready for simulation, and their value on a block of scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from service.actuarial.draws import BLOCK_PATHS
from service.actuarial.products.in_force import InForce
from service.actuarial.scenarios.basis import Basis
from service.actuarial.scenarios.mortality import Mortality
from service.actuarial.scenarios.simulation import Scenarios, Simulation
from service.actuarial.types import Floats
from service.actuarial.valuation.accuracy import MOST_SERIATIM, PathGauge, choose_method
from service.actuarial.valuation.expected import Expected, Method, Walks, appraise
from service.actuarial.valuation.individual import Fetch, IndividualMethod, Lifetimes, People, roster_of
from service.actuarial.valuation.remainder import Remainder, RemainderSample
from service.actuarial.valuation.rows import layout_of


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
    expected: Expected
    drawn: Lifetimes | None = None  # whose deaths are drawn one by one
    drawn_expected: Expected | None = None  # their expected payments; None when they are the whole portfolio
    remainder: Remainder | None = None  # the deaths of the rest

    def work_per_path(self, basis: Basis) -> float:
        work = self.expected.work_per_path(basis)
        work += self.drawn_expected.work_per_path(basis) if self.drawn_expected else 0
        return work + (self.drawn.work_per_path() if self.drawn else 0)

    def value(self, scenarios: Scenarios, walks: Walks | None = None) -> PathValues:
        nodes = _node_values(self.expected, scenarios, walks)
        deflator = scenarios.rates.deflator[: len(nodes)]
        mortality = _on_every_path(nodes.sum(axis=0))
        systematic = mortality if deflator.shape[1] == 1 else _deflated(nodes, deflator)

        total, insurance = systematic, mortality
        if self.drawn:
            surprise = self._drawn_less_expected(self.drawn, nodes, scenarios, walks)
            total = total + _deflated(surprise, deflator)
            insurance = insurance + surprise.sum(axis=0)
            nodes = nodes + surprise
        if self.remainder:
            noise = self.remainder.draw(scenarios.draws)
            total = total + self.remainder.standard_deviation(deflator) * noise
            insurance = insurance + self.remainder.standard_deviation(np.ones((len(nodes), 1))) * noise
            nodes = nodes + np.outer(np.sqrt(self.remainder.covariance.diagonal()), noise)
        return PathValues(mortality, systematic, total, insurance, _on_every_path(nodes))

    def _drawn_less_expected(
        self, drawn: Lifetimes, nodes: Floats, scenarios: Scenarios, walks: Walks | None
    ) -> Floats:
        """(nodes, paths): what is paid to the lives whose deaths are drawn, less what the path's mortality implies."""
        paid = drawn.realised_values(scenarios.basis, scenarios.surfaces, len(nodes) - 1, scenarios.draws)
        expected = nodes if self.drawn_expected is None else _node_values(self.drawn_expected, scenarios, walks)
        paid[: len(expected)] -= expected[: len(nodes)]
        return paid


@dataclass(frozen=True)
class Deaths:
    """How one run takes the risk of individual deaths. With neither field, it does not."""

    drawn: Lifetimes | None = None
    remainders: list[Remainder] | None = None  # on the run's own curve, and then on each other that shares its work


@dataclass(frozen=True)
class DeathDraws:
    """Whose deaths are drawn, and who stands for the rest. It is the same for every run of one portfolio."""

    drawn: Lifetimes | None
    sample: RemainderSample | None

    @classmethod
    def of(cls, roster: np.ndarray, fetch: Fetch, method: IndividualMethod) -> Self:
        people = People.of(roster)
        chosen = people.drawn_exactly(method)
        rest = np.delete(np.arange(len(people.roster)), chosen)
        drawn = Lifetimes.of(people, chosen, fetch) if len(chosen) else None
        return cls(drawn, RemainderSample.of(people, rest, fetch) if len(rest) else None)

    def on(self, basis: Basis, other_curves: Sequence[Basis] = ()) -> Deaths:
        return Deaths(self.drawn, self.sample.remainders(basis, other_curves) if self.sample else None)


def liabilities(
    expected: Expected, deaths: Deaths, basis: Basis, simulation: Simulation, other_curves: Sequence[Basis] = ()
) -> list[Liability]:
    """On a basis, and then on each of the others, which differ from it in their curve alone."""
    # Several models without mortality risk: deaths are drawn on their mean table, and measured from it.
    blended = "mortality" not in simulation.risks and len(basis.tables.forecasts) > 1
    of_drawn = None
    if deaths.drawn and (deaths.remainders or blended):
        of_drawn = _expected_of_drawn(
            deaths.drawn.book, expected, _on_mean_table(basis) if blended else basis, simulation
        )

    def remainder(curve: int) -> Remainder | None:
        return deaths.remainders[curve].over(expected.years + 1) if deaths.remainders else None

    on_curves = [Liability(expected, deaths.drawn, of_drawn, remainder(0))]
    for curve, other in enumerate(other_curves, 1):
        moved = of_drawn and of_drawn.rediscounted(basis, other)
        on_curves.append(Liability(expected.rediscounted(basis, other), deaths.drawn, moved, remainder(curve)))
    return on_curves


def path_method(book: InForce, basis: Basis, simulation: Simulation, seriatim: bool = False) -> Method | None:
    """A few contracts are valued `seriatim` without asking."""
    if "mortality" not in simulation.risks:
        return None
    if seriatim or len(book) <= MOST_SERIATIM:
        return Method.seriatim(book)
    return choose_method(book, basis, layout_of(book, basis), PathGauge.of(book, basis, simulation))


def liability(
    book: InForce, basis: Basis, simulation: Simulation, method: IndividualMethod = "auto", seriatim: bool = False
) -> Liability:
    """Of a book that is held whole."""
    expected = appraise(book, basis, path_method(book, basis, simulation, seriatim))[1]
    if "individual" not in simulation.risks:
        return Liability(expected)
    deaths = DeathDraws.of(roster_of(book), book.__getitem__, method).on(basis)
    return liabilities(expected, deaths, basis, simulation)[0]


def _expected_of_drawn(book: InForce, whole: Expected, basis: Basis, simulation: Simulation) -> Expected:
    """It is taken away from the whole portfolio's, so it is best collapsed if that is: their errors cancel."""
    if whole.weights and not whole.seriatim:
        return appraise(book, basis, Method(layout_of(book, basis), np.zeros(len(book), bool)))[1]
    return appraise(book, basis, path_method(book, basis, simulation, seriatim=whole.weights is None))[1]


def _on_mean_table(basis: Basis) -> Basis:
    def mean_table(part: Mortality) -> Mortality:
        return replace(part, forecasts=(part.central(),), weights=(1.0,), models=(), adjustments=(), age_shift=0)

    return basis.with_mortality(lambda mortality: mortality.each(mean_table))


def _node_values(expected: Expected, scenarios: Scenarios, walks: Walks | None) -> Floats:
    if "mortality" not in scenarios.simulation.risks:
        return expected.central[:, None]
    return expected.node_values(scenarios.surfaces, scenarios.basis, BLOCK_PATHS, walks=walks)


def _deflated(nodes: Floats, deflator: Floats) -> Floats:
    value = nodes.sum(axis=0) if deflator.shape[1] == 1 else np.einsum("kp,kp->p", nodes, deflator)
    return _on_every_path(value)


def _on_every_path(values: Floats) -> Floats:
    """Where a risk is not simulated, one path stands for the block."""
    return values if values.shape[-1] == BLOCK_PATHS else np.broadcast_to(values, (*values.shape[:-1], BLOCK_PATHS))
