"""What headings, titles and the columns beside the rates say of their type and compounding."""

import re
from collections.abc import Sequence
from typing import get_args

from service.actuarial.interest.bootstrap import Compounding
from service.readers.curves.quotes import Conventions, CurveChoices, RateType
from service.readers.tabular import Column, Table
from service.readers.values import words

_ZERO = "zero|spot|zc|nullkupon|zerocoupon"
_PAR = "par(?! (?:an|annee|maturite|echeance|duree|la|le|les|l)\\b)"
_FORWARD = "forwards?|fwds?|a terme|terminzins"
_OTHER_FIGURES = "change|chg|diff|weights?|error"
# Titles also speak of how often the curve is published, so there compounding must be named as such.
_COMPOUNDED = r"(\w+) (?=compound)|compound(?:ed|ing) (\w+)|\b(continuous)\b"


def is_other_figure(heading: str) -> bool:
    """Whether it names something that stands beside a curve and is not one."""
    return _says(f"{_FORWARD}|{_OTHER_FIGURES}", heading) or _plain(heading) in ("coupon", "spread")


def conventions_of(table: Table, label: str, context: Sequence[str], choices: CurveChoices) -> Conventions:
    """The rates' own `label` outranks the titles, and the `context` of upper rows and the curve's name."""
    beside = _columns_beside(table)
    heading = " ".join([label, *(text for column in beside for text in sorted(set(column.texts())))])
    titles = " ".join([*context, table.header.caption, table.sheet.name])
    kind = _type_in(heading, f"{_PAR}|swaps?|bonds?")
    _check_not_forward(table, heading, [] if kind else [" ".join(context), titles], choices)
    if not kind and not _says(_ZERO, heading):
        kind = _type_in(" ".join(context), _PAR) or _type_in(titles, _PAR)
    if not kind and not choices.type and _says("swaps?", titles):
        table.reading.caution(
            f"{table.sheet.label} is titled with swaps, but was read as zero rates. For swap rates, set `type` to par."
        )
    compoundings = _compoundings(heading) or _named_compoundings(titles)
    if len(compoundings) > 1 and not choices.compounding:
        raise table.ask(f"the rates mix {' and '.join(compoundings)} compounding, and a curve has one", "compounding")
    for column in beside:
        column.read_as("conventions")
    return Conventions(kind, compoundings[0] if len(compoundings) == 1 else None)


def compounding_of(column: Column) -> Compounding | None:
    """That of a series through time, where "monthly" alone would be how often it is observed."""
    named = _named_compoundings(" ".join([column.table.header.caption, *column.over, column.name]))
    return named[0] if len(named) == 1 else None


def _columns_beside(table: Table) -> list[Column]:
    return [column for column in table.columns if column.key in ("type", "ratetype", "instrument", "compounding")]


def _check_not_forward(table: Table, heading: str, titles: list[str], choices: CurveChoices) -> None:
    in_titles = any(_says(_FORWARD, text) and not _says(f"{_ZERO}|{_PAR}", text) for text in titles)
    if not (_says(_FORWARD, heading) or in_titles):
        return
    if not choices.type:
        raise table.ask("these seem to be forward rates. Send zero or par rates, or say that they are such", "type")
    table.reading.caution(f"{table.sheet.label} speaks of forward rates. They were read as {choices.type}, as asked.")


def _type_in(text: str, par_words: str) -> RateType | None:
    zero, par = _says(_ZERO, text), _says(par_words, text)
    return None if zero == par else "zero" if zero else "par"


def _compoundings(text: str) -> list[Compounding]:
    plain = re.sub(r"\b(cont|continu|stetig)\b", "continuous", _plain(text))
    return [name for name in get_args(Compounding) if re.search(rf"\b{name}(ly)?\b", plain)]


def _named_compoundings(text: str) -> list[Compounding]:
    return _compoundings(" ".join(word for pair in re.findall(_COMPOUNDED, _plain(text)) for word in pair))


def _says(pattern: str, text: str) -> bool:
    return bool(re.search(rf"\b({pattern})\b", _plain(text)))


def _plain(text: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:5000])
    return re.sub("semi annual|half yearly", "semiannual", " ".join(words(spaced)))
