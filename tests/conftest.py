import os
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import service as _  # noqa: F401  It limits BLAS to one thread, which must happen before NumPy loads.
from tests.support.processes import TRIALS, Service
from tests.support.servers import Postgres, Redis

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("seeded")

# They start first, so that no worker begins one of them when the other has nothing left to do.
LONGEST = (
    "tests/api/test_fuzz.py",
    "tests/jobs/test_celery_faults.py",
    "tests/validation/",
    "tests/release/",
    "tests/console/",
    "tests/deployment/",
    "tests/features/annuities/schedules/",
    "tests/reports/",
)


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="Fail whatever would be skipped")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: [*map(item.nodeid.startswith, LONGEST), True].index(True))


def _forbid_skip(report, config):
    if report.skipped and config.getoption("--no-skips") and not hasattr(report, "wasxfail"):
        report.outcome, report.longrepr = "failed", f"Not allowed to skip: {report.longrepr[-1]}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return _forbid_skip((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return _forbid_skip((yield), collector.config)


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One open service for all tests. Use names of your own in it, and create no key."""
    with Service(tmp_path_factory.mktemp("service")) as running:
        yield running


@pytest.fixture
def start_service(tmp_path_factory):
    """Starts further services for one test: `start_service(job_processes=1)`."""
    with ExitStack() as stack:
        yield lambda **settings: stack.enter_context(Service(tmp_path_factory.mktemp("service"), **settings))


@pytest.fixture(scope="session")
def reference_data():
    """The folder that holds data/ and reference/."""
    if not (folder := os.environ.get("VIAGER_REFERENCE_DATA")):
        pytest.skip("Set VIAGER_REFERENCE_DATA to the folder of reference files")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def postgres():
    """A Postgres server of our own, which a test may stop if it starts it again."""
    if not Postgres.programs():
        pytest.skip("Install the PostgreSQL server: initdb was not found")
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def redis():
    """A Redis server of our own, likewise."""
    if not Redis.program():
        pytest.skip("Install Redis: redis-server was not found")
    with Redis() as server:
        yield server


@pytest.fixture(scope="session", params=["sqlite", "postgres"])
def new_database(request):
    """Runs a test on both databases. Each call gives the settings for an empty one."""
    if request.param == "sqlite":
        return dict
    server = request.getfixturevalue("postgres")
    return lambda: {"database_url": server.new_database()}


@pytest.fixture(scope="session")
def trials(tmp_path_factory, new_database):
    """An open service with one job process and the features of tests/support/features, on each database."""
    with Service(tmp_path_factory.mktemp("trials"), **TRIALS, **new_database(), job_processes=1) as running:
        yield running
