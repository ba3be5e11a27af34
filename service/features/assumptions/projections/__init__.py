"""Tables, life expectancies and annuity factors from any mortality, with their fans."""

from service.features.assumptions.projections.job import JOB_KINDS, router

__all__ = ["JOB_KINDS", "router"]
