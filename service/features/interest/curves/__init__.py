"""Yield curves, from JSON or from a file."""

from fastapi import APIRouter

from service.features.interest.curves import routes, shocks
from service.features.interest.curves.shocks import check_unadjusted, shock_warnings, unknown_adjustment_warnings
from service.features.interest.curves.stored import load_curve

__all__ = ["check_unadjusted", "load_curve", "router", "shock_warnings", "unknown_adjustment_warnings"]

router = APIRouter()
router.include_router(routes.router)
router.include_router(shocks.router)
