"""The databases that an insurer may already have: pooled, locked down, slow to answer, or old."""

import sqlite3
import subprocess

import psycopg
import pytest
from sqlalchemy import event

from service.errors import ViagerError
from service.settings import Settings
from service.storage import database
from tests.support.processes import TRIALS, VIAGER, environment, eventually
from tests.support.servers import pgbouncer
from tests.support.watch import succeeds_once


@pytest.fixture
def use_database(monkeypatch):
    """Points this process at a URL, for `database._engine.__wrapped__`."""
    monkeypatch.setattr(database, "database_url", database.database_url.__wrapped__)
    return lambda url: monkeypatch.setattr(database, "settings", lambda: Settings(database_url=url))


def test_jobs_run_through_pgbouncer_in_transaction_mode(start_service, postgres):
    with pgbouncer(postgres) as port:
        url = postgres.new_database().replace(f":{postgres.port}/", f":{port}/")
        service = start_service(**TRIALS, database_url=url)
        # The driver would prepare a statement on its sixth use.
        for job in [service.create("/v1/trials", {"parts": 3}) for _ in range(10)]:
            assert succeeds_once(service, job)["retries"] == 0
        assert '"level": "error"' not in service.log


def test_the_listener_connects_with_any_url_that_the_service_does(start_service, postgres):
    plain = postgres.new_database()
    url = plain.replace("unused-password", "two words%40") + "?options=-c%20statement_timeout%3D60000"
    service = start_service(**TRIALS, database_url=url, job_processes=0)
    with psycopg.connect(plain, autocommit=True) as connection:
        listeners = "SELECT pid FROM pg_stat_activity WHERE query LIKE 'LISTEN%' AND datname = current_database()"
        (pid,) = eventually(lambda: connection.execute(listeners).fetchone())
        connection.execute("SELECT pg_terminate_backend(%s)", [pid])
        eventually(lambda: "not listening to Postgres" in service.log)
    assert "two words" not in service.log


def test_the_url_sets_the_time_to_connect(use_database):
    url = "postgresql://viager@127.0.0.1/viager"
    use_database(url)
    assert database.postgres_arguments()["connect_timeout"] == 3
    use_database(f"{url}?connect_timeout=17")
    given = {}

    def refuse(dialect, record, arguments, options):
        given.update(options)
        raise ConnectionAbortedError

    event.listen(engine := database._engine.__wrapped__(0), "do_connect", refuse)
    with pytest.raises(ConnectionAbortedError):
        engine.connect()
    assert given["connect_timeout"] == "17"


def test_a_missing_privilege_gets_one_line(postgres, tmp_path):
    url = postgres.new_database()
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("CREATE ROLE visitor LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC")
    env = environment(tmp_path, database_url=url.replace("//viager:", "//visitor:"))
    done = subprocess.run([VIAGER, "migrate"], env=env, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "permission denied for schema public" in done.stderr and "CREATE" in done.stderr


def test_an_old_sqlite_is_refused(use_database, monkeypatch, tmp_path):
    use_database(f"sqlite:///{tmp_path}/viager.db")
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(ViagerError, match=r"3\.35 or later, and this Python has 3\.34\.1"):
        database._engine.__wrapped__(0)
