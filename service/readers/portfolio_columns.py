"""Which column of a portfolio file holds which term of a contract."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product

from service.actuarial.products.contracts import COLUMNS
from service.readers.headings import key
from service.readers.tabular import Column, Table
from service.readers.values import shown, words

# `has_spouse` is a yes-or-no column that switches the spouse's columns off.
FIELDS = ("policy_id", *COLUMNS, "has_spouse")

_LIFE = {
    "sex": "sex gender sexe genre mf hf fm",
    "age": "age currentage attainedage ageactuel",
    "birth_date": "birthdate dob dateofbirth born birthday datedenaissance datenaissance naissance ddn nele neele",
    "mortality_multiplier": "mortalitymultiplier ratingmultiplier ratingfactor multiplicateurdemortalite",
}
_ANNUITANT = "annuitant member primary life1 pensioner rentier assure durentier delassure"
_SPOUSE = "spouse spouses dependant dependent joint partner life2 secondlife conjoint duconjoint reversataire reversion"
_YEARLY = "annual yearly annuel annuelle pa perannum peryear"
_INCOME = "amount income pension annuity benefit payment rente montant montantrente montantdelarente arrerage arrerages"
_PERIODS = {
    "deferral_years": "deferral deferment differe",
    "term_years": "term",
    "guarantee_years": "guarantee certain garantie",
}
_HEADINGS = {
    "policy_id": "policyid policy policyno policynumber policyref contractid contract contractno contractnumber"
    " memberid police nopolice npolice numeropolice numerodepolice ndepolice contrat nocontrat ncontrat ndecontrat"
    " numerocontrat numerodecontrat matricule identifiant id reference ref pointid",
    "amount": "amount income pension annuity benefit annuityamount pensionamount rente montant montantrente"
    " montantdelarente",
    "premium": "premium singlepremium purchaseprice prime primeunique capitalconstitutif",
    "frequency": "frequency freq paymentfrequency paymentfreq paymentsperyear frequence periodicite fractionnement"
    " frequencedepaiement",
    "timing": "timing paymenttiming terme termedepaiement",
    "term_years": "dureedelarente",
    "guarantee_years": "annuitesgaranties anneesgaranties dureegarantie dureedegarantie periodegarantie yearscertain"
    " guaranteedyears guaranteedperiod",
    "escalation": "escalation escalationrate indexation indexationrate cola colarate revalorisation"
    " tauxderevalorisation tauxdindexation",
    "death_benefit": "deathbenefit capitaldeces",
    "endowment": "endowment maturitybenefit capitaldiffere",
    "reversion": "reversion reversionrate tauxdereversion tauxreversion spousereversion",
    "continuation": "continuation spousecontinuation",
    "has_spouse": "hasspouse joint jointlife dependantpresent",
}
_SHARES = "spouse dependant dependent survivor"  # "spouse_pct", whose unit is not part of its key


def _pairs(first: str, second: str) -> list[str]:
    return [joined for a, b in product(first.split(), second.split()) for joined in (a + b, b + a)]


def _aliases() -> dict[str, tuple[str, float]]:
    """Key -> (field, scale). Of two headings for one field, the earlier here is read."""
    listed = [(key(name), name, 1.0) for name in FIELDS]
    listed += [(alias, "amount", 1.0) for alias in _pairs(_YEARLY, _INCOME)]
    for name, aliases in _LIFE.items():
        listed += [(alias, name, 1.0) for alias in (*aliases.split(), *_pairs(_ANNUITANT, aliases))]
        listed += [(alias, f"spouse_{name}", 1.0) for alias in _pairs(_SPOUSE, aliases)]
    for name, aliases in _PERIODS.items():
        listed += [(alias, name, 1.0) for alias in (*aliases.split(), *_pairs(aliases, "years period annees ans"))]
        listed += [(alias, name, 1 / 12) for alias in _pairs(aliases, "months mois")]
    listed += [(alias, name, 1.0) for name, aliases in _HEADINGS.items() for alias in aliases.split()]
    listed += [(alias, "amount", 12.0) for alias in _pairs("monthly mensuel mensuelle", _INCOME)]
    found: dict[str, tuple[str, float]] = {}
    for alias, name, scale in listed:
        found.setdefault(alias, (name, scale))
    return found


_ALIASES = _aliases()
_RANKS = {alias: rank for rank, alias in enumerate(_ALIASES)}
_VALUE_WORDS = re.compile(
    r"\b(rat(e|ing)|taux|pct|percent|escal|index|inflat|cpi|rpi|lpi|increase|reval|palier|guarant|garant|certain|revers"
    r"|spous|conjoint|depend|surviv|joint|defer|differ|term|duree|duration|freq|timing|amount|montant|rente|pension"
    r"|benefit|lump|capital|bonus|refund|commut|premium|count\b|weight|status|statut|dead|death|dece|currency|devise"
    r"|start|effect|effet|retire|mort|smok|impair|health|form\b|overlap|proportion)"
)
_LABEL_WORDS = frozenset({"id", "code", "no", "number", "numero", "ref", "zip", "postcode", "phone", "column"})


@dataclass(frozen=True)
class Source:
    """Where a field comes from."""

    column: str | int | None = None  # a heading, or a position from 1
    scale: float | None = None
    values: Mapping[str, str] = field(default_factory=dict)  # replacements for the file's own codes
    default: str | None = None  # for empty cells, or for every row if there is no column


def _alias(name: str) -> tuple[str, float] | None:
    if key(name) in _SHARES.split() and re.search("%|pct|percent", name.lower()):
        return "reversion", 1.0
    return _ALIASES.get(key(name))


def is_header(names: list[str], mapping: Mapping[str, Source]) -> bool:
    mapped = {key(source.column): name for name, source in mapping.items() if isinstance(source.column, str)}
    found = {mapped.get(key(name)) or (_alias(name) or [""])[0] for name in names if name} - {""}
    return len(found) >= 2


def match_columns(table: Table, mapping: Mapping[str, Source]) -> dict[str, tuple[Column, float | None]]:
    """Each field's column, and what its numbers are multiplied by. The mapping comes before the headings."""
    matched: dict[str, tuple[Column, float | None]] = {}
    for name, source in mapping.items():
        if source.column is not None:
            matched[name] = (_mapped_column(table, source.column), source.scale)
    taken = [column for column, _ in matched.values()]
    for column in sorted(table.columns, key=lambda column: _RANKS.get(column.key, len(_RANKS))):
        if column in taken or not (alias := _alias(column.name)):
            continue
        name, scale = alias
        given = mapping.get(name)
        if given and (given.column is not None or given == Source()):
            continue
        if name not in matched:
            matched[name] = (column, given.scale if given and given.scale else None if scale == 1 else scale)
        elif name != "policy_id" and (matched[name][0].key != key(name) or column.key == key(name)):
            raise table.error(
                f"columns {shown(matched[name][0].name)} and {shown(column.name)} could both be {name}. Choose in"
                f' `mapping`, by heading or position: {{"{name}": {table.columns.index(column) + 1}}}',
                field="mapping",
            )
    return dict(sorted(matched.items(), key=lambda item: table.columns.index(item[1][0])))


def _mapped_column(table: Table, wanted: str | int) -> Column:
    if isinstance(wanted, int):
        found = table.columns[wanted - 1 : wanted]
    else:
        found = [column for column in table.columns if column.name == wanted]
        found = found or [column for column in table.columns if column.name and column.key == key(wanted)]
    if len(found) != 1:
        raise table.error(f"`mapping` names the column {wanted!r}, of which there are {len(found)}", field="mapping")
    return found[0]


def may_change_value(heading: str, sample: list[str]) -> bool:
    """Whether a column that was not understood looks like a term of the contract rather than a label."""
    parts = words(re.sub("(?<=[a-z])(?=[A-Z])", " ", heading))
    if _VALUE_WORDS.search(" ".join(parts)) or _alias(heading) not in (None, ("policy_id", 1)):
        return True
    figures = [re.fullmatch(r"[-+\d.,/% ]+|true|false|yes|no|[yn]|oui|non", text.lower()) for text in sample if text]
    return bool(figures) and all(figures) and not _LABEL_WORDS.intersection(parts)
