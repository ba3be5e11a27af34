"""Answers as a spreadsheet reads them: a bare figure, CSV, or XML without namespaces."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from xml.sax.saxutils import escape

from fastapi import Response

from service.features.spreadsheets.query import Query
from service.reports.csv_text import inert

Cell = float | int | str | bool | None
Row = Mapping[str, Cell]

_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_NOT_IN_A_TAG = re.compile(r"[^A-Za-z0-9_.-]")


def bare(query: Query, value: Cell) -> Response:
    # IMPORTDATA reads this as CSV too, so text is made safe in the same way.
    return Response(_inert(query, value), media_type="text/plain")


def record(query: Query, row: Row, field: str) -> Response:
    """`field` alone as text. CSV and XML give the whole row, unless the caller named a field."""
    if query.given.get("format", "text") == "text":
        return bare(query, row[field])
    return table(query, [{field: row[field]} if "field" in query.given else row])


def table(query: Query, rows: Sequence[Row]) -> Response:
    """Rows with the same columns, as XML if that was asked for and otherwise as CSV."""
    if query.given.get("format") == "xml":
        body = "".join(f"<row>{''.join(_element(query, *cell) for cell in row.items())}</row>" for row in rows)
        return Response(f'<?xml version="1.0" encoding="UTF-8"?><rows>{body}</rows>', media_type="application/xml")
    text = io.StringIO()
    writer = csv.writer(text, delimiter=";" if query.given.get("decimal") == "comma" else ",")
    writer.writerows([_inert(query, name) for name in row] for row in rows[:1])
    writer.writerows([_inert(query, cell) for cell in row.values()] for row in rows)
    return Response(text.getvalue(), media_type="text/csv")


def _written(query: Query, value: Cell) -> str:
    if isinstance(value, float):
        digits = float.__repr__(value).removesuffix(".0")
        return digits.replace(".", ",") if query.given.get("decimal") == "comma" else digits
    return "" if value is None else str(value).upper() if isinstance(value, bool) else str(value)


def _inert(query: Query, value: Cell) -> str:
    return str(inert(value)) if isinstance(value, str) else _written(query, value)


def _element(query: Query, name: str, value: Cell) -> str:
    tag = _NOT_IN_A_TAG.sub("_", name if name[:1].isalpha() else f"_{name}")
    return f"<{tag}>{escape(_NOT_IN_XML.sub('', _written(query, value)))}</{tag}>"
