"""A workbook whose formulas already call this service."""

from io import BytesIO
from typing import Annotated, Any

from anyio import to_thread
from fastapi import APIRouter, Query, Request, Response

from service.features.assumptions.bases.assumptions import load_basis
from service.features.common.routes import requires
from service.reports.workbook import MEDIA_TYPE, new_workbook
from service.settings import settings
from service.storage import keys

router = APIRouter(tags=["spreadsheets"])

_NOTE = (
    "Change the shaded cells. The formulas need Excel for Windows, or LibreOffice Calc, with external content enabled. "
    "Ctrl+Alt+F9 (in Calc, Ctrl+Shift+F9) asks the service again."
)
# Parameter, first value, hint.
_TERMS: list[tuple[str, Any, str]] = [
    ("sex", "M", "M or F"),
    ("age", 65, "Or a birth date"),
    ("birth_date", None, ""),
    ("amount", 12000, "Yearly income; or a premium"),
    ("premium", None, "To solve for the income"),
    ("frequency", 12, "1, 2, 4 or 12 payments a year"),
    ("timing", "arrears", "arrears or advance"),
    ("deferral_years", None, ""),
    ("term_years", None, "Empty for life"),
    ("guarantee_years", None, ""),
    ("escalation", None, "3%"),
    ("mortality_multiplier", None, "150%"),
    ("spouse_sex", None, "Empty for a single life"),
    ("spouse_age", None, ""),
    ("reversion", None, "60%"),
]
_FIRST_TERM_ROW = 12
_POLICY = {name: f"Quote!$B${row}" for row, (name, _, _) in enumerate(_TERMS, _FIRST_TERM_ROW)}
_CELLS = _POLICY | {"valuation_date": "valuation_date"}
_BINARY = {"schema": {"type": "string", "format": "binary"}}
_GRID_AGES = range(55, 96)
_MONEY, _FACTOR = "#,##0.00", "0.000000"


@router.get("/workbook", response_class=Response, responses={200: {"content": {MEDIA_TYPE: _BINARY}}})
@requires("quote")
async def get_workbook(
    request: Request,
    basis: Annotated[str, Query(max_length=120, description="The basis that the workbook starts on")] = "demo",
) -> Response:
    """A starter workbook for Excel or LibreOffice Calc. It holds no key: there is a cell for one."""
    caller = keys.caller.get()
    if caller and caller.bases and "basis" not in request.query_params:
        basis = caller.bases[0]
    await load_basis.get(basis, "basis")
    scheme = "https" if request.headers.get("x-forwarded-proto") == "https" else request.scope["scheme"]
    host = request.headers.get("x-forwarded-host", "").partition(",")[0] or request.headers.get("host", "localhost")
    content = await to_thread.run_sync(_build, f"{scheme}://{host}{settings().path_prefix}", basis)
    return Response(content, 200, {"Content-Disposition": 'attachment; filename="viager.xlsx"'}, MEDIA_TYPE)


def _joined(*names: str) -> str:
    # Calc cannot encode an empty cell, and would encode a number as it is shown, rounded, unless it is made text first.
    return "".join(f'&IF({_CELLS[name]}="","","&{name}="&_xlfn.ENCODEURL({_CELLS[name]}&""))' for name in names)


def _call(route: str, more: str, *, dated: bool = True) -> str:
    return f'_xlfn.WEBSERVICE(service_url&"/v1/{route}?"&common{"&dated" if dated else ""}{more})'


def _as_number(cell: str) -> str:
    """The figure, or else the service's reason for giving none."""
    return f'=IF(LEFT({cell},1)="#",{cell},_xlfn.NUMBERVALUE({cell},decimal_mark))'


def _build(url: str, basis: str) -> bytes:
    buffer = BytesIO()
    with new_workbook(buffer, in_memory=True) as book:
        sheets = [book.add_worksheet(name) for name in ("Quote", "Factors", "Calls")]
        _add_inputs(book, sheets[0], url, basis)
        _add_figures(book, sheets[0], sheets[2])
        _add_grid(book, sheets[1], sheets[2])
    return buffer.getvalue()


def _heading(book: Any, sheet: Any, cell: str, *words: str) -> None:
    sheet.write_row(cell, words, book.add_format({"bold": True, "bottom": 1}))


def _add_inputs(book: Any, sheet: Any, url: str, basis: str) -> None:
    def entry(row: int, label: str, value: Any, hint: str) -> None:
        shape = "yyyy-mm-dd" if label.endswith("date") else "0.00%" if hint.endswith("%") else "General"
        shaded = book.add_format({"bg_color": "#FFF6D5", "border": 4, "align": "left", "num_format": shape})
        sheet.write_string(f"A{row}", label.replace("_", " ").capitalize())
        sheet.write(f"B{row}", value, shaded)
        sheet.write_string(f"C{row}", f"Such as {hint}" if hint.endswith("%") else hint, grey)

    grey = book.add_format({"font_color": "#666666"})
    for column, width in enumerate((22, 28, 34, 32, 16)):
        sheet.set_column(column, column, width)
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 1)
    sheet.write("A1", "Viager: life annuity quote", book.add_format({"bold": True, "font_size": 16}))
    sheet.merge_range("A2:E3", _NOTE, book.add_format({"font_color": "#666666", "text_wrap": True, "valign": "top"}))
    _heading(book, sheet, "A5", "Service", "")
    connection = {
        "service_url": ("Address", url, ""),
        "quote_key": ("Key", None, "Of scope quote, once keys exist"),
        "basis_name": ("Basis", basis, "A name, or name@version"),
        "valuation_date": ("Valuation date", None, "Empty for today"),
    }
    for row, (name, line) in enumerate(connection.items(), 6):
        entry(row, *line)
        book.define_name(name, f"=Quote!$B${row}")
    _heading(book, sheet, f"A{_FIRST_TERM_ROW - 1}", "Policy", "")
    for row, line in enumerate(_TERMS, _FIRST_TERM_ROW):
        entry(row, *line)


def _add_figures(book: Any, sheet: Any, calls: Any) -> None:
    """Each call stands on the sheet `Calls`. A formula is saved without a value, so it is computed on opening."""
    calls.set_column("A:A", 34)
    calls.set_column("B:B", 120)
    # A number joined to text takes the user's decimal mark, and a date becomes a serial number of either system.
    pieces = {
        "decimal_mark": "MID(1/2,2,1)",
        "common": '"errors=text&decimal="&IF(decimal_mark=",","comma","point")&"&basis="&_xlfn.ENCODEURL(basis_name)'
        '&IF(quote_key="","","&key="&quote_key)',
        "dated": '"&date_system="&IF(DATE(1904,1,2)=1,1904,1900)' + _joined("valuation_date"),
        "policy": _joined(*_POLICY)[1:],
    }
    for row, (name, formula) in enumerate(pieces.items(), 1):
        calls.write_string(f"A{row}", name)
        calls.write_formula(f"B{row}", formula, None, "")
        book.define_name(name, f"=Calls!$B${row}")

    def quoted(field: str) -> str:
        return _call("quotes", f'&policy&"&field={field}"')

    life = _joined("sex", "age", "birth_date", "mortality_multiplier")
    year = '&"&age=65&year="&YEAR(IF(valuation_date="",TODAY(),valuation_date))'
    figures = {
        "Annuity factor": (quoted("annuity_factor"), _FACTOR),
        "Yearly income": (quoted("amount"), _MONEY),
        "Net present value": (quoted("present_value"), _MONEY),
        "Gross premium": (quoted("premium"), _MONEY),
        "Life expectancy, years": (_call("life-expectancies", life), "0.00"),
        "Death probability at 65": (_call("death-probabilities", _joined("sex") + year, dated=False), _FACTOR),
        "Discount factor at 10 years": (_call("discount-factors", '&"&maturity=10"', dated=False), _FACTOR),
    }
    _heading(book, sheet, "D5", "Result", "")
    for row, (label, (call, shape)) in enumerate(figures.items(), 6):
        for page, column in ((sheet, "D"), (calls, "A")):
            page.write_string(f"{column}{row}", label)
        calls.write_formula(f"B{row}", call, None, "")
        sheet.write_formula(f"E{row}", _as_number(f"Calls!B{row}"), book.add_format({"num_format": shape}), "")
    sheet.merge_range("D14:E20", "", wrapped := book.add_format({"text_wrap": True, "valign": "top", "italic": True}))
    # An error shows here in full. The warnings come as XML, since there may be none.
    warnings = f'IFERROR(_xlfn.FILTERXML({quoted("warnings&format=xml")},"//warnings"),"")'
    sheet.write_formula("D14", f'=IF(LEFT(Calls!B6,1)="#",Calls!B6,{warnings})', wrapped, "")


def _add_grid(book: Any, sheet: Any, calls: Any) -> None:
    """One call fetches the whole grid, and each cell picks its factor from the XML."""
    ages = f'&"&format=xml&first_age={_GRID_AGES[0]}&last_age={_GRID_AGES[-1]}"'
    shared = _joined("frequency", "timing", "deferral_years", "term_years", "guarantee_years", "escalation")
    calls.write_string("A14", "Factors")
    calls.write_formula("B14", _call("annuity-factors", ages + shared), None, "")
    book.define_name("grid", "=Calls!$B$14")
    sheet.set_column("A:C", 14)
    sheet.write_string("A1", "Single-life annuity factors, on the basis and payment terms of the sheet Quote")
    _heading(book, sheet, "A3", "Age", "Male", "Female")
    shape = book.add_format({"num_format": _FACTOR})
    for row, age in enumerate(_GRID_AGES, 4):
        sheet.write_number(f"A{row}", age)
        for column, sex in (("B", "male"), ("C", "female")):
            picked = f'_xlfn.FILTERXML(grid,"//row[age="&$A{row}&"]/{sex}")'
            formula = f'=IF(LEFT(grid,1)="#",grid,_xlfn.NUMBERVALUE({picked},decimal_mark))'
            sheet.write_formula(f"{column}{row}", formula, shape, "")
