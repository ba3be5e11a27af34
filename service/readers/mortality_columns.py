"""Which columns of a mortality table hold the values to read. Where two could, the caller is asked."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, permutations
from typing import Any

import numpy as np

from service.actuarial.types import SEXES, Floats
from service.readers.headings import key
from service.readers.mortality_axes import Axes, Layout, ages_in, follows_gap, holds_ages
from service.readers.mortality_choices import VALUE_FIELDS, Wanted
from service.readers.mortality_labels import (
    AGE,
    SEX,
    YEAR,
    Label,
    Lives,
    Stated,
    as_age,
    as_year,
    labels,
    lives_named,
    measure_named,
    sex_named,
)
from service.readers.mortality_shapes import agree, lies_between, looks_like
from service.readers.questions import QuestionError
from service.readers.tabular import MISSING, Column, Table
from service.readers.values import shown, words

_EXPOSURES = ("exposure", "initial_exposure")
_SAMPLED_ROWS = 600


@dataclass(frozen=True, eq=False)
class Values:
    """One measure for one sex: a column, or a matrix with a column for each year or for each age."""

    columns: list[Column]
    years: list[int | None]  # what each column's heading says
    axes: Axes
    lives: Lives | None
    measure: Stated
    familiar: bool  # whether every word of its heading is understood
    bare_years: bool = False  # whether its headings are years and nothing else
    field: str | None = None  # that of the mapping which chose it

    @property
    def by_year(self) -> bool:
        return self.axes.year is None and all(self.years) and (len(self.years) > 1 or self.bare_years)

    @property
    def label(self) -> str:
        first, last = self.columns[0], self.columns[-1]
        return first.label if first is last else f"{first.label} to {last.label}"

    @property
    def positions(self) -> int | list[int]:
        return [column.position for column in self.columns] if self.columns[1:] else self.columns[0].position

    def field_for(self, measure: Stated) -> str:
        """The field of a mapping that chose it, or that would."""
        if self.field is not None:
            return self.field
        if measure in ("deaths", *_EXPOSURES):
            return measure.removeprefix("initial_")
        return self.lives if self.lives in SEXES and self.axes.sex is None else "value"

    @cached_property
    def group(self) -> list[str]:
        """The upper rows that name its table, rather than its sex or its measure."""
        return [text for text in self.columns[0].over if labels([text])[0].rest]

    @cached_property
    def sample(self) -> tuple[Floats, Floats]:
        """Some of its last column's ages and numbers, read without recording any fault."""
        column, age = self.columns[-1], self.axes.age
        count = len(column.cells)
        rows = np.arange(count) % max(count // _SAMPLED_ROWS, 1) == 0
        table = replace(column.table, faults=[], cells=[column.cells[rows]])
        numbers = Column(table, column.name, column.cells[rows]).numbers(small=True, missing=MISSING)
        ages = ages_in(Column(table, "", age.cells[rows])) if age else np.zeros(len(numbers))
        return ages, np.where(np.isnan(ages), np.nan, numbers)

    @property
    def has_numbers(self) -> bool:
        return not np.isnan(self.sample[1]).all()

    def looks_like(self, measure: Stated | None = None) -> bool:
        return looks_like(measure or self.measure, *self.sample)


def find_values(table: Table, layout: Layout, wanted: Wanted, titled: Stated | None) -> list[Values]:
    """What to read. `titled` is the measure that the caller, the titles or the file's name give."""
    labelled = _labelled(table, layout)
    mapped = _mapped(table, layout, wanted, labelled)
    taken = {column for values in mapped for column in values.columns}
    offered = _offered(table, layout, {c: label for c, label in labelled.items() if c not in taken})
    offered = [values for values in offered if not wanted.declines(values.field_for(values.measure))]
    if mapped:
        chosen = _completed(table, mapped, offered, wanted)
    else:
        chosen = _unaided(table, offered, wanted, titled)
        _check_for_other_tables(table, layout)
    for values in chosen:
        _check_for_nearer_ages(table, values, mapped=bool(wanted.source("age").columns))
        if not wanted.source("age").columns and not layout.ages_follow:
            _check_for_attained_ages(table, values)
    return chosen if wanted.counts else [_ending_in_one(values, offered) for values in chosen]


def may_hold_mortality(table: Table, layout: Layout) -> bool:
    """Whether a table under unfamiliar headings is worth asking about."""
    offered = _offered(table, layout, _labelled(table, layout))
    return any(values.familiar or values.looks_like() for values in offered)


def _labelled(table: Table, layout: Layout) -> dict[Column, Label]:
    """Each column's label, from its heading and then from what stands over it."""
    columns = [column for column in table.columns if column not in layout.labelling]
    sexes_over = _sexes_over(table)
    found = {}
    for column, label in zip(columns, labels([column.name for column in columns]), strict=True):
        over = column.over[::-1]
        lives = next(filter(None, (lives_named(text, letters=len(words(text)) == 1) for text in over)), None)
        lives = lives or sexes_over.get(column)
        by_symbol = label.lives and not lives_named(column.name, letters=True)  # x and y say less than words do
        measure = _measure_over(over) if label.measure in ("unknown", "rate") else None
        found[column] = replace(
            label,
            lives=lives if lives and (by_symbol or not label.lives) else label.lives,
            measure=measure if measure and (label.measure == "unknown" or measure in ("qx", "mx")) else label.measure,
            year=label.year or next(filter(None, map(as_year, over)), None),
            other=label.other or (label.measure == "unknown" and any(_is_other(text) for text in over[:1])),
        )
    return found


def _measure_over(over: list[str]) -> Stated | None:
    plain = (label.measure for label in labels(over) if not label.rest and label.measure != "unknown")
    return next(plain, None) or measure_named(over)


def _is_other(text: str) -> bool:
    return len(words(text)) <= 3 and labels([text])[0].other and key(text) not in ("p", "d", "e")


def _sexes_over(table: Table) -> dict[Column, Lives | None]:
    """By a row among the titles that names each sex over its own part of the sheet."""
    for row in reversed(table.above):
        named = [lives_named(cell) if cell else None for cell in row]
        if set(SEXES) <= set(named):
            return dict(zip(table.columns, accumulate(named, lambda left, own: own or left), strict=True))
    return {}


def _offered(table: Table, layout: Layout, labelled: dict[Column, Label]) -> list[Values]:
    """Everything that could be read, with the columns of a matrix together."""
    matrices: dict[Any, list[Column]] = defaultdict(list)
    scratch = _scratch_work(table, layout)
    for column, label in labelled.items():
        axes = layout.axes_of(column)
        if column in scratch or label.other or (column.blank().all() and not label.year):
            continue
        if axes.age is None:
            if as_age(column.name):
                matrices[label.lives, label.measure, *column.over].append(column)
        elif label.year and axes.year is None:
            over = [text for text in column.over if not as_year(text) and (lives_named(text) or measure_named([text]))]
            group = (axes, label.lives, label.measure, label.rest, *over)
            while any(labelled[other].year == label.year for other in matrices.get(group, [])):
                group = (*group, "again")
            matrices[group].append(column)
        else:
            matrices[column].append(column)
    offered = [_values(columns, layout, labelled) for columns in matrices.values()]
    return [values for values in offered if values.familiar or values.columns[1:] or values.has_numbers]


def _scratch_work(table: Table, layout: Layout) -> set[Column]:
    """What publishers leave at the side: columns without a heading that stand apart, or that trail a pair of tables."""
    ages = [axes.age for axes in layout.blocks]
    scratch: set[Column] = set()
    apart = trailing = False
    for column in table.columns:
        empty = bool(column.blank().all())
        apart = not column.name and (apart or empty)
        trailing = column not in ages and (trailing or (len(ages) > 1 and not column.name and not empty))
        if apart or trailing:
            scratch.add(column)
    return scratch


def _values(columns: list[Column], layout: Layout, labelled: dict[Column, Label]) -> Values:
    label, axes = labelled[columns[0]], layout.axes_of(columns[0])
    familiar = not label.rest or axes.age is None
    years = [labelled[column].year for column in columns]
    return Values(columns, years, axes, label.lives, label.measure, familiar, bool(as_year(columns[0].name)))


def _mapped(table: Table, layout: Layout, wanted: Wanted, labelled: dict[Column, Label]) -> list[Values]:
    """The caller's word comes before any heading's."""
    found = []
    for name in VALUE_FIELDS:
        if not (columns := wanted.columns(table, name)):
            continue
        if any(column not in labelled for column in columns):
            raise table.error(f"`mapping` gives the column of {name} to another field too", "mapping")
        values = replace(_values(columns, layout, labelled), field=name, bare_years=False)
        if columns[1:] and not values.by_year and values.axes.age:
            raise table.error(f"`mapping` gives {name} several columns, and not all are headed by a year", "mapping")
        # A column of men's rates that is headed M does not hold m.
        measure: Stated = wanted.measure or ("unknown" if name in SEXES and columns[0].key == "m" else values.measure)
        if name == "deaths" or (name == "exposure" and values.measure != "initial_exposure"):
            measure = "deaths" if name == "deaths" else "exposure"
        elif name == "exposure":
            measure = "initial_exposure"
        elif not wanted.counts and measure in ("deaths", *_EXPOSURES):
            measure = "unknown"
        lives = next((sex for sex in SEXES if sex == name), None) or wanted.sex or values.lives
        found.append(replace(values, lives=lives, measure=measure))
    return found


def _completed(table: Table, mapped: list[Values], offered: list[Values], wanted: Wanted) -> list[Values]:
    """A mapping of deaths alone, or of exposures alone, finds the other by its heading."""
    fields = {values.field for values in mapped}
    if fields == {"exposure"} and not wanted.declines("deaths"):
        others = [values for values in offered if values.measure not in _EXPOSURES]
        return [*mapped, *_unaided(table, others, replace(wanted, measure=wanted.measure or "deaths"), None)]
    if wanted.counts and "exposure" not in fields:
        lives = {values.lives for values in mapped}
        exposures = [
            one for one in offered if one.measure in _EXPOSURES and one.familiar and one.lives in (*lives, None)
        ]
        if len(exposures) > len(lives):
            raise _which(table, exposures, wanted)
        return [*mapped, *exposures]
    return mapped


def _unaided(table: Table, offered: list[Values], wanted: Wanted, titled: Stated | None) -> list[Values]:
    offered = _with_title_sex(table, offered)
    if any(values.lives in SEXES for values in offered):
        offered = [values for values in offered if values.lives != "both"]
    elif any(
        one.by_year or (one.familiar and not one.lives and one.measure != "unknown")
        for one in offered
        if one.lives != "both"
    ):
        offered = [values for values in offered if (values.lives, values.measure) != ("both", "unknown")]
    likely = _likely(offered, titled)
    if not likely:
        raise table.ask(
            "there are no values under the header that are understood", "mapping", _any_column(table, wanted)
        )
    of_other_sex = [values for values in likely if wanted.sex and values.lives in set(SEXES) - {wanted.sex}]
    if any(values.familiar or values.lives for values in likely if values not in of_other_sex):
        likely = [values for values in likely if values not in of_other_sex]
    by_lives: dict[Lives | None, list[Values]] = defaultdict(list)
    for values in likely:
        by_lives[None if values.lives == "both" else values.lives].append(values)
    best = {lives: _best(listed, wanted) for lives, listed in by_lives.items()}
    if None in best and len(best) > 1:
        best[None] = _still_rivals(best.pop(None), [values for listed in best.values() for values in listed])
    chosen = [values for listed in best.values() for values in listed]
    rivalry = any(_has_rivals(listed) for listed in best.values())
    if rivalry or (best.get(None) and len(best) > 1):
        raise _which(table, chosen, wanted)
    _warn_of_the_rest(table, [values for values in offered if values not in [*chosen, *of_other_sex]], chosen)
    return chosen


def _any_column(table: Table, wanted: Wanted) -> dict[str, Any]:
    filled = [one for one in table.columns if not one.blank().all() and one.key not in (*AGE, *YEAR, *SEX)]
    pairs = permutations(filled, 2) if wanted.counts and len(filled) == 2 else []
    counts = {
        f"deaths: {deaths.label}; exposure: {exposure.label}": {
            "deaths": deaths.position,
            "exposure": exposure.position,
        }
        for deaths, exposure in pairs
    }
    return counts | {column.label: {"value": column.position} for column in filled}


def _with_title_sex(table: Table, offered: list[Values]) -> list[Values]:
    """A title that a separator cut into cells names a sex over only some columns, and means them all."""
    sex = sex_named(table.title)
    if sex is None or any(labels([values.columns[0].name])[0].lives for values in offered):
        return offered
    if any(values.lives not in (sex, None) for values in offered) or not any(values.lives for values in offered):
        return offered
    return [replace(values, lives=sex) for values in offered]


def _likely(offered: list[Values], titled: Stated | None) -> list[Values]:
    """Those with a familiar heading, and those whose numbers could be what is sought under any heading."""
    measures = {values.measure for values in offered if values.familiar}
    is_scale = titled == "improvement" or measures == {"improvement"}

    def could_be(values: Values) -> bool:
        if values.measure in ("deaths", *_EXPOSURES):
            return not any(
                other.familiar and (other.measure, other.lives) == (values.measure, values.lives) for other in offered
            )
        if not values.by_year and values.measure == "unknown" and any(other.by_year for other in offered):
            return False
        return values.looks_like("improvement" if is_scale and values.measure == "unknown" else None)

    return [values for values in offered if values.familiar or could_be(values)] or offered


def _best(offered: list[Values], wanted: Wanted) -> list[Values]:
    """Of one sex's columns, the measure to read, then its rivals and its exposures.

    A life table prints many functions, of which one is enough.
    """
    exposures = [values for values in offered if values.measure in _EXPOSURES]
    others = [values for values in offered if values not in exposures]
    if not others:
        return exposures
    with_exposures: Stated | None = "deaths" if exposures and wanted.counts else None
    base = "unknown" if any(values.measure == "unknown" and values.looks_like() for values in others) else None
    order = [wanted.measure, with_exposures, "qx", "mx", "rate", "lx", base, "improvement", "deaths", "unknown"]
    first = min(
        others,
        key=lambda v: (v.measure != wanted.measure, not v.familiar and v.measure != base, order.index(v.measure)),
    )
    chosen = [values for values in others if values is first or _is_rival(values, first)]
    # Of a rival table too, one function is enough.
    chosen = [
        values
        for values in chosen
        if not any(
            _same_table(values, other) and order.index(other.measure) < order.index(values.measure) for other in chosen
        )
    ]
    if wanted.counts:
        return [*chosen, *exposures]
    return [replace(first, measure="mx")] if exposures and chosen == [first] and first.measure == "rate" else chosen


def _is_rival(values: Values, first: Values) -> bool:
    if values.measure == first.measure:
        return values.axes != first.axes or values.by_year or not _agree(values, first)
    if "deaths" in (values.measure, first.measure):
        return False
    if "improvement" in (values.measure, first.measure):
        return values.measure == "unknown" and values.looks_like("improvement") and not values.looks_like()
    return not _same_table(values, first) and values.looks_like() and not _agree(values, first)


def _same_table(one: Values, other: Values) -> bool:
    """Whether they are functions of one life table: familiar columns, under the same upper rows."""
    named = one.familiar and other.familiar and "unknown" not in (one.measure, other.measure)
    return named and one.axes is other.axes and one.group == other.group


def _agree(one: Values, other: Values) -> bool:
    return agree(one.sample[0], (one.measure, one.sample[1]), (other.measure, other.sample[1]))


def _has_rivals(chosen: list[Values]) -> bool:
    exposures = sum(values.measure in _EXPOSURES for values in chosen)
    return exposures > 1 or len(chosen) - exposures > 1


def _still_rivals(unsexed: list[Values], sexed: list[Values]) -> list[Values]:
    """Of the columns that name no sex, those that could stand for one that does."""
    measures = {values.measure for values in sexed}
    if len(sexed) == 2 and sexed[0].axes == sexed[1].axes and not measures & {"deaths", *_EXPOSURES}:
        bounds = [values.sample[1] for values in sexed]
        unsexed = [one for one in unsexed if one.familiar or not lies_between(one.sample[1], *bounds)]
        unsexed = [one for one in unsexed if one.familiar or not any(_agree(one, values) for values in sexed)]
    if measures <= {"deaths", *_EXPOSURES}:
        counts = [values for values in unsexed if values.measure in ("deaths", *_EXPOSURES)]
        return [values for values in counts if values.familiar or values.measure not in measures]
    if measures == {"improvement"}:
        return [values for values in unsexed if values.measure == "improvement" or not values.looks_like()]
    return [
        values
        for values in unsexed
        if values.measure in measures
        or (values.measure != "improvement" and values.looks_like() and (not values.familiar or "unknown" in measures))
    ]


def _which(table: Table, rivals: Sequence[Values], wanted: Wanted) -> QuestionError:
    """The question, with the sexes paired where the columns allow it."""
    men, women = ([values for values in rivals if values.lives == sex] for sex in SEXES)
    unsexed = [values for values in rivals if values.lives not in SEXES]
    counts = any(values.measure in ("deaths", *_EXPOSURES) for values in rivals)
    pairs = list(zip(men, women, strict=True)) if len(men) == len(women) else []
    pairs = pairs or [
        (male, female) for male in men for female in women if male.columns[0].over == female.columns[0].over != []
    ]
    if len(rivals) == 2 and unsexed and (men or women or not any(one.familiar for one in rivals)):
        either = [(rivals[0], rivals[1]), (rivals[1], rivals[0])]
        pairs = [(male, female) for male, female in either if male.lives != "female" and female.lives != "male"]
    choices: dict[str, Any] = {}
    for male, female in [] if counts or wanted.sex else pairs:
        label = f"men: {male.label}; women: {female.label}"
        choices[label] = {"male": male.positions, "female": female.positions}
    paired = [] if counts or wanted.sex or unsexed else [values for pair in pairs for values in pair]
    for values in (one for one in rivals if one not in paired):
        field = "exposure" if values.measure in _EXPOSURES else "deaths" if values.measure == "deaths" else "value"
        choices[values.label] = {field: values.positions}
    return table.ask(
        "several columns could hold the same thing, so that there is more than one table", "mapping", choices
    )


def _warn_of_the_rest(table: Table, unread: list[Values], chosen: list[Values]) -> None:
    label, reading = table.sheet.label, table.reading
    if all(values.measure != "improvement" for values in chosen) and any(v.measure == "improvement" for v in unread):
        reading.warn(f"{label}: the improvement rates were not read; set `measure` to store them.")
    explained = {"improvement", *(("rate", "mx", "qx") if any(one.measure == "deaths" for one in chosen) else ())}
    if strange := [one for one in unread if not one.familiar and one.measure not in explained and one.columns[0].name]:
        names = ", ".join(shown(values.columns[0].name) for values in strange[:20])
        reading.caution(f"{label}: these columns hold figures and were not read: {names}. To read one, set `mapping`.")


def _check_for_other_tables(table: Table, layout: Layout) -> None:
    """A table beside this one, whose header is on another row."""
    for column in table.columns:
        if column in layout.labelling or table.reading.rows or (column.name and not as_age(column.name)):
            continue
        texts = [*column.directly_over, *column.cells[:100].texts()] if follows_gap(column) or not column.name else []
        if any(key(text) in AGE for text in texts if text) and holds_ages(column):
            raise table.ask(
                f"there is another table at column {column.position}, with its header on another row. Choose with"
                " `mapping`, and with `rows` if its headings are the same",
                "mapping",
            )


def _check_for_nearer_ages(table: Table, values: Values, mapped: bool) -> None:
    """Values that stand beyond another column of ages may go with that one."""
    age, first = values.axes.age, values.columns[0]
    for column in table.columns if age else []:
        assert age
        between = min(age.position, first.position) < column.position < max(age.position, first.position)
        if not between or not (column.key in AGE or follows_gap(column)) or not holds_ages(column):
            continue
        filled = ~first.blank()
        if abs(column.position - age.position) == 1 or np.array_equal(
            ages_in(column)[filled], ages_in(age)[filled], True
        ):
            continue
        cause = f"{first.label} may go with the ages of {column.label}, which differ from those of {age.label}"
        if not mapped:
            raise table.ask(cause, "mapping", {one.label: {"age": one.position} for one in (age, column)})
        table.reading.caution(f"{table.sheet.label}: {cause}. The latter were used, as `mapping` says.")


def _check_for_attained_ages(table: Table, values: Values) -> None:
    """A select table ends with its ultimate rates and then their own ages, which are not those on the left."""
    after = [one for one in table.columns if one.position > values.columns[-1].position][:2]
    if not values.axes.age or not after or after[0].key not in AGE or (after[1:] and after[1].name):
        return
    filled = ~values.columns[0].blank()
    if holds_ages(after[0]) and not np.array_equal(ages_in(after[0])[filled], ages_in(values.axes.age)[filled], True):
        choices = {one.label: {"age": one.position} for one in (after[0], values.axes.age)}
        raise table.ask(f"{values.label} stands between two columns of ages, which differ", "mapping", choices)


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
