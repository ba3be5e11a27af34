"""What a feature declares to have a kind of job."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeAlias, TypeVar

from pydantic import BaseModel
from sqlalchemy.orm import Session

from service.storage.arrays import Arrays, TableColumns
from service.storage.items import Item
from service.storage.tables import JobRow

Request = TypeVar("Request", bound=BaseModel)
Kept = TypeVar("Kept")
Result = TypeVar("Result", bound=BaseModel)


class Context(Protocol):
    """What a running step may ask of the runner."""

    @property
    def job_id(self) -> str: ...

    def session(self) -> AbstractContextManager[Session]:
        """For loading inputs. Leave the block before computing, and write nothing: a step may run twice."""

    def progress(self, fraction: float) -> None:
        """Report how far this step is, from 0 to 1. It costs little, and raises if the step must stop."""

    def kept(self, name: str, make: Callable[[], Kept]) -> Kept:
        """What `make` gives, which this process may keep for the job's later steps on the same plan."""

    def attach(self, name: str, columns: TableColumns) -> None:
        """A table of equally long columns, to download once the job has succeeded. A part gives its own rows of one."""


@dataclass(frozen=True)
class Resolved(Generic[Request]):
    """A request that was checked, with ids in place of names and every default filled in, and the items it reads."""

    request: Request
    inputs: Sequence[Item] = ()
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Plan:
    """What every part needs, and how many parts there are. Both depend on the request alone."""

    arrays: Arrays
    parts: int
    progress: tuple[float, float] = (0.0, 1.0)  # the stretch of the job's progress that those parts fill


# A last step that stores items returns a function instead of its result. That runs once, in the transaction that
# ends the job, so it should only store.
Outcome: TypeAlias = Result | Callable[[Session], Result]


@dataclass(frozen=True)
class Split(Generic[Request, Result]):
    """Work that any number of workers can share. Short jobs get their turn between parts, so keep a part to seconds.

    `merge` gets the plan's arrays and the parts in order, each fetched when it is read. `extend`, if given, is asked
    before merging how many further parts are needed, and again after those, until it answers 0. It may also answer
    with a new plan, which replaces the old: its parts are numbered on from those already done.
    """

    prepare: Callable[[Context, Request], Plan]
    part: Callable[[Context, Request, Arrays, int], Arrays]
    merge: Callable[[Context, Request, Arrays, Sequence[Arrays]], Outcome[Result]]
    extend: Callable[[Context, Request, Arrays, Sequence[Arrays]], int | Plan] | None = None
    preparing: float = 0.02  # the share of the job's progress that `prepare` fills


@dataclass(frozen=True)
class JobKind(Generic[Request, Result]):
    """`resolve` runs at submission and refuses what it can. `run` gets the resolved request, read back from JSON.

    The runner adds `request` and `provenance` to the result, and puts the warnings of `resolve` before its own.
    """

    name: str
    request: type[Request]
    result: type[Result]
    resolve: Callable[[Session, Request], Resolved[Request]]
    run: Callable[[Context, Request], Outcome[Result]] | Split[Request, Result]


# Both are filled by `service.features.load`.
KINDS: dict[str, JobKind[Any, Any]] = {}
END_HOOKS: list[Callable[[Session, JobRow], None]] = []
