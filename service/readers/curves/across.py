"""A curve with a column for each maturity, and a row for each date or each named curve."""

from dataclasses import dataclass, replace

import numpy as np

from service.readers.curves import publishers, selecting
from service.readers.curves.quotes import Conventions, CurveChoices, Quotes, quotes_of
from service.readers.curves.selecting import at, has_value, holds_figures
from service.readers.curves.tenors import bare_number, bare_unit, is_maturity_heading, parse_tenor, tenor_within
from service.readers.curves.units import looks_like_percent, read_rates
from service.readers.curves.wording import conventions_of, is_other_figure
from service.readers.headings import key, split_unit
from service.readers.tabular import Column, Table
from service.readers.values import DateOrder, shown


@dataclass(frozen=True)
class _Curve:
    """The columns of one curve, each with its maturity in years."""

    name: str
    years: dict[Column, float]
    published: Conventions | None = None


def is_header(names: list[str]) -> bool:
    """Two tenors or publishers' codes; or two numbers, in a row that says that they are maturities or has a date."""
    headings = [split_unit(name)[0] for name in names if name]
    if sum(bool(publishers.coded_series(name) or tenor_within(name)) for name in headings) > 1:
        return True
    numbers = sum(bare_number(name) is not None for name in headings)
    has_date = any(key(name) in selecting.DATE for name in headings)
    return numbers > 1 and (has_date or (numbers == len(headings) - 1 and is_maturity_heading(headings[0])))


def read_across(table: Table, choices: CurveChoices) -> Quotes:
    curves = _mapped_curve(table, choices) if choices.maturity_columns else _curves(table, choices)
    dates = selecting.date_column(table, choices.mapping.get("date"), by_values=True)
    curve, wanted = _choose_curve(table, curves, choices)
    _note_unread(table, curves, dates)
    table = rows_with_data(table, list(curve.years), dates)

    name = curve.name or None
    keys = [at(table, dates)] if dates else []
    every_rate = [at(table, column) for one in curves for column in one.years]
    names = table.find(selecting.CURVE_NAME) or selecting.naming_column(table, keys, every_rate)
    names = names or (None if dates else _row_labels(table, every_rate))
    if names:
        table, name = selecting.rows_named(names, wanted, "curve")
    elif wanted is not None:
        raise table.error("there is one curve for each date, so there is no `curve` to choose", "curve")

    whole = [at(table, column) for column in curve.years]
    label = curve.name if dates else f"{curve.name} {name or ''}"
    said = curve.published or conventions_of(table, label, [name or "", *_shared_upper_rows(whole)], choices)
    if publishers.is_bank_of_england(table):
        said = publishers.bank_of_england(table)
    elif dates and publishers.has_treasury_headings(whole) and said.type != "zero":
        said = _treasury_or_not(whole, at(table, dates), said, choices)
    if dates is None:
        day = choices.day or selecting.date_in_titles(table)
    else:
        order: DateOrder | None = "month_first" if said is publishers.TREASURY else None
        table, day = selecting.on_date(at(table, dates), whole, choices.day, order)
    if len(table.rows) > 1:
        both = f"are both for {day}" if dates else "both hold a curve"
        raise table.ask(f"rows {table.rows[0]} and {table.rows[1]} {both}", "rows", map(str, table.rows[:20]))

    rates = np.concatenate(read_rates([at(table, column) for column in whole], whole, said.divisor))
    quotes = quotes_of(table, np.array(list(curve.years.values())), rates, said, choices)
    return replace(quotes, curve=name, day=day)


def _mapped_curve(table: Table, choices: CurveChoices) -> list[_Curve]:
    tenors = {column: str(tenor) for column, tenor in choices.maturity_columns.items()}
    unit = bare_unit(table, tenors.values(), ["years"], choices)
    try:
        return [_Curve("", {table.column(name, "rate"): parse_tenor(text, unit) for name, text in tenors.items()})]
    except ValueError as error:
        raise table.error(f"in `maturity_columns`, {error}", "maturity_columns") from None


def _curves(table: Table, choices: CurveChoices) -> list[_Curve]:
    """The columns, grouped by a publisher's code or by the words beside their tenors."""
    headings = {column: split_unit(column.name)[0] for column in table.columns}
    labels = [column.name for column in table.columns if is_maturity_heading(column.name)]
    numbered = [column for column, heading in headings.items() if bare_number(heading) is not None]
    labels += [text for column in numbered[:1] for text in (column.name, *filter(is_maturity_heading, column.over))]
    unit = bare_unit(table, headings.values(), labels, choices)
    curves: dict[str, _Curve] = {}
    for column, heading in headings.items():
        published = None
        if coded := publishers.coded_series(heading):
            years, name, published = coded
        elif within := tenor_within(heading):
            years, name = within
        elif (number := bare_number(heading)) is not None:
            years, name = number * unit, ""
        else:
            continue
        curves.setdefault(name, _Curve(name, {}, published)).years[column] = years
    several = [curve for curve in curves.values() if len(curve.years) > 1 or curve.published]
    return [part for curve in several or curves.values() for part in _split_by_upper_rows(curve)]


def _split_by_upper_rows(curve: _Curve) -> list[_Curve]:
    """Where maturities come round again, the header's upper rows may name the curves."""
    if len(set(curve.years.values())) == len(curve.years):
        return [curve]
    parts: dict[str, _Curve] = {}
    for column, years in curve.years.items():
        name = " ".join([*column.over, curve.name]).strip()
        parts.setdefault(name, _Curve(name, {}, curve.published)).years[column] = years
    if any(len(set(part.years.values())) < len(part.years) for part in parts.values()):
        table = next(iter(curve.years)).table
        raise table.ask("several columns are headed by the same maturity", "maturity_columns")
    return list(parts.values())


def _choose_curve(table: Table, curves: list[_Curve], choices: CurveChoices) -> tuple[_Curve, str | None]:
    """The curve, and the caller's `curve` if it is left to choose among rows."""
    if len(curves) == 1:
        is_named = bool(choices.curve and curves[0].name and key(choices.curve) == key(curves[0].name))
        return curves[0], None if is_named else choices.curve
    likely = curves
    if choices.curve is None:
        # A publisher's zero and par series are two views of one curve.
        kind = choices.type or "zero"
        likely = [curve for curve in curves if not curve.published or curve.published.type == kind]
        likely = [curve for curve in likely if not is_other_figure(curve.name)] or curves
    names = [curve.name or "unnamed" for curve in likely]
    chosen = likely[selecting.choose(table, names, choices.curve, "curve")]
    if choices.curve is None:
        others = ", ".join(curve.name or "unnamed" for curve in curves if curve is not chosen)
        table.reading.warn(f"{table.sheet.label} also has these, which `curve` can choose: {others[:200]}.")
    return chosen, None


def _note_unread(table: Table, curves: list[_Curve], dates: Column | None) -> None:
    """Figures under a heading that is no maturity may be a rate that the curve then lacks."""
    if any(curve.published for curve in curves):
        return
    placed = {dates, *(column for curve in curves for column in curve.years)}
    unread = [c for c in table.columns if c not in placed and holds_figures(c) and not is_maturity_heading(c.name)]
    if unread:
        headings = ", ".join(shown(column.name) if column.name else str(column.position) for column in unread[:10])
        table.reading.caution(
            f"{table.sheet.label}: these columns hold figures and were not read: {headings}. "
            "If they are rates of the curve, list every column in `maturity_columns`."
        )


def rows_with_data(table: Table, rates: list[Column], dates: Column | None) -> Table:
    kept = has_value(rates)
    if dates:
        kept |= ~dates.blank()
    if dates and is_maturity_heading(dates.name):
        # Under its maturities the Bank of England has a row of formulas, or the same maturities in another unit.
        is_dated = dates.parse(lambda text: text[0].isdigit()) == 1
        leading = np.cumsum(is_dated) == 0
        for row in table.rows[leading & kept][:5]:
            table.reading.warn(f"{table.sheet.label}: row {row} has no date, and was left out.")
        kept &= ~leading
    if not kept.any():
        raise table.error("there are no rates")
    return table.select(kept)


def _row_labels(table: Table, rates: list[Column]) -> Column | None:
    """The words that name a lone row, as "Zero rate" under "Maturity"."""
    return next((c for c in table.columns if c not in rates and not c.blank().any() and not holds_figures(c)), None)


def _shared_upper_rows(columns: list[Column]) -> list[str]:
    return [text for text in columns[0].over if all(text in column.over for column in columns)]


def _treasury_or_not(rates: list[Column], dates: Column, said: Conventions, choices: CurveChoices) -> Conventions:
    """The conventions of a file with the US Treasury's headings."""
    table = dates.table
    if publishers.is_treasury(rates, dates):
        return publishers.TREASURY
    kind = choices.type or said.type
    if kind is None and not table.reading.rate_unit:
        cause = "the headings are like the US Treasury's, but the file is not. Say what its rates are"
        raise table.ask(cause, "type", ["zero", "par"])
    divisor = 100 if looks_like_percent(rates) and not rates[0].divisor else None
    if kind == "zero":
        return Conventions("zero", said.compounding, divisor)
    if not (kind and (choices.compounding or said.compounding)):
        table.reading.caution(
            f"{table.sheet.label} is headed like a file of the US Treasury, so its rates were taken as par rates with "
            "half-yearly coupons. Set `type` and `compounding` to say what they are."
        )
    return Conventions("par", choices.compounding or said.compounding or "semiannual", divisor)
