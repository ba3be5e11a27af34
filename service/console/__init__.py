"""The pages at `/`. They are a client of the API, so they can do and show nothing that the same key could not there."""

from fastapi import APIRouter

from service.console import (
    comparisons,
    home,
    jobs,
    keys,
    lookups,
    quotes,
    requests,
    schedules,
    sign_in,
    stored,
    tables,
    uploads,
)

pages = APIRouter()
for module in (home, sign_in, quotes, lookups, uploads, requests, stored, tables, jobs, comparisons, schedules, keys):
    pages.include_router(module.pages)
