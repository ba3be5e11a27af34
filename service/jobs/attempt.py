"""One attempt at one step: its heartbeat, and the context that a job kind sees."""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from sqlalchemy import select
from sqlalchemy.orm import Session

from service.jobs.leases import Claim, Interrupted, renew
from service.settings import settings
from service.storage.arrays import Arrays, TableColumns, from_npz, table_to_npz
from service.storage.database import IN_BINARY, UNAVAILABLE, transaction
from service.storage.tables import JobRow, TaskRow

log = logging.getLogger(__name__)


Kept = TypeVar("Kept")


@dataclass(frozen=True)
class Stage:
    """A plan of a split job, as its parts see it."""

    arrays: Arrays
    first_part: int
    progress: tuple[float, float]
    kept: dict[str, Any] = field(default_factory=dict)

    def progress_of(self, job: JobRow, fraction: float = 0.0) -> float:
        """With this much of one more part."""
        start, end = self.progress
        return start + (end - start) * (job.parts_done - self.first_part + fraction) / (job.parts - self.first_part)


class Attempt:
    """The runner's `Context`."""

    def __init__(self, claim: Claim, stopping: Callable[[], bool]) -> None:
        self.claim, self.job_id, self.stopping = claim, claim.job_id, stopping
        self.tables: dict[str, bytes] = {}
        # The share of the attempt's progress that the current function fills.
        self.span = (0.0, 1.0)
        self.stage = Stage({}, 0, (0.0, 1.0))
        self._fraction = 0.0
        self._lost = False

    def session(self) -> AbstractContextManager[Session]:
        return transaction()

    def check(self) -> None:
        if self._lost or self.stopping():
            raise Interrupted

    def kept(self, name: str, make: Callable[[], Kept]) -> Kept:
        if name not in self.stage.kept:
            self.stage.kept[name] = make()
        kept: Kept = self.stage.kept[name]
        return kept

    def progress(self, fraction: float) -> None:
        self.check()
        if 0 <= fraction <= 1:
            self._fraction = self.span[0] + float(fraction) * (self.span[1] - self.span[0])

    def attach(self, name: str, columns: TableColumns) -> None:
        self.tables[name] = table_to_npz(columns)

    @contextmanager
    def heartbeat(self) -> Iterator[None]:
        done = threading.Event()
        threading.Thread(target=self._beat, args=(done,), name="heartbeat", daemon=True).start()
        try:
            yield
        finally:
            done.set()

    def _beat(self, done: threading.Event) -> None:
        # A cancellation is noticed here too, so beat more often than the lease alone needs.
        while not done.wait(min(settings().lease_seconds / 4, 0.4)):
            try:
                renew(self.claim, self._job_progress)
            except Interrupted:
                self._lost = True
                return
            except UNAVAILABLE:
                log.debug("no heartbeat: the database is unavailable")

    def _job_progress(self, job: JobRow) -> float:
        if not job.parts:
            return self._fraction
        return self.stage.progress_of(job, self._fraction) if self.stage.arrays and self.claim.step >= 0 else 0.0


def load_outputs(job_id: str, steps: range) -> list[bytes]:
    query = select(TaskRow.npz).where(TaskRow.job_id == job_id, TaskRow.step.between(steps[0], steps[-1]))
    with transaction() as session:
        stored = session.scalars(query.order_by(TaskRow.step), execution_options=IN_BINARY)
        outputs = [npz for npz in stored if npz is not None]
    if len(outputs) < len(steps):  # The job has ended, and its tasks are gone.
        raise Interrupted
    return outputs


class Parts(Sequence[Arrays]):
    """The finished parts, fetched a few at a time as they are read, so that a merge need not hold them all."""

    MOST_AT_ONCE, BYTES_AT_ONCE = 16, 8_000_000

    def __init__(self, attempt: Attempt) -> None:
        self._attempt = attempt
        self._fetched: dict[int, bytes] = {}
        self._at_once = 1

    def __len__(self) -> int:
        return self._attempt.claim.parts

    def __getitem__(self, index: Any) -> Any:
        steps = range(len(self))
        if isinstance(index, slice):
            return [self[step] for step in steps[index]]
        step = steps[index]
        if step not in self._fetched:
            self._attempt.check()
            batch = steps[step : step + self._at_once]
            self._fetched = dict(zip(batch, load_outputs(self._attempt.job_id, batch), strict=True))
            self._at_once = min(max(self.BYTES_AT_ONCE // len(self._fetched[step]), 1), self.MOST_AT_ONCE)
        return from_npz(self._fetched[step])
