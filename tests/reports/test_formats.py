import csv
import io
from types import SimpleNamespace

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.reports import workbook
from service.reports.charts import draw
from service.reports.csv_text import byte_order_mark, csv_chunks
from service.reports.exhibits import Bars, Line, Plot, fan
from service.reports.notes import Note, format_for, formats_for
from service.reports.outline import Table
from service.reports.pages import templates

FLOATS = st.floats(allow_nan=False, allow_infinity=False)


@given(st.lists(st.tuples(st.text(), FLOATS), min_size=1))
def test_csv_gives_back_every_number_and_no_formula(rows):
    texts, numbers = zip(*rows, strict=True)
    text = "".join(csv_chunks({"text": texts, "number": np.array(numbers)}))
    read = list(csv.reader(io.StringIO(text, newline="")))[1:]
    assert [float(number) for _, number in read] == list(numbers)
    for (cell, _), original in zip(read, texts, strict=True):
        assert cell in (original, f"'{original}")
        assert not cell.lstrip().startswith(tuple("=+-@"))


def test_csv_has_a_blank_for_no_number_and_a_mark_only_for_accents():
    assert "".join(csv_chunks({"a": np.array([np.nan, -1.5]), "b": [None, 2]})) == "a,b\r\n,\r\n-1.5,2\r\n"
    assert [byte_order_mark({"a": make([text])}) for make in (list, np.array) for text in "eé"] == ["", "\ufeff"] * 2


@pytest.mark.parametrize(
    ("value", "name", "description", "shown"),
    [
        (1234567.891, "present_value", "Money", "1,234,568"),
        (-543.216, "cost", "Money", "\N{MINUS SIGN}543.22"),
        (14.2376543, "annuity_factor", "", "14.238"),
        (0.995, "level", "", "99.5%"),
        (0.00104512, "premium", "The fixed leg's loading", "0.105%"),
        (0.5, "premium", "Money", "0.5"),
        (2026, "year", "", "2026"),
        (20000, "paths", "", "20,000"),
    ],
)
def test_a_figure_is_rounded_in_its_unit(value, name, description, shown):
    assert format_for([value], name, Note(description))(value) == shown


def test_a_standard_error_has_the_unit_of_its_figure():
    formats = formats_for({"reduction": [0.92137], "standard_error": [0.000123]}, Note())
    assert (formats["standard_error"](0.000123), formats["standard_error"].excel) == ("0.012%", "#,##0.000%")


@given(st.floats(1e-5, 1e15))
def test_rounding_keeps_four_digits(value):
    assert float(format_for([value])(value).replace(",", "")) == pytest.approx(value, rel=5.1e-4)


def test_a_table_longer_than_a_sheet_goes_on_to_others(monkeypatch):
    monkeypatch.setattr(workbook, "SHEET_ROWS", 4)
    record = SimpleNamespace(
        title="Trial", job=SimpleNamespace(id="job", kind="trial", finished_at=None), result={"warnings": []}, parts=[],
        assumptions=[], inputs=[], provenance=list, table_names=["rows"],
        table=lambda name: Table(name, Note(), {"n": np.arange(10)}),
    )  # fmt: skip
    book = openpyxl.load_workbook(io.BytesIO(workbook.workbook(record)))
    assert book.sheetnames[2:] == ["Rows", "Rows 2", "Rows 3"]
    assert [cell.value for sheet in book.worksheets[2:] for cell in sheet["A"][1:]] == list(range(10))


def test_a_fan_pairs_its_levels_from_the_outside_in():
    rows = [{"t": t, "level": level, "value": t * level} for t in (1, 2) for level in (0.9, 0.5, 0.1, 0.25, 0.75)]
    median, outer, inner = fan(rows, "t", median=True)
    assert (median.y, outer.lower, outer.upper, inner.label) == ([0.5, 1], [0.1, 0.2], [0.9, 1.8], "25% to 75%")


@settings(max_examples=20)
@given(st.lists(st.none() | st.floats(-1e15, 1e15), min_size=1, max_size=25), st.text(), st.booleans())
def test_any_values_and_names_can_be_drawn(values, name, log):
    name = f"<b>${name}$"
    plot = Plot(name, "x", "y", [Line(name, range(len(values)), values, style="solid" if log else "columns")], log=log)
    for chart in (plot, Bars(name, "x", [name] * len(values), values)):
        svg = draw(chart)[0]
        assert svg.rstrip().endswith("</svg>")
        assert "<b>" not in svg


def test_a_message_is_escaped_around_its_code():
    shown = templates().from_string("{{ text|prose }}").render(text="<i> `<b>`")
    assert shown == "&lt;i&gt; <code>&lt;b&gt;</code>"
