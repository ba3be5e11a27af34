"""Maturities as people write them: 10, 6M, "3 Mo", 1Y6M, "Year 5"."""

import re
from collections.abc import Iterable, Sequence

from service.readers.curves.quotes import CurveChoices
from service.readers.headings import key
from service.readers.tabular import Table
from service.readers.values import parse_number, shown, words

_YEARS = "years?|yrs?|ans?|annees?|jahre?n?|jaar|jaren|anos?|anni|anno"
_MONTHS = "months?|mos?|mths?|mois|monate?n?|maand(?:en)?|mes(?:es)?|mesi|mese"
_DAYS = "days?|jours?|tage?n?|dag(?:en)?|dias?|giorni"
_UNITS_A_YEAR = {f"{_YEARS}|y|a": 1, f"{_MONTHS}|m": 12, f"{_DAYS}|d|j": 365, "w|wks?|weeks?|semaines?": 365 / 7}
_NAMED_UNITS = {"years": _YEARS, "months": _MONTHS, "days": _DAYS}
YEARS_IN = {"years": 1.0, "months": 1 / 12, "days": 1 / 365}

_TERM = "maturity|maturities|maturite|tenor|term|echeance|duree|t"
_OTHER_TERM = "duration|time|period|horizon|ttm|(?:rest)?laufzeit|looptijd|plazo|vencimiento|scadenza|durata"
_ANY_UNIT = f"{_YEARS}|{_MONTHS}|{_DAYS}"
_IN_UNIT = f"(?:in|en)?(?:{_ANY_UNIT})?"
_SURE_HEADING = re.compile(rf"(?:{_TERM}|years?){_IN_UNIT}")
_HEADING = re.compile(rf"(?:(?:time|term|{_ANY_UNIT})to)?(?:{_TERM}|{_OTHER_TERM}|{_ANY_UNIT}){_IN_UNIT}")
_UNIT_IN_TITLE = re.compile(rf"\b(?:{_TERM}|{_OTHER_TERM})s? (?:is |are )?(?:\w+ed )?(?:in |en )+({_ANY_UNIT})\b")

_NUMBER = r"\d+(?:[.,]\d+)?"
_UNIT = "|".join(_UNITS_A_YEAR)
_IN_HEADING = re.compile(
    rf"(?<![a-z\d.,])(?:(?:{_NUMBER}[ _-]*(?:{_UNIT})){{1,2}}|(?:{_YEARS}|{_MONTHS}|y|m)[ _]*\d+)(?![a-z\d])"
)
_LONGEST_YEARS = 200


def is_maturity_heading(name: str) -> bool:
    return bool(_HEADING.fullmatch(key(name)))


def is_sure_maturity_heading(name: str) -> bool:
    """Unlike `duration` or `period`, which may be something else beside a maturity."""
    return bool(_SURE_HEADING.fullmatch(key(name)))


def written_years(text: str) -> float | None:
    """The years in a tenor that states its unit; None for anything else."""
    bare = text[:40].lower().replace("é", "e").replace("ñ", "n").replace("_", " ").strip()
    if bare in ("on", "o/n", "overnight"):
        return 1 / 365
    if unit_first := re.fullmatch(r"([a-z]+) *(\d+)", bare):
        bare = f"{unit_first[2]} {unit_first[1]}"
    if not re.fullmatch(rf"({_NUMBER}[ -]*[a-z]+ *){{1,2}}", bare):
        return None
    years = 0.0
    for number, unit in re.findall(rf"({_NUMBER})[ -]*([a-z]+)", bare):
        count = next((count for names, count in _UNITS_A_YEAR.items() if re.fullmatch(names, unit)), None)
        if count is None or not number.isascii():
            return None
        years += float(number.replace(",", ".")) / count
    return years


def bare_number(text: str) -> float | None:
    """A maturity without a unit."""
    if not re.fullmatch(r"[+']?[\d.,]+([eE][-+]?\d+)?", text.strip()):
        return None
    try:
        return parse_number(text, small=True)
    except ValueError:
        return None


def parse_tenor(text: str, bare_unit: float = 1) -> float:
    """Years, from 0 to 200. A bare number is multiplied by `bare_unit`."""
    years = written_years(text)
    if years is None:
        if (number := bare_number(text)) is None:
            raise ValueError(f"{shown(text)} is not a maturity: write years, or a tenor such as 6M")
        years = number * bare_unit
    if not 0 <= years <= _LONGEST_YEARS:
        raise ValueError(f"{shown(text)} is not a maturity of up to {_LONGEST_YEARS} years")
    return years


def tenor_within(heading: str) -> tuple[float, str] | None:
    """The one tenor in a heading, and its other words: "EUR 10Y" gives (10, "eur")."""
    text = heading[:200].lower()
    if (years := written_years(text)) is not None:
        return years, ""
    found = list(_IN_HEADING.finditer(text))
    if len(found) != 1 or (years := written_years(found[0][0])) is None:
        return None
    return years, " ".join(words(f"{text[: found[0].start()]} {text[found[0].end() :]}"))


def bare_unit(table: Table, texts: Iterable[str], labels: Sequence[str], choices: CurveChoices) -> float:
    """The years in one bare maturity: as the caller says, or `labels`, or the titles. Years if nothing is in doubt."""
    numbers = {number for text in set(texts) if (number := bare_number(text))}
    if choices.maturity_unit and not numbers:
        raise table.error("every maturity states its unit, so `maturity_unit` has no effect", "maturity_unit")
    if unit := choices.maturity_unit or _stated_unit(labels, table.title):
        return YEARS_IN[unit]
    if numbers and (max(numbers) > _LONGEST_YEARS or _look_like_months(numbers)):
        listed = ", ".join(f"{number:g}" for number in sorted(numbers)[:12])
        raise table.ask(
            f"the maturities ({listed}) have no unit, and may not be years", "maturity_unit", YEARS_IN.keys()
        )
    if numbers and max(numbers) % 12 == 0 and len(numbers) == max(numbers):
        table.reading.caution(
            f"{table.sheet.label}: the maturities 1 to {len(numbers)} have no unit, and were read as years. "
            "Set `maturity_unit` to years or months."
        )
    return 1.0


def _stated_unit(labels: Sequence[str], caption: str) -> str | None:
    in_titles = _UNIT_IN_TITLE.findall(" ".join(words(caption.replace("(", " in "))))
    joined = [re.sub(rf"^(?:{_TERM}|{_OTHER_TERM})(?:in|en)?", "", key(label)) for label in labels]
    for said in (*([*words(label), rest] for label, rest in zip(labels, joined, strict=True)), in_titles):
        units = {unit for unit, names in _NAMED_UNITS.items() for word in said if re.fullmatch(names, word)}
        if len(units) == 1:
            return units.pop()
    return None


def _look_like_months(numbers: set[float]) -> bool:
    """The money market's months and then half years, as 1, 3, 6, 12, 24; or its days, as 7, 30, 90, 180."""
    as_months = all(number in (1, 2, 3, 4, 9) or number % 6 == 0 for number in numbers)
    as_days = all(number in (1, 7, 14, 28, 91, 182) or number % 30 == 0 for number in numbers)
    has_months = bool(numbers & {12, 18, 24, 36, 120}) and numbers != {1, 12}
    return len(numbers) > 1 and ((as_months and has_months) or (as_days and max(numbers) >= 90))
