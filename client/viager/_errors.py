"""What the client raises and warns of, in the service's own words."""

import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

_PLACES = {"field": "field", "row": "row", "policy_id": "policy", "column": "column"}


class ViagerError(Exception):
    """Any failure of the client or of the service.

    `status` is the HTTP status, if there was one. `errors` lists the fields or rows at fault.
    """

    def __init__(self, message: str, *, status: int | None = None, errors: Sequence[Mapping[str, Any]] = ()) -> None:
        super().__init__(message)
        self.status = status
        self.errors = list(errors)

    @classmethod
    def _from_problem(cls, problem: Mapping[str, Any], lead: str = "") -> Self:
        detail, faults = problem["detail"], problem.get("errors", ())
        lines = [lead + detail]
        for fault in faults:
            place = ", ".join(f"{word} {fault[key]}" for key, word in _PLACES.items() if fault.get(key))
            if fault["message"] not in detail:
                lines.append(f"  {place}: {fault['message']}" if place else f"  {fault['message']}")
            elif fault.get("field") and fault["field"] not in detail:
                lines.append(f"  at {place}")
        return cls("\n".join(map(printable, lines)), status=problem.get("status"), errors=faults)


class RefusedError(ViagerError):
    """The service will not take the request as it is."""


class JobFailedError(ViagerError):
    """The job was accepted, and then failed or was cancelled."""


class UnavailableError(ViagerError):
    """The service cannot be reached, or stayed too busy to answer."""


class ViagerWarning(UserWarning):
    """What the service says that you should know before relying on an answer."""


def warn_of(messages: Iterable[str]) -> None:
    """Each warning points at the caller's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(printable(message), ViagerWarning, stacklevel=level)


def printable(text: str) -> str:
    """Without the control characters that would drive a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)
