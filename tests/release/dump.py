"""A database as JSON, read and written through its own schema, so that it outlives changes to the declared one."""

import base64
from contextlib import contextmanager
from datetime import UTC, datetime

from alembic import command
from sqlalchemy import MetaData, create_engine, text

from service.storage.migrate import alembic_config

_ENCODE = {
    bytes: lambda value: base64.b64encode(value).decode(),
    datetime: lambda at: at.replace(tzinfo=UTC).isoformat(),
}
_DECODE = {bytes: base64.b64decode, datetime: datetime.fromisoformat}


@contextmanager
def _connect(url):
    engine = create_engine(url.replace("postgresql:", "postgresql+psycopg:"))
    with engine.begin() as connection:
        yield connection
    engine.dispose()


def _tables(connection):
    schema = MetaData()
    schema.reflect(connection)
    return [table for table in schema.sorted_tables if table.name != "alembic_version"]


def _converted(table, row, ways):
    return {
        name: way(value) if value is not None and (way := ways.get(table.c[name].type.python_type)) else value
        for name, value in row.items()
    }


def dump(url):
    """An SQLite database's revision and rows."""
    with _connect(url) as connection:
        rows = {
            table.name: [_converted(table, row, _ENCODE) for row in connection.execute(table.select()).mappings()]
            for table in _tables(connection)
        }
        return {"revision": connection.scalar(text("SELECT version_num FROM alembic_version")), "rows": rows}


def restore(url, revision, rows):
    """Fill an empty database of either kind, at that revision."""
    with _connect(url) as connection:
        config = alembic_config()
        config.attributes["connection"] = connection
        command.upgrade(config, revision)
        tables = _tables(connection)
        assert {table.name for table in tables} == rows.keys(), "A released migration must never change"
        for table in tables:
            connection.execute(table.insert(), [_converted(table, row, _DECODE) for row in rows[table.name]])
            if "serial" in table.c and connection.dialect.name == "postgresql":
                sequence = f"pg_get_serial_sequence('{table.name}', 'serial')"
                connection.execute(text(f"SELECT setval({sequence}, max(serial)) FROM {table.name}"))
