"""What happened to a portfolio between two extracts, policy by policy."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from service.actuarial.types import Floats, Ints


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


def match_rows(opening_ids: list[str], closing_ids: list[str]) -> Ints:
    """For each opening row, the closing row with its id, or -1. Rows that share an id are matched in order."""
    codes = pd.factorize(np.array([*opening_ids, *closing_ids], object))[0]
    opening, closing = pd.Series(codes[: len(opening_ids)]), pd.Series(codes[len(opening_ids) :])
    keys = [side * len(codes) + side.groupby(side).cumcount() for side in (opening, closing)]
    return np.asarray(pd.Index(keys[1]).get_indexer(pd.Index(keys[0])), np.int64)


def movements(expected: float, opening: Side, closing: Side, matches: Ints) -> dict[str, Movement]:
    """From the `expected` reserve to that of the closing extract.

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
    # Less than this comes of counting odd days from another date.
    corrected = np.abs(corrections) > 5e-4 * np.abs(closing.values[later]) + 1e-9
    return {
        "deaths": Movement(survivors.sum() + left - expected, int(died.sum())),
        "new_business": Movement(closing.values[is_new].sum() + joiners.sum(), int(is_new.sum() + (growth > 1).sum())),
        "exits": Movement(0.0 - left, int((~stayed).sum())),
        "corrections": Movement(corrections.sum(), int(corrected.sum())),
    }
