"""A column's heading, whatever its case, accents, spacing or unit."""

import re

from service.readers import values

_RATE_UNITS = {
    r"%|per ?cent(?:age)?|pct|pour ?cent(?:age)?|prozent|procent|por ?ciento|porcentaje|percentuale": 100,
    r"‰|(?:per|pro)[ _]?mille?|(?:per|pour|pro|je|por)[ _](?:mille|mil|thousand|tausend|duizend|1[ ,.]?000)": 1000,
    r"(?:per|pour|pro|je|por)[ _]10[ ,.]?000": 10_000,
    r"bps?|basis points": 10_000,
    r"(?:per|pour|pro|je|por)[ _]100[ ,.]?000": 100_000,
}
_UNIT = "|".join([*_RATE_UNITS, values.CURRENCY])
# Words that say nothing new of a column, and so only count as a unit in brackets or in a row of units.
_ASIDE = (
    rf"{_UNIT}|years?|yrs?|ans|ann[ée]es|decimal|date|text|count|persons|[mhf]/[mhf]"
    r"|number|nombre|probability|probabilité|ziffer|anzahl|jahren?|jaar|jaren|años|anni"
    r"|[dmyja]{2,4}(?:[-/.][dmyja]{2,4}){2}"
)
THOUSANDS_OF_MONEY = r"[£$€] ?'?000s?|k[£$€]|[£$€]k|keur"
_TRAILING_UNIT = re.compile(rf"[(\[](?:in |en )?({_ASIDE})[)\]]$|(?:[ _](?:in[ _]|en[ _])?|(?=[%‰]))({_UNIT})$")


def split_unit(name: str) -> tuple[str, int | None]:
    """A heading without its unit, and what the unit divides a rate by: "Rate (%)" gives ("rate", 100)."""
    text = name[:200].strip().lower()
    if not (found := _TRAILING_UNIT.search(text)) or not found.start():
        return text, None
    divisors = (divisor for unit, divisor in _RATE_UNITS.items() if re.fullmatch(unit, found[1] or found[2]))
    return text[: found.start()].strip(), next(divisors, None)


def unit_in(text: str) -> int | None:
    """What a title or an upper row says that rates are to be divided by. The 2.5% of "Interest 2.5%" says nothing."""
    lower = text[:2000].lower()
    divisors = {
        divisor
        for unit, divisor in _RATE_UNITS.items()
        if re.search(rf"(?<![^\W_])(?<!\d )(?:{unit})(?![^\W_]|[ ,.]?\d| of\b)", lower)
    }
    if re.search(r"\b1[ ,.]?000 ?[*x\u00d7·]? ?[qm]|[qm]\w?\)? ?[*x\u00d7·] ?1[ ,.]?000(?![ ,.]?\d)", lower):
        divisors.add(1000)
    return divisors.pop() if len(divisors) == 1 else None


def key(name: str) -> str:
    """A heading as it is compared: "Date de naissance" and "DATE_DE_NAISSANCE" are the same."""
    return "".join(values.words(split_unit(name)[0]))


def is_unit(text: str) -> bool:
    return bool(re.fullmatch(rf"(?:in |en )?(?:{_ASIDE}|{THOUSANDS_OF_MONEY})", text.lower().strip("()[]")))
