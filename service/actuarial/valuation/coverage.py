"""Why a contract cannot be valued on a basis, and which ones rest on a model's extension."""

from collections.abc import Iterator

import numpy as np

from service.actuarial.compiled import INT, kernel, reads, writes
from service.actuarial.products.in_force import FAULTS, InForce
from service.actuarial.products.lives import LIFE, Lives
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import SEXES, Bools, Floats, Ints
from service.actuarial.valuation.central import lacks_index
from service.actuarial.valuation.survival import COURSES, MOST_PIECES, PIECE, central_pieces

Refusal = tuple[int, str, str]  # the contract's position, the column at fault, and the reason


def unvalued(book: InForce, basis: Basis) -> Iterator[Refusal]:
    for position in np.flatnonzero(book.timetables["fault"]).tolist():
        yield position, *FAULTS[book.timetables["fault"][position]]
    for term in ("escalation_index", "revaluation_index"):
        for position in np.flatnonzero(lacks_index(book, basis, term)).tolist():
            name, known = book.index_names[int(book.contracts[term][position])], ", ".join(basis.inflation) or "none"
            yield position, term, f"the basis's `inflation` has no index {name!r}; it has {known}"
    for position, who in np.argwhere(np.isnan(book.lives["alive"])).tolist():
        reason = "the basis lacks this life's rates since the extract's date, so its deaths since then are unknown"
        yield position, "spouse_age" if who else "age", reason
    yield from _uncovered(book, basis)


def below_fitted_ages(book: InForce, basis: Basis) -> tuple[Bools, int]:
    """The contracts with a life younger than the model that it follows now was fitted to, and that age."""
    tables, lives = basis.tables, book.lives
    fitted_from = np.array([mortality.fitted_from for mortality in tables.mortalities])
    # Of its course, a life follows the first table before the start, and one on the last's model after it.
    least = fitted_from[tables.followed[lives["course"], np.where(lives["start"] > 0, 0, -1)]]
    younger = (lives["age"] < least) & (lives["alive"] > 0)
    return younger.any(axis=1), int(least.max(where=younger, initial=0))


def _uncovered(book: InForce, basis: Basis) -> Iterator[Refusal]:
    tables = basis.tables
    lacking = np.full(book.lives.shape, -1)
    for _, rates in tables.rates:
        _find_lacking(book.lives, rates, tables.year, tables.followed, tables.changes, lacking)
    for position, who in np.argwhere(lacking >= 0).tolist():
        life, contract, prefix = book.lives[position, who], book.contracts[position], "spouse_" if who else ""
        sex, age = SEXES[life["sex"]], life["age"]
        ages = tables.mortalities[tables.followed[life["course"], 0 if life["start"] > 0 else -1]].central().ages(sex)
        column = prefix + ("age" if np.isnan(contract[prefix + "birth_date"]) else "birth_date")
        if age < 0:
            reason = f"born after the valuation date, {basis.valuation_date}"
        elif not ages:
            column, reason = prefix + "sex", f"the basis has no {sex} mortality"
        elif int(age) not in ages:
            reason = f"age {age:.6g} is outside the ages that the basis covers, {ages[0]} to {ages[-1]}"
        else:
            gap = lacking[position, who]
            reason = f"the basis has no rate for age {gap} in the year {life['birth_year'] + gap}"
        yield position, column, reason


@kernel(reads(2, LIFE), reads(4), INT, *COURSES, writes(2, np.int64))
def _find_lacking(lives: Lives, rates: Floats, year: int, followed: Ints, changes: Ints, lacking: Ints) -> None:
    """Mark each life that the rates do not cover with the first age lacking."""
    pieces = np.empty(MOST_PIECES, PIECE)
    covered = np.zeros(rates.shape)  # the least multiplier known to get through, for a life on one table
    for i in range(len(lives)):
        for who in range(2):
            life = lives[i, who]
            if not life.alive:
                continue
            cell = (followed[life.course, 0], life.sex, year - life.birth_year, int(life.age))
            plain = not changes[life.course] and 0 <= life.age < rates.shape[3] and 0 <= cell[2] < rates.shape[2]
            if plain and 0 < covered[cell] <= life.multiplier:
                continue
            age = central_pieces(life, rates, year, followed, changes, False, pieces)
            if plain and age < 0:
                covered[cell] = life.multiplier
            lacking[i, who] = max(lacking[i, who], age)


def extended_value(book: InForce, basis: Basis, values: Floats) -> tuple[float, int]:
    """The sum of `values` over the contracts with a life below a model's fitted ages, and that age; or zeros."""
    if basis.tables.extended_below <= book.youngest:
        return 0.0, 0
    younger, fitted_from = below_fitted_ages(book, basis)
    return float(values[younger].sum()), fitted_from
