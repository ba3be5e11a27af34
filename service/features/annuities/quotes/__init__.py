"""Prices of single contracts, at once."""

from service.features.annuities.quotes.routes import router

__all__ = ["router"]
