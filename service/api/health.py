"""Liveness, readiness and metrics."""

import asyncio
from collections.abc import Iterator
from itertools import accumulate
from types import SimpleNamespace
from typing import Any, Literal

from fastapi import APIRouter, HTTPException, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from pydantic import Field
from sqlalchemy import func, select

from service.api import traffic
from service.features.common import calculations
from service.features.common.routes import requires
from service.features.common.schema import Answer, Schema
from service.jobs import vitals
from service.jobs.lifecycle import UNFINISHED
from service.settings import settings
from service.storage import space
from service.storage.database import UNAVAILABLE, sqlite_file, transaction
from service.storage.migrate import current_revision, revisions
from service.storage.tables import CounterRow, JobRow, TaskRow, now

router = APIRouter(tags=["health"])


class Health(Schema):
    status: Literal["ok"] = Field(description="Anything else comes as a 503")


class Readiness(Answer, Health):
    """Quotes can be served. Each warning is something else that cannot: storing, or running jobs."""


@router.get("/healthz")
@requires("public")
async def check_liveness() -> Health:
    """The process is answering. This looks at nothing else, so an outage elsewhere gets it no restart."""
    return Health(status="ok")


@router.get("/readyz")
@requires("public")
async def check_readiness() -> Readiness:
    """The database answers and has this version's schema, and the broker answers if there is one. Otherwise 503.

    A full disk, or no live worker, is told in `warnings` and leaves the status at 200, so that quotes keep coming.
    """
    try:
        return Readiness(status="ok", warnings=await asyncio.wait_for(asyncio.to_thread(_examine), 4))
    except TimeoutError:
        raise HTTPException(503, "The database or the broker does not answer.") from None


def _examine() -> list[str]:
    with transaction() as session:
        if current_revision(session) != revisions()[0]:
            raise HTTPException(503, "The database's schema is not this version's.")
        workers = vitals.live_workers(session)
    warnings = []
    if space.is_full(_free_bytes()):
        warnings.append(space.FULL)
    elif not workers:  # On a full disk, a worker could not have said that it is alive.
        warnings.append("No worker is alive. Jobs are accepted, but wait until one starts.")
    if settings().broker_url:
        from service.jobs.broker import why_unreachable

        if cause := why_unreachable():
            fault = f"The broker is unavailable ({cause}). Quotes work and jobs are accepted, but they start late."
            raise HTTPException(503, " ".join([fault, *warnings]))
    return warnings


def _free_bytes() -> int | None:
    file = sqlite_file()
    return space.free_bytes(file) if file else None


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
@requires("public")
async def get_metrics() -> Response:
    """Prometheus metrics. Those of requests are this instance's; those of jobs are the whole installation's."""
    up = GaugeMetricFamily("viager_database_up", "Whether the database answered this scrape")
    try:
        jobs = await asyncio.wait_for(asyncio.to_thread(lambda: list(_job_metrics())), 4)
    except (*UNAVAILABLE, TimeoutError):
        jobs = []
    up.add_metric([], bool(jobs))
    snapshot: Any = SimpleNamespace(collect=lambda: [_request_metrics(), *_instance_metrics(), up, *jobs])
    return Response(generate_latest(snapshot), media_type=CONTENT_TYPE_PLAIN_0_0_4)


def _request_metrics() -> Metric:
    family = HistogramMetricFamily(
        "viager_request_duration_seconds", "Time to answer a request", labels=["method", "route", "status"]
    )
    for (method, route, status), series in traffic.latencies.items():
        buckets = zip([*map(str, traffic.BUCKETS), "+Inf"], accumulate(series.counts), strict=True)
        family.add_metric([method, route, str(status)], list(buckets), series.seconds)
    return family


def _instance_metrics() -> Iterator[Metric]:
    free = _free_bytes()
    yield GaugeMetricFamily("viager_disk_full", "Whether writes are failing for want of room", space.is_full(free))
    yield CounterMetricFamily("viager_disk_full_errors", "Writes that failed for want of room", space.shortage.failures)
    if free is not None:
        yield GaugeMetricFamily("viager_disk_free_bytes", "Free space on the disk of the SQLite database", free)
    yield GaugeMetricFamily("viager_queued_quotes", "Long quotes awaiting their turn", calculations.slow_lane.waiting)


def _job_metrics() -> Iterator[Metric]:
    by_status = select(JobRow.status, func.count(), func.min(JobRow.created_at)).group_by(JobRow.status)
    with transaction() as session:
        unfinished = {row[0]: row[1:] for row in session.execute(by_status.where(JobRow.status.in_(UNFINISHED)))}
        waiting = session.scalars(select(func.count()).where(TaskRow.state == "waiting")).one()
        counters = {row.name: row.value for row in session.scalars(select(CounterRow))}
        workers = vitals.live_workers(session)
    jobs = GaugeMetricFamily("viager_jobs", "Unfinished jobs", labels=["status"])
    age = GaugeMetricFamily("viager_oldest_job_age_seconds", "Age of the oldest unfinished job", labels=["status"])
    for status in UNFINISHED:
        count, oldest = unfinished.get(status, (0, None))
        jobs.add_metric([status], count)
        age.add_metric([status], (now() - oldest).total_seconds() if oldest else 0)
    ended = CounterMetricFamily("viager_jobs_ended", "Jobs that have ended", labels=["status"])
    for status in ("succeeded", "failed", "cancelled"):
        ended.add_metric([status], counters.get(status, 0))
    yield from (jobs, age, ended)
    yield GaugeMetricFamily("viager_live_workers", "Workers, and APIs with job processes, heard from lately", workers)
    yield GaugeMetricFamily("viager_queue_depth", "Steps of jobs that are waiting for a worker", waiting)
    yield CounterMetricFamily(
        "viager_job_retries", "Steps started again after a lost worker", counters.get("retries", 0)
    )
