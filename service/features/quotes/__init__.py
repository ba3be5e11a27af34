"""Prices of single contracts, at once."""

from service.features.quotes.routes import router

__all__ = ["router"]
