"""The reserve of a portfolio, its distribution, and the ALM and capital figures that follow."""

from fastapi import APIRouter

from service.features.annuities.valuations.job import VALUATION
from service.features.common.job_routes import add_job_route

router = APIRouter(tags=["valuations"])
JOB_KINDS = [VALUATION]

add_job_route(router, "/valuations", VALUATION, "Value a stored portfolio, centrally and on simulated paths.")
