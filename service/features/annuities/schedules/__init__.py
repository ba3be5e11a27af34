"""Valuations that recur."""

from service.features.annuities.schedules.routes import router
from service.features.annuities.schedules.runs import fire_due as on_tick

__all__ = ["on_tick", "router"]
