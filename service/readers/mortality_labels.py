"""What the headings, titles and names of a mortality file say: the age, year, sex and measure of its values."""

import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import Literal

from service.actuarial.mortality.table import YearType
from service.actuarial.types import Sex
from service.readers.headings import key, split_unit
from service.readers.tabular import Table
from service.readers.values import SEX_LETTERS, SEX_WORDS, parse_number, shown, words

Measure = Literal["deaths", "exposure", "initial_exposure", "mx", "qx", "lx", "improvement"]
# A file may call its values a "rate", which is m or q, or not say what they are.
Stated = Measure | Literal["rate", "unknown"]

MAX_AGE = 150

AGE = ("age", "ages", "x", "agex", "agegroup", "attainedage", "exactage", "groupedage", "classedage", "agerevolu")
YEAR = ("year", "years", "annee", "calendaryear", "period", "periode", "yr", "time")
BIRTH_YEAR = ("birthyear", "yearofbirth", "anneedenaissance", "anneenaissance", "generation", "cohort", "yob")
SEX = ("sex", "sexe", "gender", "genre")
BOTH_SEXES = frozenset({"total", "both", "bothsexes", "all", "ensemble", "persons", "unisex", "t"})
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


def parse_year(text: str) -> int:
    year = _whole(re.sub(r"^[Xx]|\+$|(?<=^\d)[,. \xa0\u202f](?=\d{3}$)", "", text), "a single year")
    if not 1600 <= year <= 2300:
        raise ValueError(f"{shown(text)} is not a year from 1600 to 2300")
    return year


def heading_year(name: str) -> int | None:
    try:
        return parse_year(name)
    except ValueError:
        return None


def heading_age(name: str) -> tuple[int, int] | None:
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


def measure_headings(names: Sequence[str]) -> list[tuple[Sex | None, Stated] | None]:
    letters = any({"f", "h"} & set(words(name[:200])) for name in names)
    found = [_heading(name, letters) for name in names]
    keys = list(map(key, names))
    # Dx and Ex are deaths and exposures, except in a life table, which has dx and ex beside its qx or lx.
    if {"dx", "ex"} <= set(keys) and not any(found):
        found[keys.index("dx")], found[keys.index("ex")] = (None, "deaths"), (None, "exposure")
    return found


def is_header(names: list[str]) -> bool:
    filled = [name for name in names if name]
    keys = {key(name) for name in filled}
    years = sum(heading_year(name) is not None for name in filled)
    if keys & set(AGE):
        return years > 0 or any(measure_headings(filled))
    if keys & {*YEAR, *BIRTH_YEAR} and sum(heading_age(name) is not None for name in filled) > 1:
        return True
    # A matrix as R and pandas save it has nothing, or "age/year", in its corner.
    corner = not names[0] or key(names[0]) in ("ageyear", "ageannee")
    return corner and years > 1 and years >= len(filled) - bool(names[0])


def sex_named(text: str, *, letters: bool = False) -> Sex | None:
    """The sex that a title or a name speaks of, if only one. TH, TGH, TF and TGF are the French tables' prefixes."""
    known: dict[str, Sex] = SEX_WORDS | {"tgh": "male", "tgf": "female"}
    if letters:
        known |= SEX_LETTERS | {"th": "male", "tf": "female"}
    named = {known[word] for word in words(text) if word in known}
    return named.pop() if len(named) == 1 else None


def country_named(title: str) -> str | None:
    """The population of a Human Mortality Database file, whose title starts "Canada, Deaths (period 1x1)"."""
    found = re.match(r"(.{1,80}?),? (Deaths|Exposure to risk|Death rates|Life tables) \(period \d+x\d+\)", title)
    return found[1] if found else None


def context(table: Table) -> tuple[Sex | None, Stated, YearType | None, int | None]:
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
