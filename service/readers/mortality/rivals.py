"""The choice of columns without a mapping. Where two could hold the same thing, the caller is asked."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations
from typing import Any

from service.actuarial.types import SEXES
from service.readers.mortality.choices import Wanted
from service.readers.mortality.labels import (
    AGE,
    SEX,
    YEAR,
    Lives,
    Stated,
    labels,
    sex_named,
)
from service.readers.mortality.offered import EXPOSURES, Values
from service.readers.mortality.shapes import agree, lies_between
from service.readers.questions import QuestionError
from service.readers.tabular import Table
from service.readers.values import shown


def choose_unaided(table: Table, offered: list[Values], wanted: Wanted, titled: Stated | None) -> list[Values]:
    offered = _without_totals(_with_title_sex(table, offered))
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
        raise ask_which(table, chosen, wanted)
    _warn_of_the_rest(table, [values for values in offered if values not in [*chosen, *of_other_sex]], chosen)
    return chosen


def _without_totals(offered: list[Values]) -> list[Values]:
    """Columns for both sexes give way to those for each, and a bare "Total" to anything that is understood."""
    if any(values.lives in SEXES for values in offered):
        return [values for values in offered if values.lives != "both"]
    if any(not one.lives and (one.by_year or (one.familiar and one.measure != "unknown")) for one in offered):
        return [values for values in offered if (values.lives, values.measure) != ("both", "unknown")]
    return offered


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
        if values.measure in ("deaths", *EXPOSURES):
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
    exposures = [values for values in offered if values.measure in EXPOSURES]
    others = [values for values in offered if values not in exposures]
    if not others:
        return exposures
    with_exposures: Stated | None = "deaths" if exposures and wanted.counts else None
    base = "unknown" if any(values.measure == "unknown" and values.looks_like() for values in others) else None
    order = [wanted.measure, with_exposures, "qx", "mx", "rate", "lx", base, "improvement", "deaths", "unknown"]

    def rank(values: Values) -> tuple[bool, bool, int]:
        strange = not values.familiar and values.measure != base
        return values.measure != wanted.measure, strange, order.index(values.measure)

    first = min(others, key=rank)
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
    exposures = sum(values.measure in EXPOSURES for values in chosen)
    return exposures > 1 or len(chosen) - exposures > 1


def _still_rivals(unsexed: list[Values], sexed: list[Values]) -> list[Values]:
    """Of the columns that name no sex, those that could stand for one that does."""
    measures = {values.measure for values in sexed}
    if len(sexed) == 2 and sexed[0].axes == sexed[1].axes and not measures & {"deaths", *EXPOSURES}:
        bounds = [values.sample[1] for values in sexed]
        unsexed = [one for one in unsexed if one.familiar or not lies_between(one.sample[1], *bounds)]
        unsexed = [one for one in unsexed if one.familiar or not any(_agree(one, values) for values in sexed)]
    if measures <= {"deaths", *EXPOSURES}:
        counts = [values for values in unsexed if values.measure in ("deaths", *EXPOSURES)]
        return [values for values in counts if values.familiar or values.measure not in measures]
    if measures == {"improvement"}:
        return [values for values in unsexed if values.measure == "improvement" or not values.looks_like()]
    return [
        values
        for values in unsexed
        if values.measure in measures
        or (values.measure != "improvement" and values.looks_like() and (not values.familiar or "unknown" in measures))
    ]


def ask_which(table: Table, rivals: Sequence[Values], wanted: Wanted) -> QuestionError:
    """The question, with the sexes paired where the columns allow it."""
    men, women = ([values for values in rivals if values.lives == sex] for sex in SEXES)
    unsexed = [values for values in rivals if values.lives not in SEXES]
    counts = any(values.measure in ("deaths", *EXPOSURES) for values in rivals)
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
        field = "exposure" if values.measure in EXPOSURES else "deaths" if values.measure == "deaths" else "value"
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
