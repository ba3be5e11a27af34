"""The layouts of mortality files, long or wide, reduced to one form for experience and tables alike."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Literal

import numpy as np

from service.actuarial.mortality.table import YearType
from service.actuarial.types import SEXES, Floats, Ints, Sex
from service.errors import InputError
from service.readers.sheets import Reading, Sheet
from service.readers.tabular import MISSING, UNIT_DIVISORS, Column, Table, find_table, key, rates, split_unit
from service.readers.values import SEX_LETTERS, SEX_WORDS, parse_number, parse_sex, shown, words

Measure = Literal["deaths", "exposure", "initial_exposure", "mx", "qx", "lx", "improvement"]
# A file may call its values a "rate", which is m or q, or not say what they are.
Stated = Measure | Literal["rate", "unknown"]

MAX_AGE = 150

_AGE = ("age", "ages", "x", "agex", "agegroup", "attainedage", "exactage", "groupedage", "classedage", "agerevolu")
_YEAR = ("year", "years", "annee", "calendaryear", "period", "periode", "yr", "time")
_BIRTH_YEAR = ("birthyear", "yearofbirth", "anneedenaissance", "anneenaissance", "generation", "cohort", "yob")
_SEX = ("sex", "sexe", "gender", "genre")
_BOTH_SEXES = frozenset({"total", "both", "bothsexes", "all", "ensemble", "persons", "unisex", "t"})
_HEADINGS: dict[Stated, str] = {
    "deaths": "deaths death deces dxt nbdeces nombrededeces numberofdeaths deathcount",
    "exposure": "exposure exposures exposition expositions ext centralexposure exposuretorisk personyears population",
    "initial_exposure": "initialexposure initialexposures expositioninitiale",
    "mx": "mx m mxt centralrate centraldeathrate tauxcentral",
    "qx": "qx q qxt deathprobability probabilityofdeath quotient quotientdemortalite probabilitededeces",
    "lx": "lx survivors survivants numberoflives",
    "improvement": "improvement improvementrate improvementscale amelioration tauxdamelioration aa",
    "rate": "rate rates deathrate deathrates mortality mortalityrate taux tauxdemortalite",
    "unknown": "value values valeur",
}
_MEASURES = {heading: measure for measure, headings in _HEADINGS.items() for heading in headings.split()}
# What a title, a sheet's name or a file's name may say, the most telling first.
_CLUES: dict[Stated, str] = {
    "improvement": "improvements?|amelioration|projection scale",
    "qx": "qx|q x|probabilit(y|ies) of (death|dying)|death probabilit(y|ies)|quotients?",
    "mx": r"mx|m x|central( death)? rates?|death rates (period|cohort) \d+ x",
    "lx": "lx|l x|survivors|survivants",
    "rate": "rates?|taux",
    "initial_exposure": "initial exposures?",
    "exposure": "exposures?|expositions?",
    "deaths": "deaths|deces",
}


@dataclass(frozen=True)
class Series:
    """One measure for one sex: equally long lists, a cell each."""

    source: str
    sex: Sex | None
    measure: Stated
    rows: Ints | None
    ages: Ints
    widths: Ints  # as in Experience
    years: Ints | None
    year_type: YearType | None  # None where the file does not say
    values: Floats


def read_series(sheets: Sequence[Sheet], reading: Reading, measure: Measure | None) -> list[Series]:
    """Every series in a file's sheets. `measure` names the values whose heading does not."""
    tables = [table for sheet in sheets if (table := find_table(sheet, reading, _is_header))]
    if not tables:
        raise InputError(
            f"{sheets[0].file} has no header that is understood. It needs an `age` column, and beside it `deaths` and"
            " `exposure`, `mx`, `qx`, `lx`, `improvement`, a column for each sex, or one for each year.",
            field="file",
        )
    found = [series for table in tables for block in _blocks(table) for series in _series(block, measure)]
    if not found:
        raise tables[0].error("there are no values under the header")
    return found


def parse_age(text: str) -> tuple[int, int]:
    """The first age and the width of 65, 1-4, "5 to 9", "under 1" or 110+, which is open and has width 0."""
    bare = re.sub(r"\b(years?|yrs?|ans?|aged?|old|de)\b", "", text[:60].lower()).strip()
    if group := re.fullmatch(r"(\d+) ?(?:-+|\u2013|to|à|a) ?(\d+)", bare):
        age, width = int(group[1]), max(int(group[2]) - int(group[1]) + 1, 0) or -1
    elif group := re.fullmatch(r"(\d+) *(?:\+|(?:and|or|et|ou|&) (?:over|older|above|more|plus))", bare):
        age, width = int(group[1]), 0
    elif group := re.fullmatch(r"(?:<|under|moins) *([1-9]\d*)", bare):
        age, width = 0, int(group[1])
    elif re.fullmatch(r"\d{4}-\d\d-\d\d|\d+[-/ ][a-zé]{3,5}\.?|[a-zé]{3,5}-\d+", bare):
        raise ValueError(f"{shown(text)} is a date: a spreadsheet may have made it of an age group such as 1-4")
    else:
        age, width = _whole(bare, "a whole age or a group such as 1-4"), 1
    if width < 0 or age < 0 or age + width > MAX_AGE + 1:
        raise ValueError(f"{shown(text)} is not an age or a group of ages from 0 to {MAX_AGE}")
    return age, width


def _whole(text: str, kind: str) -> int:
    try:
        if (number := parse_number(text, small=True)).is_integer() and abs(number) < 10_000:
            return int(number)
    except ValueError:
        pass
    raise ValueError(f"{shown(text)} is not {kind}")


def _year(text: str) -> int:
    year = _whole(re.sub(r"^[Xx]|\+$|(?<=^\d)[,. \xa0\u202f](?=\d{3}$)", "", text), "a single year")
    if not 1600 <= year <= 2300:
        raise ValueError(f"{shown(text)} is not a year from 1600 to 2300")
    return year


def _heading_year(name: str) -> int | None:
    try:
        return _year(name)
    except ValueError:
        return None


def _heading_age(name: str) -> tuple[int, int] | None:
    try:
        return parse_age(name)
    except ValueError:
        return None


def _heading(name: str, letters: bool) -> tuple[Sex | None, Stated] | None:
    """The sex and measure of a column such as "qx", "Female" or "deaths_m". `letters`: a lone M is a sex, not m."""
    parts = words(split_unit(name)[0])
    sexes = SEX_WORDS | SEX_LETTERS if letters else SEX_WORDS
    whole = "".join(parts)
    if whole in _MEASURES and whole not in sexes:
        return None, _MEASURES[whole]
    for word, sex in sexes.items():
        for rest in (whole.removeprefix(word), whole.removesuffix(word)):
            if rest != whole and (not rest or rest in _MEASURES) and (len(word) > 1 or word in parts):
                return sex, _MEASURES.get(rest, "unknown")
    return None


def _has_letters(names: Sequence[str]) -> bool:
    return any({"f", "h"} & set(words(name)) for name in names)


def _is_header(names: list[str]) -> bool:
    filled = [name for name in names if name]
    keys = {key(name) for name in filled}
    years = sum(_heading_year(name) is not None for name in filled)
    if keys & set(_AGE):
        return years > 0 or any(_heading(name, _has_letters(filled)) for name in filled)
    if keys & {*_YEAR, *_BIRTH_YEAR} and sum(_heading_age(name) is not None for name in filled) > 1:
        return True
    # A matrix as R and pandas save it has nothing, or "age/year", in its corner.
    corner = not names[0] or key(names[0]) in ("ageyear", "ageannee")
    return corner and years > 1 and years >= len(filled) - bool(names[0])


def _blocks(table: Table) -> list[Table]:
    """Tables set side by side, each starting with its ages."""
    starts = [i for i, column in enumerate(table.columns) if column.key in _AGE]
    if len(starts) < 2 or len({table.columns[i].key for i in starts}) > 1:
        return [table]
    blocks: list[Table] = []
    for start, stop in zip(starts, [*starts[1:], len(table.names)], strict=True):
        # A column without a heading ends a table: publishers leave scratch work beyond it.
        span = slice(start if blocks else 0, start + [*table.names[start:stop], ""].index(""))
        if _is_header(table.names[span]):
            blocks.append(table.select(~table.columns[start].blank(), span))
    return blocks or [table]


def sex_named(text: str, *, letters: bool = False) -> Sex | None:
    """The sex that a title or a name speaks of, if only one. TH, TGH, TF and TGF are the French tables' prefixes."""
    known: dict[str, Sex] = SEX_WORDS | {"tgh": "male", "tgf": "female"}
    if letters:
        known |= SEX_LETTERS | {"th": "male", "tf": "female"}
    named = {known[word] for word in words(text) if word in known}
    return named.pop() if len(named) == 1 else None


def _context(table: Table) -> tuple[Sex | None, Stated, YearType | None, int | None]:
    """The sex, measure, kind of year and period that a table's title, sheet name or file name gives."""
    texts = [table.title, table.sheet.name, PurePath(table.sheet.file).stem]
    phrases = [" ".join(words(text)) for text in texts]
    # A file's name is too casual to give a sex: the user may name it, and would not expect it to be refused.
    sex = sex_named(texts[1], letters=len(words(texts[1])) <= 2) or sex_named(texts[0])
    clues = (m for phrase in phrases for m, clue in _CLUES.items() if re.search(rf"\b({clue})\b", phrase))
    year_type: YearType | None = None
    if re.search(r"\b(naissance|birth years?|years? of birth|generations?|cohorts?)\b", phrases[0]):
        year_type = "birth"
    elif re.search(r"\b(calendar|period|calendaire)\b", phrases[0]):
        year_type = "calendar"
    period = re.fullmatch(r"((?:19|20)\d\d)(?: ((?:19|20)\d\d))?", phrases[1])
    year = (int(period[1]) + int(period[2] or period[1])) // 2 if period else None
    return sex, next(clues, "unknown"), year_type, year


def _series(table: Table, measure: Measure | None) -> Iterator[Series]:
    sex, stated, year_type, period = _context(table)
    table = _without_totals(table)
    count = len(table.rows)
    age_column, sex_column, year_column = table.find(_AGE), table.find(_SEX), table.find(_YEAR)
    if year_column:
        # The Human Mortality Database heads a cohort file's birth years "Year".
        year_type = "birth" if re.search(r"\(cohort \d+x\d+\)", table.title) else "calendar"
    elif year_column := table.find(_BIRTH_YEAR):
        year_type = "birth"
    elif period:
        year_type = "calendar"
    if not age_column and not year_column:
        age_column = table.columns[0]
    years = year_column.require().parse(_year) if year_column else np.full(count, period) if period else None
    ages = widths = np.zeros(count)
    if age_column:
        # One number holds both, so that a bad age is reported once.
        widths, ages = np.divmod(age_column.require().parse(lambda text: np.dot(parse_age(text), (1, 1000))), 1000)
    sexes = sex_column.require().parse(lambda text: SEXES.index(parse_sex(text))) if sex_column else None

    others = [column for column in table.columns if column not in (age_column, sex_column, year_column)]
    parts: list[tuple[Sex | None, Stated, list[Column], Floats, Floats, Floats | None]] = []
    if not age_column:
        heads = [(column, age) for column in others if (age := _heading_age(column.name))]
        assert years is not None
        ages, widths = (np.repeat([age[i] for _, age in heads], count) for i in (0, 1))
        parts.append((sex, stated, [column for column, _ in heads], ages, widths, np.tile(years, len(heads))))
    elif not year_column and (wide := [(c, year) for c in others if (year := _heading_year(c.name))]):
        years = np.repeat([year for _, year in wide], count)
        parts.append((sex, stated, [c for c, _ in wide], np.tile(ages, len(wide)), np.tile(widths, len(wide)), years))
    else:
        for column, own_sex, own in _measure_columns(table, others, measure):
            vague = own == "unknown" or (own == "rate" and stated in ("mx", "qx", "improvement"))
            parts.append((own_sex or sex, stated if vague else own, [column], ages, widths, years))

    for part_sex, part_measure, columns, ages, widths, years in parts:
        if measure and part_measure in ("rate", "unknown", stated):
            part_measure = measure if len(parts) == 1 or part_measure not in ("deaths", "exposure") else part_measure
        cells = np.concatenate(_values(columns, part_measure))
        if table.faults:
            continue
        by_sex = {part_sex: np.ones(len(cells), bool)}
        if sexes is not None:
            by_sex = {name: np.tile(sexes, len(columns)) == index for index, name in enumerate(SEXES)}
        for name, chosen in by_sex.items():
            if not np.isnan(cells[chosen]).all():
                rows, x, n = (a[chosen].astype(np.int64) for a in (np.tile(table.rows, len(columns)), ages, widths))
                t = None if years is None else years[chosen].astype(np.int64)
                yield Series(table.sheet.label, name, part_measure, rows, x, n, t, year_type, cells[chosen])
    table.check()


def _without_totals(table: Table) -> Table:
    """Statistical offices list "Total" among the ages and among the sexes."""
    kept = np.ones(len(table.rows), bool)
    if age := table.find(_AGE):
        kept &= age.parse(lambda text: key(text) in ("total", "allages", "ensemble")) != 1
    if sex := table.find(_SEX):
        both = sex.parse(lambda text: key(text) in _BOTH_SEXES) == 1
        if len(both) and both.all():
            table.names[table.columns.index(sex)] = ""
            return table.select(kept)
        kept &= ~both
    if kept.all():
        return table
    table.reading.warn(f"{table.sheet.label}: {np.sum(~kept):,} rows of totals over ages or sexes were left out.")
    return table.select(kept)


def _measure_columns(
    table: Table, columns: list[Column], measure: Measure | None
) -> list[tuple[Column, Sex | None, Stated]]:
    """The columns to read. A life table prints many functions, of which one is enough."""
    letters = _has_letters(table.names)
    # "Males" and "Females" may stand over their groups of columns.
    over = [sex_named(cell) for cell in table.above[-1]] if table.above else []
    found: dict[tuple[Sex | None, Stated], Column] = {}
    for column in columns:
        if heading := _heading(column.name, letters):
            before = over[: table.columns.index(column) + 1] if len(set(over) - {None}) == 2 else []
            heading = (heading[0] or next(filter(None, reversed(before)), None), heading[1])
            if heading in found and heading[1] != "lx":  # l(x) is followed by L(x)
                raise table.error(f"columns {shown(found[heading].name)} and {shown(column.name)} hold the same thing")
            found.setdefault(heading, column)
    present = {stated for _, stated in found}
    exposure = present & {"exposure", "initial_exposure"}
    order: list[Stated | None] = [measure, "deaths" if exposure else None, "qx", "mx", "rate", "lx", "improvement"]
    wanted = {next((m for m in order if m in present), "deaths" if "deaths" in present else "unknown"), *exposure}
    if "improvement" in present - wanted:
        table.reading.warn(f"{table.sheet.label}: the improvement rates were not read; set `measure` to store them.")
    return [(column, sex, stated) for (sex, stated), column in found.items() if stated in wanted]


def _values(columns: list[Column], measure: Stated) -> list[Floats]:
    if measure == "improvement":
        return rates(columns, 0.2, MISSING)
    found = []
    for column in columns:
        unit = column.table.reading.rate_unit
        divisor = UNIT_DIVISORS[unit] if unit else split_unit(column.name)[1]
        if measure in ("mx", "qx", "rate") or (measure == "unknown" and divisor):
            numbers = column.scaled(divisor or 1, missing=MISSING)
        else:
            numbers = column.numbers(missing=MISSING)
        column.fault(numbers < 0, "cannot be negative")
        largest = {"qx": 1, "mx": 50, "rate": 50}.get(measure, math.inf)
        column.fault(numbers > largest, f"is above {largest}: if in percent or per mille, set `rate_unit`")
        column.fault((numbers > 1e15) & (largest == math.inf), "is too large")
        found.append(numbers)
    return found


def for_sex(series: list[Series], sex: Sex | None) -> list[tuple[Sex | None, Series]]:
    """Each series with its sex. The user's `sex` names those that have none, and leaves out the other's."""
    chosen = [(one.sex or sex, one) for one in series if sex is None or one.sex in (sex, None)]
    if not chosen:
        raise InputError(f"{series[0].source} holds {series[0].sex} lives only, and `sex` is {sex}.", field="sex")
    if len({name is None for name, _ in chosen}) > 1:
        source = next(one.source for name, one in chosen if name is None)
        raise InputError(f"{source} does not say which sex it holds, unlike the rest. Add a sex column.", field="file")
    return chosen


def to_grid(series: Sequence[Series], ages: Ints, years: Ints) -> Floats:
    """The series' values as one (ages, years) array, NaN where there is none. No cell may be given twice."""
    grid = np.full(len(ages) * len(years), np.nan)
    taken = np.zeros(len(grid), bool)
    for one in series:
        cell = np.searchsorted(ages, one.ages) * len(years) + (0 if one.years is None else one.years - years[0])
        repeated = np.ones(len(cell), bool)
        repeated[np.unique(cell, return_index=True)[1]] = False
        if (twice := np.flatnonzero(repeated | taken[cell])).size:
            at = twice[0]
            year = "" if one.years is None else f" in {one.years[at]}"
            row = "" if one.rows is None else f", row {one.rows[at]}"
            raise InputError(
                f"{one.source}{row}: age {one.ages[at]}{year} is given twice for the same sex. Keep one"
                " population and one value for each sex, age and year.",
                field="file",
            )
        grid[cell], taken[cell] = one.values, True
    return grid.reshape(len(ages), len(years))
