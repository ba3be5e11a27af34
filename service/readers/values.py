"""Single values as people type them. Each parser raises a ValueError whose message can be shown to the user."""

import math
import re
import unicodedata
from contextlib import suppress
from datetime import date, timedelta
from typing import Literal

from service.actuarial.types import Sex

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["day_first", "month_first"]

SEX_WORDS: dict[str, Sex] = {
    **dict.fromkeys(("male", "males", "man", "men", "homme", "hommes", "masculin"), "male"),
    **dict.fromkeys(("mann", "manner", "maenner", "mannlich", "maennlich", "mannen", "mannelijk"), "male"),
    **dict.fromkeys(
        ("hombre", "hombres", "varon", "varones", "masculino", "uomo", "uomini", "maschio", "maschi"), "male"
    ),
    **dict.fromkeys(("frau", "frauen", "weiblich", "vrouw", "vrouwen", "vrouwelijk"), "female"),
    **dict.fromkeys(("mujer", "mujeres", "femenino", "donna", "donne", "femmina", "femmine"), "female"),
    **dict.fromkeys(("female", "females", "woman", "women", "femme", "femmes", "feminin"), "female"),
}
SEX_LETTERS: dict[str, Sex] = {"m": "male", "h": "male", "f": "female"}
MISSING = frozenset({"", ".", "..", "...", "…", "-", "\u2013", ":", "na", "n/a", "#n/a", "nan", "null", "nd"})
CURRENCY = r"[€$£¥]|(?:us|ca|c)\$|euros?|eur|usd|gbp|cad|chf|aud"

_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?(?:{CURRENCY})? ?(?P<late_sign>-)?(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)"
    rf"(?P<exponent>e[-+]?\d{{1,3}})? ?(?P<unit>%|‰|bps?|{CURRENCY})?(?(open)\))"
)
_WORD = re.compile(r"[^\W\d_]+|\d+")
_PLAIN_DATE = re.compile(r"(\d+)[-/.](\d+)[-/.](\d+)")
_SERIAL = re.compile(r"(\d{1,5})(?:[.,]\d*)?")
_POWERS = {"%": -2, "‰": -3, "bp": -4, "bps": -4}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019", "--'", "\u200b\ufeff")
_GROUPED = re.compile(r"\d*|[1-9]\d{0,2}(?:([.,' ])\d{2,3}(?=\1))*[.,' ]\d{3}")
_MONTHS = (
    "january janvier", "february fevrier", "march mars", "april avril", "may mai", "june juin", "july juillet",
    "august aout", "september septembre", "october octobre", "november novembre", "december decembre",
)  # fmt: skip
_TIME_OF_DAY = re.compile(r"(?:[t ]+|(?<=\d{4}):)\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([ap]m)? ?(z|utc|[-+]\d\d:?\d\d)?$")


def words(text: str) -> list[str]:
    """Runs of letters or of digits, in lower case and without accents."""
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return _WORD.findall(text.casefold())


def parse_sex(text: str) -> Sex:
    key = "".join(words(text))
    if sex := SEX_WORDS.get(key) or SEX_LETTERS.get(key):
        return sex
    raise ValueError(f"{shown(text)} is not a sex: write male or female, M or F, or H or F")


def shown(text: str) -> str:
    """A value as a message quotes it."""
    return repr(text if len(text) <= 40 else text[:40] + "...")


def _number_parts(text: str) -> re.Match[str] | None:
    if len(text) > 60:
        return None
    return _NUMBER.fullmatch(unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY).strip().lstrip("'").lower())


def decimal_mark(text: str) -> DecimalMark | None:
    """The decimal mark that this number proves, if it does: 1,5 and 1.000,5 do, and 1,000 does not."""
    parts = _number_parts(text)
    if not parts or not (marks := re.findall("[.,]", parts["digits"])):
        return None
    last, other = ("point", "comma") if marks[-1] == "." else ("comma", "point")
    if marks.count(marks[-1]) > 1:
        return other if _GROUPED.fullmatch(parts["digits"]) else None  # type: ignore[return-value]
    could_group = re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", parts["digits"])
    return None if could_group and not parts["exponent"] and parts["unit"] not in _POWERS else last  # type: ignore[return-value]


def has_rate_sign(text: str) -> bool:
    return bool((parts := _number_parts(text)) and parts["unit"] in _POWERS)


def parse_number(text: str, decimal: DecimalMark | None = None, *, small: bool = False) -> float:
    """A finite number, with any thousands separator, currency or percent sign: 3 % is 0.03.

    `small` says that it cannot reach a thousand, as a rate or an age cannot, so that a lone mark is a decimal one.
    """
    parts = _number_parts(text)
    if not parts:
        raise ValueError(f"{shown(text)} is not a number")
    digits = parts["digits"]
    decimal = decimal or decimal_mark(text)
    if decimal is None and len(re.findall("[.,]", digits)) == 1:
        if not small:
            raise ValueError(
                f"{shown(text)} may be {digits.replace(',', '.')} or {re.sub('[.,]', '', digits)}, as its mark may be a"
                " decimal or a thousands separator: set `decimal` to point or comma"
            )
        decimal = "point" if "." in digits else "comma"
    whole, _, fraction = digits.partition("," if decimal == "comma" else ".")
    if not _GROUPED.fullmatch(whole) or not re.fullmatch(r"\d*", fraction):
        raise ValueError(f"{shown(text)} is not a number" + (f" with a decimal {decimal}" if decimal else ""))
    # Moving the exponent gives exactly the float that the decimal spelling would; dividing by 100 does not.
    exponent = int((parts["exponent"] or "e0")[1:]) + _POWERS.get(parts["unit"], 0)
    value = float(f"{re.sub('[^0-9]', '', whole)}.{fraction}0e{exponent}")
    if not math.isfinite(value):
        raise ValueError(f"{shown(text)} is not a finite number")
    return -value if parts["open"] or parts["late_sign"] or parts["sign"] == "-" else value


def _date_parts(text: str) -> list[str]:
    if plain := _PLAIN_DATE.fullmatch(text[:60]):
        return list(plain.groups())
    bare = _TIME_OF_DAY.sub("", text[:60].strip().lower())
    return [word for word in words(bare) if word not in ("st", "nd", "rd", "th", "er", "of")]


def date_order(text: str) -> DateOrder | None:
    """The order that this date proves, if it does: 24/03/1950 does, and 03/04/1950 does not."""
    parts = _date_parts(text)
    if len(parts) != 3 or not all(part.isdecimal() for part in parts) or len(parts[0]) > 2:
        return None
    first, second = int(parts[0]), int(parts[1])
    return "day_first" if second <= 12 < first <= 31 else "month_first" if first <= 12 < second <= 31 else None


def parse_date(text: str, order: DateOrder | None = None, *, birth: bool = False, from_1904: bool = False) -> date:
    """A date in figures or with an English or French month, or a spreadsheet's serial number.

    A two-digit year is the latest that is not in the future, unless a `birth` could as well be a century earlier.
    """
    text = text.strip()
    if len(text) == 10 and text[4] == text[7] == "-" and "1700" <= text < "2200":
        with suppress(ValueError):
            return date.fromisoformat(text)
    if serial := _SERIAL.fullmatch(text):
        days = int(serial[1])
        if days <= 2200:
            raise ValueError(f"{shown(text)} is a year or an age rather than a date: write it as 1950-03-24")
        return (date(1904, 1, 1) if from_1904 else date(1899, 12, 30)) + timedelta(days)
    parts = _date_parts(text)
    if len(parts) == 1 and re.fullmatch(r"(18|19|20|21)\d{6}", parts[0]):
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    names = [part for part in parts if not part.isdecimal()]
    if len(parts) != 3 or len(names) > 1 or parts[2] in names:
        raise ValueError(f"{shown(text)} is not a date: write it as 1950-03-24")
    if len(parts[0]) == 4 and parts[0] not in names:
        year, month, day = parts
    elif names:
        month = names[0]
        day, year = (part for part in parts if part != month)
    else:
        order = order or date_order(text)
        if order is None and int(parts[0]) != int(parts[1]) and max(int(parts[0]), int(parts[1])) <= 12:
            raise ValueError(
                f"{shown(text)} may have the day or the month first: set `date_order` to day_first or month_first"
            )
        day, month, year = (parts[1], parts[0], parts[2]) if order == "month_first" else parts
    full_year = _full_year(text, int(year), birth) if len(year) == 2 and year.isdecimal() else year
    try:
        if not 1700 <= int(full_year) <= 2200:
            raise ValueError
        return date(int(full_year), _month(month), int(day))
    except (ValueError, OverflowError):
        as_read = f" when read {order.replace('_', ' ')}" if order and len(parts[0]) < 3 and not names else ""
        raise ValueError(f"{shown(text)} is not a real date{as_read}") from None


def _month(word: str) -> int:
    if word.isdecimal():
        return int(word)
    (month,) = (i for i, names in enumerate(_MONTHS, 1) if len(word) > 2 and f" {word}" in f" {names}")
    return month


def _full_year(text: str, short: int, birth: bool) -> int:
    now = date.today().year
    age = (now - short) % 100
    if birth and age <= 20:
        raise ValueError(f"{shown(text)} may be in {now - age} or {now - age - 100}: write the year in full")
    return now - age
