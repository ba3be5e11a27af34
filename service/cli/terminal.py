"""Showing a job in a terminal."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from service.errors import ViagerError

Job = dict[str, Any]


def terminal(*, stderr: bool = False) -> Console:
    """Names come from users, so nothing is read as markup."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def progress_bars() -> Progress:
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    return Progress(*columns, console=terminal(stderr=True))


def follow(bars: Progress, title: str, job: Job, again: Callable[[], Job]) -> Job:
    """The job once it has succeeded. If it ends otherwise, the error says why."""
    bar = bars.add_task(title, total=1)
    while job["status"] in ("queued", "running"):
        time.sleep(0.1)
        job = again()
        bars.update(bar, completed=job["progress"])
    if job["status"] != "succeeded":
        raise ViagerError(f"The job failed: {explained(job['error'])}" if job["error"] else "The job was cancelled.")
    bars.update(bar, completed=1)
    return job


def explained(problem: dict[str, Any]) -> str:
    lines = [problem["detail"]]
    for fault in problem.get("errors", ()):
        place = [f"{key} {fault[key]}" for key in ("field", "row", "column") if fault.get(key)]
        if fault["message"] not in problem["detail"]:
            lines.append(f"  {', '.join(place)}: {fault['message']}")
        elif fault.get("field") and fault["field"] not in problem["detail"]:
            lines.append(f"  at {', '.join(place)}")
    return "\n".join(map(printable, lines))


def printable(text: str) -> str:
    """Without the control characters that would drive the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def summarise(job: Job, console: Console) -> None:
    from service.reports.kinds import headlines

    table = Table.grid(padding=(0, 3))
    table.add_column(no_wrap=True)
    table.add_column(justify="right", style="bold", no_wrap=True)
    table.add_column(style="dim")
    for headline in headlines(job["kind"], job["result"]):
        table.add_row(*map(printable, (headline.label, headline.text, headline.note)))
    console.print("", table, "")
    for warning in job["result"]["warnings"]:
        console.print(f"Warning: {printable(warning)}", style="yellow")


def require_folder(path: Path) -> None:
    """Before the work, rather than after it."""
    if not path.parent.is_dir():
        raise ViagerError(f"Cannot write {path}: its folder does not exist.")


def save(path: Path, content: bytes) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        raise ViagerError(f"Cannot write {path}: {error.strerror}.") from None
