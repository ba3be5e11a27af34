"""Increases as schemes write them: "RPI", "LPI5", "CPI max 2.5%", "RPI (0,5)", "3% fixed", "level"."""

import re
import unicodedata
from math import isnan, nan
from typing import NamedTuple

from service.actuarial.products.terms import MAX_ESCALATION
from service.readers.values import shown

MAX_INDEX_NAME = 40
_HIGHEST_UNNAMED_CAP = 0.15

_INDEX = r"cpih|cpi-?u|cpi-?w|cpi|rpi|lpi|hicp|ipch|ipc"
_TOKEN = re.compile(
    rf"(?:{_INDEX})(?![a-z])|[a-z]+|(?<![\w%])-\d+(?:\.\d+)?%?|\d+(?:\.\d+)?%?|[+*<>≤≥-]|(?<![\d%])/|(?<=\d)_(?=\d)"
)
_LEVEL = re.compile(r"level|flat|nil|none|no|zero|no ?increases?|non[- ]?(escalating|increasing)|aucune?|sans|non")
_FIXED = frozenset({"fixed", "fix", "fixe", "compound", "compounded"})
_CAP = frozenset({"max", "maximum", "cap", "capped", "ceiling", "up", "limited", "plafond", "plafonne", "<", "≤"})
_FLOOR = frozenset({"min", "minimum", "floor", "floored", "collar", "plancher", ">", "≥"})
_FILLER = re.compile("a|and?|annum|at|en|et|index|linked|of|pa?|par|per|subject|to|with|year(ly)?|uncapped|full")
_ADVICE = "write a rate, or an index with any limits, as 3%, RPI, LPI5 or CPI min 0% max 2.5%"


class Increase(NamedTuple):
    """A fixed rate, or an index within limits. "Fixed" alone has neither: its rate is in another column."""

    rate: float = nan
    index_name: str = ""
    floor: float = nan
    cap: float = nan


def parse_increase(text: str) -> Increase:
    """LPI is the RPI between 0 and a cap. No other index has a floor unless the text gives one."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text[:100].lower()) if not unicodedata.combining(c))
    if _LEVEL.fullmatch(plain.replace("_", " ")):
        return Increase(rate=0)
    # A comma is a decimal mark, but not in a pair of limits such as (0,5) or (2.5,5).
    plain = re.sub(r"\(([\d.% ]+),([\d.% ]+)\)", _as_pair, plain.replace("\u2013", "-"))
    plain = re.sub(r"(?<=\d),(?=\d)", ".", plain)
    plain = re.sub(r" *(%|percent|pct|pc\b)", "%", plain)
    plain = re.sub(r"(?<=[\d%]) *- *(?=\d)", " ", plain)
    tokens = [token for token in _TOKEN.findall(plain) if not _FILLER.fullmatch(token)]
    indices = [token for token in tokens if re.fullmatch(_INDEX, token)]
    rest = [token for token in tokens if token not in indices]
    increase = _linked(indices, rest) if indices else _fixed(rest)
    # "min(RPI, 5%)" is a cap where "RPI min 5%" is a floor, and "80% RPI" is neither: the index must come first.
    if increase is None or (indices and tokens[0] not in (*indices, "lesser", "lower") and "lpi" not in indices):
        raise ValueError(f"{shown(text)} is not an increase: {_ADVICE}")
    if "lpi" in indices and isnan(increase.cap):
        raise ValueError(f"{shown(text)} does not say its cap: write LPI5 or LPI2.5")
    return increase


def parse_index(text: str) -> Increase:
    """In a column of indices, a word that is not understood is a name that a basis may give an index."""
    try:
        return parse_increase(text)
    except ValueError:
        if len(text) > MAX_INDEX_NAME or not re.fullmatch(r"[^\W\d][\w .-]*", text) or text.lower() == "lpi":
            raise
        return Increase(index_name=text.lower())


def _as_pair(found: re.Match[str]) -> str:
    """(2,5%) may as well be two and a half, and is left for the user to settle."""
    low, high = found[1].strip(), found[2].strip()
    return " ambiguous " if re.fullmatch(r"[1-9],\d+ ?%", found[0][1:-1]) else f" min {low} max {high} "


def _is_number(token: str) -> bool:
    return any(map(str.isdigit, token))


def _rate(token: str) -> float:
    """A bare 5 is a percent, and a bare 0.05 a decimal."""
    number = token.removesuffix("%")
    return float(number) if number == token and abs(float(number)) < MAX_ESCALATION else float(f"{number}e-2")


def _fixed(tokens: list[str]) -> Increase | None:
    numbers = [token for token in tokens if _is_number(token)]
    if not tokens or len(numbers) > 1 or not _FIXED.issuperset(set(tokens) - set(numbers)):
        return None
    return Increase(rate=_rate(numbers[0])) if numbers else Increase()


def _linked(indices: list[str], tokens: list[str]) -> Increase | None:
    named = set(indices) - {"lpi"} or {"rpi"}
    limits = _limits([token for token in tokens if token not in ("lesser", "lower")])
    if len(named) > 1 or limits is None:
        return None
    floor = limits.get("floor", 0 if "lpi" in indices else nan)
    return Increase(index_name=named.pop(), floor=floor, cap=limits.get("cap", nan))


def _limits(tokens: list[str]) -> dict[str, float] | None:
    """Numbers named before or after, as "max 5%" and "5% cap"; or unnamed: a cap, or a floor and a cap."""
    rates = [_rate(token) for token in tokens if _is_number(token)]
    others = [token for token in tokens if not _is_number(token)]
    names = ["cap" if token in _CAP else "floor" for token in others]
    if not (_CAP | _FLOOR).issuperset(others) or len(rates) > 2:
        return None
    if not names:
        # "CPI -1%" is a margin, "LPI25" may be 2.5%, and "RPI0" a floor.
        if rates and not 0 < rates[-1] < _HIGHEST_UNNAMED_CAP:
            return None
        names = ["floor", "cap"][2 - len(rates) :]
    return dict(zip(names, rates, strict=True)) if len(set(names)) == len(names) == len(rates) else None
