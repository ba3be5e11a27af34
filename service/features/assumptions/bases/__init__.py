"""Named, versioned sets of assumptions."""

from service.features.assumptions.bases.routes import router

__all__ = ["router"]
