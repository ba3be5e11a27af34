"""Valuations that recur."""

from service.features.schedules.routes import router
from service.features.schedules.runs import fire_due as on_tick

__all__ = ["on_tick", "router"]
