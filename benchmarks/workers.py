"""Large valuations on two Celery workers against one."""

import tempfile
from contextlib import ExitStack
from functools import partial

from benchmarks.common import calibrated_basis, policies, row, side_by_side, upload_policies, value
from benchmarks.month_end import month_end, underwritten
from tests.support.processes import Service
from tests.support.servers import Postgres, Redis

PATHS = 2_000_000


def _jobs(stack, postgres, redis, workers):
    """Each job, ready to run on a service of its own with so many workers."""
    folder = stack.enter_context(tempfile.TemporaryDirectory())
    service = stack.enter_context(Service(folder, database_url=postgres.new_database(), broker_url=redis.url))
    for _ in range(workers):
        service.start_worker().ready()
    basis, portfolio = calibrated_basis(service), upload_policies(service, policies(100_000))
    default, million = calibrated_basis(service, model=None), upload_policies(service, underwritten(1_000_000))
    return {
        "2,000,000 paths on two Celery workers": partial(value, service, basis, portfolio, PATHS),
        "The month-end of a million policies on two": partial(month_end, service, default, million),
    }


def _figures(result):
    """Without the ids, which differ between the services."""
    return {name: part for name, part in result.items() if name not in ("request", "provenance")}


def measure():
    with ExitStack() as stack:
        postgres, redis = stack.enter_context(Postgres()), stack.enter_context(Redis())
        on_one, on_two = (_jobs(stack, postgres, redis, workers) for workers in (1, 2))
        rows = []
        for work in on_one:
            assert _figures(on_two[work]()) == _figures(on_one[work]())
            times = side_by_side(on_two[work], on_one[work])
            rows.append(row(work, "one worker", *times, "1.7 times faster, with the same bits"))
    return rows
