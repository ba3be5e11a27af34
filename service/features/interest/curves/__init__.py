"""Yield curves, from JSON or from a file."""

from service.features.interest.curves.routes import load_curve, router

__all__ = ["load_curve", "router"]
