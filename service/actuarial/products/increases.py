"""What inflation is expected to add to index-linked incomes, before their start and after it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from service.actuarial.products.in_force import InForce
from service.actuarial.scenarios.basis import HORIZON_YEARS, Basis
from service.actuarial.types import Floats, Ints


@dataclass(frozen=True)
class Indexation:
    """Both arrays by contract are empty where no contract follows an index."""

    rows: Ints  # (contracts,): each one's row of `increases`, or -1
    increases: Floats  # (rows, years): the expected increases in turn, from the next; the last repeats
    revaluations: Floats  # (contracts,): the growth of the income up to the start


NO_INDEXATION = Indexation(np.zeros(0, np.int64), np.zeros((0, 0)), np.zeros(0))


def indexation(book: InForce, basis: Basis) -> Indexation:
    """An index that the basis lacks gives NaN."""
    rows, increases = _increases(book, basis)
    return Indexation(rows, increases, _revaluations(book, basis))


def _increases(book: InForce, basis: Basis) -> tuple[Ints, Floats]:
    contracts = book.contracts
    rows = np.full(len(book), -1)
    all_flat = all(index.is_flat for index in basis.inflation.values())
    years = np.arange(1 if all_flat else min(HORIZON_YEARS, basis.tables.end_age + int(book.years_elapsed)))
    tables = [np.zeros((0, len(years)))]
    for position, name in enumerate(book.index_names):
        linked = np.flatnonzero(contracts["escalation_index"] == position)
        if not len(linked):
            continue
        index = basis.inflation.get(name)
        first_times = book.timetables["increase_time"][linked] * (index is not None and not index.is_flat)
        limits = (contracts["escalation_floor"][linked], contracts["escalation_cap"][linked])
        kinds, (floors, caps, times) = _distinct(*limits, first_times)
        rows[linked] = kinds + sum(map(len, tables))
        if index is None:
            tables.append(np.full((len(times), len(years)), np.nan))
        else:
            tables.append(index.expected_increases(times[:, None] + years, floors[:, None], caps[:, None]))
    return rows, np.concatenate(tables)


def _distinct(*columns: Floats) -> tuple[Ints, list[Floats]]:
    """Each row's position among the distinct rows, and their columns."""
    if len(columns[0]) == 1:  # a quote cannot wait for pandas
        return np.zeros(1, np.int64), list(columns)
    kinds = pd.DataFrame(dict(enumerate(columns))).groupby(list(range(len(columns))), dropna=False).ngroup().to_numpy()
    firsts = np.unique(kinds, return_index=True)[1]
    return np.asarray(kinds, np.int64), [column[firsts] for column in columns]


def _revaluations(book: InForce, basis: Basis) -> Floats:
    """Over n whole years: the lesser of the index's growth and (1 + cap)^n."""
    contracts, growth = book.contracts, np.ones(len(book))
    for position, name in enumerate(book.index_names):
        linked = np.flatnonzero(contracts["revaluation_index"] == position)
        if not len(linked):
            continue
        if (index := basis.inflation.get(name)) is None:
            growth[linked] = np.nan
            continue
        years = np.clip(np.floor(book.timetables["deferment"][linked] + 1e-9), 0, HORIZON_YEARS)
        by_index = index.growth(years - book.years_elapsed) / index.growth(-book.years_elapsed)
        growth[linked] = np.fmin(by_index, (1 + contracts["revaluation_cap"][linked]) ** years)
    return growth
