"""Life tables and improvement scales: uploaded, the Society of Actuaries', or projected from a dataset."""

from service.features.mortality.tables.routes import router

__all__ = ["router"]
