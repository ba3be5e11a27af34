import subprocess
import sys

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import create_engine, inspect, text

from service.storage.tables import Base
from tests.support.processes import VIAGER, environment

# Each waits for a line, so that all begin together once Python has loaded.
MIGRATE = "from service.storage.migrate import migrate; print(flush=True); input(); migrate()"


@pytest.fixture(scope="module")
def migrated(tmp_path_factory, new_database):
    """An empty database, migrated by three processes at once."""
    folder = tmp_path_factory.mktemp("migrated")
    env = environment(folder, **new_database())
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "bufsize": 0}
    racers = [subprocess.Popen([sys.executable, "-c", MIGRATE], env=env, **pipes) for _ in range(3)]
    for racer in racers:
        racer.stdout.readline()
    for racer in racers:
        racer.stdin.write(b"\n")
    assert [(racer.communicate()[1], racer.returncode) for racer in racers] == [(b"", 0)] * 3
    url = env.get("VIAGER_DATABASE_URL", f"sqlite:///{folder}/viager.db").replace("postgresql:", "postgresql+psycopg:")
    engine = create_engine(url)
    yield engine, env
    engine.dispose()


def test_the_migrations_give_the_declared_schema(migrated):
    with migrated[0].connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), Base.metadata) == []
        # Alembic compares neither primary keys nor, on SQLite, unnamed unique constraints.
        found = inspect(connection)
        for table in Base.metadata.tables.values():
            assert found.get_pk_constraint(table.name)["constrained_columns"] == table.primary_key.columns.keys()
            unique = {
                name for constraint in found.get_unique_constraints(table.name) for name in constraint["column_names"]
            }
            assert unique >= {column.name for column in table.columns if column.unique and not column.index}


def test_a_newer_database_is_refused(migrated):
    engine, env = migrated
    with engine.begin() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    done = subprocess.run([VIAGER, "migrate"], env=env, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr == "The database was migrated by a newer version of Viager than this one.\n"
