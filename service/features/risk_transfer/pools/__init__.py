"""A pool without an insurer, whose members' benefits absorb its mortality and its returns."""

from fastapi import APIRouter

from service.features.common.job_routes import add_job_route
from service.features.risk_transfer.pools.job import POOL

router = APIRouter(tags=["Longevity risk transfer"])
JOB_KINDS = [POOL]

add_job_route(router, "/pools", POOL, "Project the benefits of a group that annuitises itself.")
