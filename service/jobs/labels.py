"""What a list shows of a job: its name, what it read, its date and its headline figure.

They are copied to the job's own row, so that a page of jobs opens no request and no result.
"""

from typing import Any, Literal, NamedTuple

from sqlalchemy import select
from sqlalchemy.orm import Session, undefer

from service.storage.tables import Document, JobRecordRow, JobRow

Unit = Literal["money", "share", "years", "basis_points", "number"]


class Headline(NamedTuple):
    """Where a figure stands in a result. In a list, or among the sexes, `FIRST` takes the first."""

    path: tuple[str, ...]
    label: str
    unit: Unit


FIRST = "*"
# For each kind of job, the first of these that the result has. A label may use the fields beside its figure.
HEADLINES = {
    "valuation": [Headline(("present_value",), "Present value", "money")],
    "analysis_of_change": [Headline(("change",), "Change in value", "money")],
    "experience_study": [Headline(("totals", "actual_to_expected"), "Actual to expected deaths", "share")],
    "calibration": [Headline(("fits", FIRST, "variance_explained"), "Variance explained, {first}", "share")],
    "backtest": [
        Headline(("scores", FIRST, "coverage"), "Coverage of {candidate}, {sex}, horizon {horizon}", "share"),
    ],
    "projection": [
        Headline(("cohort_life_expectancies", FIRST, "central"), "Life expectancy, {sex} aged {age}", "years"),
        Headline(("period_life_expectancies", FIRST, "central"), "Period life expectancy, {sex} aged {age}", "years"),
    ],
    "rate_calibration": [
        Headline(("rmse_basis_points",), "Misfit to the curve", "basis_points"),
        Headline(("log_likelihood",), "Log-likelihood", "number"),
    ],
    "derivative": [Headline(("present_value",), "Present value", "money")],
    "hedge": [Headline(("variance_reduction",), "Variance removed", "share")],
    "linked_annuity": [Headline(("cases", FIRST, "premium"), "Premium, {design}", "money")],
    "pool": [Headline(("contributions",), "Contributions", "money")],
    "break_even_price": [Headline(("prices_of_risk", FIRST, "lambda"), "Price of risk, {sex}", "number")],
}


def describe(job: JobRow, record: JobRecordRow) -> None:
    """Label a job from its request."""
    portfolio, basis, dataset = (_input(record, kind) for kind in ("portfolio", "basis", "dataset"))
    if portfolio:
        job.portfolio_id, job.portfolio_name = portfolio["id"], portfolio["name"]
    if basis:
        job.basis_id, job.basis_name = basis["id"], basis["name"]
    day = record.request.get("valuation_date")
    job.label = {"portfolio": portfolio, "basis": basis, "dataset": dataset, "valuation_date": day}
    # A calibration is known by the model that it stores.
    job.name = job.name or record.request.get("name")


def _input(record: JobRecordRow, kind: str) -> Document | None:
    """The one that the request names, or else the last: of an analysis of change, that is the closing one."""
    read = [each for each in record.inputs if each["kind"] == kind]
    named = [each for each in read if each["id"] == record.request.get(kind)]
    if not read:
        return None
    return {field: (named or read)[-1][field] for field in ("id", "name", "version")}


def add_headline(job: JobRow, result: Document) -> None:
    figures = (_figure(headline, result) for headline in HEADLINES.get(job.kind, ()))
    job.label = (job.label or {}) | {"headline": next(filter(None, figures), None)}
    if assets := result.get("assets"):  # A schedule's history shows it beside the headline.
        job.label |= {"funding_ratio": assets.get("funding_ratio")}


def _figure(headline: Headline, result: Document) -> Document | None:
    value: Any = result
    beside: Document = {}
    first = None
    for step in headline.path:
        if not value:
            return None
        beside = value
        if step != FIRST:
            value = value.get(step)
        elif isinstance(value, list):
            value = value[0]
        else:
            first, value = next(iter(value.items()))
    if value is None:
        return None
    return {"label": headline.label.format_map(beside | {"first": first}), "value": value, "unit": headline.unit}


def label_older_jobs(session: Session) -> None:
    """Label the jobs that a version without labels stored, holding few results in memory at a time."""
    unlabelled = (
        select(JobRow, JobRecordRow)
        .join(JobRecordRow, JobRecordRow.job_id == JobRow.id)
        .where(JobRow.label.is_(None))
        .options(undefer(JobRecordRow.result))
        .order_by(JobRow.serial)
        .limit(50)
    )
    done = 0
    while batch := session.execute(unlabelled.where(JobRow.serial > done)).all():
        for job, record in batch:
            describe(job, record)
            if record.result is not None:
                add_headline(job, record.result)
            done = job.serial
        session.flush()
