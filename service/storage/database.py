"""Connections and transactions, alike on SQLite and Postgres."""

import os
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from sqlalchemy import URL, ColumnElement, Engine, Float, create_engine, event, exc, literal_column, make_url, text
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.engine import ExceptionContext
from sqlalchemy.orm import Session

from service.errors import ViagerError
from service.settings import settings
from service.storage import space

# What the driver raises while the database is away or too busy. Trying again later may work.
UNAVAILABLE = (exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.TimeoutError)
# The first with RETURNING.
_OLDEST_SQLITE = (3, 35)
# Postgres's codes for a missing privilege, and for having no schema that the user may see.
_NOT_PERMITTED = ("42501", "3F000")
_SQLITE_PATIENCE_SECONDS = 30

# Execution options for a query of long bytes, which Postgres would otherwise send in hexadecimal, far more slowly.
IN_BINARY = {"in_binary": True}

# Set while SQLite's log may hold rows that have been deleted.
unflushed = threading.Event()


class NotPermittedError(Exception):
    """The cause of an `OperationalError`, where the database's user lacks a privilege."""


@cache
def database_url() -> URL:
    if url := settings().database_url:
        return make_url(url)
    settings().data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    return URL.create("sqlite", database=str(settings().data_dir.resolve() / "viager.db"))


def is_postgres() -> bool:
    return database_url().get_backend_name() == "postgresql"


def sqlite_file() -> Path | None:
    return None if is_postgres() else Path(database_url().database or "").resolve()


def postgres_arguments() -> dict[str, Any]:
    """For `psycopg.connect`: what the URL says, over our defaults."""
    import psycopg
    from sqlalchemy.dialects.postgresql.psycopg import PGDialect_psycopg

    defaults = {
        "connect_timeout": os.environ.get("PGCONNECT_TIMEOUT") or 3,
        "keepalives_idle": 10,
        "tcp_user_timeout": 20_000,
        # A pool in transaction mode gives each transaction another session, which lacks what was prepared.
        "prepare_threshold": None,
    }
    dialect = PGDialect_psycopg(dbapi=psycopg)  # type: ignore[no-untyped-call]
    return defaults | dict(dialect.create_connect_args(database_url())[1])  # type: ignore[no-untyped-call]


def engine() -> Engine:
    # A forked process must neither use nor close its parent's connections, so each process has its own engine.
    return _engine(os.getpid())


@cache
def _engine(pid: int) -> Engine:
    options: dict[str, Any] = {"pool_size": 8, "max_overflow": 24, "pool_timeout": 10, "hide_parameters": True}
    if is_postgres():
        created = create_engine(database_url(), pool_pre_ping=True, connect_args=postgres_arguments(), **options)
        event.listen(created, "connect", _configure_postgres)
        event.listen(created, "do_execute", _execute_in_binary)
    else:
        if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
            found = ".".join(map(str, sqlite3.sqlite_version_info))
            raise ViagerError(
                f"Viager needs SQLite 3.35 or later, and this Python has {found}. Install a newer Python, or set "
                "VIAGER_DATABASE_URL to use Postgres."
            )
        # The driver begins a transaction at the first write. Reads thus see what is committed, as on Postgres.
        created = create_engine(database_url(), connect_args={"timeout": _SQLITE_PATIENCE_SECONDS}, **options)
        event.listen(created, "connect", _configure_sqlite)
    event.listen(created, "handle_error", _diagnose)
    return created


def _diagnose(context: ExceptionContext) -> None:
    cause = context.original_exception
    if space.is_lack_of_room(cause):
        space.shortage.note()
    if getattr(cause, "sqlstate", None) in _NOT_PERMITTED:
        refusal = NotPermittedError(
            f"Postgres refused this user a privilege ({str(cause).splitlines()[0]}). The user must own Viager's "
            "tables, and needs USAGE and CREATE on their schema."
        )
        # Like an outage, it is for the operator to mend, and work waits until then.
        raise exc.OperationalError(None, None, refusal)


def _configure_postgres(connection: Any, _: object) -> None:
    # Behind a pool, any connection may be handed the listener's notices. With no handler the driver would hoard them.
    connection.add_notify_handler(lambda notice: None)


def _execute_in_binary(cursor: Any, statement: str, parameters: Any, context: Any) -> bool:
    """True if it has done so. SQLAlchemy executes the other statements itself."""
    if context is None or not context.execution_options.get("in_binary"):
        return False
    cursor.execute(statement, parameters, binary=True)
    return True


def _configure_sqlite(connection: Any, _: object) -> None:
    for pragma in ("foreign_keys = ON", "synchronous = FULL", "secure_delete = ON", "journal_size_limit = 16000000"):
        connection.execute(f"PRAGMA {pragma}")


def new_session() -> Session:
    return Session(engine(), expire_on_commit=False)


def commit(session: Session) -> None:
    session.commit()
    for action in session.info.pop("after_commit", ()):
        action()


@contextmanager
def transaction() -> Iterator[Session]:
    """A session that commits if the block ends well. It connects only when first used."""
    with new_session() as session:
        yield session
        commit(session)


def after_commit(session: Session, action: Callable[[], object]) -> None:
    """Run `action`, which must not raise, once the session's work is safe."""
    session.info.setdefault("after_commit", []).append(action)


def take_turns(session: Session, purpose: str) -> None:
    """Wait for any other transaction that called this with the same purpose. Call it before the first write."""
    if is_postgres():
        session.execute(text("SELECT pg_advisory_xact_lock(hashtext(:purpose))"), {"purpose": f"viager {purpose}"})
    else:
        session.execute(text("BEGIN IMMEDIATE"))


def upsert(table: Any) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that has `on_conflict_do_nothing` and `on_conflict_do_update`."""
    return postgresql.insert(table) if is_postgres() else sqlite.insert(table)


def clock() -> ColumnElement[float]:
    """Seconds since 1970 by the database's clock, the only one on which all workers agree."""
    if is_postgres():
        return literal_column("date_part('epoch', clock_timestamp())", Float)
    return literal_column("((julianday('now') - 2440587.5) * 86400)", Float)


def flush_deleted_pages() -> None:
    """SQLite zeroes what is deleted, but its log still has the old pages. Postgres leaves them to autovacuum.

    Emptying the log waits for readers and holds up writers. So it soon gives up, and the sweeper tries again.
    """
    if is_postgres():
        return
    unflushed.set()
    with suppress(*UNAVAILABLE), engine().connect() as connection:
        connection.exec_driver_sql("PRAGMA busy_timeout = 2000")
        try:
            if not connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").one().busy:
                unflushed.clear()
        finally:
            connection.exec_driver_sql(f"PRAGMA busy_timeout = {_SQLITE_PATIENCE_SECONDS * 1000}")
