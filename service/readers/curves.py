"""Yield curves: a column of maturities, or a column for each; EIOPA's, the US Treasury's and the ECB's files."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Literal, get_args

import numpy as np

from service.actuarial.interest.bootstrap import Compounding
from service.actuarial.types import Floats
from service.errors import InputError
from service.readers.headings import key, split_unit
from service.readers.locating import find_table
from service.readers.sheets import File, Reading, Sheet, read_sheets
from service.readers.tabular import MISSING, Column, Table, rates
from service.readers.values import DateOrder, parse_date, parse_number, shown, words

RateType = Literal["zero", "par"]
DATE = ("date", "observationdate", "timeperiod", "asof", "asofdate", "valuationdate", "curvedate", "jour")
# Bare numbers above this are more likely percents than decimals.
PLAUSIBLE_RATE = 0.15

_MATURITY = re.compile(
    r"(maturity|maturities|maturite|tenor|term|echeance|duree|years?|t)(in|en)?(years|ans|annees|months|mois)?"
)
_UNITS_A_YEAR = {"d|days?|j|jours?": 365, "w|wks?|weeks?|semaines?": 365 / 7, "m|mos?|months?|mois": 12}
_YEARS = "y|yrs?|years?|a|ans?"
_EIOPA_SHEET = "rfrspotnova"
_EIOPA_COUNTRIES = {"usd": "us", "gbp": "uk", "gb": "uk", "chf": "ch", "jpy": "jp", "cad": "ca", "aud": "au"}
_EIOPA_COUNTRIES |= {"dkk": "dk", "nok": "no", "sek": "se", "pln": "pl", "czk": "cz", "huf": "hu"}


@dataclass(frozen=True)
class Quotes:
    """One curve's rates as decimals, by rising maturity, and what its file says of them."""

    maturities: Floats
    rates: Floats
    type: RateType | None = None
    compounding: Compounding | None = None
    curve: str | None = None
    day: date | None = None
    ufr: float | None = None
    alpha: float | None = None
    last_liquid_point: float | None = None
    volatility_adjustment: float | None = None  # that the rates hold
    basic: "Quotes | None" = None  # the same curve without it


def parse_tenor(text: str, bare_unit: float = 1) -> float:
    """Years, from 10, 0.5, 6M, "3 Mo", 1Y6M or "2 ans"."""
    bare = text[:40].lower().strip()
    if bare in ("on", "o/n", "overnight"):
        return 1 / 365
    parts = re.findall(r"(\d+(?:[.,]\d+)?)[ -]*([a-z]+) *", bare)
    if not parts or not re.fullmatch(r"(\d+([.,]\d+)?[ -]*[a-z]+ *){1,2}", bare):
        years = parse_number(text, small=True) * bare_unit
    else:
        units = [
            next((n for u, n in (_UNITS_A_YEAR | {_YEARS: 1}).items() if re.fullmatch(u, unit)), 0) for _, unit in parts
        ]
        if not all(units):
            raise ValueError(f"{shown(text)} is not a maturity: write years, or a tenor such as 6M")
        years = sum(parse_number(number, small=True) / unit for (number, _), unit in zip(parts, units, strict=True))
    if not 0 < years <= 200:
        raise ValueError(f"{shown(text)} is not a maturity above 0 and up to 200 years")
    return years


def _tenor(heading: str) -> float | None:
    try:
        return parse_tenor(split_unit(heading)[0])
    except ValueError:
        return None


def is_treasury(table: Table) -> bool:
    tenors = [name for name in table.names if _tenor(name)]
    return bool(tenors) and all(re.fullmatch(r"[\d.]+[ _]+(mo|month|yr)", name.lower()) for name in tenors)


def _is_header(names: list[str]) -> bool:
    keys = [key(name) for name in names if name]
    by_row = any(map(_MATURITY.fullmatch, keys)) and len(keys) > 1 and not all(map(_tenor, filter(None, names[1:])))
    by_column = not set(DATE).isdisjoint(keys) and sum(bool(_tenor(name)) for name in names) > 1
    return by_row or by_column or {"datatypefm", "obsvalue"} <= set(keys)


def read_curve(file: File, reading: Reading, curve: str | None, day: date | None) -> Quotes:
    sheets = read_sheets(file, reading)
    for sheet in sheets:
        if (len(sheets) == 1 or key(sheet.name) == _EIOPA_SHEET) and (table := _eiopa_table(sheet, reading)):
            quotes = _eiopa(table, curve, day)
            if quotes.volatility_adjustment and key(sheet.name) == "rfrspotwithva":
                quotes = replace(quotes, basic=read_curve(file, replace(reading, sheet=None), quotes.curve, day))
            return quotes
    tables = [table for sheet in sheets if (table := find_table(sheet, reading, _is_header))]
    if not tables:
        raise InputError(
            f"{file.name} has no header that is understood. It needs a `maturity` column and one of rates, or a `date`"
            " column and one for each maturity. The history of a single rate goes to /v1/rate-histories.",
            field="file",
        )
    if len(tables) > 1:
        names = ", ".join(table.sheet.name for table in tables)
        raise InputError(f"{file.name} has curves on several sheets ({names}). Choose with `sheet`.", field="sheet")
    table = tables[0]
    if not len(table.rows):
        raise table.error("there are no rates under the header")
    maturity = next((column for column in table.columns if _MATURITY.fullmatch(column.key)), None)
    read = _ecb if table.find(["datatypefm"]) else _by_row if maturity else _by_column
    return read(table, curve, day)


def choose(table: Table, names: Sequence[str], wanted: str | None, field: str) -> int:
    """The position of the name asked for, or of the only one."""
    if not names:
        raise table.error("there is no column of rates")
    found = [i for i, name in enumerate(names) if wanted is None or key(name) == key(wanted)]
    if len(found) != 1:
        asked = f"there is no single {shown(wanted)}" if wanted else "there is more than one to read"
        raise table.error(f"{asked}. Set `{field}` to one of: {', '.join(names[:100])}", field)
    return found[0]


def in_percent(columns: Sequence[Column]) -> list[Floats]:
    """The rates of a format that is known to be in percent, unless the user says otherwise."""
    if columns[0].table.reading.rate_unit:
        return rates(columns, PLAUSIBLE_RATE, MISSING)
    return [column.scaled(100, missing=MISSING) for column in columns]


def _on_date(table: Table, day: date | None, order: DateOrder | None = None) -> tuple[Table, date | None]:
    column = table.find(DATE)
    if column is None:
        return table, day
    days = column.require().dates(order=order)
    table.check()
    held = [date(1970, 1, 1) + timedelta(number) for number in np.unique(days)]
    if day is None and len(held) > 1:
        table.reading.warn(f"{table.sheet.label} has {len(held):,} dates. The latest was read; set `date` for another.")
    if day is not None and day not in held:
        nearest = min(held, key=lambda one: abs(one - day))
        raise table.error(f"there is no curve on {day}; the nearest is on {nearest}", "date")
    chosen = day or held[-1]
    return table.select(days == (chosen - date(1970, 1, 1)).days), chosen


def _of_curve(table: Table, column: Column, curve: str | None) -> tuple[Table, str]:
    texts = column.texts()
    names = list(dict.fromkeys(texts))
    name = names[choose(table, names, curve, "curve")]
    return table.select(np.array(texts, dtype=object) == name), name


def _quotes(table: Table, maturities: Floats, values: Floats) -> Quotes:
    table.check()
    given = ~np.isnan(values)
    if not given.any():
        raise table.error("there are no rates")
    if not given.all():
        missing = ", ".join(f"{maturity:.3g}" for maturity in maturities[~given][:20])
        table.reading.warn(f"{table.sheet.label} has no rate at these maturities, which are interpolated: {missing}.")
    order = np.argsort(maturities[given], kind="stable")
    return Quotes(maturities[given][order], values[given][order])


def _by_column(table: Table, curve: str | None, day: date | None) -> Quotes:
    if curve is not None:
        raise table.error("there is one curve for each date, so there is no `curve` to choose", "curve")
    treasury = is_treasury(table)
    table, day = _on_date(table, day, "month_first" if treasury else None)
    if len(table.rows) > 1:
        raise table.error(f"rows {table.rows[0]} and {table.rows[1]} are both for {day}")
    columns = [column for column in table.columns if _tenor(column.name)]
    values = in_percent(columns) if treasury else rates(columns, PLAUSIBLE_RATE, MISSING)
    quotes = _quotes(table, np.array([_tenor(column.name) for column in columns]), np.concatenate(values))
    return replace(quotes, day=day, type="par", compounding="semiannual") if treasury else replace(quotes, day=day)


def _by_row(table: Table, curve: str | None, day: date | None) -> Quotes:
    name = None
    if names := table.find(("curve", "currency", "courbe", "devise")):
        (table, name), curve = _of_curve(table, names, curve), None
    table, day = _on_date(table, day)
    maturity = next(column for column in table.columns if _MATURITY.fullmatch(column.key))
    others = [
        c
        for c in table.columns
        if c.name and c is not maturity and c.key not in DATE and c.name != (names and names.name)
    ]
    named = [c for c in others if re.search("rate|yield|taux|zero|spot|^par|swap|discount|^df$", c.key)]
    candidates = others if curve else named or others
    column = candidates[choose(table, [c.name for c in candidates], curve, "curve")]
    in_months = re.search("months|mois", maturity.key)
    maturities = maturity.require().parse(lambda text: parse_tenor(text, 1 / 12 if in_months else 1))
    said = set(words(column.name))
    if said & {"forward", "forwards", "fwd"}:
        raise table.error(f"column {shown(column.name)} holds forward rates; send zero or par rates")
    if column.key in ("df", "discount", "discountfactor", "discountfactors"):
        factors = column.scaled(1, missing=MISSING)
        column.fault((factors <= 0) | (factors > 5), "is not a discount factor")
        table.check()
        quotes = _quotes(table, maturities, np.expm1(-np.log(factors) / maturities))
        return replace(quotes, type="zero", compounding="annual", curve=name, day=day)
    quotes = _quotes(table, maturities, rates([column], PLAUSIBLE_RATE, MISSING)[0])
    kind, compounding = _conventions(table, column)
    return replace(quotes, type=kind, compounding=compounding, curve=name or column.name, day=day)


def _conventions(table: Table, column: Column) -> tuple[RateType | None, Compounding | None]:
    """What the heading of the rates, or a column beside them, says of their type and compounding."""
    beside = [table.find([name]) for name in ("type", "instrument", "compounding")]
    said = " ".join(words(" ".join([column.name, *{text for one in beside if one for text in one.texts()}])))
    patterns: dict[RateType, str] = {"zero": "zero|spot|zc", "par": "par(?! an)|swaps?|bonds?"}
    kinds = [kind for kind, pattern in patterns.items() if re.search(rf"\b({pattern})\b", said)]
    said = said.replace("semi annual", "semiannual")
    compoundings = [name for name in get_args(Compounding) if re.search(rf"\b{name}", said)]
    if not compoundings and re.search(r"continuous(ly)? compound", table.title, re.IGNORECASE):
        compoundings = ["continuous"]
    if len(compoundings) > 1:
        raise table.error(f"the rates mix {' and '.join(compoundings)} compounding, and a curve has one")
    return kinds[0] if len(kinds) == 1 else None, compoundings[0] if compoundings else None


def _ecb(table: Table, curve: str | None, day: date | None) -> Quotes:
    """The data portal's export: spot rates are the series SR_3M to SR_30Y, beside others of forwards and parameters."""
    name = None
    if issuers := table.find(["instrumentfm"]):
        table, name = _of_curve(table, issuers, curve)
    table = table.select(_needed(table, "datatypefm").parse(lambda text: text.upper().startswith("SR_")) == 1)
    if not len(table.rows):
        raise table.error("there are no spot rates (series SR_...)")
    table, day = _on_date(table, day)
    maturities = _needed(table, "datatypefm").parse(lambda text: parse_tenor(text[3:]))
    quotes = _quotes(table, maturities, in_percent([_needed(table, "obsvalue")])[0])
    return replace(quotes, type="zero", compounding="continuous", curve=name, day=day)


def _needed(table: Table, wanted: str) -> Column:
    column = table.find([wanted])
    if column is None:
        raise table.error("a file of the ECB needs the columns DATA_TYPE_FM and OBS_VALUE")
    return column


def _eiopa_table(sheet: Sheet, reading: Reading) -> Table | None:
    labels = {key(cell) for index in range(min(sheet.height, 12)) for cell in sheet.row(index)[:2]}
    return find_table(sheet, reading, lambda names: "Euro" in names) if {"llp", "ufr", "alpha"} <= labels else None


def _eiopa(table: Table, curve: str | None, day: date | None) -> Quotes:
    """A column for each currency: a code such as EUR_31_12_2025_SWP..., the parameters, then 150 annual zero rates."""
    if table.reading.rate_unit not in (None, "decimal"):
        raise table.error("EIOPA's rates are decimals, though they are displayed in percent", "rate_unit")
    first = table.names.index("Euro")
    labels, columns = table.columns[max(first - 1, 0)], [column for column in table.columns[first:] if column.name]
    codes = [column.texts()[0].lower().split("_") for column in columns]
    wanted = _EIOPA_COUNTRIES.get((curve or "").lower(), (curve or "").lower())
    by_code = [column.name for column, code in zip(columns, codes, strict=True) if wanted and code[0] == wanted]
    index = choose(table, [column.name for column in columns], by_code[0] if by_code else curve, "curve")
    dated = re.fullmatch(r"\d\d?/\d\d?/\d{4}", text := "/".join(codes[index][1:4]))
    cells = dict(zip(map(key, labels.texts()), columns[index].texts(), strict=True))
    try:
        published = parse_date(text, "day_first") if dated else day
        llp, ufr, alpha, va = (
            parse_number(cells[k], small=True) if cells.get(k) else None for k in ("llp", "ufr", "alpha", "va")
        )
    except ValueError as error:
        raise table.error(f"in the parameters of {columns[index].name}, {error}") from None
    if day not in (None, published):
        raise table.error(f"the curves are those of {published}, not {day}", "date")
    body = table.select(labels.parse(str.isdecimal) == 1)
    values = body.columns[table.columns.index(columns[index])]
    maturities = body.columns[table.columns.index(labels)].parse(parse_tenor)
    quotes = _quotes(body, maturities, rates([values], 1, MISSING)[0])
    ufr = None if ufr is None else round(ufr / 100, 10)
    alpha = None if alpha is None else round(alpha, 10)
    return Quotes(
        quotes.maturities,
        quotes.rates,
        "zero",
        "annual",
        values.name,
        published,
        ufr,
        alpha,
        llp,
        round(va / 1e4, 10) if va else None,
    )
