"""The price of risk at which a seller of one-year forwards would have broken even in the past."""

from fastapi import APIRouter

from service.features.common.job_routes import add_job_route
from service.features.risk_transfer.break_even_prices.job import BREAK_EVEN_PRICE

router = APIRouter(tags=["Longevity risk transfer"])
JOB_KINDS = [BREAK_EVEN_PRICE]

add_job_route(
    router, "/break-even-prices", BREAK_EVEN_PRICE, "Find the price of risk that would have repaid a model's past bias."
)
