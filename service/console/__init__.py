"""The pages at `/`. They are a client of the API, so they can do and show nothing that the same key could not there."""

from fastapi import APIRouter

from service.console import jobs, quotes, sign_in, things

pages = APIRouter()
for module in (sign_in, quotes, things, jobs):
    pages.include_router(module.pages)
