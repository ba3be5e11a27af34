"""Life tables and improvement scales: uploaded, published, projected from a dataset, or made to converge."""

from fastapi import APIRouter

from service.features.mortality.tables import published_routes, routes

router = APIRouter()
router.include_router(published_routes.router)
router.include_router(routes.router)
