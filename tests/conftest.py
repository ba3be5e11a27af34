import os
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import service as _  # noqa: F401  It limits BLAS to one thread, which must happen before NumPy loads.
from tests.support.processes import Service

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("seeded")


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
