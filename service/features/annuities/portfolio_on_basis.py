"""A stored portfolio on a basis and a date. A large one is read a slice at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from sqlalchemy.orm import Session

from service.actuarial.checkpoints import checkpoint
from service.actuarial.products.contracts import DEFAULTS, from_columns, incomes_by_person
from service.actuarial.products.in_force import InForce
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Floats, Ints
from service.actuarial.valuation.individual import IndividualMethod, roster_of
from service.actuarial.valuation.liability import DeathDraws
from service.actuarial.valuation.premiums import is_incomplete
from service.errors import Fault, InputError
from service.features.annuities.columns import Columns, Labelled, heading_for, unknown_columns
from service.features.annuities.extracts import Extract, place, price_extract, refusals
from service.features.annuities.portfolios.stored import (
    as_at_of,
    index_names_of,
    load_columns,
    load_group,
    load_policy_ids,
)
from service.features.assumptions.bases.assumptions import Assumptions
from service.storage.items import Item, find

# It is fixed, so that sums are taken in the same order however many workers share the slices.
SLICE_POLICIES = 100_000
_CHECKED_AT_ONCE = 20_000  # few enough that their memory is used again
_SHOWN = 100

DeathsSinceExtract = Annotated[
    Literal["expected", "none"],
    Field(description="For a portfolio valued after its `as_at`: deaths in between are as the basis expects, or none"),
]


@dataclass(frozen=True)
class PortfolioOnBasis:
    stored: Item
    assumptions: Assumptions
    basis: Basis
    as_at: date | None
    last_seen: date | None  # deaths since then are as expected
    terms: Mapping[str, NDArray[Any]]  # those that were given
    file_columns: Mapping[str, Labelled]  # those of the file's other columns that are needed

    def __len__(self) -> int:
        return int(self.stored.summary["policies"])

    @property
    def slices(self) -> list[slice]:
        return [slice(first, first + SLICE_POLICIES) for first in range(0, len(self), SLICE_POLICIES)]

    @property
    def headings(self) -> list[str]:
        """Of the file's columns that can be grouped by."""
        return list(self.stored.summary["groups"])

    def term(self, name: str) -> Floats:
        """Of every policy, with its default where none was given."""
        default = DEFAULTS.get(name, np.nan)
        values = self.terms[name].astype(np.float64) if name in self.terms else np.full(len(self), default)
        return np.where(np.isnan(values), default, values)

    def columns(self, ages: Floats, birth_years: Floats, amounts: Floats) -> Columns:
        """To group by. These three are every policy's on the valuation date, since its terms may not state them."""
        known = {"age": np.floor(ages), "birth_year": birth_years, "amount": amounts}

        def numbers(name: str) -> Floats:
            return known[name] if name in known else self.term(name)

        return Columns(self.headings, self.file_columns.__getitem__, numbers, index_names_of(self.stored))

    def extract(self, rows: slice | Ints = slice(None)) -> Extract:
        terms = {name: values[rows] for name, values in self.terms.items()}
        contracts = from_columns(terms, len(terms["sex"]))
        others: Floats | float = 0.0
        if self.assumptions.spec.segments and "life_id" in terms:
            here = incomes_by_person(contracts["amount"], contracts["life_id"])
            others = np.nan_to_num(self._incomes_by_person[rows] - here)

        def file_column(name: str) -> Labelled:
            return Labelled(self.file_columns[name].codes[rows], self.file_columns[name].labels)

        return Extract(contracts, index_names_of(self.stored), self.as_at, self.headings, file_column, others)

    def book(self, rows: slice | Ints = slice(None)) -> InForce:
        """Each contract has an amount: where the file gave a premium, the income that it buys on the extract's date."""
        extract = self.extract(rows)
        if self._priced_afresh:
            self._complete(extract, np.arange(len(self))[rows])
        return place(extract, self.assumptions, self.basis, self.last_seen)

    def death_draws(self, method: IndividualMethod) -> DeathDraws:
        rosters = []
        for rows in self.slices:
            checkpoint()
            rosters.append(roster_of(self.book(rows)))
        return DeathDraws.of(np.concatenate(rosters), self.book, method)

    def checked_books(self, session: Session, others: Sequence[Basis] = ()) -> Iterator[InForce]:
        """A few policies at a time. At the end, refuse by id those that cannot be valued on the basis or the others."""
        faults: dict[int, tuple[str, str]] = {}
        for first in range(0, len(self), _CHECKED_AT_ONCE):
            book = self.book(slice(first, first + _CHECKED_AT_ONCE))
            for basis in (self.basis, *others):
                for position, column, reason in refusals(book, basis):
                    faults.setdefault(first + position, (column, reason))
            if len(faults) > _SHOWN:
                break
            if not faults:
                yield book
        if faults:
            raise self._refusal(session, faults)

    def check(self, session: Session) -> None:
        for _ in self.checked_books(session):
            pass

    def warnings(self) -> list[str]:
        """About the portfolio itself, and about valuing it on this basis."""
        warnings = list(self.stored.summary["cautions"])
        bought = int(np.isnan(self.term("amount")).sum()) if self._priced_afresh else 0
        if bought:
            warnings.append(
                f"{bought:,} policies state a premium, and are valued for the income that it buys on this basis. "
                "They are priced afresh in each valuation, so that income moves with the basis: give their `amount`."
            )
        if self._priced_afresh > bought:
            warnings.append(
                f"{self._priced_afresh - bought:,} policies refund a share of a premium that they do not state, so it "
                "is priced afresh on this basis. Give their `premium`, or `refund_amount`."
            )
        undated = self.terms.keys().isdisjoint(("start_date", "start_age"))
        if undated and any(mortality.select for mortality in (self.basis.mortality, *self.basis.segments)):
            warnings.append(
                "The portfolio has no start dates, so every pension in payment takes select rates as if new."
            )
        return warnings

    @cached_property
    def _priced_afresh(self) -> int:
        if self.terms.keys().isdisjoint(("premium", "refund_share")):
            return 0
        money: Any = {name: self.term(name) for name in ("amount", "premium", "refund_share")}
        return int(is_incomplete(money).sum())

    @cached_property
    def _incomes_by_person(self) -> Floats:
        return incomes_by_person(self.term("amount"), self.term("life_id"))

    def _complete(self, extract: Extract, positions: Ints) -> None:
        incomplete = is_incomplete(extract.contracts)
        if not incomplete.any():
            return
        sold = self.extract(positions[incomplete])
        for prefix in ("", "spouse_"):  # The price was for the living.
            sold.contracts[f"{prefix}status"], sold.contracts[f"{prefix}death_date"] = 0, np.nan
        basis = self.assumptions.on(self.as_at or self.basis.valuation_date)
        priced = price_extract(replace(sold, as_at=None), self.assumptions, basis).book.contracts
        for name in ("amount", "premium"):
            extract.contracts[name][incomplete] = priced[name]

    def _refusal(self, session: Session, faults: Mapping[int, tuple[str, str]]) -> InputError:
        ids = load_policy_ids(session, self.stored)
        shown = [Fault(faults[at][1], column=faults[at][0], policy_id=ids[at]) for at in sorted(faults)[:_SHOWN]]
        count = f"More than {_SHOWN}" if len(faults) > _SHOWN else len(faults)
        message = f"{count} of the policies cannot be valued. The first is {shown[0].policy_id}: "
        return InputError(f"{message}{shown[0].column}: {shown[0].message}.", errors=shown)


def load_portfolio(
    session: Session,
    reference: str,
    assumptions: Assumptions,
    day: date,
    deaths_since_extract: str = "expected",
    group_by: Sequence[str] = (),
) -> PortfolioOnBasis:
    stored = find(session, "portfolio", reference, "portfolio")
    as_at, headings, segments = as_at_of(stored), stored.summary["groups"], assumptions.spec.segments
    if as_at and day < as_at:
        raise InputError(f"The portfolio is as at {as_at}, so it cannot be valued on {day}.", field="valuation_date")
    if as_at and day.year > as_at.year + 150:
        raise InputError(f"The portfolio is as at {as_at}: by {day} nobody in it is alive.", field="valuation_date")
    for segment, column in unknown_columns(segments, headings):
        raise InputError(
            f"The basis's segment {segment!r} goes by {column!r}, and the portfolio has no such column or term. "
            f"Its other columns are: {', '.join(headings) or 'none'}.",
            field="portfolio",
        )
    asked = [*group_by, *(name for segment in segments for name in segment.where)]
    needed = dict.fromkeys(heading for name in asked if (heading := heading_for(name, headings)))
    return PortfolioOnBasis(
        stored=stored,
        assumptions=assumptions,
        basis=assumptions.on(day),
        as_at=as_at,
        last_seen=as_at if deaths_since_extract == "expected" else None,
        terms=load_columns(session, stored),
        file_columns={heading: Labelled(*load_group(session, stored, heading)) for heading in needed},
    )
