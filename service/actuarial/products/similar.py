"""Contracts that would be valued alike, taken as one."""

import numpy as np

from service.actuarial.products.contracts import COLUMNS, as_matrix
from service.actuarial.products.in_force import InForce
from service.actuarial.products.terms import TERMS
from service.actuarial.types import Floats, Ints

_MONEY = [position for position, term in enumerate(TERMS.values()) if term.unit == "money"]
_NO_PART_IN_A_VALUE = [COLUMNS.index(name) for name in ("life_id", "count", "entry_date", "exit_date")]


def merged(book: InForce, *, sizes_may_differ: bool) -> InForce:
    """The same expected payments from fewer rows: the first of each kind, with a count that stands for the rest.

    A value is in proportion to all of a contract's sums of money taken together, but for an expense by the policy.
    """
    terms = as_matrix(book.contracts).copy()
    terms[:, _NO_PART_IN_A_VALUE] = 0
    sizes = np.nansum(terms[:, _MONEY], axis=1) if sizes_may_differ else np.ones(len(book))
    terms[:, _MONEY] /= np.where(sizes, sizes, 1)[:, None]
    kinds, firsts = _kinds(np.column_stack([terms, book.lives["course"]]))
    totals = np.bincount(kinds, sizes * book.contracts["count"])
    return book[firsts].with_terms(count=totals / np.where(sizes[firsts], sizes[firsts], 1))


def _kinds(rows: Floats) -> tuple[Ints, Ints]:
    """Each row's position among the distinct rows, and the first of each."""
    bits = np.nan_to_num(rows, nan=-1e300).view(np.int64)
    varying = np.ascontiguousarray(bits[:, np.r_[True, (bits[:, 1:] != bits[0, 1:]).any(axis=0)]])
    _, firsts, kinds = np.unique(varying.view(f"V{varying.strides[0]}")[:, 0], return_index=True, return_inverse=True)
    return kinds, firsts
