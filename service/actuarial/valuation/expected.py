"""A portfolio's expected payments on any path of mortality: most of it collapsed, and the rest one by one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil
from typing import Self

import numpy as np

from service.actuarial.mortality.surface import Surface
from service.actuarial.products.calendar import SLACK
from service.actuarial.products.in_force import InForce
from service.actuarial.products.legs import BENEFITS_ALONE, Outgo
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Bools, Floats
from service.actuarial.valuation.book import Book
from service.actuarial.valuation.central import CentralValues, Observer, central_values
from service.actuarial.valuation.collapse import Collapse
from service.actuarial.valuation.flows import Flows
from service.actuarial.valuation.rows import Layout
from service.actuarial.valuation.seriatim import Seriatim
from service.actuarial.valuation.sizes import is_on_grid, off_grid, seriatim_work, years_of_life, years_of_payments
from service.actuarial.valuation.weights import Weights

# Each collapsed portfolio's departures on one block. Runs that differ only in their curve share them.
Walks = dict[int, Floats]
# How well a change in value must be foretold: as a share of itself, which bounds the error in a spread at about twice
# that; and as a share of the value, which bounds the error in the mean at about a fifth.
_OF_CHANGE, _OF_VALUE = 1e-3, 3e-5


@dataclass(frozen=True)
class Method:
    """How each contract is to be valued on a path."""

    layout: Layout | None  # None if all are valued one by one
    exact: Bools  # (contracts,): which are
    error: float = 0.0  # the relative error that the others are estimated to leave

    @classmethod
    def seriatim(cls, book: InForce) -> Self:
        return cls(None, np.ones(len(book), bool))

    def approximated(self, book: InForce) -> Bools:
        """Which contracts go through a collapse that is not exact for them."""
        if self.layout is None or self.layout.is_exact:
            return np.zeros(len(book), bool)
        between = off_grid(book)
        return np.asarray(~self.exact & (between | ~between.any()))


@dataclass(frozen=True, eq=False)
class Expected:
    flows: Flows  # of all the contracts, on the central scenario
    years: int  # the last node
    youngest: int
    weights: Weights | None = None  # of the collapsed contracts
    collapsed_flows: Flows | None = None
    node_scale: Floats | None = None  # from the curve of the weights to that of the flows
    seriatim: Seriatim | None = None

    @classmethod
    def total(cls, parts: Sequence[Self]) -> Self:
        """Of several parts of one portfolio, on one basis."""
        if len(parts) == 1:
            return parts[0]
        collapsed = [part.weights for part in parts if part.weights]
        exact = [part.seriatim for part in parts if part.seriatim]
        return cls(
            sum((part.flows for part in parts), Flows.none()),
            max(part.years for part in parts),
            min(part.youngest for part in parts),
            Weights.total(collapsed) if collapsed else None,
            sum((part.collapsed_flows for part in parts if part.collapsed_flows), Flows.none()),
            seriatim=Seriatim.of(InForce.joined([each.book for each in exact]), exact[0].outgo) if exact else None,
        )

    def rediscounted(self, basis: Basis, other: Basis) -> Self:
        """The same payments on another curve. They need no walk of their own."""
        at_nodes = slice(0, 12 * self.years + 1, 12)
        return replace(
            self,
            flows=self.flows.rediscounted(basis, other),
            collapsed_flows=self.collapsed_flows and self.collapsed_flows.rediscounted(basis, other),
            node_scale=other.monthly_discount[at_nodes] / basis.monthly_discount[at_nodes],
        )

    @cached_property
    def central(self) -> Floats:
        """(nodes,)."""
        return self._by_node(self.flows)

    def work_per_path(self, basis: Basis) -> float:
        """In survival steps, of about a nanosecond each."""
        work = seriatim_work(self.seriatim.book, basis) if self.seriatim else 0.0
        if self.weights and self.node_scale is None:
            pair_cost = 30 if basis.spouse_dependence and (self.weights.rows["floor"] == 0).any() else 0.1
            work += 0.6 * self.weights.last_nodes().sum() + pair_cost * np.count_nonzero(self.weights.on_both)
        return float(work)

    def node_values(
        self, surfaces: Sequence[Surface], basis: Basis, paths: int, shock: float = 0.0, walks: Walks | None = None
    ) -> Floats:
        """(nodes, paths), under the central curve. With a `shock`, q falls by that share from year p on path p."""
        if self.weights is None:
            values = np.zeros((self.years + 1, paths))
        else:
            walks = {} if walks is None else walks
            if id(self.weights) not in walks:
                walks[id(self.weights)] = self._book(basis).departures(surfaces, paths, shock)
            values = self._with_central(walks[id(self.weights)])
        if self.seriatim:
            self.seriatim.add_values(surfaces, basis, values, shock)
        return values

    def _with_central(self, departures: Floats) -> Floats:
        walked, central = len(departures), self._collapsed_central[:, None]
        values = np.empty((self.years + 1, departures.shape[1]))
        scaled = departures if self.node_scale is None else departures * self.node_scale[:walked, None]
        np.add(scaled, central[:walked], out=values[:walked])
        values[walked:] = central[walked:]
        return values

    @cached_property
    def _collapsed_central(self) -> Floats:
        return self._by_node(self.collapsed_flows or Flows.none())

    def _book(self, basis: Basis) -> Book:
        """It takes a while to lay out, so it is kept. An `Expected` belongs to one mortality."""
        assert self.weights
        if not self._laid_out:
            self._laid_out.append(Book(self.weights, basis))
        return self._laid_out[0]

    @cached_property
    def _laid_out(self) -> list[Book]:
        return []

    def _by_node(self, flows: Flows) -> Floats:
        nodes, known = np.zeros(self.years + 1), flows.nodes[: self.years + 1]
        nodes[: len(known)] = known
        return nodes


def appraise(
    book: InForce,
    basis: Basis,
    method: Method | None,
    outgo: Outgo = BENEFITS_ALONE,
    alongside: Sequence[Observer] = (),
) -> tuple[CentralValues, Expected]:
    """In one pass over the legs. Without a `method`, the result serves only where mortality is not simulated."""
    collapse = None
    if method is not None and method.layout is not None and not method.exact.all():
        collapse = Collapse(book, basis, method.layout, ~method.exact)
    central = central_values(book, basis, outgo, cash_flows=True, observer=collapse, alongside=alongside)
    return central, expected_of(book, basis, method, outgo, central.flows, collapse.weights() if collapse else None)


def appraise_nearby(
    book: InForce, basis: Basis, flows: Flows, method: Method, base: Expected, base_basis: Basis
) -> Expected | None:
    """On a basis that differs from that of `base` in its rates of mortality alone, and has the same layout.

    The base run's weights serve again if they foretell the change in the exact central `flows`. If not, give None.
    """
    assert base.weights and base.collapsed_flows and method.layout
    weights, foretold = base.weights.restated(base_basis, basis)
    nearby = expected_of(book, basis, method, BENEFITS_ALONE, flows, weights)
    assert nearby.collapsed_flows
    change = nearby.collapsed_flows.present_value - base.collapsed_flows.present_value
    allowed = min(_OF_CHANGE * abs(change), _OF_VALUE * flows.present_value)
    return nearby if method.layout.is_exact or abs(foretold - change) <= allowed else None


def expected_of(
    book: InForce, basis: Basis, method: Method | None, outgo: Outgo, flows: Flows, weights: Weights | None
) -> Expected:
    """From the central `flows` of the whole book, and the `weights` of the contracts that `method` collapses."""
    exact = book[method.exact] if method is not None and method.exact.any() else None
    collapsed_flows = flows if weights else None
    if weights and exact is not None:
        collapsed_flows = flows + central_values(exact, basis, outgo, cash_flows=True).flows * -1
    years = max(len(flows.nodes) - 1, weights.on_survival.shape[1] - 1 if weights else 0)
    if exact is not None or not weights:
        years = max(years, _years_ahead(book if exact is None else exact, basis, one_by_one=exact is not None))
    seriatim = None if exact is None else Seriatim.of(exact, outgo)
    return Expected(flows, years, book.youngest, weights, collapsed_flows, seriatim=seriatim)


def _years_ahead(book: InForce, basis: Basis, one_by_one: bool) -> int:
    """While anyone may be paid for living; and to the last payment that a contract valued one by one might make."""
    years = years_of_payments(book, basis)
    if not one_by_one or is_on_grid(book):
        years = np.minimum(years, years_of_life(book, basis))
    return ceil(float(years.max(initial=1)) - SLACK)
