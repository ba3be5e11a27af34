"""A portfolio's own deaths, against those that a mortality expects."""

from fastapi import APIRouter

from service.features.annuities.experience_studies.job import EXPERIENCE_STUDY
from service.features.common.job_routes import add_job_route

router = APIRouter(tags=["Experience studies"])
JOB_KINDS = [EXPERIENCE_STUDY]

add_job_route(
    router, "/experience-studies", EXPERIENCE_STUDY, "Compare a portfolio's deaths with those that a mortality expects."
)
