"""The analysis of change between two valuations."""

from fastapi import APIRouter

from service.features.annuities.changes.job import KIND
from service.features.common.job_routes import add_job_route

router = APIRouter(tags=["valuations"])
JOB_KINDS = [KIND]

add_job_route(
    router, "/analyses-of-change", KIND, "Split the move of a reserve into time, portfolio, mortality and interest."
)
