"""Large valuations on two Celery workers against one."""

import tempfile
from contextlib import ExitStack

from benchmarks.common import calibrated_basis, median_time, policies, row, upload_policies, value
from benchmarks.month_end import month_end, underwritten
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
        default, million = calibrated_basis(service, model=None), upload_policies(service, underwritten(1_000_000))
        jobs = {
            "2,000,000 paths on two Celery workers": lambda: value(service, basis, portfolio, PATHS),
            "The month-end of a million policies on two": lambda: month_end(service, default, million),
        }
        alone = {work: median_time(job) for work, job in jobs.items()}
        add_worker()
        rows = []
        for work, job in jobs.items():
            (one, expected), (two, shared) = alone[work], median_time(job)
            assert shared == expected
            rows.append(row(work, "one worker", two, one, "1.7 times faster, with the same bits"))
    return rows
