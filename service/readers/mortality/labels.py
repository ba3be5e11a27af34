"""What the headings, titles and names of a mortality file say: the age, year, sex and measure of its values."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Literal

from service.actuarial.mortality.table import YearType
from service.actuarial.types import Sex
from service.readers.headings import key, split_unit
from service.readers.values import SEX_LETTERS, SEX_WORDS, parse_number, shown, words

Measure = Literal["deaths", "exposure", "initial_exposure", "mx", "qx", "lx", "improvement"]
# A file may call its values a "rate", which is m or q, or not say what they are.
Stated = Measure | Literal["rate", "unknown"]
Lives = Sex | Literal["both"]

MAX_AGE = 150

# Each is in order of preference, for a table that has several.
AGE = (
    *("age", "ages", "x", "agex", "agegroup", "attainedage", "exactage", "groupedage", "classedage", "agerevolu"),
    *("alter", "leeftijd", "edad", "eta", "anb", "alb", "xy", "y", "altersgruppe", "leeftijdsgroep", "grupodeedad"),
)
YEAR = (
    *("year", "years", "annee", "calendaryear", "period", "periode", "yr", "time", "timeperiod", "refdate"),
    *("jahr", "kalenderjahr", "zeitraum", "jaar", "perioden", "ano", "periodo", "anno"),
)
BIRTH_YEAR = (
    *("birthyear", "yearofbirth", "anneedenaissance", "anneenaissance", "generation", "cohort", "yob"),
    *("geburtsjahr", "jahrgang", "geboortejaar", "anodenacimiento", "annodinascita"),
)
SEX = ("sex", "sexe", "gender", "genre", "geschlecht", "geslacht", "sexo", "sesso")
TOTAL = frozenset({"total", "totals", "totaal", "totale", "insgesamt", "gesamt", "zusammen", "ensemble", "all"})
BOTH_SEXES = TOTAL | {"both", "bothsexes", "persons", "unisex", "t", "ambossexos", "lesdeuxsexes"}

_LETTERS: dict[str, Sex] = SEX_LETTERS | {"w": "female"}
_AGE_WORDS = frozenset({"age", "ages", "alter", "altersjahr", "lebensalter", "leeftijd", "edad", "edades", "eta"})
_HEADINGS: dict[Stated, str] = {
    "deaths": "deaths death deces dxt nbdeces nombrededeces numberofdeaths deathcount sterbefalle todesfalle gestorbene"
    " overledenen sterfgevallen defunciones fallecidos muertes decessi morti",
    "exposure": "exposure exposures exposition expositions ext centralexposure exposuretorisk personyears population"
    " bevolkerung personenjahre bevolking blootstelling poblacion exposicion expuestos popolazione esposizione esposti",
    "initial_exposure": "initialexposure initialexposures expositioninitiale",
    "mx": "mx m mxt nmx centralrate centraldeathrate tauxcentral",
    "qx": "qx q qxt nqx deathprobability probabilityofdeath probabilityofdying quotient quotientdemortalite"
    " probabilitededeces sterbewahrscheinlichkeit sterbewahrscheinlichkeiten sterftekans sterftekansen"
    " probabilidaddemuerte probabilidaddemorir riesgodemuerte probabilitadimorte",
    "lx": "lx survivors survivants numberoflives uberlebende overlevenden levenden supervivientes sobrevivientes"
    " sopravviventi",
    "improvement": "improvement improvementrate improvementscale amelioration tauxdamelioration aa aax"
    " sterblichkeitsverbesserung sterfteverbetering mejora miglioramento",
    "rate": "rate rates deathrate deathrates mortality mortalityrate mortrate taux tauxdemortalite sterberate"
    " sterbeziffer sterblichkeit sterftecijfer tasa tasademortalidad mortalidad tasso tassodimortalita mortalita",
    "unknown": "value values valeur obsvalue wert waarde valor valore",
}
_MEASURES = {heading: measure for measure, headings in _HEADINGS.items() for heading in headings.split()}
# What a longer heading, a title, a sheet's name or a file's name may say, the most telling first.
_CLUES: dict[Stated, str] = {
    "improvement": r"improvements?|amelioration|projection scale|scale (mp|aa|bb|g)|\w+verbesserung|\w+verbetering"
    "|mejora|miglioramento",
    "qx": "q ?[xy]|probabilit(y|ies) of (death|dying)|death probabilit(y|ies)|quotients?|sterbewahrscheinlichkeit(en)?"
    "|sterftekans(en)?|probabilidad(es)? de m(uerte|orir)|probabilita di morte",
    "mx": r"mx|m x|central( death)? rates?|death rates (period|cohort) \d+ x",
    "lx": "l ?[xy]|survivors|survivants|uberlebende|overlevenden|supervivientes|sopravviventi",
    "rate": "rates?|taux|sterbeziffern?|sterftecijfers?|tasas?|tass[oi]",
    "initial_exposure": "initial exposures?",
    "exposure": "exposures?|expositions?|exposicion|esposizione",
    "deaths": "deaths|deces|sterbefalle|gestorbene|overledenen|defunciones|decessi",
}
# The other functions of a life table, and statistics about its rates. None is another table.
_OTHER_SYMBOLS = re.compile(r"n?[pdteanscr][xy]|p|d|e|12ax|mu[xy]?|e0|ex[0o]")
_OTHER_WORDS = re.compile(
    r"\b(m e|margin|errors?|se|sd|ci"
    r"|(lower|upper)(?! (quart|quint|half|income))|confidence|variance|code|notes?|expected|expectancy|expectation"
    r"|esperance|esperanza|speranza|lebenserwartung|levensverwachting|uberlebenswahrscheinlichkeit|overlevingskans"
    r"|of surviv(al|ing)|survival probability|cdf|cumulative|force|hazard|mu|open ?interval)\b"
)
_SYMBOL = re.compile(r"[(\[] ?([A-Za-z]\(?[xy]\)?) ?[)\]]")
_BOTH = re.compile(r"\b(both sexes|unisex|ambos sexos|les deux sexes)\b")
_AGE_UNITS = r"\b(years?|yrs?|ans?|aged?|old|de|jahren?|jahr|jaar|jaren|años?|anos?|ann[io])\b"
_OPEN = (
    r"(?:\+|(?:and|or|et|ou|&|und|oder|en|of|y|o|e) (?:over|older|above|more|plus|älter|mehr|ouder|meer|más|oltre|più))"
)


def parse_age(text: str) -> tuple[int, int]:
    """The first age and the width of 65, 1-4, "5 to 9", "under 1", "≤ 20" or 110+, which is open and has width 0."""
    bare = " ".join(re.sub(_AGE_UNITS, "", text[:60].lower()).split())
    if group := re.fullmatch(r"(\d+) ?(?:-+|\u2013|to|à|a|bis|t/m) ?(\d+)", bare):
        age, width = int(group[1]), max(int(group[2]) - int(group[1]) + 1, 0) or -1
    elif group := re.fullmatch(r"(\d+) (?:bis unter|tot) (\d+)", bare):
        age, width = int(group[1]), max(int(group[2]) - int(group[1]), 0) or -1
    elif group := re.fullmatch(rf"(\d+) *{_OPEN}|(?:≥|>=) *(\d+)", bare):
        age, width = int(group[1] or group[2]), 0
    elif group := re.fullmatch(r"(?:<|under|moins|unter|menos) *([1-9]\d*)", bare):
        age, width = 0, int(group[1])
    elif group := re.fullmatch(r"(?:≤|<=) *(\d+)|(\d+) (?:and|or|&) (?:under|younger|below|less)", bare):
        age, width = 0, int(group[1] or group[2]) + 1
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


def period_of(text: str) -> tuple[int, int] | None:
    """The first and last years of 2016-2018, "2016 to 2018" or 2022/24."""
    found = re.fullmatch(r"([0-9]{4}) ?(?:[-\u2013/_ ]|to|à|a|bis) ?([0-9]{4}|[0-9]{2})", text[:40].strip())
    if not found:
        return None
    first, last = int(found[1]), int(found[2])
    last = last if len(found[2]) == 4 else first + (last - first) % 100
    return (first, last) if first <= last <= first + 10 else None


def parse_year(text: str) -> int:
    """A year, or the middle year of a period."""
    if period := period_of(text):
        year = sum(period) // 2
    else:
        bare = re.sub(r"^[Xx]|\+$|\*+$| ?\([a-z ]{1,30}\)$|(?<=^\d)[,. \xa0\u202f](?=\d{3}$)", "", text)
        year = _whole(bare, "a single year, or a period such as 2016-2018")
    if not 1600 <= year <= 2300:
        raise ValueError(f"{shown(text)} is not a year from 1600 to 2300")
    return year


@lru_cache(maxsize=4096)
def _year_or_none(text: str) -> int | None:
    try:
        return parse_year(text)
    except ValueError:
        return None


@lru_cache(maxsize=4096)
def _age_or_none(text: str) -> tuple[int, int] | None:
    try:
        return parse_age(text)
    except ValueError:
        return None


def as_year(text: str) -> int | None:
    return _year_or_none(text[:61])


def as_age(text: str) -> tuple[int, int] | None:
    return _age_or_none(text[:61])


def has_age_unit(text: str) -> bool:
    return bool(re.search(_AGE_UNITS, text[:60].lower()))


def mentions_age(heading: str) -> bool:
    """Whether a longer heading could be that of the ages: "Single-Year Ages", and not "Survivors at age x"."""
    phrase = _phrase(heading)
    return (
        not _AGE_WORDS.isdisjoint(phrase.split()) and not measure_named([heading]) and not _OTHER_WORDS.search(phrase)
    )


@dataclass(frozen=True)
class Label:
    """What a column's heading says of it."""

    measure: Stated = "unknown"
    lives: Lives | None = None
    year: int | None = None
    rest: str = ""  # the words that were not understood
    other: bool = False  # a function of a life table that is never read, such as ex


def labels(names: Sequence[str]) -> list[Label]:
    """The labels of a row of headings, some of which mean what they do only beside the others."""
    used = {word for name in names for word in words(name[:200])}
    letters = not used.isdisjoint({"f", "h"}) or {"m", "w"} <= used
    found = [_label(name[:200], letters) for name in names]
    # Beside the H of hombre, or the V of varón or vrouw, M may be either sex.
    if "m" in used and "f" not in used and not used.isdisjoint({"h", "v"}):
        unclear = [at for at, name in enumerate(names) if {"m", "h", "v"} & set(words(name[:200]))]
        found = [Label(rest="?") if at in unclear and not one.other else one for at, one in enumerate(found)]
    keys = [re.sub(r"\d{4}|1000+", "", key(name)) for name in names]
    # Actuaries write x for a man's age and y for a woman's.
    for_women = {
        one for one in keys if one in ("qy", "ly", "my", "aay") or (one[-1:] == "y" and f"{one[:-1]}x" in keys)
    }
    for at, one in enumerate(keys):
        if one in for_women:
            found[at] = replace(_label(re.sub("[yY]", "x", names[at][:200]), letters), lives="female")
        elif for_women and one[-1:] == "x" and not found[at].lives:
            found[at] = replace(found[at], lives="male")
    # Beside single years, a period is their total or their mean.
    if sum(bool(as_year(name)) and not period_of(name) for name in names) > 1:
        found = [Label(rest="?") if period_of(name) else label for name, label in zip(names, found, strict=True)]
    # Dx and Ex are deaths and exposures, except in a life table, which has dx and ex beside its qx or lx.
    if {"dx", "ex"} <= set(keys) and all(label.measure == "unknown" and not label.lives for label in found):
        found[keys.index("dx")], found[keys.index("ex")] = Label("deaths"), Label("exposure")
    # Beside l(x), L(x) is the years lived. Alone, it is how some write the survivors.
    capitals = [at for at, name in enumerate(names) if re.search(r"\bL\(?[xy]\b", name[:200])]
    if any(label.measure == "lx" for at, label in enumerate(found) if at not in capitals):
        found = [replace(label, other=True) if at in capitals else label for at, label in enumerate(found)]
    return found


@lru_cache(maxsize=4096)
def _label(name: str, letters: bool) -> Label:
    """`letters`: a lone M is a sex, not m."""
    if year := as_year(split_unit(name)[0]):
        return Label(year=year)
    bare = re.sub(
        r"(?i)(?:\b(?:x|per|pour|pro) ?)?\b1[ ,.]?000(?:[ ,.]?000)?(?!\d)|\b(?:in )?thousands\b|\b000s?\b", " ", name
    )
    parts = words(split_unit(split_unit(bare)[0])[0])
    years = [int(part) for part in parts if re.fullmatch(r"(1[89]|2[01])[0-9]{2}", part)]
    year = years[0] if len(years) == 1 else None
    lives, parts = _without_lives([part for part in parts if part != str(year)], letters)
    lives = lives or sex_named(name)
    whole, phrase = "".join(parts), " ".join(parts)
    if symbol := _SYMBOL.search(name):
        whole = whole if _OTHER_WORDS.search(phrase) else key(symbol[1])
    if whole in _MEASURES or (not whole and (lives or year)):
        return Label(_MEASURES.get(whole, "unknown"), lives, year)
    other = bool(_OTHER_SYMBOLS.fullmatch(whole) or _OTHER_WORDS.search(phrase))
    return Label("unknown" if other else measure_named([phrase]) or "unknown", lives, year, phrase or "?", other)


def _without_lives(parts: list[str], letters: bool) -> tuple[Lives | None, list[str]]:
    sexes = SEX_WORDS | _LETTERS if letters else SEX_WORDS
    whole = "".join(parts)
    if whole in _MEASURES and whole not in sexes:
        return None, parts
    for word, sex in sexes.items():
        for rest in (whole.removeprefix(word), whole.removesuffix(word)):
            if rest != whole and (not rest or rest in _MEASURES) and (len(word) > 1 or word in parts):
                return sex, [rest]
    named = {sexes[part] for part in parts if part in sexes}
    if named:
        return named.pop() if len(named) == 1 else "both", [part for part in parts if part not in sexes]
    for word in BOTH_SEXES - {"t"}:
        for rest in (whole.removeprefix(word), whole.removesuffix(word)):
            if rest != whole and (not rest or rest in _MEASURES):
                return "both", [rest]
    return None, parts


def runs_of_ages(headings: Sequence[str]) -> bool:
    """Whether three or more headings are ages that follow one another."""
    ages = [age for name in headings if (age := as_age(name))]
    return len(ages) > 2 and all(age + width == later for (age, width), (later, _) in pairwise(ages))


def is_header(names: list[str]) -> bool:
    filled = [name for name in names if name]
    keys = {key(name) for name in filled}
    years = sum(as_year(name) is not None for name in filled)
    if (keys & set(AGE) or not names[0]) and runs_of_ages(filled):
        return True
    if keys & set(AGE):
        return any(not label.rest for label in labels(filled))
    if keys & {*YEAR, *BIRTH_YEAR, *SEX} and sum(as_age(name) is not None for name in filled) > 1:
        return True
    # A matrix as R and pandas save it has nothing, or "age/year", in its corner.
    corner = not names[0] or key(names[0]) in ("ageyear", "ageannee")
    return corner and years > 1 and years >= len(filled) - bool(names[0])


def _phrase(text: str) -> str:
    return " ".join(words(text[:5000]))


def sex_named(text: str, *, letters: bool = False) -> Sex | None:
    """The sex that a title or a name speaks of, if only one. TH, TGH, TF and TGF are the French tables' prefixes."""
    named = _sexes(text, letters)
    return named.pop() if len(named) == 1 else None


def _sexes(text: str, letters: bool) -> set[Sex]:
    known: dict[str, Sex] = SEX_WORDS | {"tgh": "male", "tgf": "female"}
    if letters:
        known |= SEX_LETTERS | {"th": "male", "tf": "female"}
    named = {known[word] for word in words(text[:5000]) if word in known}
    return named | {SEX_LETTERS[letter] for letter in re.findall(r"\bt([hf]) ?[0-9]{2}", text[:5000].lower())}


def lives_named(text: str, *, letters: bool = False) -> Lives | None:
    """As `sex_named`, or "both" for a text that speaks of the sexes together."""
    named = _sexes(text, letters)
    if len(named) == 1:
        return named.pop()
    return "both" if named or key(text) in BOTH_SEXES - {"t"} or _BOTH.search(_phrase(text)) else None


def measure_named(texts: Iterable[str]) -> Stated | None:
    """The measure that the first text to speak of one speaks of."""
    phrases = map(_phrase, texts)
    return next((m for phrase in phrases for m, clue in _CLUES.items() if re.search(rf"\b({clue})\b", phrase)), None)


def year_type_named(title: str) -> YearType | None:
    phrase = _phrase(title)
    if re.search(
        r"\b(naissance|birth years?|years? of birth|generations?|cohorts?|geburtsjahr\w*|geboortejaar)\b", phrase
    ):
        return "birth"
    return "calendar" if re.search(r"\b(calendar|period|calendaire|kalenderjahre?|kalenderjaar)\b", phrase) else None


def years_named(title: str) -> list[int]:
    """The years and periods in a title."""
    found = re.findall(r"\b(?:19|20)[0-9]{2}(?: ?(?:[-\u2013/]|to|à|bis) ?[0-9]{2,4})?\b", title[:5000])
    return list(dict.fromkeys(filter(None, map(as_year, found))))
