"""The price of a longevity derivative."""

from fastapi import APIRouter

from service.features.common.job_routes import add_job_route
from service.features.risk_transfer.derivatives.job import DERIVATIVE

router = APIRouter(tags=["Longevity risk transfer"])
JOB_KINDS = [DERIVATIVE]

add_job_route(router, "/derivatives", DERIVATIVE, "Price a forward, swap, option or bond on an index of mortality.")
