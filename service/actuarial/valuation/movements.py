"""What happened to a portfolio between two extracts, policy by policy."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from service.actuarial.products.in_force import InForce
from service.actuarial.products.lives import NOBODY
from service.actuarial.types import Floats, Ints

Cause = Literal["deaths", "new_business", "exits", "corrections"]
# A smaller change in a row's value, as a share of it, comes of counting odd days from another date.
_LEAST_CORRECTION = 5e-4


@dataclass(frozen=True)
class Side:
    """The rows of one extract, valued at the closing date on the opening assumptions."""

    values: Floats
    counts: Floats
    dead_lives: Ints  # on each row, how many of its two lives are known to have died


@dataclass(frozen=True)
class Movement:
    change: float
    policies: int


def dead_lives(book: InForce) -> Ints:
    return np.asarray(((book.lives["alive"] == 0) & (book.lives["sex"] != NOBODY)).sum(axis=1))


def movements(expected: float, opening: Side, closing: Side, matches: Ints) -> dict[Cause, Movement]:
    """From the `expected` reserve to that of the closing extract. `matches` has each opening row's closing one, or -1.

    The opening rows are on their opening terms, with the deaths that the closing extract shows. One that has gone is
    taken to have left alive. A fall in a row's count is deaths, and a rise is new business.
    """
    stayed, later = matches >= 0, matches[matches >= 0]
    growth = closing.counts[later] / opening.counts[stayed]
    survivors = opening.values[stayed] * np.minimum(growth, 1)
    joiners = opening.values[stayed] * np.maximum(growth - 1, 0)
    corrections = closing.values[later] - survivors - joiners
    is_new = np.ones(len(closing.values), bool)
    is_new[later] = False

    left = opening.values[~stayed].sum()
    died = (closing.dead_lives[later] > opening.dead_lives[stayed]) | (growth < 1)
    corrected = np.abs(corrections) > _LEAST_CORRECTION * np.abs(closing.values[later]) + 1e-9
    return {
        "deaths": Movement(survivors.sum() + left - expected, int(died.sum())),
        "new_business": Movement(closing.values[is_new].sum() + joiners.sum(), int(is_new.sum() + (growth > 1).sum())),
        "exits": Movement(0.0 - left, int((~stayed).sum())),
        "corrections": Movement(corrections.sum(), int(corrected.sum())),
    }


def match_rows(opening_ids: list[str], closing_ids: list[str]) -> Ints:
    """For each opening row, the closing row with its id, or -1. Rows that share an id are matched in order."""
    codes = pd.factorize(np.array([*opening_ids, *closing_ids], object))[0]
    opening, closing = pd.Series(codes[: len(opening_ids)]), pd.Series(codes[len(opening_ids) :])
    keys = [side * len(codes) + side.groupby(side).cumcount() for side in (opening, closing)]
    return np.asarray(pd.Index(keys[1]).get_indexer(pd.Index(keys[0])), np.int64)
