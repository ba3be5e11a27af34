"""The one family of errors. Any layer raises them; the API turns them into problem documents."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True)
class Fault:
    """One fault in a request or in a file."""

    __pydantic_config__: ClassVar = {"use_attribute_docstrings": True}

    message: str
    """What is wrong"""
    field: str | None = None
    """In a request: the path to it, such as `policy.age`"""
    row: int | None = None
    """In a file: counted from 1, as a spreadsheet does"""
    column: str | None = None
    """In a file: the column's heading"""
    policy_id: str | None = None
    """The policy at fault, if it has an id"""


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
    """No stored item has that id or name."""


class ConflictError(ViagerError):
    """The request clashes with what is stored."""


class ConvergenceError(ViagerError):
    """A fit or a solver found no answer, so nothing may be priced on it."""


class ForbiddenError(ViagerError):
    """The caller's key does not allow this."""
