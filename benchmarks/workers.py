"""One large valuation on two Celery workers against one."""

import tempfile
from contextlib import ExitStack

from benchmarks.common import calibrated_basis, median_time, policies, row, upload_policies, value
from tests.support.processes import Service, eventually
from tests.support.servers import Postgres, Redis

PATHS = 2_000_000


def measure():
    with ExitStack() as stack:
        folder, postgres, redis = (stack.enter_context(c) for c in (tempfile.TemporaryDirectory(), Postgres(), Redis()))
        database = postgres.new_database()
        service = stack.enter_context(Service(folder, database_url=database, broker_url=redis.url))

        def add_worker():
            worker = service.start_worker()
            eventually(lambda: "ready" in worker.log, 120)

        add_worker()
        basis, portfolio = calibrated_basis(service), upload_policies(service, policies(100_000))
        one, alone = median_time(lambda: value(service, basis, portfolio, PATHS), 2)
        add_worker()
        two, shared = median_time(lambda: value(service, basis, portfolio, PATHS), 2)
        assert shared == alone
    return [
        row("2,000,000 paths on two Celery workers", "one worker", two, one, "1.7 times faster, with the same bits")
    ]
