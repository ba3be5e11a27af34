"""The schema of the first release."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

TIME = sa.DateTime(timezone=True)


def required(name: str, kind: Any = sa.Text, *more: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *more, nullable=False, **options)


def optional(name: str, kind: Any = sa.Text, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, **options)


def identity() -> list[sa.Column[Any]]:
    return [
        required("serial", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), primary_key=True),
        required("id", unique=True),
        required("created_at", TIME),
        optional("created_by"),
    ]


def owner(name: str, table: str) -> sa.Column[Any]:
    return required(name, sa.Text, sa.ForeignKey(f"{table}.id", ondelete="CASCADE"), primary_key=True)


def target(name: str) -> sa.Column[Any]:
    return required(name, sa.Text, sa.ForeignKey("things.id"), primary_key=True, index=True)


def upgrade() -> None:
    things()
    jobs()
    op.create_table(
        "keys",
        *identity(),
        required("name"),
        required("scope"),
        required("sha256", unique=True),
        optional("expires_at", TIME),
        optional("revoked_at", TIME),
    )
    if op.get_bind().dialect.name == "postgresql":
        # Postgres would try to compress these, which is slow and gains little on floats.
        for table, column in (("thing_arrays", "npy"), ("job_tables", "npz"), ("tasks", "npz")):
            op.execute(f"ALTER TABLE {table} ALTER COLUMN {column} SET STORAGE EXTERNAL")


def things() -> None:
    op.create_table(
        "things",
        *identity(),
        required("kind"),
        optional("name"),
        optional("version", sa.Integer),
        required("sha256"),
        required("format", sa.Integer),
        required("summary"),
        required("document"),
        sa.Index("things_by_name", "kind", "name", "version", unique=True),
        sa.Index("things_by_kind", "kind", "serial"),
        sa.Index("things_by_name_and_age", "kind", "name", "serial"),
    )
    op.create_table(
        "names", required("kind", primary_key=True), required("name", primary_key=True), required("version", sa.Integer)
    )
    op.create_table(
        "thing_arrays", owner("thing_id", "things"), required("name", primary_key=True), required("npy", sa.LargeBinary)
    )
    op.create_table("thing_references", owner("thing_id", "things"), target("target_id"))


def jobs() -> None:
    op.create_table(
        "jobs",
        *identity(),
        required("kind"),
        required("status"),
        required("progress", sa.Double),
        optional("turn", sa.Double, index=True),
        required("parts", sa.Integer),
        required("parts_done", sa.Integer),
        required("retries", sa.Integer),
        optional("started_at", TIME),
        optional("finished_at", TIME, index=True),
        optional("error"),
        sa.Index("jobs_by_status", "status", "serial"),
        sa.Index("jobs_by_kind", "kind", "serial"),
        sa.Index("jobs_by_kind_and_status", "kind", "status", "serial"),
    )
    op.create_table(
        "job_records",
        owner("job_id", "jobs"),
        required("request"),
        required("warnings"),
        required("inputs"),
        optional("result"),
    )
    op.create_table("job_inputs", owner("job_id", "jobs"), target("thing_id"))
    op.create_table(
        "job_tables", owner("job_id", "jobs"), required("name", primary_key=True), required("npz", sa.LargeBinary)
    )
    op.create_table(
        "tasks",
        owner("job_id", "jobs"),
        required("step", sa.Integer, primary_key=True),
        required("state"),
        required("failures", sa.Integer),
        optional("holder"),
        optional("lease_ends", sa.Double, index=True),
        optional("npz", sa.LargeBinary),
        sa.Index("tasks_by_state", "job_id", "state", "step"),
    )
    op.create_table("counters", required("name", primary_key=True), required("value", sa.BigInteger))
    op.create_table(
        "webhooks",
        owner("job_id", "jobs"),
        required("url"),
        required("status"),
        optional("due", sa.Double, index=True),
        required("attempts", sa.Integer),
        optional("outcome"),
    )
    op.create_table(
        "publications",
        owner("job_id", "jobs"),
        required("fields"),
        required("created_at", TIME),
        optional("created_by"),
    )
    op.create_table(
        "schedules",
        *identity(),
        optional("name", unique=True),
        required("version", sa.Integer),
        optional("next_due_at", TIME, index=True),
        required("document"),
    )
    op.create_table(
        "schedule_runs",
        identity()[0],
        required("schedule_id", sa.Text, sa.ForeignKey("schedules.id", ondelete="CASCADE")),
        sa.Column("job_id", sa.Text, sa.ForeignKey("jobs.id", ondelete="SET NULL"), index=True),
        optional("due_at", TIME),
        required("created_at", TIME),
        required("valuation_date"),
        required("missed", sa.Integer),
        sa.Index("runs_by_schedule", "schedule_id", "serial"),
        sa.Index("runs_by_due_time", "schedule_id", "due_at", unique=True),
    )
    op.create_table(
        "idempotency_keys",
        required("digest", primary_key=True),
        required("fingerprint"),
        required("created_at", TIME, index=True),
        required("created_id"),
        sa.Column("thing_id", sa.Text, sa.ForeignKey("things.id", ondelete="CASCADE"), index=True),
        optional("answer"),
    )
