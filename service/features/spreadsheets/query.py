"""Query strings as a spreadsheet writes them. They are parsed by hand: a model would cost more than the quote."""

import re
from collections.abc import Callable, Collection
from contextlib import suppress
from datetime import date, timedelta
from urllib.parse import unquote_plus

import numpy as np
from fastapi import Request

from service.actuarial.products.calendar import day_number
from service.actuarial.products.contracts import BLANK, CONTRACT, Contracts
from service.actuarial.products.terms import STATUSES, TERMS, Term
from service.actuarial.types import SEXES
from service.errors import InputError
from service.features.assumptions.bases.schema import check_valuation_date, today
from service.readers.portfolio_words import Status, parse_status
from service.readers.values import parse_date, parse_number, parse_sex, shown
from service.suggestions import near_match

CHOICES = {
    "format": ("text", "csv", "xml"),
    "errors": ("problem", "text"),
    "decimal": ("point", "comma"),
    "date_order": ("day_first", "month_first"),
    "date_system": ("1900", "1904"),
}
_ACCEPTED = {b"text/csv": "csv", b"application/xml": "xml", b"text/xml": "xml"}
_PLAIN = re.compile(r"-?[0-9]{1,15}(\.[0-9]{1,2}|\.[0-9]{4,20})?").fullmatch
_SERIAL = re.compile(r"\d{1,5}([.,]\d*)?").fullmatch
_DAYS_TO_1904 = timedelta(1462)
_FLAGS = dict.fromkeys(("true", "yes", "1", "vrai"), True) | dict.fromkeys(("false", "no", "0", "faux"), False)
_SEXES = {spelling: position for position, sex in enumerate(SEXES) for spelling in (sex, sex[0].upper())}


class Query:
    """The gateway has already refused unknown and repeated names. An empty value, from an empty cell, is left out."""

    __slots__ = ("given", "index_names")

    def __init__(self, given: dict[str, str]) -> None:
        self.given = given
        self.index_names: tuple[str, ...] = ()
        for name in CHOICES.keys() & given.keys():
            given[name] = self.choice(name, CHOICES[name])

    @classmethod
    def of(cls, request: Request) -> "Query":
        text, given = request.scope["query_string"].decode(errors="replace"), {}
        escaped = "%" in text or "+" in text
        for pair in text.split("&"):
            name, _, value = pair.partition("=")
            if escaped:
                name, value = unquote_plus(name), unquote_plus(value).strip()
            if value:
                given[name] = value
        if "format" not in given:
            # Only an exact wish counts: browsers and spreadsheets list XML among much else.
            for header, value in request.scope["headers"]:
                if header == b"accept" and value in _ACCEPTED:
                    given["format"] = _ACCEPTED[value]
        return cls(given)

    def text(self, name: str) -> str:
        if name not in self.given:
            raise refusal(name, "is missing")
        return self.given[name]

    def choice(self, name: str, choices: Collection[str]) -> str:
        """One of these words, and by default the first."""
        word = self.given[name].lower() if name in self.given else next(iter(choices))
        if word not in choices:
            meant = f"; perhaps {match} was meant" if (match := near_match(word, choices)) else ""
            raise refusal(name, f"{shown(word)} is not one of {', '.join(choices)}{meant}")
        return word

    def number(self, name: str, *, small: bool = True) -> float:
        """`small` says that it cannot reach a thousand, so that 1,250 can only be one and a quarter."""
        text = self.text(name)
        if (plain := _PLAIN(text)) and not (plain[1] and self.given.get("decimal") == "comma"):
            return float(text)
        try:
            return parse_number(text, self.given.get("decimal"), small=small)  # type: ignore[arg-type]
        except ValueError as error:
            raise refusal(name, error) from None

    def within(self, name: str, least: float, most: float, default: float | None = None) -> float:
        value = self.number(name) if default is None or name in self.given else default
        if not least <= value <= most:
            raise refusal(name, f"must be from {least:g} to {most:g}")
        return value

    def whole(self, name: str, least: int, most: int, default: int | None = None) -> int:
        if (value := self.within(name, least, most, default)) % 1:
            raise refusal(name, "must be a whole number")
        return int(value)

    def day(self, name: str) -> date:
        text, birth = self.text(name), name.endswith("birth_date")
        if text[4:5] == text[7:8] == "-":
            with suppress(ValueError):
                return date.fromisoformat(text)
        try:
            day = parse_date(text, self.given.get("date_order"), birth=birth)  # type: ignore[arg-type]
        except ValueError as error:
            raise refusal(name, error) from None
        if _SERIAL(text):
            return day + _DAYS_TO_1904 if self.given.get("date_system") == "1904" else day
        if not birth and str(day.year) not in text:
            raise refusal(name, f"{shown(text)} may be in the past or the future: write the year in full")
        return day

    def valuation_date(self) -> date:
        try:
            return check_valuation_date(self.day("valuation_date")) if "valuation_date" in self.given else today()
        except ValueError as error:
            raise refusal("valuation_date", error) from None

    def sex(self, name: str) -> int:
        """Its position in SEXES."""
        text = self.text(name)
        try:
            return _SEXES[text] if text in _SEXES else SEXES.index(parse_sex(text))
        except ValueError as error:
            raise refusal(name, error) from None

    def status(self, name: str) -> int:
        """Its position in STATUSES. Any word that a file may use for alive or dead will do."""
        try:
            status = parse_status(self.text(name))
        except ValueError:
            status = np.nan
        if status in (Status.ALIVE, Status.DEAD):
            return STATUSES.index("dead" if status == Status.DEAD else "alive")
        # Pensioner and deferred speak of the start, which a cell gives for itself.
        return STATUSES.index(self.choice(name, STATUSES))

    def flag(self, name: str) -> bool:
        word = self.text(name).lower()
        if word not in _FLAGS:
            raise refusal(name, f"{shown(word)} is neither true nor false")
        return _FLAGS[word]

    def index(self, name: str) -> int:
        """Its position in `index_names`."""
        index = self.text(name).lower()
        self.index_names += (index,) * (index not in self.index_names)
        return self.index_names.index(index)

    def contract(self) -> Contracts:
        """The policy's terms as one contract, not yet checked."""
        row, given = BLANK.copy(), self.given
        for name in given:
            if name in _COLUMNS:
                position, read = _COLUMNS[name]
                row[position] = read(self, name)
        if "amount" not in given and "premium" not in given:
            row[_COLUMNS["amount"][0]] = 1.0
        if "spouse_mortality_multiplier" in given and "spouse_sex" not in given and "reversion" not in given:
            raise refusal("spouse_sex", "is missing, though the policy has other terms for a spouse")
        return np.frombuffer(row, CONTRACT)


def refusal(name: str, why: object) -> InputError:
    return InputError(f"{name}: {why}.", field=name)


def _reader(term: Term) -> Callable[[Query, str], float]:
    if term.choices == SEXES:
        return Query.sex
    if term.choices == STATUSES:
        return Query.status
    if term.choices:
        return lambda query, name: term.choices.index(query.choice(name, term.choices))
    by_unit: dict[str, Callable[[Query, str], float]] = {
        "date": lambda query, name: day_number(query.day(name)),
        "money": lambda query, name: query.number(name, small=False),
        "flag": Query.flag,
        "index": Query.index,
        "person": lambda query, name: 0,
    }
    return by_unit.get(term.unit, lambda query, name: query.number(name, small=name != "count"))


_COLUMNS = {term.name: (position, _reader(term)) for position, term in enumerate(TERMS.values())}
