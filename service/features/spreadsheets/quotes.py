"""Prices by GET: one quote, or a grid of annuity factors."""

from collections.abc import Sequence
from datetime import date

import numpy as np
from fastapi import APIRouter, Request, Response

from service.actuarial.products.contracts import COLUMNS, Contracts
from service.actuarial.products.lives import ANNUITANT
from service.actuarial.products.rules import broken_rules
from service.actuarial.products.terms import MAX_AGE, TERMS
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import SEXES, Floats
from service.actuarial.valuation.central import central_values
from service.actuarial.valuation.coverage import unvalued
from service.features.annuities.benefits import BENEFIT_NAMES
from service.features.annuities.columns import unknown_columns
from service.features.annuities.extracts import Extract, place, quote_warnings
from service.features.annuities.quotes.pricing import price_one
from service.features.assumptions.bases.assumptions import Assumptions, load_basis
from service.features.common.calculations import computed
from service.features.spreadsheets import cells
from service.features.spreadsheets.parameters import BASIS, VALUATION_DATE, cell_route, options, parameter, terms, text
from service.features.spreadsheets.query import Query, refusal

router = APIRouter(tags=["spreadsheets"])

# A field, and its name among `Prices`.
_PRICES = {name: f"{name}s" for name in ("annuity_factor", "present_value", "amount", "premium")} | {
    "expenses": "expenses",
    "margin": "margins",
}
_BENEFITS = {f"{name}_value": position for position, name in enumerate(BENEFIT_NAMES)}
FIELDS = (*_PRICES, "age", "valuation_date", "basis", "warnings", *_BENEFITS)
_NO_PART_IN_A_FACTOR = (
    *(name for name, term in TERMS.items() if term.unit == "money" or name.startswith("refund")),
    *("life_id", "count", "entry_date", "exit_date"),
)
GRID_TERMS = tuple(column for column in COLUMNS if column not in ("age", "birth_date", *_NO_PART_IN_A_FACTOR))
MAX_GRID_COLUMNS = 50


def context(assumptions: Assumptions, day: date, warnings: Sequence[str]) -> cells.Row:
    """What a figure rests on: the last columns of a full answer."""
    return {"valuation_date": day.isoformat(), "basis": str(assumptions.echo), "warnings": " ".join(warnings)}


@cell_route(
    router,
    "/quotes",
    BASIS,
    VALUATION_DATE,
    *terms(),
    parameter("field", "The figure to give. By default `annuity_factor` as text, and all as CSV or XML", FIELDS),
    *options(dates=True),
)
async def get_quote(request: Request) -> Response:
    """Price one contract on the central scenario, and store nothing.

    `M` and `F`, `3%`, `0,03` and dates as serial numbers are understood. An empty parameter counts as left out.
    """
    query = Query.of(request)
    field, day, contract = query.choice("field", FIELDS), query.valuation_date(), query.contract()
    assumptions = await load_basis.get(query.text("basis"), "basis")
    basis, extract = assumptions.on(day), Extract(contract, query.index_names)
    is_bare = "format" not in query.given
    if is_bare and assumptions.spec.segments and field not in ("warnings", "age", "valuation_date", "basis"):
        _require_segments_known(assumptions)
    # The usual question needs no premium.
    if field == "annuity_factor" and is_bare and "premium" not in query.given and not any(broken_rules(contract)):
        factor = central_values(place(extract, assumptions, basis), basis).annuity_factors[0]
        if factor >= 0:
            return cells.bare(query, factor)
    prices = price_one(extract, assumptions, basis, prefix="")
    if field in _PRICES and is_bare:
        return cells.bare(query, getattr(prices, _PRICES[field])[0])
    row = {name: getattr(prices, plural)[0] for name, plural in _PRICES.items()}
    row["age"] = prices.book.lives["age"][0, ANNUITANT]
    row |= context(assumptions, day, quote_warnings(extract, prices, assumptions, basis))
    if field in _BENEFITS:
        row[field] = prices.central.benefits[0, _BENEFITS[field]]
    return cells.record(query, row, field)


@cell_route(
    router,
    "/annuity-factors",
    BASIS,
    VALUATION_DATE,
    parameter("first_age", "Of the first row, in whole years; 55 if left out"),
    parameter("last_age", "Of the last row; 95 if left out"),
    parameter("age_step", "Years between rows; 1 if left out"),
    parameter("across", "The term that changes from column to column; `sex` if left out", GRID_TERMS),
    text("values", f"Its value in each column, separated by semicolons: 0;5;10. At most {MAX_GRID_COLUMNS}"),
    *terms(GRID_TERMS),
    *options(dates=True),
)
async def get_annuity_factors(request: Request) -> Response:
    """A grid of annuity factors, as CSV or XML: a row for each age, and a column for each value of one other term."""
    query = Query.of(request)
    first = query.whole("first_age", 0, MAX_AGE, 55)
    ages = range(first, query.whole("last_age", first, MAX_AGE, max(first, 95)) + 1, query.whole("age_step", 1, 50, 1))
    (columns, index_names), day = _columns(query), query.valuation_date()
    grid = np.tile(np.concatenate(list(columns.values())), len(ages))
    grid["age"] = np.repeat(ages, len(columns))
    assumptions = await load_basis.get(query.text("basis"), "basis")
    _require_segments_known(assumptions)
    extract = Extract(grid, index_names)
    factors = (await computed(lambda: _factors(extract, assumptions, assumptions.on(day)))).reshape(len(ages), -1)
    rows = [{"age": age, **dict(zip(columns, row, strict=True))} for age, row in zip(ages, factors, strict=True)]
    return cells.table(query, rows)


def _require_segments_known(assumptions: Assumptions) -> None:
    """A bare figure has no room for a warning."""
    for segment, column in unknown_columns(assumptions.spec.segments, ()):
        why = f"its segment {segment!r} goes by {column!r}, which a cell cannot give. Use POST /v1/quotes with `groups`"
        raise refusal("basis", why)


def _columns(query: Query) -> tuple[dict[str, Contracts], tuple[str, ...]]:
    """Each column's heading and contract, and the indices that they name."""
    across, given = query.choice("across", GRID_TERMS), query.given
    if across in given and ("values" in given or "across" in given):
        raise refusal(across, "changes across the grid, so give it in `values` alone")
    if across == "sex" and "values" not in given:
        values = [given["sex"]] if "sex" in given else list(SEXES)
    else:
        values = [value.strip() for value in query.text("values").split(";")]
    if len(values) > MAX_GRID_COLUMNS or len(set(values)) < len(values) or "" in values:
        raise refusal("values", f"give up to {MAX_GRID_COLUMNS} different ones, separated by semicolons")
    columns, index_names = {}, query.index_names
    for value in values:
        column = Query(given | {across: value})
        column.index_names = index_names
        contract, index_names = column.contract(), column.index_names
        columns[SEXES[int(contract["sex"][0])] if across == "sex" else f"{across}_{value}"] = contract
    return columns, index_names


def _factors(grid: Extract, assumptions: Assumptions, basis: Basis) -> Floats:
    for column, message, _ in broken_rules(grid.contracts):
        raise refusal(column, message)
    book = place(grid, assumptions, basis)
    for position, column, reason in unvalued(book, basis):
        raise refusal({"age": "last_age" if position else "first_age"}.get(column, column), reason)
    return central_values(book, basis).annuity_factors
