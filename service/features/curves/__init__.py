"""Yield curves, from JSON or from a file."""

from service.features.curves.routes import load_curve, router

__all__ = ["load_curve", "router"]
