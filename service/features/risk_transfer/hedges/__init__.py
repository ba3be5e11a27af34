"""How much of some derivatives a portfolio should hold, and the risk that they leave."""

from fastapi import APIRouter

from service.features.common.job_routes import add_job_route
from service.features.risk_transfer.hedges.job import HEDGE

router = APIRouter(tags=["Longevity risk transfer"])
JOB_KINDS = [HEDGE]

add_job_route(router, "/hedges", HEDGE, "Size a portfolio's hedge, and measure it on fresh paths.")
