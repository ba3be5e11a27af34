"""What only a whole portfolio can contradict: its date, and the rows of one life."""

from collections.abc import Iterator, Mapping
from datetime import date

import numpy as np

from service.actuarial.products.calendar import day_number
from service.actuarial.types import Floats, Ints

Columns = Mapping[str, Floats]
_SAME_FOR_A_LIFE = ("sex", "birth_date", "age", "death_date", "status", "count")
_SAME_FOR_A_SPOUSE = ("spouse_death_date", "spouse_status")
_YEAR = 365.25  # days


def contradictions(columns: Columns, as_at: date | None) -> Iterator[tuple[str, str, Ints]]:
    """(column, what is wrong, positions), as `broken_rules` gives them. NaN is an empty cell."""
    found = [*(_against_the_date(columns, as_at) if as_at else ()), *_within_lives(columns)]
    return (fault for fault in found if len(fault[2]))


def _against_the_date(columns: Columns, as_at: date) -> Iterator[tuple[str, str, Ints]]:
    today = day_number(as_at)
    for life, dates in (("", ("death_date", "start_date", "entry_date")), ("spouse_", ("spouse_death_date",))):
        if f"{life}birth_date" in columns:
            yield f"{life}birth_date", "is after `as_at`", np.flatnonzero(columns[f"{life}birth_date"] > today)
        if f"{life}age" in columns:
            # An age may be rounded down, so the birth may be up to a year earlier.
            born = today - _YEAR * (columns[f"{life}age"] + 1)
            for name in filter(columns.__contains__, dates):
                yield name, f"is before the birth that {life}age gives", np.flatnonzero(columns[name] < born)


def _within_lives(columns: Columns) -> Iterator[tuple[str, str, Ints]]:
    if "life_id" not in columns:
        return
    rows = np.flatnonzero(~np.isnan(columns["life_id"]))
    lives = columns["life_id"][rows].astype(np.int64)
    message = "differs from that of an earlier row with the same life_id; if they are two people, give them two ids"
    for name in filter(columns.__contains__, _SAME_FOR_A_LIFE):
        values = columns[name][rows]
        if name == "count":
            values = np.nan_to_num(values, nan=1)
        elif name == "age":  # nor may one row give an age, and another a birth date
            values = np.nan_to_num(values, nan=-1)
        elif name == "status" and "death_date" in columns:
            values = np.where(np.isnan(columns["death_date"][rows]), values, np.nan)
        yield name, message, rows[np.abs(values - _first_given(lives, values)) > 0]
    rows, lives = _with_the_first_spouse(columns, rows, lives)
    for name in filter(columns.__contains__, _SAME_FOR_A_SPOUSE):
        values = columns[name][rows]
        yield name, message, rows[np.abs(values - _first_given(lives, values)) > 0]


def _first_given(lives: Ints, values: Floats) -> Floats:
    """For each row, the first value that any row of its life gives."""
    given = np.flatnonzero(~np.isnan(values))
    first_rows = np.full(lives.max(initial=0) + 1, len(values))
    np.minimum.at(first_rows, lives[given], given)
    return np.append(values, np.nan)[first_rows[lives]]


def _with_the_first_spouse(columns: Columns, rows: Ints, lives: Ints) -> tuple[Ints, Ints]:
    """Those rows whose spouse is the one on their life's first row with any. Another tranche may name another."""
    same = np.zeros(len(rows), bool)
    for name in filter(columns.__contains__, ("spouse_birth_date", "spouse_age")):
        same |= columns[name][rows] == _first_given(lives, columns[name][rows])
    return rows[same], lives[same]


def share_deaths(columns: dict[str, Floats]) -> list[str]:
    """Put a death that only some of a life's rows record on all of them. Gives the caution, if one is due."""
    if "life_id" not in columns:
        return []
    own_rows = np.flatnonzero(~np.isnan(columns["life_id"]))
    own = (own_rows, columns["life_id"][own_rows].astype(np.int64))
    changed = np.zeros(len(columns["life_id"]), bool)
    for life, (rows, lives) in (("", own), ("spouse_", _with_the_first_spouse(columns, *own))):
        for name in filter(columns.__contains__, (f"{life}death_date", f"{life}status")):
            values = columns[name][rows]
            if name.endswith("status"):
                values = np.where(values == 1, values, np.nan)
            first = _first_given(lives, values)
            silent = np.isnan(values) & ~np.isnan(first)
            columns[name][rows[silent]] = first[silent]
            changed[rows[silent]] = True
    if not changed.any():
        return []
    return [f"A death on one row of a life_id was applied to its other rows: {changed.sum():,} of them."]
