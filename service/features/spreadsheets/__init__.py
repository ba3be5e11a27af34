"""What a spreadsheet can call: GET, no headers, and an answer that fits a cell."""

from fastapi import APIRouter

from service.features.spreadsheets import lookups, quotes, workbook

router = APIRouter(tags=["spreadsheets"])
for part in (quotes, lookups, workbook):
    router.include_router(part.router)
