"""Workbooks (xlsx, xlsm, xlsb, xls, ods), read in a child process.

The parser allocates a sheet's whole rectangle at once and aborts if it cannot, so a small file with one far cell would
otherwise end the service. Run as a script, this module reads a workbook on standard input and writes its cells.
"""

import contextlib
import datetime
import io
import marshal
import re
import runpy
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import Any, TypedDict

Rows = list[list[str | float]]
Merge = tuple[int, int, int, int]  # top, left, bottom and right, from 0 and inclusive
TOO_LARGE = 3
_ERROR_CELL = re.compile(rb"""(<(?:\w+:)?c [^>]*t=["'])e(["'])""")
_UNCALCULATED = re.compile(rb"""<c (r="\w+")[^>]*><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>""")


class WorkbookSheet(TypedDict):
    visible: bool
    rows: Rows
    from_1904: bool
    merged: list[Merge]
    hidden_rows: list[int]  # from 1
    hidden_columns: list[int]


def read_workbook(content: bytes, cells: int, memory: int, seconds: int) -> dict[str, WorkbookSheet]:
    """Each sheet that has cells, by name. Raises MemoryError beyond a limit, and ValueError if unreadable."""
    command = [sys.executable, "-P", __file__, str(cells), str(memory)]
    try:
        child = subprocess.run(command, input=content, capture_output=True, timeout=seconds, check=False)
    except subprocess.TimeoutExpired:
        raise MemoryError from None
    if child.returncode == TOO_LARGE or re.search(rb"memory allocation|Cell limit", child.stderr):
        raise MemoryError
    if child.returncode:
        raise ValueError("password" if b"PasswordError" in child.stderr else "damaged")
    sheets: dict[str, WorkbookSheet] = marshal.loads(child.stdout)
    return sheets


def _show_errors(content: bytes) -> bytes:
    """Turn #N/A and formulas saved without a value into text. Left empty, they would take defaults."""
    if not content.startswith(b"PK"):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    mended = {}
    for name, part in parts.items():
        if "worksheets/" in name and (b't="e"' in part or b"t='e'" in part or b"<f>" in part):
            shown = _UNCALCULATED.sub(_uncalculated, _ERROR_CELL.sub(rb"\1str\2", part))
            if shown != part:
                mended[name] = shown
    if not mended:
        return content
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as target:
        for name, part in (parts | mended).items():
            target.writestr(name, part)
    return buffer.getvalue()


def _uncalculated(cell: re.Match[bytes]) -> bytes:
    # A formula whose result is the empty text is calculated.
    return cell[0] if b't="str"' in cell[0] else b'<c %s t="str"><v>#UNCALCULATED</v></c>' % cell[1]


def _plain(value: Any) -> str | float:
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    return float(value) if type(value) is int else str(value)


def _within(spans: list[tuple[int, int]], count: int) -> list[int]:
    return sorted({number for first, last in spans for number in range(first, min(last, count) + 1)})


def _main(cells: int, memory: int) -> None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if sys.platform != "win32":
        import resource

        with contextlib.suppress(ValueError, OSError):  # not every system has these limits
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    content = sys.stdin.buffer.read()
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(_show_errors(content)))
    # The package is not imported, as that would take longer than most workbooks do.
    from_1904, layouts = runpy.run_path(str(Path(__file__).with_name("workbook_layout.py")))["read_layout"](content)
    sheets = {}
    for about in workbook.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet and (sheet := workbook.get_sheet_by_name(about.name)).end:
            cells -= (sheet.end[0] + 1) * (sheet.end[1] + 1)
            if cells < 0:
                raise MemoryError
            rows = sheet.to_python(skip_empty_area=False)
            plain = [
                [v if type(v) is str or (type(v) is float and v - v == 0) else _plain(v) for v in row] for row in rows
            ]
            layout = layouts.get(about.name)
            merged = [(*first, *last) for first, last in sheet.merged_cell_ranges or []]
            sheets[about.name] = WorkbookSheet(
                visible=about.visible == SheetVisibleEnum.Visible,
                rows=plain,
                from_1904=from_1904,
                merged=merged or (layout.merged if layout else []),
                hidden_rows=_within(layout.hidden_rows if layout else [], len(plain)),
                hidden_columns=_within(layout.hidden_columns if layout else [], len(plain[0])),
            )
    sys.stdout.buffer.write(marshal.dumps(sheets))


if __name__ == "__main__":
    try:
        _main(int(sys.argv[1]), int(sys.argv[2]))
    except MemoryError:
        sys.exit(TOO_LARGE)
