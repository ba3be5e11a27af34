"""Which sheet holds the curve, and in which layout."""

from service.readers.curves import across, down, ecb, publishers, selecting
from service.readers.curves.eiopa import read_eiopa
from service.readers.curves.quotes import CurveChoices, Quotes
from service.readers.curves.tenors import bare_number, is_maturity_heading
from service.readers.header import IsHeader
from service.readers.headings import key
from service.readers.locating import find_tables, only_table
from service.readers.questions import QuestionError
from service.readers.sheets import File, Reading, Sheet, read_sheets
from service.readers.tabular import Table

_COLUMNS_OF_A_CURVE = {"maturity", "rate", "discount_factor"}
_PREAMBLE_ROWS = 30


def read_curve(file: File, reading: Reading, choices: CurveChoices) -> Quotes:
    sheets = read_sheets(file, reading)
    if not choices.maturity_columns and (quotes := read_eiopa(file, sheets, reading, choices)):
        return quotes
    table = one_table(_tables(file, sheets, reading, choices), "curves")
    if not len(table.rows):
        raise table.error("there are no rates under the header")
    if choices.maturity_columns:
        return across.read_across(table, choices)
    if _COLUMNS_OF_A_CURVE & choices.mapping.keys():
        return down.read_down(table, choices)
    if ecb.is_header(table.names):
        return ecb.read_ecb(table, choices)
    if across.is_header(table.names) and not _has_maturities_down(table):
        return across.read_across(table, choices)
    _refuse_history(table)
    return down.read_down(table, choices)


def one_table(tables: list[Table], holding: str) -> Table:
    """Of the Bank of England's sheets of forward and spot rates, the whole spot curve. Otherwise the only table."""
    if all(map(publishers.is_bank_of_england, tables)):
        spot = [table for table in tables if "spot" in table.title and "short end" not in table.title]
        if len(spot) == 1:
            for table in tables:
                table.sheet.account.dismissed = True
            return spot[0]
    return only_table(tables, holding)


def coded_header(sheets: list[Sheet]) -> IsHeader | None:
    """The test for a row of publishers' codes, if there is one. The descriptions above it name maturities too."""

    def is_coded(names: list[str]) -> bool:
        return any(key(name) in selecting.DATE for name in names) and any(map(publishers.coded_series, names))

    rows = (sheet.row(index) for sheet in sheets for index in range(min(sheet.height, _PREAMBLE_ROWS)))
    return is_coded if any(map(is_coded, rows)) else None


def _is_header(names: list[str]) -> bool:
    headings = [name for name in names if name]
    # "Year, 2025" above a table is no header.
    down_a_column = any(map(is_maturity_heading, headings)) and sum(bare_number(name) is None for name in headings) > 1
    return down_a_column or across.is_header(names) or ecb.is_header(names)


def _tables(file: File, sheets: list[Sheet], reading: Reading, choices: CurveChoices) -> list[Table]:
    mapped = [*choices.mapping.values(), *choices.maturity_columns]
    # Naming any column has a table found by its shape, whose values may then tell what its headings do not.
    tables = find_tables(sheets, reading, coded_header(sheets) or _is_header, mapped or [1])
    if not tables:
        raise QuestionError(
            f"{file.name} has no table that is understood. It needs a column of maturities and one of rates, or a "
            "column for each maturity. To name them, give `rows` and `mapping`",
            "mapping",
        )
    return tables


def _has_maturities_down(table: Table) -> bool:
    """As under `maturity, 3M swaps, 6M swaps`, where the tenors in the headings name curves."""
    headed = [column for column in table.columns if is_maturity_heading(column.name)]
    return any(down.could_be_maturities(column) and len(set(column.texts())) > 1 for column in headed)


def _refuse_history(table: Table) -> None:
    if table.find(selecting.DATE) and not down.maturity_columns(table):
        raise table.ask(
            "there are dates but no maturities. The history of a single rate goes to /v1/rate-histories. For a curve, "
            "name its `maturity` column, or give each column's maturity in `maturity_columns`",
            "mapping",
            {c.label: {"maturity": c.position} for c in table.columns if down.could_be_maturities(c)},
        )
