"""Policies as they were given, put on a basis: sorted into its segments, aged to its date, and priced."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from service.actuarial.products.calendar import SLACK, months_between
from service.actuarial.products.contracts import Contracts, incomes_by_person
from service.actuarial.products.in_force import InForce, in_force
from service.actuarial.products.lives import ANNUITANT
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Floats
from service.actuarial.valuation.ageing import expect_deaths
from service.actuarial.valuation.coverage import Refusal, below_fitted_ages, unvalued
from service.actuarial.valuation.premiums import Prices, price
from service.features.annuities.columns import Columns, Labelled, columns_of_groups, segments_of, unknown_columns
from service.features.annuities.policy import Labels, Policy, to_contracts
from service.features.assumptions.bases.assumptions import Assumptions, extension_warning

UNAFFORDABLE = "buys no income: it does not cover the expenses and lump sums, or nobody lives to the first payment"
_NO_FAIR_REFUND = "no premium pays for this income and for its own refund"
_BETWEEN_SEGMENTS = "; or its income on one segment's mortality belongs in another segment"
_PRICED_AFRESH = (
    "A policy that has already started, or whose annuitant has died, gives only a premium. It is priced afresh: the "
    "premium buys the payments that remain. To value it as it was sold, give its `amount`."
)


@dataclass(slots=True)
class Extract:
    contracts: Contracts
    index_names: tuple[str, ...] = ()
    as_at: date | None = None  # otherwise the terms hold on whatever day it is valued
    headings: Sequence[str] = ()
    file_column: Callable[[str], Labelled] | None = None
    other_incomes: Floats | float = 0.0  # of each row's person, on rows that are not here

    @classmethod
    def of(cls, policies: Sequence[Policy]) -> "Extract":
        labels = Labels()
        return cls.grouped(to_contracts(policies, labels), labels, [policy.groups for policy in policies])

    @classmethod
    def grouped(cls, contracts: Contracts, labels: Labels, groups: Sequence[Mapping[str, str]]) -> "Extract":
        """`groups` has each contract's."""
        if not any(groups):
            return cls(contracts, tuple(labels.indices))
        return cls(contracts, tuple(labels.indices), None, *columns_of_groups(groups))


def place(extract: Extract, assumptions: Assumptions, basis: Basis, last_seen: date | None = None) -> InForce:
    """Deaths since `last_seen`, if it is given, are as the basis expects."""
    contracts, as_at, names = extract.contracts, extract.as_at, extract.index_names
    book = in_force(contracts, basis, as_at=as_at, last_seen=last_seen, index_names=names)
    if assumptions.spec.segments:
        segments = segments_of(assumptions.spec.segments, _columns(extract, book), len(book))
        book = in_force(contracts, basis, as_at=as_at, last_seen=last_seen, index_names=names, segments=segments)
    if last_seen and last_seen < basis.valuation_date:
        years = book.years_elapsed - months_between(extract.as_at or last_seen, last_seen) / 12
        book = expect_deaths(book, basis, last_seen, years)
    return book


def price_extract(extract: Extract, assumptions: Assumptions, basis: Basis, loading: float = 0.0) -> Prices:
    book = place(extract, assumptions, basis)
    prices = price(book, basis, loading)
    if not (assumptions.spec.segments and np.isnan(extract.contracts["amount"]).any()):
        return prices
    # The income that a premium buys may itself choose the segment.
    for _ in range(3):
        placed = place(replace(extract, contracts=prices.book.contracts), assumptions, basis)
        moved = placed.lives["course"][:, ANNUITANT] != book.lives["course"][:, ANNUITANT]
        if not moved.any():
            return prices
        book = replace(placed, contracts=extract.contracts)
        prices = price(book, basis, loading)
    prices.amounts[moved] = prices.premiums[moved] = np.nan
    return prices


def refusals(book: InForce, basis: Basis) -> list[Refusal]:
    """Why contracts cannot be valued. They have been priced where they needed it."""
    reasons, contracts = list(unvalued(book, basis)), book.contracts
    explained = {position for position, _, _ in reasons}
    unaffordable = UNAFFORDABLE + _BETWEEN_SEGMENTS * bool(basis.segments)
    for wrong, column, reason in (
        (~(contracts["amount"] >= 0), "premium", unaffordable),
        ((contracts["refund_share"] > 0) & np.isnan(contracts["premium"]), "refund_share", _NO_FAIR_REFUND),
    ):
        reasons += [(at, column, reason) for at in np.flatnonzero(wrong).tolist() if at not in explained]
    return reasons


def quote_warnings(extract: Extract, prices: Prices, assumptions: Assumptions, basis: Basis) -> list[str]:
    """The basis's own, and any about these policies."""
    warnings = list(assumptions.warnings_on(basis.valuation_date))
    if basis.tables.extended_below > prices.book.youngest:
        younger, age = below_fitted_ages(prices.book, basis)
        if (younger := younger & ~np.isnan(prices.present_values)).any():
            values = np.nan_to_num(prices.present_values)
            warnings.append(extension_warning(age, values[younger].sum(), values.sum()))
    if _priced_afresh(extract, prices.book):
        warnings.append(_PRICED_AFRESH)
    for segment, column in unknown_columns(assumptions.spec.segments, extract.headings):
        warnings.append(
            f"The basis's segment {segment!r} goes by {column!r}, which was not given, so it was passed over. "
            "Give it in the policy's `groups`."
        )
    return warnings


def _priced_afresh(extract: Extract, book: InForce) -> bool:
    """Whether a premium is to buy the income of a contract that is not new."""
    unknown = np.isnan(extract.contracts["amount"])
    if not unknown.any():
        return False
    annuitants = book.lives[:, ANNUITANT]
    return bool((unknown & ((annuitants["start"] < -SLACK) | (annuitants["alive"] == 0))).any())


def _columns(extract: Extract, book: InForce) -> Columns:
    contracts, annuitants = extract.contracts, book.lives[:, ANNUITANT]

    def numbers(name: str) -> Floats:
        if name in ("age", "birth_year"):
            return np.asarray(np.floor(annuitants[name] + 1e-9))
        if name == "amount":  # The size of a pension is that of all its tranches.
            return np.asarray(incomes_by_person(contracts["amount"], contracts["life_id"]) + extract.other_incomes)
        return np.asarray(contracts[name])

    def none(name: str) -> Labelled:
        raise KeyError(name)

    return Columns(extract.headings, extract.file_column or none, numbers, extract.index_names)
