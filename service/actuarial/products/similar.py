"""Contracts that would be valued alike, taken as one."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from service.actuarial.compiled import kernel, reads, writes
from service.actuarial.products.contracts import COLUMNS, as_matrix
from service.actuarial.products.in_force import InForce
from service.actuarial.products.lives import ANNUITANT
from service.actuarial.products.terms import TERMS
from service.actuarial.types import Bools, Floats, Ints

_NO_PART_IN_A_VALUE = ("life_id", "count", "entry_date", "exit_date")


@dataclass(frozen=True)
class Kinds:
    """The same expected payments from fewer rows: the first of each kind, with a count that stands for the rest."""

    book: InForce
    kind_of_row: Ints
    shares: Floats  # each row's part in the value of its kind

    @classmethod
    def apart(cls, book: InForce) -> Self:
        return cls(book, np.arange(len(book)), np.ones(len(book)))

    @classmethod
    def of(cls, book: InForce, *, sizes_may_differ: bool) -> Self:
        """A value is in proportion to all of a contract's sums of money together, but for an expense by the policy.

        A book that would not shrink by a quarter is left as it is.
        """
        contracts, varies = book.contracts, np.zeros(len(COLUMNS), np.int64)
        _mark_varying(as_matrix(contracts).view(np.int64), varies)
        varying = [name for name, bits in zip(COLUMNS, varies, strict=True) if bits and name not in _NO_PART_IN_A_VALUE]
        money = [
            name for name, term in TERMS.items() if term.unit == "money" and (name in varying or contracts[name][0] > 0)
        ]
        sizes = np.ones(len(book))
        if sizes_may_differ and money:
            total = np.nansum([contracts[name] for name in money], axis=0)
            sizes = np.where(total > 0, total, 1)

        kinds = book.lives["course"][:, ANNUITANT]
        for name in dict.fromkeys([*varying, *money]):
            codes, values = pd.factorize(contracts[name] / sizes if name in money else contracts[name])
            kinds, distinct = pd.factorize(kinds * (len(values) + 1) + codes + 1)
            if len(distinct) > 0.75 * len(book):
                return cls.apart(book)
        kinds = pd.factorize(kinds)[0]
        firsts = np.flatnonzero(np.diff(np.maximum.accumulate(kinds), prepend=-1))  # They are numbered as they are met.
        weights = sizes * contracts["count"]
        totals = np.bincount(kinds, weights)
        return cls(book[firsts].with_terms(count=totals / sizes[firsts]), kinds, weights / totals[kinds])

    def by_row(self, values: Floats) -> Floats:
        """Money by kind, shared out."""
        return np.asarray((values[self.kind_of_row].T * self.shares).T)

    def rows_in(self, chosen: Bools) -> int:
        return int(chosen[self.kind_of_row].sum())


@kernel(reads(2, np.int64), writes(1, np.int64))
def _mark_varying(bits: Ints, varies: Ints) -> None:
    for row in range(len(bits)):
        for column in range(len(varies)):
            varies[column] |= bits[row, column] ^ bits[0, column]
