"""The declared schema. A change here needs a migration; a test compares the two."""

import json
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import BigInteger, DateTime, Dialect, Double, ForeignKey, Index, Integer, Text, TypeDecorator
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

Document = dict[str, Any]


class JsonText(TypeDecorator[Any]):
    """JSON kept as text, so that floats and the order of keys come back as they went in. JSONB keeps neither."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: Dialect) -> str | None:
        return None if value is None else json.dumps(value, allow_nan=False, separators=(",", ":"))

    def process_result_value(self, value: Any, dialect: Dialect) -> Any:
        return None if value is None else json.loads(value)


class Instant(TypeDecorator[datetime]):
    """A moment in UTC. SQLite would drop the zone."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: Any, dialect: Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))  # type: ignore[no-any-return]


def now() -> datetime:
    return datetime.now(UTC)


# SQLite numbers rows by itself only under the name INTEGER.
Serial = BigInteger().with_variant(Integer(), "sqlite")


class Base(DeclarativeBase):
    type_annotation_map = {str: Text, float: Double, datetime: Instant, Document: JsonText}  # noqa: RUF012


class ItemRow(Base):
    __tablename__ = "things"
    __table_args__ = (
        Index("things_by_name", "kind", "name", "version", unique=True),
        Index("things_by_kind", "kind", "serial"),
        Index("things_by_name_and_age", "kind", "name", "serial"),
    )

    serial: Mapped[int] = mapped_column(Serial, primary_key=True)
    id: Mapped[str] = mapped_column(unique=True)
    kind: Mapped[str]
    name: Mapped[str | None]
    version: Mapped[int | None]
    created_at: Mapped[datetime]
    created_by: Mapped[str | None]
    sha256: Mapped[str]
    format: Mapped[int]
    summary: Mapped[Document]
    document: Mapped[Document] = mapped_column(deferred=True)


class NameRow(Base):
    """The last version given to a name. It outlives deletions, so a version never means two items."""

    __tablename__ = "names"

    kind: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)
    version: Mapped[int]


class ArrayRow(Base):
    __tablename__ = "thing_arrays"

    thing_id: Mapped[str] = mapped_column(ForeignKey("things.id", ondelete="CASCADE"), primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)
    npy: Mapped[bytes]


class ReferenceRow(Base):
    __tablename__ = "thing_references"

    thing_id: Mapped[str] = mapped_column(ForeignKey("things.id", ondelete="CASCADE"), primary_key=True)
    target_id: Mapped[str] = mapped_column(ForeignKey("things.id"), primary_key=True, index=True)


class KeyRow(Base):
    __tablename__ = "keys"

    serial: Mapped[int] = mapped_column(Serial, primary_key=True)
    id: Mapped[str] = mapped_column(unique=True)
    name: Mapped[str]
    scope: Mapped[str]
    sha256: Mapped[str] = mapped_column(unique=True)
    created_at: Mapped[datetime]
    created_by: Mapped[str | None]
    expires_at: Mapped[datetime | None]
    revoked_at: Mapped[datetime | None]
    # The only bases that it may quote on. Null for any.
    bases: Mapped[list[str] | None] = mapped_column(JsonText)


class AuditRow(Base):
    """It refers to nothing by a foreign key, and so outlives its subject."""

    __tablename__ = "audit"
    __table_args__ = tuple(Index(f"audit_by_{column}", column, "serial") for column in ("key_id", "action", "subject"))

    serial: Mapped[int] = mapped_column(Serial, primary_key=True)
    at: Mapped[datetime]
    key_id: Mapped[str | None]
    action: Mapped[str]
    subject: Mapped[str]


class JobRow(Base):
    __tablename__ = "jobs"
    __table_args__ = (
        Index("jobs_by_status", "status", "serial"),
        Index("jobs_by_kind", "kind", "serial"),
        Index("jobs_by_kind_and_status", "kind", "status", "serial"),
        *(
            Index(f"jobs_by_{column}", column, "serial")
            for column in ("name", "portfolio_id", "portfolio_name", "basis_id", "basis_name")
        ),
    )

    serial: Mapped[int] = mapped_column(Serial, primary_key=True)
    id: Mapped[str] = mapped_column(unique=True)
    kind: Mapped[str]
    status: Mapped[str]
    progress: Mapped[float]
    # Its place in the queue, in seconds by the database's clock. Null while none of its tasks is waiting.
    turn: Mapped[float | None] = mapped_column(index=True)
    parts: Mapped[int]
    parts_done: Mapped[int]
    retries: Mapped[int]
    created_at: Mapped[datetime]
    created_by: Mapped[str | None]
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None] = mapped_column(index=True)
    error: Mapped[Document | None]
    # What a list filters by, then all that it shows of the request and the result. See `service.jobs.labels`.
    name: Mapped[str | None]
    portfolio_id: Mapped[str | None]
    portfolio_name: Mapped[str | None]
    basis_id: Mapped[str | None]
    basis_name: Mapped[str | None]
    label: Mapped[Document | None]


class JobRecordRow(Base):
    """What a job was asked and what it answered: large, and so apart from the row that heartbeats rewrite."""

    __tablename__ = "job_records"

    job_id: Mapped[str] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)
    request: Mapped[Document]
    # The fields that its caller gave, before names became ids and defaults were filled in.
    submitted: Mapped[Document | None]
    warnings: Mapped[list[str]] = mapped_column(JsonText)
    inputs: Mapped[list[Document]] = mapped_column(JsonText)
    result: Mapped[Document | None] = mapped_column(deferred=True)


class JobInputRow(Base):
    __tablename__ = "job_inputs"

    job_id: Mapped[str] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)
    thing_id: Mapped[str] = mapped_column(ForeignKey("things.id"), primary_key=True, index=True)


class JobTableRow(Base):
    __tablename__ = "job_tables"

    job_id: Mapped[str] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)
    npz: Mapped[bytes]


class TaskRow(Base):
    """One step of an unfinished job. A job's tasks go when it ends, so this table stays small."""

    __tablename__ = "tasks"
    __table_args__ = (Index("tasks_by_state", "job_id", "state", "step"),)

    job_id: Mapped[str] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)
    step: Mapped[int] = mapped_column(primary_key=True)
    state: Mapped[str]
    failures: Mapped[int] = mapped_column(default=0)
    # Who holds it: the worker's name, then a random part that is new for each attempt.
    holder: Mapped[str | None]
    lease_ends: Mapped[float | None] = mapped_column(index=True)
    npz: Mapped[bytes | None] = mapped_column(deferred=True)


class CounterRow(Base):
    """Totals for /metrics, kept here because the processes that count them serve no HTTP."""

    __tablename__ = "counters"

    name: Mapped[str] = mapped_column(primary_key=True)
    value: Mapped[int] = mapped_column(BigInteger)


class VitalSignRow(Base):
    """When a part of the installation last gave a sign of life, in seconds by the database's clock."""

    __tablename__ = "vital_signs"

    name: Mapped[str] = mapped_column(primary_key=True)
    seen: Mapped[float]


class WebhookRow(Base):
    __tablename__ = "webhooks"

    job_id: Mapped[str] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)
    url: Mapped[str]
    status: Mapped[str]
    # The next attempt, in seconds by the database's clock. Null until the job ends, and after the last.
    due: Mapped[float | None] = mapped_column(index=True)
    attempts: Mapped[int]
    outcome: Mapped[str | None]


class PublicationRow(Base):
    """The figures of a job's result that a quote key may read."""

    __tablename__ = "publications"

    job_id: Mapped[str] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)
    fields: Mapped[list[str]] = mapped_column(JsonText)
    created_at: Mapped[datetime]
    created_by: Mapped[str | None]


class ScheduleRow(Base):
    __tablename__ = "schedules"

    serial: Mapped[int] = mapped_column(Serial, primary_key=True)
    id: Mapped[str] = mapped_column(unique=True)
    name: Mapped[str | None] = mapped_column(unique=True)
    version: Mapped[int]
    created_at: Mapped[datetime]
    created_by: Mapped[str | None]
    # Null while it is paused.
    next_due_at: Mapped[datetime | None] = mapped_column(index=True)
    document: Mapped[Document]


class RunRow(Base):
    __tablename__ = "schedule_runs"
    __table_args__ = (
        Index("runs_by_schedule", "schedule_id", "serial"),
        Index("runs_by_due_time", "schedule_id", "due_at", unique=True),
    )

    serial: Mapped[int] = mapped_column(Serial, primary_key=True)
    schedule_id: Mapped[str] = mapped_column(ForeignKey("schedules.id", ondelete="CASCADE"))
    job_id: Mapped[str | None] = mapped_column(ForeignKey("jobs.id", ondelete="SET NULL"), index=True)
    # Null for a run that someone asked for.
    due_at: Mapped[datetime | None]
    created_at: Mapped[datetime]
    valuation_date: Mapped[str]
    missed: Mapped[int]
    # True for a due time that was never given a job.
    skipped: Mapped[bool | None]


class IdempotencyRow(Base):
    """What a request with an Idempotency-Key created. It goes with a deleted item, whose data the answer may hold."""

    __tablename__ = "idempotency_keys"

    # A hash of the caller and the key.
    digest: Mapped[str] = mapped_column(primary_key=True)
    fingerprint: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(index=True)
    created_id: Mapped[str]
    thing_id: Mapped[str | None] = mapped_column(ForeignKey("things.id", ondelete="CASCADE"), index=True)
    answer: Mapped[Document | None]
