"""How models would have forecast the past."""

from service.features.mortality.backtests.job import JOB_KINDS, router

__all__ = ["JOB_KINDS", "router"]
