"""Connections and transactions, alike on SQLite and Postgres."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from sqlalchemy import URL, ColumnElement, Engine, Float, create_engine, event, exc, literal_column, make_url, text
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.orm import Session

from service.settings import settings

# What the driver raises while the database is away or too busy. Trying again later may work.
UNAVAILABLE = (exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.TimeoutError)


@cache
def database_url() -> URL:
    if url := settings().database_url:
        return make_url(url)
    settings().data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    return URL.create("sqlite", database=str(settings().data_dir.resolve() / "viager.db"))


def is_postgres() -> bool:
    return database_url().get_backend_name() == "postgresql"


def engine() -> Engine:
    # A forked process must neither use nor close its parent's connections, so each process has its own engine.
    return _engine(os.getpid())


@cache
def _engine(pid: int) -> Engine:
    options: dict[str, Any] = {"pool_size": 8, "max_overflow": 24, "pool_timeout": 10, "hide_parameters": True}
    if is_postgres():
        timeouts = {"connect_timeout": 3, "keepalives_idle": 10, "tcp_user_timeout": 20_000}
        return create_engine(database_url(), pool_pre_ping=True, connect_args=timeouts, **options)
    # The driver begins a transaction at the first write. Reads thus see what is committed, as on Postgres.
    created = create_engine(database_url(), connect_args={"timeout": 30}, **options)
    event.listen(created, "connect", _configure_sqlite)
    return created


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
    """Run `action`, which must neither block nor raise, once the session's work is safe."""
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


def flush_deleted_pages(session: Session) -> None:
    """SQLite zeroes what is deleted, but its log still has the old pages. Postgres leaves them to autovacuum."""
    if not is_postgres():
        session.execute(text("PRAGMA wal_checkpoint(TRUNCATE)"))
