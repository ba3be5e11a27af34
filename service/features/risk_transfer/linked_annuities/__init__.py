"""Annuities whose payments follow an index of longevity, beside the level annuity (Dekimpe 2009, 5 and 6)."""

from fastapi import APIRouter

from service.features.common.job_routes import add_job_route
from service.features.risk_transfer.linked_annuities.job import LINKED_ANNUITY

router = APIRouter(tags=["Longevity risk transfer"])
JOB_KINDS = [LINKED_ANNUITY]

add_job_route(
    router, "/linked-annuities", LINKED_ANNUITY, "Compare annuities linked to longevity with the level annuity."
)
