"""Mortality models: how they are asked for, stored, exported and imported."""

from service.features.mortality.models.stored import load_model, router

__all__ = ["load_model", "router"]
