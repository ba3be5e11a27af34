"""Portfolios of contracts, from files or JSON."""

from service.features.annuities.portfolios.routes import router

__all__ = ["router"]
