"""Portfolios of contracts, from files or JSON."""

from service.features.portfolios.routes import router
from service.features.portfolios.stored import load_contracts, load_group, load_policy_ids

__all__ = ["load_contracts", "load_group", "load_policy_ids", "router"]
