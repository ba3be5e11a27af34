"""Amounts, dates and lists as a report writes them."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from math import floor, log10
from typing import Any

from service.reports.notes import Format

SPACE = "\N{NO-BREAK SPACE}"
MINUS = "\N{MINUS SIGN}"
SEXES = {"male": "men", "female": "women", "unspecified": "lives of unstated sex"}
A_PERSON = {"male": "a man", "female": "a woman"}
# Smaller amounts are easy enough to read in full.
_LEAST_SHORTENED, _LEAST_SHORTENED_IN_A_TABLE = 1e6, 1e7
_UNITS = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))


@dataclass(frozen=True)
class Money:
    """Writes an amount in words that stay on one line: £411.2 million. The currency is only a label."""

    currency: str = ""

    def __call__(self, amount: float) -> str:
        if abs(amount) < _LEAST_SHORTENED:
            return self.in_full(amount)
        rounded = float(f"{abs(amount):.4g}")
        size, word = next(unit for unit in _UNITS if rounded >= unit[0])
        decimals = max(3 - floor(log10(rounded / size)), 0)
        return self._signed(amount, f"{rounded / size:,.{decimals}f}{SPACE}{word}")

    def in_full(self, amount: float) -> str:
        decimals = 0 if amount == round(amount) else _decimals(abs(amount))
        return self._signed(amount, Format(decimals)(abs(amount)))

    def for_table(self, amounts: Iterable[float | None]) -> tuple[float, Format, str]:
        """One unit for all of them: what to divide by, how to round, and the unit's name."""
        largest = max((abs(amount) for amount in amounts if amount is not None), default=0)
        if largest < _LEAST_SHORTENED_IN_A_TABLE:
            return 1, Format(_decimals(largest)), self.currency
        size, word = next(unit for unit in _UNITS if largest >= 100 * unit[0] or unit is _UNITS[-1])
        unit = f"{self.currency} {word}" if self.currency else f"{word}s"
        return size, Format(2 if largest < 1000 * size else 1), unit

    def _signed(self, amount: float, digits: str) -> str:
        sign = MINUS if amount < 0 and digits.strip("0.") else ""
        gap = SPACE if self.currency[-1:].isalpha() else ""
        return f"{sign}{self.currency}{gap}{digits}"


def _decimals(size: float) -> int:
    """None for thousands, two for units, and three significant digits for less."""
    return 0 if size >= 1000 or not size else min(max(2, 2 - floor(log10(size))), 8)


def day(when: str | date) -> str:
    """31 December 2025."""
    when = date.fromisoformat(when[:10]) if isinstance(when, str) else when
    return f"{when.day}{SPACE}{when:%B}{SPACE}{when.year}"


def share(value: float, decimals: int = 1) -> str:
    """A result, as a percentage. One that is not nil is never shown as nil."""
    while value and round(abs(value) * 100, decimals) == 0 and decimals < 4:
        decimals += 1
    return Format(decimals, percent=True)(float(value))


def rate(value: float) -> str:
    """An assumption, as a percentage with nothing rounded away."""
    return f"{value * 100:.6g}%".replace("-", MINUS)


def counted(count: float, noun: str, plural: str = "") -> str:
    digits = f"{count:,.0f}" if count == round(count) else f"{count:,.6g}"
    return f"{digits}{SPACE}{noun if count == 1 else plural or noun + 's'}"


def joined(items: Iterable[Any], last: str = "and") -> str:
    """a, b and c."""
    texts = [str(item) for item in items]
    return f"{', '.join(texts[:-1])} {last} {texts[-1]}" if len(texts) > 1 else "".join(texts)


def span(ends: Iterable[Any]) -> str:
    first, last = ends
    return str(first) if first == last else f"{first} to {last}"


def quoted(name: str) -> str:
    return f"\N{LEFT DOUBLE QUOTATION MARK}{name}\N{RIGHT DOUBLE QUOTATION MARK}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
