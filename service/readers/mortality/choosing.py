"""Which columns of a mortality table to read: those that the caller maps, or else the only likely ones."""

from dataclasses import replace

import numpy as np

from service.actuarial.types import SEXES
from service.readers.mortality.axes import Layout
from service.readers.mortality.choices import VALUE_FIELDS, Wanted
from service.readers.mortality.labels import (
    Label,
    Lives,
    Stated,
)
from service.readers.mortality.neighbours import check_for_attained_ages, check_for_nearer_ages, check_for_other_tables
from service.readers.mortality.offered import EXPOSURES, Values, label_columns, offered_values, values_of
from service.readers.mortality.rivals import ask_which, choose_unaided
from service.readers.tabular import Column, Table


def find_values(table: Table, layout: Layout, wanted: Wanted, titled: Stated | None) -> list[Values]:
    """What to read. `titled` is the measure that the caller, the titles or the file's name give."""
    labelled = label_columns(table, layout)
    mapped = _mapped(table, layout, wanted, labelled)
    taken = {column for values in mapped for column in values.columns}
    offered = offered_values(table, layout, {c: label for c, label in labelled.items() if c not in taken})
    offered = [values for values in offered if not wanted.declines(values.field_for(values.measure))]
    if mapped:
        chosen = _completed(table, mapped, offered, wanted)
    else:
        chosen = choose_unaided(table, offered, wanted, titled)
        check_for_other_tables(table, layout)
    for values in chosen:
        check_for_nearer_ages(table, values, mapped=bool(wanted.source("age").columns))
        if not wanted.source("age").columns and not layout.ages_follow:
            check_for_attained_ages(table, values)
    return chosen if wanted.counts else [_ending_in_one(values, offered) for values in chosen]


def may_hold_mortality(table: Table, layout: Layout) -> bool:
    """Whether a table under unfamiliar headings is worth asking about."""
    offered = offered_values(table, layout, label_columns(table, layout))
    return any(values.familiar or values.looks_like() for values in offered)


def _mapped(table: Table, layout: Layout, wanted: Wanted, labelled: dict[Column, Label]) -> list[Values]:
    """The caller's word comes before any heading's."""
    found = []
    for name in VALUE_FIELDS:
        if not (columns := wanted.columns(table, name)):
            continue
        if any(column not in labelled for column in columns):
            raise table.error(f"`mapping` gives the column of {name} to another field too", "mapping")
        values = replace(values_of(columns, layout, labelled), field=name, bare_years=False)
        if columns[1:] and not values.by_year and values.axes.age:
            raise table.error(f"`mapping` gives {name} several columns, and not all are headed by a year", "mapping")
        found.append(replace(values, lives=_mapped_lives(values, wanted), measure=_mapped_measure(values, wanted)))
    return found


def _mapped_lives(values: Values, wanted: Wanted) -> Lives | None:
    said = next((sex for sex in SEXES if sex == values.field), wanted.sex if values.lives else None)
    if said and values.lives in SEXES and values.lives != said:
        table = values.columns[0].table
        table.reading.caution(f"{table.sheet.label}: {values.label} is headed as {values.lives} but read as {said}.")
    return said or values.lives


def _mapped_measure(values: Values, wanted: Wanted) -> Stated:
    if values.field == "deaths":
        return "deaths"
    if values.field == "exposure":
        return "initial_exposure" if values.measure == "initial_exposure" else "exposure"
    # A column of men's rates that is headed M does not hold m.
    is_letter = values.field in SEXES and values.columns[0].key == "m"
    is_count = not wanted.counts and values.measure in ("deaths", *EXPOSURES)
    return wanted.measure or ("unknown" if is_letter or is_count else values.measure)


def _completed(table: Table, mapped: list[Values], offered: list[Values], wanted: Wanted) -> list[Values]:
    """A mapping of deaths alone, or of exposures alone, finds the other by its heading."""
    fields = {values.field for values in mapped}
    if fields == {"exposure"} and not wanted.declines("deaths"):
        others = [values for values in offered if values.measure not in EXPOSURES]
        return [*mapped, *choose_unaided(table, others, replace(wanted, measure=wanted.measure or "deaths"), None)]
    if wanted.counts and "exposure" not in fields:
        lives = {values.lives for values in mapped}
        exposures = [
            one for one in offered if one.measure in EXPOSURES and one.familiar and one.lives in (*lives, None)
        ]
        if len(exposures) > len(lives):
            raise ask_which(table, exposures, wanted)
        return [*mapped, *exposures]
    return mapped


def _ending_in_one(values: Values, offered: list[Values]) -> Values:
    """Unnamed rates that stop short of 1 are probabilities q if others like them in the table end at exactly 1."""
    if values.measure not in ("unknown", "rate") or values.by_year or not values.looks_like("qx"):
        return values
    for other in offered:
        if other.measure == values.measure and not other.columns[1:] and other is not values and other.has_numbers:
            ages, numbers = other.sample
            if np.nanmax(numbers) == 1 and numbers[np.nanargmax(np.where(np.isnan(numbers), np.nan, ages))] == 1:
                return replace(values, measure="qx") if other.looks_like("qx") else values
    return values
