"""Histories of a short rate, to which a rate model can be fitted."""

from datetime import date

import numpy as np
from fastapi import APIRouter
from pydantic import Field
from sqlalchemy.orm import Session

from service.actuarial.interest.bootstrap import log_discount
from service.actuarial.types import Floats
from service.features.common.files import ColumnName, DatedFileOptions, FileAccount, file_account, only_file
from service.features.common.schema import Schema
from service.features.common.stored import Stored, add_stored_routes
from service.features.common.uploads import Upload, upload_route
from service.readers.rate_history import HistoryChoices, Quoting, read_history
from service.storage.items import store

router = APIRouter(tags=["Interest"])
_BILL_DAYS = 91


class RateHistoryMapping(Schema):
    """Columns, each by its heading or its position from 1."""

    date: ColumnName | None = None
    """The dates"""
    rate: ColumnName | None = None
    """The rates"""


class RateHistoryOptions(DatedFileOptions):
    column: str | None = Field(None, max_length=100)
    """Of a file with several rates, the heading of the one to read"""
    compounding: Quoting | None = None
    """By default the format's, or else annual. simple and bill_discount are those of a three-month instrument"""
    series: str | None = Field(None, max_length=100)
    """Of a file whose dates repeat, the name in the rows to read"""
    mapping: RateHistoryMapping | None = None
    """As JSON, where the headings do not say which column is which: {"date": 1, "rate": "Bills"}"""


class RateHistorySummary(Stored, FileAccount):
    request: RateHistoryOptions
    """The upload's form fields, with defaults filled in"""
    observations: int
    """Dates with a rate"""
    dates: tuple[date, date]
    """The first and the last"""
    rates: tuple[float, float]
    """The lowest and the highest, as quoted, in decimals"""
    cautions: list[str] = Field(default_factory=list)
    """Those of the warnings that a model fitted to it repeats with every price"""


@upload_route(router, "/rate-histories", RateHistoryOptions)
def create_rate_history(session: Session, given: Upload[RateHistoryOptions]) -> RateHistorySummary:
    """Store a short rate by date, such as the three-month bill rate from FRED, or a column of a US Treasury file."""
    options = given.options
    mapping = options.mapping.model_dump(exclude_none=True) if options.mapping else {}
    choices = HistoryChoices(options.column, options.series, mapping)
    history = read_history(only_file(given.files), given.reading, choices)
    quoting = options.compounding or history.quoting or "annual"
    resolved = {"name": given.name, "column": history.column[:100], "compounding": quoting}
    days = history.days.astype("datetime64[D]")
    summary = {
        "request": options.model_dump(mode="json") | resolved,
        "observations": len(days),
        "dates": days[[0, -1]].astype(str).tolist(),
        "rates": [float(history.rates.min()), float(history.rates.max())],
    } | file_account(given)
    arrays = {"days": days, "short_rates": _continuous(history.rates, quoting)}
    return RateHistorySummary.of(store(session, "rate_history", name=given.name, summary=summary, arrays=arrays))


def _continuous(rates: Floats, quoting: Quoting) -> Floats:
    term = np.full_like(rates, _BILL_DAYS / 365)
    if quoting == "bill_discount":
        return -np.log1p(-rates * _BILL_DAYS / 360) / term
    return -log_discount(rates, term, quoting) / term


add_stored_routes(router, "/rate-histories", "rate_history", RateHistorySummary)
