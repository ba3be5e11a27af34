"""From a portfolio's rows to the spells in which each person was observed, no two of one person overlapping."""

from dataclasses import dataclass, replace

import numpy as np

from service.actuarial.types import Bools, Floats, Ints
from service.errors import InputError

_MOST_OVERLAPS = 30_000_000


@dataclass(frozen=True)
class Histories:
    """What a portfolio says of each row. Dates count days from 1970, and NaN is none."""

    entry: Floats
    exit: Floats
    death: Floats
    income: Floats
    person: Floats  # rows with one number are one person; NaN is a person of one row


@dataclass(frozen=True)
class Spells:
    row: Ints  # whose details apply: of a person's rows then in force, the one with the largest income
    first_day: Ints
    stop_day: Ints  # the day after the last. A day of death is the last day
    died: Bools
    income: Floats  # of all the person's rows then in force


def spells_within(histories: Histories, first_day: int, last_day: int) -> Spells:
    """A death counts from the day of entry to the day of exit, both included."""
    death = _deaths_by_person(histories)
    entry = np.fmax(histories.entry, first_day)
    died = (death >= entry) & (death <= np.fmin(histories.exit, last_day))
    stop = np.where(died, death + 1, np.fmin(np.fmin(histories.exit, death), last_day + 1))
    rows = np.flatnonzero(stop > entry)
    spells = Spells(rows, entry[rows].astype(np.int64), stop[rows].astype(np.int64), died[rows], histories.income[rows])

    person = np.nan_to_num(histories.person[rows], nan=-1).astype(np.int64) + 1
    shared = (person > 0) & (np.bincount(person)[person] > 1)
    if not shared.any():
        return spells
    alone = _take(spells, ~shared)
    merged = _merge(_take(spells, shared), person[shared])
    return Spells(**{name: np.concatenate([values, getattr(merged, name)]) for name, values in vars(alone).items()})


def _deaths_by_person(histories: Histories) -> Floats:
    """A death on any of a person's rows ends them all."""
    named = np.flatnonzero(~np.isnan(histories.person))
    person = histories.person[named].astype(np.int64)
    earliest = np.full(person.max(initial=0) + 1, np.nan)
    dead = ~np.isnan(histories.death[named])
    np.fmin.at(earliest, person[dead], histories.death[named[dead]])
    death = histories.death.copy()
    death[named] = earliest[person]
    return death


def _take(spells: Spells, chosen: Bools | Ints) -> Spells:
    return Spells(**{name: values[chosen] for name, values in vars(spells).items()})


def _merge(spells: Spells, person: Ints) -> Spells:
    """Cut each person's time wherever one of their rows starts or stops, and add up the rows in force in each part."""
    by_income = np.argsort(spells.income, kind="stable")
    spells, person = _take(spells, by_income), person[by_income]

    # Each person gets a stretch of one long line of days.
    origin = spells.first_day.min()
    stretch = spells.stop_day.max() - origin + 1
    ends = person * stretch + np.array([spells.first_day, spells.stop_day]) - origin
    cuts, positions = np.unique(ends.ravel(), return_inverse=True)
    first_part, stop_part = positions.reshape(2, -1)
    lengths = stop_part - first_part
    if lengths.sum() > _MOST_OVERLAPS:
        raise InputError("Thousands of rows share one life_id. It should name a person.", field="portfolio")
    spell = np.repeat(np.arange(len(lengths)), lengths)
    part = np.arange(len(spell)) + (stop_part - lengths.cumsum())[spell]

    largest = np.full(len(cuts), -1)
    np.maximum.at(largest, part, spell)
    died = np.zeros(len(cuts), bool)
    died[stop_part[spells.died] - 1] = True
    income = np.bincount(part, spells.income[spell], len(cuts))
    observed = np.flatnonzero(largest >= 0)
    days = cuts % stretch + origin
    return replace(
        _take(spells, largest[observed]),
        first_day=days[observed],
        stop_day=days[observed + 1],
        died=died[observed],
        income=np.asarray(income[observed], np.float64),
    )
