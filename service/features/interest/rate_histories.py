"""Histories of a short rate, to which a rate model can be fitted."""

from datetime import date

import numpy as np
from fastapi import APIRouter
from pydantic import Field
from sqlalchemy.orm import Session

from service.actuarial.interest.bootstrap import log_discount
from service.actuarial.types import Floats
from service.features.common.files import DatedFileOptions, SourceFile, only_file, source_files
from service.features.common.stored import Stored, add_stored_routes
from service.features.common.uploads import Upload, upload_route
from service.readers.rate_history import Quoting, read_history
from service.storage.things import store

router = APIRouter(tags=["Interest"])
_BILL_DAYS = 91


class RateHistoryOptions(DatedFileOptions):
    column: str | None = Field(None, max_length=100)
    """Of a file with several rates, the heading of the one to read"""
    compounding: Quoting | None = None
    """By default the format's, or else annual. simple and bill_discount are those of a three-month instrument"""


class RateHistorySummary(Stored):
    request: RateHistoryOptions
    """The upload's form fields, with defaults filled in"""
    files: list[SourceFile]
    """What was read"""
    observations: int
    """Dates with a rate"""
    dates: tuple[date, date]
    """The first and the last"""
    rates: tuple[float, float]
    """The lowest and the highest, as quoted, in decimals"""


@upload_route(router, "/rate-histories", RateHistoryOptions)
def create_rate_history(session: Session, given: Upload[RateHistoryOptions]) -> RateHistorySummary:
    """Store a short rate by date, such as the three-month bill rate from FRED, or a column of a US Treasury file."""
    reading = given.options.reading()
    history = read_history(only_file(given.files), reading, given.options.column)
    quoting = given.options.compounding or history.quoting or "annual"
    resolved = {"name": given.name, "column": history.column[:100], "compounding": quoting}
    days = history.days.astype("datetime64[D]")
    summary = {
        "request": given.options.model_dump(mode="json") | resolved,
        "files": source_files(given.files),
        "observations": len(days),
        "dates": days[[0, -1]].astype(str).tolist(),
        "rates": [float(history.rates.min()), float(history.rates.max())],
        "warnings": reading.warnings,
    }
    arrays = {"days": days, "short_rates": _continuous(history.rates, quoting)}
    return RateHistorySummary.of(store(session, "rate_history", name=given.name, summary=summary, arrays=arrays))


def _continuous(rates: Floats, quoting: Quoting) -> Floats:
    term = np.full_like(rates, _BILL_DAYS / 365)
    if quoting == "bill_discount":
        return -np.log1p(-rates * _BILL_DAYS / 360) / term
    return -log_discount(rates, term, quoting) / term


add_stored_routes(router, "/rate-histories", "rate_history", RateHistorySummary)
