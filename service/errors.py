"""The one family of errors. Any layer raises them; the API turns them into problem documents."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """One thing wrong with a request (`field`) or with a file (`row`, counted as a spreadsheet does, and `column`)."""

    message: str
    field: str | None = None
    row: int | None = None
    column: str | None = None
    policy_id: str | None = None


class ViagerError(Exception):
    """A failure whose `detail` is written for the caller."""

    def __init__(self, detail: str, *, field: str | None = None, errors: Sequence[Fault] = ()) -> None:
        super().__init__(detail)
        self.detail = detail
        self.errors = [Fault(detail, field)] if field and not errors else list(errors)


class InputError(ViagerError):
    """The request or file cannot be used as it is."""


class LimitError(ViagerError):
    """A body or file is larger than a stated limit."""


class NotFoundError(ViagerError):
    """No stored thing has that id or name."""


class ConflictError(ViagerError):
    """The request clashes with what is stored."""


class ConvergenceError(ViagerError):
    """A fit or a solver found no answer, so nothing may be priced on it."""
