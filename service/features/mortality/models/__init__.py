"""Mortality models: how they are asked for, stored, exported and imported."""

from service.features.mortality.models.stored import late_cautions, load_model, router

__all__ = ["late_cautions", "load_model", "router"]
