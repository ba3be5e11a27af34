"""Vasicek and Hull-White models, and the job that calibrates them."""

from fastapi import APIRouter

from service.features.common.job_routes import add_job_route
from service.features.common.stored import add_stored_routes
from service.features.interest.rate_models.calibration import RATE_CALIBRATION, load_rate_model
from service.features.interest.rate_models.schema import RateModelSummary

__all__ = ["JOB_KINDS", "load_rate_model", "router"]

router = APIRouter(tags=["Interest"])
JOB_KINDS = [RATE_CALIBRATION]
add_job_route(
    router,
    "/rate-calibrations",
    RATE_CALIBRATION,
    description="Fit Vasicek to a curve or to a rate history, or Hull-White to a curve exactly, and store the model.",
)
add_stored_routes(router, "/rate-models", "rate_model", RateModelSummary)
