"""What the client's methods give back: the service's JSON, with its tables as DataFrames."""

import html
import os
import reprlib
import time
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from viager._errors import JobFailedError, ViagerError, warn_of
from viager._progress import ProgressBar

if TYPE_CHECKING:
    import pandas as pd

    from viager._connection import Connection

_UNFINISHED = ("queued", "running")
_POLL_SECONDS = 0.4
# A job that stores a model names it in one of these fields of its result.
_STORED_BY_A_JOB = ("model", "rate_model")
_MOST_FIELDS_SHOWN = 8


class Answer(Mapping[str, Any]):
    """An answer of the service, read as a dictionary. One that has an id stands for it in any later request."""

    def __init__(self, fields: Mapping[str, Any]) -> None:
        self._document = fields

    def _fields(self) -> Mapping[str, Any]:
        return self._document

    def __getitem__(self, name: str) -> Any:
        if name not in (fields := self._fields()):
            raise KeyError(f"There is no field {name!r}. There are: {', '.join(fields)}.")
        return fields[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields())

    def __len__(self) -> int:
        return len(self._fields())

    def __repr__(self) -> str:
        singles = [(name, value) for name, value in self.items() if isinstance(value, str | int | float)]
        shown = [f"{name}={reprlib.repr(value)}" for name, value in singles[:_MOST_FIELDS_SHOWN]]
        return f"Answer({', '.join([*shown, '...'] if len(shown) < len(self) else shown)})"

    @property
    def id(self) -> str:
        if not isinstance(found := self._document.get("id"), str):
            raise AttributeError("This answer is not stored, so it has no id.")
        return found

    @property
    def warnings(self) -> list[str]:
        return list(self._fields().get("warnings", ()))

    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return list(dict(_lists_of_rows(self._fields())))

    def table(self, name: str) -> "pd.DataFrame":
        """One of its tables, such as `cash_flows` or `distribution.quantiles`."""
        from viager._frames import from_rows

        tables = dict(_lists_of_rows(self._fields()))
        if name not in tables:
            raise ViagerError(f"The answer has no table {name!r}. It has: {', '.join(tables) or 'none'}.")
        return from_rows(tables[name])

    def _reference(self) -> Any:
        return self._document.get("id") or dict(self._document)


def _lists_of_rows(fields: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from _lists_of_rows(value, f"{prefix}{name}.")
        elif isinstance(value, list) and value and all(isinstance(row, dict) for row in value):
            yield prefix + name, value


class Job(Answer):
    """A job, read as the dictionary of its result. Whatever needs the result waits for it.

    In a later request it stands for the model that it stored, or else for its own id.
    """

    def __init__(self, fields: Mapping[str, Any], connection: "Connection", progress: bool) -> None:
        super().__init__(fields)
        self._connection, self._progress, self._was_announced = connection, progress, False

    def _fields(self) -> Mapping[str, Any]:
        result: Mapping[str, Any] = self.wait()._document["result"]
        return result

    # Unlike a dictionary's, these need no result.
    def __bool__(self) -> bool:
        return True

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Job) and other.id == self.id

    def __hash__(self) -> int:
        return hash(self.id)

    def __repr__(self) -> str:
        return f"Job(id={self.id!r}, kind={self.kind!r}, status={self._document['status']!r})"

    def _repr_html_(self) -> str | None:
        """The report, for a notebook. A sandboxed frame keeps its styles apart from the notebook's."""
        if self._document["status"] != "succeeded":
            return None
        try:
            # Without a base of its own, a link within the page would load the notebook into the frame.
            page = html.escape(self.report().replace("<head>", '<head><base href="about:srcdoc">', 1))
        except ViagerError:
            return None
        style = "width: 100%; height: 720px; border: 1px solid #d9dee4; background: white; resize: vertical"
        return f'<div><iframe title="Report" sandbox style="{style}" srcdoc="{page}"></iframe></div>'

    @property
    def kind(self) -> str:
        return str(self._document["kind"])

    @property
    def status(self) -> str:
        """As it is now: queued, running, succeeded, failed or cancelled."""
        if self._is_unfinished():
            self._document = self._read("")
        return str(self._document["status"])

    def wait(self, timeout: float | None = None) -> Self:
        """The job once it has succeeded. After `timeout` seconds, or an interrupt, it is left running."""
        if not self._was_announced:
            self._follow(timeout)
        if self._document["status"] == "cancelled":
            raise JobFailedError("The job was cancelled.")
        if self._document["status"] != "succeeded":
            raise JobFailedError._from_problem(self._document["error"], "The job failed: ")
        if not self._was_announced:
            self._was_announced = True
            warn_of(self.warnings)
        return self

    def cancel(self) -> None:
        self._document = self._connection.send("POST", f"jobs/{self.id}/cancel").json()

    def tables(self) -> list[str]:
        return [table["name"] for table in self.wait()._read("/tables")["items"]]

    def table(self, name: str) -> "pd.DataFrame":
        """One of its tables, such as `cash_flows`, or `policies`, which is too large for the result."""
        from viager._encoding import path_step
        from viager._frames import from_columns

        return from_columns(self.wait()._read(f"/tables/{path_step(name)}", format="json"))

    def report(self, path: "str | os.PathLike[str] | None" = None, **options: Any) -> str:
        """The report as HTML, also saved at `path` if that is given. It takes `title`, `preparer` and `currency`."""
        return self._download("report", path, options).decode()

    def workbook(self, path: "str | os.PathLike[str] | None" = None) -> bytes:
        """The job as an Excel file, also saved at `path` if that is given."""
        return self._download("workbook", path, {})

    def _download(self, what: str, path: "str | os.PathLike[str] | None", query: Mapping[str, Any]) -> bytes:
        content = self.wait()._connection.send("GET", f"jobs/{self.id}/{what}", query).content
        if path is not None:
            try:
                Path(path).expanduser().write_bytes(content)
            except OSError as error:
                raise ViagerError(f"Cannot write {path}: {error.strerror}.") from None
        return content

    def _is_unfinished(self) -> bool:
        return self._document["status"] in _UNFINISHED

    def _follow(self, timeout: float | None) -> None:
        if not self._is_unfinished():
            return
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        with closing(ProgressBar(self.kind.replace("_", " ").capitalize(), shown=self._progress)) as bar:
            try:
                while self._is_unfinished():
                    bar.update(self._document["progress"])
                    remaining = deadline - time.monotonic()
                    self._document = self._read("", wait=round(max(0, min(remaining, _POLL_SECONDS)), 3))
                    if remaining <= 0 and self._is_unfinished():
                        raise TimeoutError(f"The job is still {self._document['status']} after {timeout:g} seconds.")
            except (KeyboardInterrupt, TimeoutError, ViagerError) as error:
                error.add_note(f"The job was not cancelled: job({self.id!r}) finds it again.")
                raise
            bar.update(1 if self._document["status"] == "succeeded" else self._document["progress"])

    def _read(self, ending: str, **query: Any) -> Any:
        from viager._connection import document

        return document(self._connection.send("GET", f"jobs/{self.id}{ending}", query))

    def _reference(self) -> str:
        stored = (self.get(name) for name in _STORED_BY_A_JOB)
        return next((each for each in stored if isinstance(each, str)), self.id)
