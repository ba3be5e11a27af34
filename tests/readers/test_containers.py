"""Archives, and what a workbook holds beside its cells."""

import gzip
import io
import zipfile

import openpyxl
import pytest
from openpyxl.utils.datetime import MAC_EPOCH

from service.errors import InputError, LimitError
from service.readers import limits
from service.readers.account import unread_sheets
from service.readers.archives import unpack
from service.readers.locating import find_table
from service.readers.sheets import PlainFile, Reading, read_sheets
from tests.readers.files import text, workbook

ODS = """<office:document-content xmlns:office="urn:oasis:names:tc:opendocument:xmlns:office:1.0"
 xmlns:table="urn:oasis:names:tc:opendocument:xmlns:table:1.0"
 xmlns:text="urn:oasis:names:tc:opendocument:xmlns:text:1.0"><office:body><office:spreadsheet>
<table:calculation-settings><table:null-date table:date-value="1904-01-01"/></table:calculation-settings>
<table:table table:name="Sheet">{}</table:table></office:spreadsheet></office:body></office:document-content>"""


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return PlainFile("all.zip", buffer.getvalue())


def test_archives_give_the_files_in_them():
    book = workbook(Sheet=[[1]])
    sent = [zipped(**{"a/b.csv": "1", "__MACOSX/a/._b.csv": "", "README.txt": "2"}), book]
    sent.append(PlainFile("c.csv.gz", gzip.compress(b"3")))
    assert unpack(sent, reading := Reading()) == [("a/b.csv", b"1"), book, ("c.csv", b"3")]
    assert "README.txt" in reading.warnings[0]
    assert unpack([zipped(a="1", b="2")], Reading(), "b") == [("b", b"2")]


@pytest.mark.parametrize("file", [zipped(a="0" * 600), PlainFile("a.gz", gzip.compress(b"0" * 600))])
def test_the_limit_on_size_covers_the_whole_upload_unpacked(monkeypatch, file):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1000)
    assert len(unpack([file], Reading())) == 1
    with pytest.raises(LimitError, match="when unpacked"):
        unpack([file, file], Reading())


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        (PlainFile("a.gz", gzip.compress(b"0" * 600)[:-9]), "damaged"),
        (zipped(inner=zipped(a="1").content), "another archive"),
        (zipped(), "no table"),
        (zipped(**dict.fromkeys(map(str, range(21)), "1")), "`member`"),
    ],
)
def test_bad_archives(file, cause):
    with pytest.raises(InputError, match=cause):
        unpack([file], Reading())


def xlsx():
    book = openpyxl.Workbook()
    book.epoch = MAC_EPOCH
    for row in (["born", "rate"], [20_000, 0.03], [20_001]):
        book.active.append(row)
    book.active.merge_cells("B2:B3")
    book.active.row_dimensions[3].hidden = True
    book.save(buffer := io.BytesIO())
    return PlainFile("file.xlsx", buffer.getvalue())


def ods():
    def cell(value, more=""):
        kind = 'string"' if isinstance(value, str) else f'float" office:value="{value}"'
        return f'<table:table-cell {more} office:value-type="{kind}><text:p>{value}</text:p></table:table-cell>'

    rows = [
        ("", cell("born") + cell("rate")),
        ("", cell(20_000) + cell(0.03, 'table:number-rows-spanned="2"')),
        ('table:visibility="collapse"', cell(20_001) + "<table:covered-table-cell/>"),
    ]
    content = ODS.format("".join(f"<table:table-row {more}>{cells}</table:table-row>" for more, cells in rows))
    parts = {"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "META-INF/manifest.xml": "<manifest/>"}
    return zipped(**parts, **{"content.xml": content})


@pytest.mark.parametrize("make", [xlsx, ods])
def test_a_workbook_s_date_system_merges_and_hidden_rows(make):
    (sheet,) = read_sheets(make(), reading := Reading())
    born, rate = find_table(sheet, reading, lambda names: "born" in names).columns
    assert born.dates().astype(int).astype("datetime64[D]").astype(str).tolist() == ["1958-10-04", "1958-10-05"]
    assert rate.read_as("rate").numbers().tolist() == [0.03, 0.03]
    hidden, merged = reading.cautions
    assert (hidden.endswith("like the others: 3."), "merged cell" in merged) == (True, True)


def test_only_unread_sheets_with_figures_are_warned_of():
    file = workbook(Read=[["a", "b"], [1, 2]], Notes=[["Made up"], [1, "A note"]], More=[[3, 4]])
    sheets = read_sheets(file, reading := Reading())
    find_table(sheets[0], reading, lambda names: "a" in names).columns[0].read_as("age")
    assert "were not read: More." in unread_sheets(reading.sheets)[0]


def test_stray_quotation_marks_are_told_from_a_note_of_two_lines():
    read_sheets(text('a,b,c\n1,2,"see\n3,4,x\n5,6,y"'), stray := Reading())
    read_sheets(text('a,b,c\n1,2,"1, High St\nLeeds"'), address := Reading())
    assert ("row 2 takes the next 2 lines" in stray.cautions[0], address.cautions) == (True, [])
