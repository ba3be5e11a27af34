"""Which column of a portfolio file holds which term of a contract."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count, product

from service.actuarial.products.terms import LIFE_TERMS, TERMS, Term
from service.readers.headings import THOUSANDS_OF_MONEY, key
from service.readers.portfolio_increases import parse_increase
from service.readers.portfolio_words import NO_DATE, PARSERS, Status, status_parser, understands
from service.readers.tabular import Column, Table
from service.readers.values import date_order, parse_date, parse_number, shown

# Columns that are not terms of a contract, though they name one or settle some.
_OTHER_FIELDS = (
    Term(
        "policy_id",
        "person",
        "What results and errors call the row",
        headings="policy policyno policynumber policyref contractid contract contractno contractnumber memberid police"
        " nopolice npolice numeropolice numerodepolice ndepolice contrat nocontrat ncontrat ndecontrat numerocontrat"
        " numerodecontrat matricule identifiant id reference ref pointid",
        likely_headings="policyreference polno polid certificateno certificatenumber annuityno annuityid"
        f" {TERMS['life_id'].headings}",
    ),
    Term("has_spouse", "flag", "No switches the spouse's columns off", headings="joint jointlife dependantpresent"),
    Term(
        "member_type",
        "choice",
        "A second status, as pensioner or deferred beside alive or dead",
        likely_headings="membertype membercategory membershiptype category categorie type recordtype memberstatus"
        f" {TERMS['status'].likely_headings}",
        needs_as_at=True,
    ),
    Term(
        "normal_retirement_date",
        "date",
        "The start of a pension that has no start_date, unless it is in payment early",
        headings="nrd normalpensiondate dateprevuedeliquidation",
        needs_as_at=True,
    ),
    Term(
        "reduction_trigger",
        "choice",
        "Whether the income falls to the survivor's share on either death, or only on the annuitant's",
        likely_headings="reduceson reductionon reductionbasis",
        needs_as_at=True,
    ),
)
FIELDS = {term.name: term for term in (_OTHER_FIELDS[0], *TERMS.values(), *_OTHER_FIELDS[1:])}
# Every row needs one of each group.
NEEDED = (("sex",), ("age", "birth_date"), ("amount", "premium"))
# A file may give both of a pair. The first is the better, and is read wherever it is filled in.
EITHER = (("birth_date", "age"), ("spouse_birth_date", "spouse_age"), ("amount", "premium"))
PARTNERS = dict(EITHER) | {other: better for better, other in EITHER}

_ANNUITANT = "annuitant member primary life1 pensioner rentier assure durentier delassure"
_SPOUSE = "spouse spouses dependant dependent joint partner life2 secondlife conjoint duconjoint reversataire reversion"
_YEARLY = "annual yearly annuel annuelle pa perannum peryear"
_INCOME = "amount income pension annuity benefit payment rente montant montantrente montantdelarente arrerage arrerages"
_PERIODS = {
    "deferral_years": "deferral deferment differe",
    "term_years": "term",
    "guarantee_years": "guarantee certain garantie",
}
# Without a percent sign, "spouse's pension" is money.
_SHARES = re.compile(r"(spouses?|dependants?|dependents?|survivors?|widows?)(pension|benefit)?")
_THOUSANDS = re.compile(rf"[ _(\[]*(?:in |en )?(?:{THOUSANDS_OF_MONEY}|'?000s|thousands|milliers)[)\]]?$")
_SPOUSE_OR_NOT = ("spouse_status", "spouse_death_date", "spouse_mortality_multiplier")
_LAST_RANK = 10**9
_SAMPLE = 200  # distinct values by which a likely heading is judged


@dataclass(frozen=True)
class Source:
    """Where a field comes from."""

    column: str | int | None = None  # a heading, or a position from 1
    scale: float | None = None
    values: Mapping[str, str] = field(default_factory=dict)  # replacements for the file's own codes
    default: str | None = None  # for empty cells, or for every row if there is no column


@dataclass(frozen=True)
class Meaning:
    """What a heading may stand for."""

    field: str
    scale: float | None = None
    certain: bool = True  # or only likely
    rank: int = 0  # of two headings for one field, the lower is read


@dataclass(frozen=True)
class Match:
    column: Column
    scale: float | None  # what its numbers are multiplied by
    certain: bool = True


@dataclass(frozen=True)
class Matches:
    read: dict[str, Match]
    waiting: dict[str, Match]  # those that `as_at` would have read

    def within(self, table: Table) -> "Matches":
        """The same columns, in a table of fewer rows."""
        columns = {column.position: column for column in table.columns}
        read, waiting = (
            {name: replace(match, column=columns[match.column.position]) for name, match in matches.items()}
            for matches in (self.read, self.waiting)
        )
        return Matches(read, waiting)


def _pairs(first: str, second: str) -> str:
    return " ".join(joined for a, b in product(first.split(), second.split()) for joined in (a + b, b + a))


def _headings() -> Iterator[tuple[str, str, float | None, bool]]:
    """(keys, field, scale, whether certain), the best first."""
    yield from ((key(name), name, None, True) for name in FIELDS if name != "member_type")
    yield _pairs(_YEARLY, _INCOME), "amount", None, True
    for name, keys in _PERIODS.items():
        yield f"{keys} {_pairs(keys, 'years period annees ans')}", name, None, True
        yield _pairs(keys, "months mois"), name, 1 / 12, True
    for name, term in FIELDS.items():
        life = next((one for one in LIFE_TERMS if name.removeprefix("spouse_") == one.name), None)
        certain = term.headings if life is None else f"{key(life.name)} {life.headings}"
        for keys, is_certain in ((certain, True), (term.likely_headings, False)):
            if life is not None:
                keys = f"{keys} {_pairs(_ANNUITANT, keys)}" if term is life else _pairs(_SPOUSE, keys)
            yield keys, name, None, is_certain
    yield _pairs("monthly mensuel mensuelle", _INCOME), "amount", 12, True
    yield f"monatsrente {_pairs('permonth pcm parmois', _INCOME)}", "amount", 12, False
    yield _pairs("quarterly perquarter trimestriel trimestrielle", _INCOME), "amount", 4, False


def _dictionary() -> dict[str, dict[str, Meaning]]:
    meanings: dict[str, dict[str, Meaning]] = {}
    ranks = count()
    for keys, name, scale, certain in _headings():
        for one in keys.split():
            meanings.setdefault(one, {}).setdefault(name, Meaning(name, scale, certain, next(ranks)))
    return meanings


_MEANINGS = _dictionary()


def meanings_of(heading: str) -> list[Meaning]:
    if _SHARES.fullmatch(key(heading)) and re.search("%|pct|percent", heading.lower()):
        certain = key(heading) in ("spouse", "dependant", "dependent", "survivor")
        return [Meaning("reversion", certain=certain, rank=_LAST_RANK)]
    if key(heading) not in _MEANINGS and (unit := _THOUSANDS.search(heading[:200].lower())):
        return [
            Meaning(one.field, 1000 * (one.scale or 1), False, one.rank)
            for one in meanings_of(heading[: unit.start()])
            if FIELDS[one.field].unit == "money"
        ]
    return list(_MEANINGS.get(key(heading), {}).values())


def _meanings(column: Column) -> list[Meaning]:
    """With the header's upper rows, where they add to it: "Spouse" over "Sex", or "Monthly" over "Amount"."""
    alone = meanings_of(column.name)
    for upper in reversed(column.over):
        together = meanings_of(f"{upper} {column.name}") or [
            meaning for meaning in meanings_of(f"{upper.split()[0]} {column.name}") if meaning.scale is None
        ]
        if not together or (alone and (alone[0].field, alone[0].scale) == (together[0].field, together[0].scale)):
            continue
        if upper in column.directly_over or not alone:
            return together
        # The text was only spread over the empty cells to its right, and may not reach this far.
        if together[0].field.startswith("spouse_") and not _is_surely_under(upper, column, together[0].field):
            fields = (alone[0].field, together[0].field)
            cause = f"column {shown(column.name)} may or may not stand under {shown(upper)}"
            raise column.table.ask(cause, "mapping", {name: {name: column.position} for name in fields})
        if together[0].scale is None:
            return together
    return alone


def _is_surely_under(upper: str, column: Column, field: str) -> bool:
    """Whether the annuitant has a column of the same heading, or this describes the spouse next to one that does."""
    columns = column.table.columns
    if any(other.key == column.key and upper not in other.over for other in columns):
        return True
    neighbour = columns[columns.index(column) - 1]
    return field not in _SPOUSE_OR_NOT and bool(meanings_of(f"{upper} {neighbour.name}"))


def is_header(names: list[str], mapping: Mapping[str, Source]) -> bool:
    """Two fields are named, and one tells of a life. An upper row such as "Policy, Member, Pension" does not."""
    mapped = {key(source.column): name for name, source in mapping.items() if isinstance(source.column, str)}
    mapped |= {key(name): str(source.column) for name, source in mapping.items() if _may_be_reversed(name, source)}
    found = {
        mapped.get(key(name)) or next((meaning.field for meaning in meanings_of(name)), "") for name in names if name
    }
    life = {"sex", "age", "birth_date"}
    return len(found - {""}) >= 2 and bool(life & found or life & mapping.keys() - set(mapped.values()))


def _may_be_reversed(name: str, source: Source) -> bool:
    term = FIELDS.get(str(source.column))
    return FIELDS[name].needs_as_at and term is not None and not term.needs_as_at and source == Source(source.column)


def from_field_to_column(table: Table, mapping: Mapping[str, Source]) -> dict[str, Source]:
    """A mapping may run from heading to field. Where the file has a column "revaluation", so does
    {"revaluation": "escalation"}, as it did before that was the name of a field."""
    keys = {column.key for column in table.columns}
    return dict(
        (str(source.column), Source(name)) if _may_be_reversed(name, source) and key(name) in keys else (name, source)
        for name, source in mapping.items()
    )


def match_columns(table: Table, mapping: Mapping[str, Source], dated: bool) -> Matches:
    """The mapping comes first, then headings that are certain, then those that are likely and whose values fit."""
    read = {
        name: Match(table.column(source.column, name), source.scale)
        for name, source in mapping.items()
        if source.column is not None
    }
    settled = {*read, *(name for name, source in mapping.items() if source == Source())}
    if "status" in settled - read.keys() and "member_type" not in mapping:
        settled.add("member_type")
    waiting: dict[str, Match] = {}
    # A column mapped as the row's id may still name the life, and the reverse.
    taken = [match.column for name, match in read.items() if FIELDS[name].unit != "person"]
    offers = [(meaning, column) for column in table.columns if column not in taken for meaning in _meanings(column)]
    for meaning, column in sorted(offers, key=lambda offer: (not offer[0].certain, offer[0].rank)):
        name, source = meaning.field, mapping.get(meaning.field)
        if name in settled or _is_taken(column, name, read):
            continue
        if not meaning.certain and not _is_likely(name, column, source, read):
            continue
        if not dated and source is None and _needs_as_at(name, column, meaning):
            waiting.setdefault(name, Match(column, None))
        elif name not in read:
            read[name] = Match(column, (source and source.scale) or meaning.scale, meaning.certain)
        elif _is_rival(name, read[name], column, meaning):
            rivals = (read[name].column, column)
            cause = f"columns {shown(rivals[0].name)} and {shown(column.name)} could both be {name}"
            raise table.ask(cause, "mapping", {one.label: {name: one.position} for one in rivals})
    if "member_type" in read and "status" not in read and "status" not in mapping:
        read["status"] = read.pop("member_type")
    return Matches(dict(sorted(read.items(), key=lambda item: item[1].column.position)), waiting)


def _is_taken(column: Column, name: str, read: Mapping[str, Match]) -> bool:
    """A column is one field, except that a member's number may name both the row and the life."""
    fields = {other for other, match in read.items() if match.column is column}
    return bool(fields) and fields | {name} != {"policy_id", "life_id"}


def _is_rival(name: str, first: Match, column: Column, meaning: Meaning) -> bool:
    """Whether a second column for a field leaves the choice open. A field's very name settles it."""
    # The best of several ids is as good as any, and a second status is read as `member_type`.
    if FIELDS[name].unit == "person" or name == "status" or (first.column.key == key(name) != column.key):
        return False
    return meaning.certain or (not first.certain and any(name in group for group in NEEDED))


def _needs_as_at(name: str, column: Column, meaning: Meaning) -> bool:
    if name == "escalation" and not meaning.certain:
        return not all(understands(_parse_rate, text) for text in _sample(column))
    return FIELDS[name].needs_as_at


def _sample(column: Column) -> list[str]:
    return [text for text in column.cells.distinct[1][:_SAMPLE].texts() if text not in ("", "-")]


def _is_likely(name: str, column: Column, source: Source | None, read: Mapping[str, Match]) -> bool:
    """Whether a column under a likely heading is the field. "State" may hold "Deceased", or "Ohio"."""
    if PARTNERS.get(name) in read or (name.startswith("spouse_") and not read.keys() & {"reversion", "spouse_sex"}):
        return False
    if FIELDS[name].unit == "person" or (source and source.values):
        return True
    texts = _sample(column)
    fitting = [text for text in texts if understands(_check_of(name, column.name), text)]
    if name.endswith(("status", "member_type")) and not any(len(text) > 1 or text in "YyOo1" for text in fitting):
        return False
    # The values that do not fit are then refused or asked about, which suits only what no valuation can do without.
    if name == "status" and any(status_parser(column.name)(text) == Status.DEAD for text in fitting):
        return True
    if name == "status" or any(name in group for group in NEEDED):
        return bool(fitting) and 2 * len(fitting) >= len(texts)
    return bool(texts) and len(fitting) == len(texts)


_parse_rate = partial(parse_number, small=True)


def _check_of(name: str, heading: str) -> Callable[[str], object]:
    """A parser that fails on what cannot be a value of the field."""
    term = name.removeprefix("spouse_")
    if term in ("status", "member_type"):
        return status_parser(heading)
    if term == "frequency":
        return _check_frequency
    if term in PARSERS:
        return PARSERS[term]
    if term in ("escalation", "revaluation") or FIELDS[name].unit == "index":
        return partial(_check_increase, numbers=FIELDS[name].unit == "rate")
    if FIELDS[name].unit == "date":
        return _check_date
    return partial(_check_number, most={"rate": 25, "share": 200}.get(FIELDS[name].unit, float("inf")))


def _check_frequency(text: str) -> None:
    """Only in words, since a "mode" of 1 or of M may be a code for anything."""
    if len(text) == 1 or text[0].isdigit():
        raise ValueError(text)
    PARSERS["frequency"](text)


def _check_date(text: str) -> None:
    """Not a serial number, which may as well be a sum of money."""
    if re.fullmatch(r"[1-9]\d{0,4}([.,]\d*)?", text):
        raise ValueError(text)
    if text.lower() not in NO_DATE:
        parse_date(text, date_order(text) or "day_first")


def _check_number(text: str, most: float) -> None:
    if abs(_parse_rate(text)) > most:
        raise ValueError(text)


def _check_increase(text: str, numbers: bool) -> None:
    if not understands(_parse_rate, text):
        parse_increase(text)
    elif numbers or "%" in text:
        _check_number(text, 25)
    else:
        raise ValueError(text)
