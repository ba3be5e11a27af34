"""Showing the service's answers in a terminal."""

from collections.abc import Iterable
from pathlib import Path

from rich.console import Console
from rich.table import Table

import viager
from viager._errors import printable


def terminal(*, stderr: bool = False) -> Console:
    """Names come from users, so nothing is read as markup."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def summarise(job: viager.Job, console: Console) -> None:
    from service.reports.kinds import headlines

    table = Table.grid(padding=(0, 3))
    table.add_column(no_wrap=True)
    table.add_column(justify="right", style="bold", no_wrap=True)
    table.add_column(style="dim")
    for headline in headlines(job.kind, dict(job)):
        table.add_row(*map(printable, (headline.label, headline.text, headline.note)))
    console.print("", table, "")
    show_warnings(job.warnings, console)


def show_warnings(warnings: Iterable[str], console: Console) -> None:
    for warning in warnings:
        console.print(f"Warning: {printable(warning)}", style="yellow")


def show_rows(rows: Iterable[Iterable[str]]) -> None:
    """In columns, with nothing wrapped or cut, so that an id can be copied."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def require_folder(path: Path) -> None:
    """Before the work, rather than after it."""
    if not path.parent.is_dir():
        raise viager.ViagerError(f"Cannot write {path}: its folder does not exist.")
