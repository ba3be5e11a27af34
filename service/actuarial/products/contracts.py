"""Annuity contracts as rows of one record array: a quote is one row, a portfolio many."""

from collections.abc import Mapping
from math import isnan
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from service.actuarial.products.terms import TERMS
from service.actuarial.types import Floats

Contracts = NDArray[Any]

COLUMNS = tuple(TERMS)
CONTRACT = np.dtype([(column, np.float64) for column in COLUMNS])
DEFAULTS = {name: float(term.default) for name, term in TERMS.items() if not isnan(term.default)}
BLANK = np.array([term.default for term in TERMS.values()])
_ROWS_AT_ONCE = 1024  # filled while they are in the cache


def from_columns(columns: Mapping[str, ArrayLike], count: int) -> Contracts:
    """Contracts from any of COLUMNS, with DEFAULTS for absent columns and NaN cells."""
    given = {}
    for name, column in columns.items():
        values = np.broadcast_to(column, count)
        if name in DEFAULTS and values.dtype.kind == "f":
            values = np.where(np.isnan(values), DEFAULTS[name], values)
        given[COLUMNS.index(name)] = values
    rows = np.empty((count, len(COLUMNS)))
    for start in range(0, count, _ROWS_AT_ONCE):
        some = slice(start, start + _ROWS_AT_ONCE)
        rows[some] = BLANK
        for position, values in given.items():
            rows[some, position] = values[some]
    return rows.reshape(-1).view(CONTRACT)


def as_matrix(contracts: Contracts) -> Floats:
    """The same memory as (contracts, COLUMNS)."""
    return np.frombuffer(contracts, np.float64).reshape(-1, len(COLUMNS))


def incomes_by_person(amounts: Floats, life_ids: Floats) -> Floats:
    """For each row, the income on all the rows of its person."""
    named = ~np.isnan(life_ids)
    incomes = amounts.astype(np.float64)
    if named.any():
        people = pd.factorize(life_ids[named])[0]
        incomes[named] = np.bincount(people, np.nan_to_num(incomes[named]))[people]
    return incomes
