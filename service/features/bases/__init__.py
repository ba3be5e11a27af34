"""Named, versioned sets of assumptions."""

from service.features.bases.routes import router

__all__ = ["router"]
