"""Bring the database to this version's schema."""

import sqlite3
import time
from functools import cache
from importlib.resources import files

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import exc
from sqlalchemy.orm import Session

from service.errors import ConflictError
from service.storage.database import engine, is_postgres, take_turns, transaction


def alembic_config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(files("migrations")).replace("%", "%%"))
    return config


@cache
def revisions() -> list[str]:
    """This version's revisions, newest first."""
    return [script.revision for script in ScriptDirectory.from_config(alembic_config()).walk_revisions()]


def current_revision(session: Session) -> str | None:
    return MigrationContext.configure(session.connection()).get_current_revision()


def migrate() -> None:
    """Apply what is missing, in one transaction. Several instances may call this at once."""
    if not is_postgres():
        _use_write_ahead_log()
    with transaction() as session:
        take_turns(session, "migration")
        if current_revision(session) not in (None, *revisions()):
            raise ConflictError("The database was migrated by a newer version of Viager than this one.")
        config = alembic_config()
        config.attributes["connection"] = session.connection()
        command.upgrade(config, "head")


def _use_write_ahead_log() -> None:
    # Readers then never wait for the writer. This is the one statement for which SQLite will not wait its turn.
    for attempts_left in reversed(range(100)):
        try:
            with engine().connect() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
                return
        except exc.OperationalError as error:
            if not attempts_left or getattr(error.orig, "sqlite_errorcode", None) != sqlite3.SQLITE_BUSY:
                raise
            time.sleep(0.05)
