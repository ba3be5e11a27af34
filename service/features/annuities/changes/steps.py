"""The reserves that lie between two valuations. Each portfolio is read a slice at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from service.actuarial.products.in_force import InForce
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Floats, Ints
from service.actuarial.valuation.central import central_values
from service.actuarial.valuation.change import as_known_on, roll_forward, with_survival_of
from service.actuarial.valuation.coverage import extended_value
from service.actuarial.valuation.movements import Side, dead_lives
from service.features.annuities.changes.schema import StepName
from service.features.annuities.extracts import place
from service.features.annuities.portfolio_on_basis import PortfolioOnBasis
from service.features.assumptions.bases.assumptions import extension_warning

Progress = Callable[[float], None]


@dataclass(frozen=True)
class Opening:
    value: float
    payments: float  # expected between the two dates
    expected_value: float  # at the closing date, if deaths follow the opening basis
    rows: Side  # with the deaths that the closing extract shows


@dataclass(frozen=True)
class Closing:
    rows: Side
    reserves: dict[StepName, float]  # as each assumption in turn becomes the closing one
    warnings: list[str]


@dataclass(frozen=True)
class Comparison:
    before: PortfolioOnBasis  # the opening valuation
    between: PortfolioOnBasis  # the closing portfolio, on the opening assumptions
    after: PortfolioOnBasis  # the closing valuation
    later: Basis  # the opening assumptions on the closing date
    matches: Ints  # for each opening row, its closing row or -1

    def roll_opening(self, progress: Progress) -> Opening:
        before, value, payments, expected = self.before, 0.0, 0.0, 0.0
        # Woolhouse's rule moves payments to the ends of their year, which says nothing of what is paid in a month.
        exact = replace(before.basis, woolhouse=False) if before.basis.woolhouse else before.basis
        # A dated book is aged just as a valuation would age it, so that expected deaths leave no residual.
        by_ageing = before.as_at or before.basis.woolhouse
        values, dead = [], []
        for done, rows in enumerate(before.slices):
            progress(done / len(before.slices))
            book = before.book(rows)
            rolled = roll_forward(book, exact, self.later)
            value += float(central_values(book, before.basis).present_values.sum())
            payments += rolled.payments
            dead.append(dead_lives(book))

            as_expected, as_observed = self._at_closing(rows, book)
            expected += float(self._values(as_expected).sum()) if by_ageing else rolled.value
            values.append(self._values(as_observed))
        if self.later.valuation_date == before.basis.valuation_date:
            expected = value  # to the last bit
        return Opening(value, payments, expected, _side(before, values, dead))

    def value_closing(self, progress: Progress) -> Closing:
        after, between, bases = self.after, self.between, self._bases()
        reserves, extended, fitted_from = dict.fromkeys(bases, 0.0), 0.0, 0
        values, dead = [], []
        for done, rows in enumerate(after.slices):
            progress(done / len(after.slices))
            book = after.book(rows)
            extract = replace(between.extract(rows), contracts=book.contracts)  # with any income that a premium bought
            values.append(self._values(place(extract, between.assumptions, self.later, between.last_seen)))
            dead.append(dead_lives(book))

            by_step = {step: central_values(book, basis).present_values for step, basis in bases.items()}
            for step, present_values in by_step.items():
                reserves[step] += float(present_values.sum())
            value, age = extended_value(book, after.basis, by_step["interest"])
            extended += value
            fitted_from = max(fitted_from, age)
        warnings = [extension_warning(fitted_from, extended, reserves["interest"])] if fitted_from else []
        return Closing(_side(after, values, dead), reserves, warnings)

    def _at_closing(self, rows: slice, book: InForce) -> tuple[InForce, InForce]:
        """Opening rows on the closing date: with the deaths expected, and with those of the closing extract."""
        before, start = self.before, self.before.basis.valuation_date
        as_at = before.as_at or start
        extract = replace(before.extract(rows), contracts=as_known_on(book.contracts, start), as_at=as_at)
        aged = place(extract, before.assumptions, self.later, before.last_seen or start)
        # Ages are counted as the closing valuation counts them, from the day on which it last saw the lives.
        last_seen = max(self.between.last_seen or self.later.valuation_date, as_at)
        alive = place(extract, before.assumptions, self.later, last_seen)

        stayed, lives = self.matches[rows] >= 0, alive.lives.copy()
        lives[stayed] = with_survival_of(alive[stayed], self.between.book(self.matches[rows][stayed])).lives
        return with_survival_of(alive, aged), replace(alive, lives=lives)

    def _values(self, book: InForce) -> Floats:
        """On the opening assumptions. A life that has passed the end of the table is worth nothing."""
        return np.nan_to_num(central_values(book, self.later).present_values)

    def _bases(self) -> dict[StepName, Basis]:
        closing, later = self.after.basis, self.later
        bases: dict[StepName, Basis] = {}
        bases["mortality"] = replace(closing, interest=later.interest, inflation=later.inflation)
        if closing.inflation or later.inflation:
            bases["inflation"] = replace(closing, interest=later.interest)
        bases["interest"] = closing
        return bases


def _side(portfolio: PortfolioOnBasis, values: list[Floats], dead: list[Ints]) -> Side:
    return Side(np.concatenate(values), portfolio.term("count"), np.concatenate(dead))
