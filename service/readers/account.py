"""The account of an upload: which sheets, rows and columns were read, as what, and which were not."""

from dataclasses import dataclass, field

ROWS_SHOWN = 20
_LISTED = 40


@dataclass
class ColumnAccount:
    position: int  # from 1
    column: str  # its heading
    over: list[str]  # the header's upper rows
    filled: int
    field: str | None = None
    unit: str | None = None
    scale: float | None = None


@dataclass
class SheetAccount:
    file: str
    name: str  # empty for a text file
    hidden: bool
    height: int
    first_rows: list[list[str]]  # for a preview; never stored, as they may be personal
    has_figures: bool
    header_row: int | None = None
    rows: str | None = None  # those of data, as "5-126"
    first_data: list[list[str]] = field(default_factory=list)
    columns: list[ColumnAccount] = field(default_factory=list)
    dismissed: bool = False  # the reader knows what it holds, so that leaving it unread needs no warning

    def forget(self) -> None:
        """Enter it as not read after all."""
        for column in self.columns:
            column.field = column.unit = column.scale = None

    @property
    def read(self) -> bool:
        return any(column.field for column in self.columns)


def in_view(sheets: list[SheetAccount]) -> list[SheetAccount]:
    """The sheets whose columns to show: those that were read, or else the first with a table."""
    return [sheet for sheet in sheets if sheet.read] or [sheet for sheet in sheets if sheet.columns][:1]


def unread_sheets(sheets: list[SheetAccount]) -> list[str]:
    """A warning for each workbook that has figures on sheets which were not read."""
    names: dict[str, list[str]] = {}
    for sheet in sheets:
        if sheet.name and sheet.has_figures and not sheet.read and not sheet.dismissed:
            names.setdefault(sheet.file, []).append(f"{sheet.name} (hidden)" if sheet.hidden else sheet.name)
    return [
        f"{file}: these sheets hold figures and were not read: {_listed(unread)}. To read one, set `sheet`."
        for file, unread in names.items()
    ]


def what_was_seen(sheets: list[SheetAccount]) -> str:
    """The sheets and columns in words, for a refusal."""
    sentences = []
    if names := [sheet.name for sheet in sheets if sheet.name]:
        sentences.append(f"Sheets: {_listed(names)}.")
    for sheet in in_view(sheets)[-1:]:
        headings = [
            f"{one.position} {' / '.join(text[:40] for text in [*one.over, one.column] if text) or '(no heading)'}"
            for one in sheet.columns
        ]
        rows = f", with data in rows {sheet.rows}" if sheet.rows else ""
        sentences.append(f"Columns of {sheet.name or sheet.file}{rows}: {_listed(headings)}.")
    return " ".join(sentences)


def _listed(names: list[str]) -> str:
    more = f"; and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return "; ".join(names[:_LISTED]) + more
