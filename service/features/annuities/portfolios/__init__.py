"""Portfolios of contracts, from files or JSON."""

from service.features.annuities.portfolios.routes import router
from service.features.annuities.portfolios.stored import load_contracts, load_group, load_policy_ids

__all__ = ["load_contracts", "load_group", "load_policy_ids", "router"]
