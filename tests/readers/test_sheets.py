import datetime
import io
import zipfile

import pytest
import xlsxwriter

from service.errors import InputError, LimitError
from service.readers import limits
from service.readers.life_tables import TableChoices, read_tables
from service.readers.sheets import PlainFile, Reading, read_sheets
from tests.readers.files import text, workbook


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("separator", [",", ";", "\t", "|", "   "])
def test_encodings_and_separators(encoding, separator):
    reading = Reading()
    (sheet,) = read_sheets(text(f"âge{separator}qx\r\n65{separator}0.01\r66{separator}1\n", encoding=encoding), reading)
    assert [sheet.row(index) for index in range(sheet.height)] == [["âge", "qx"], ["65", "0.01"], ["66", "1"]]
    assert bool(reading.warnings) == (encoding == "cp1252")


def test_a_stated_encoding():
    assert read_sheets(text("a,Москва", encoding="cp1251"), Reading(encoding="cp1251"))[0].row(0)[1] == "Москва"
    for encoding in ("nonsense", "zlib", "unicode_escape", "ascii"):
        with pytest.raises(InputError, match="not text in the encoding"):
            read_sheets(text("a,é"), Reading(encoding=encoding))


@pytest.mark.parametrize(
    ("saved", "stated"),
    [("utf-8-sig", "utf8"), ("utf-8-sig", "utf-8-sig"), ("utf-16", "UTF-16LE"), ("utf-32", "utf32")],
)
def test_a_stated_encoding_may_repeat_the_byte_order_mark(saved, stated):
    assert read_sheets(text("a,é", encoding=saved), Reading(encoding=stated))[0].row(0) == ["a", "é"]


XML = """<?xml version="1.0" encoding="ISO-8859-1"?><XTbML><Table><AxisDef><AxisName>Age</AxisName></AxisDef>
<Values><Axis><Y t="0">0.5</Y><Y t="1">1</Y></Axis></Values></Table></XTbML>"""


@pytest.mark.parametrize(
    ("file", "field", "value"),
    [
        (lambda: text(XML), "sheet", "Rates"),
        (lambda: text(XML), "decimal", "comma"),
        (lambda: text(XML), "rate_unit", "percent"),
        (lambda: text("age,qx\n0,0.5\n1,1"), "sheet", "Rates"),
        (lambda: text("age,qx\n0,0.5\n1,1", encoding="utf-8-sig"), "encoding", "cp1252"),
        (lambda: text("age,qx\n0,0.5\n1,1", encoding="utf-16"), "encoding", "utf-8"),
        (lambda: workbook(Rates=[["age", "qx"], [0, 0.5], [1, 1]]), "encoding", "cp1252"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(file, field, value):
    assert read_tables([file()], Reading(), TableChoices()).kind == "mortality"
    with pytest.raises(InputError) as refusal:
        read_tables([file()], Reading(**{field: value}), TableChoices())
    assert [fault.field for fault in refusal.value.errors] == [field]


def test_errors_and_uncalculated_formulas_are_not_empty_cells():
    (sheet,) = read_sheets(workbook(Sheet=[["#N/A", "=1+1", 2.5, True]]), Reading())
    assert sheet.row(0) == ["#N/A", "#UNCALCULATED", "2.5", "True"]


def test_dates_of_the_1904_system():
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"date_1904": True, "default_date_format": "dd/mm/yy"}) as book:
        book.add_worksheet().write_datetime(0, 0, datetime.date(1950, 3, 4))
    assert read_sheets(PlainFile("mac.xlsx", buffer.getvalue()), Reading())[0].row(0) == ["1950-03-04"]


def far_cell(row, column):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "age")
        sheet.write(row, column, 1)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        (lambda: b"1\n" * (limits.MAX_ROWS + 1), "rows"),
        (lambda: b"1," * limits.MAX_COLUMNS + b"1", "columns"),
        (lambda: (b"1," * 900 + b"1\n") * 5000, "cells"),
        (lambda: b"1,1\n" * 5000 + b"1," * 900, "cells"),
        (lambda: far_cell(1_000_000, 16_000), "cells"),
        (lambda: far_cell(50_000, 100), "cells"),
        (lambda: b"<XTbML>" + b" " * limits.MAX_XML_BYTES, "bytes of XML"),
    ],
)
def test_limits(content, unit):
    with pytest.raises(LimitError, match=unit):
        read_tables([PlainFile("large", content())], Reading(), TableChoices())


def test_a_workbook_is_measured_before_it_is_unpacked(monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1_000_000)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 2_000_000)
    with pytest.raises(LimitError, match="when unpacked"):
        read_sheets(PlainFile("packed.xlsx", buffer.getvalue()), Reading())


def test_xml_entities_are_not_expanded():
    xml = '<!DOCTYPE XTbML [<!ENTITY q "0.5">]><XTbML><Table><Values><Y t="1">&q;</Y></Values></Table></XTbML>'
    for encoding in ("utf-8", "utf-16"):
        with pytest.raises(InputError, match="entities"):
            read_tables([text(xml, encoding=encoding)], Reading(), TableChoices())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"%PDF-1.7", "neither text"),
        (b"PK\x03\x04 cut", "damaged"),
        (b"\xd0\xcf\x11\xe0 cut", "damaged"),
    ],
)
def test_files_that_are_not_tables(content, cause):
    with pytest.raises(InputError, match=cause):
        read_sheets(PlainFile("file", content), Reading())
