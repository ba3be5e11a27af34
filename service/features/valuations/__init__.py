"""The reserve of a portfolio, its distribution, and the ALM and capital figures that follow."""

from fastapi import APIRouter

from service.features.common.job_routes import add_job_route
from service.features.valuations.job import VALUATION

router = APIRouter(tags=["valuations"])
JOB_KINDS = [VALUATION]

add_job_route(router, "/valuations", VALUATION, "Value a stored portfolio, centrally and on simulated paths.")
