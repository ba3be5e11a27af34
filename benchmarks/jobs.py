"""The job machinery on Postgres and Celery: its cost as jobs pile up, and the costs that bound many workers."""

import tempfile
import time
from contextlib import ExitStack

import psycopg

from benchmarks.common import DAY, SYSTEMATIC, calibrated_basis, median_time, policies, row, upload_policies
from tests.support.processes import TRIALS, Service, eventually
from tests.support.servers import Postgres, Redis

PARTS = 500
_FILL = """INSERT INTO jobs (id, kind, status, progress, parts, parts_done, retries, created_at, finished_at)
    SELECT 'old_' || n, 'trial', 'succeeded', 1, 0, 0, 0, now(), now() FROM generate_series(%s::int, %s::int) n"""


def _cluster(stack, postgres, redis, **settings):
    url, folder = postgres.new_database(), stack.enter_context(tempfile.TemporaryDirectory())
    service = stack.enter_context(Service(folder, database_url=url, broker_url=redis.url, **settings))
    worker = service.start_worker()
    eventually(lambda: "ready" in worker.log, 120)
    return service, stack.enter_context(psycopg.connect(url, autocommit=True))


def _as_jobs_pile_up(service, database):
    times = []
    for first, last in ((1, 20_000), (20_001, 200_000)):
        database.execute(_FILL, (first, last))
        database.execute("ANALYZE jobs")
        listing, page = median_time(lambda: service.read("/v1/jobs", status="succeeded"), 30)
        assert len(page["items"]) == 100
        times.append((listing, median_time(lambda: service.run_job("/v1/trials", {}), 30)[0]))
    works = ("Listing jobs", "Submitting, claiming and ending an empty job")
    return [
        row(f"{work}, 200,000 stored", "20,000 stored", many, few, "flat")
        for work, few, many in zip(works, *times, strict=True)
    ]


def _stages(service, database):
    """Seconds to prepare, for one part and to merge, read off the job's row as it runs."""
    request = {"basis": calibrated_basis(service), "portfolio": upload_policies(service, policies(100_000))}
    request |= {"valuation_date": DAY, "simulation": {"paths": 2_000_000, "seed": 1, "risks": SYSTEMATIC}}
    marks, job = [time.perf_counter()], service.create("/v1/valuations", request)
    for stage in ("parts > 0", "parts_done = parts", "status = 'succeeded'"):
        query = f"SELECT parts FROM jobs WHERE id = %s AND {stage}"
        (parts,) = eventually(lambda query=query: database.execute(query, (job["id"],)).fetchone(), 300, 0.01)
        marks.append(time.perf_counter())
    return marks[1] - marks[0], (marks[2] - marks[1]) / parts, marks[3] - marks[2], marks[2] - marks[1]


def measure():
    with Postgres() as postgres, Redis() as redis:
        with ExitStack() as stack:
            service, database = _cluster(stack, postgres, redis, **TRIALS)
            empty_part = median_time(lambda: service.run_job("/v1/trials", {"parts": PARTS}))[0] / PARTS
            rows = _as_jobs_pile_up(service, database)
        with ExitStack() as stack:
            prepare, part, merge, paths = _stages(*_cluster(stack, postgres, redis))
    return [
        *rows,
        row("Claiming and storing an empty part", "a part of the main job", empty_part, part, "reported"),
        row("Preparing the main job", "its 2,000,000 paths", prepare, paths, "reported"),
        row("Merging those paths", "drawing them", merge, paths, "reported"),
    ]
