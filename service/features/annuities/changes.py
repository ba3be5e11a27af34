"""The analysis of change between two valuations."""

from datetime import date
from itertools import chain
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter
from pydantic import Discriminator, Field, Tag
from sqlalchemy.orm import Session

from service.actuarial.scenarios.basis import Basis
from service.actuarial.valuation.change import bases_between, present_value, roll_forward
from service.errors import InputError, NotFoundError, ViagerError
from service.features.annuities.valuations.holdings import Holdings, load_holdings
from service.features.assumptions.bases.assumptions import Assumptions, resolve_basis
from service.features.assumptions.bases.schema import BasisChoice, ValuationDate
from service.features.common.job_routes import add_job_route
from service.features.common.schema import Answer, Reference, Schema
from service.jobs.kinds import Context, JobKind, Resolved
from service.jobs.lifecycle import find_job
from service.storage.tables import JobRecordRow

router = APIRouter(tags=["valuations"])

StepName = Literal["time", "portfolio", "mortality", "interest"]
_STEPS: tuple[StepName, ...] = ("time", "portfolio", "mortality", "interest")


class ValuationTerms(Schema):
    """What a valuation's central figure depends on."""

    basis: BasisChoice
    valuation_date: ValuationDate
    portfolio: Reference


ValuationChoice = Annotated[
    Annotated[str, Field(max_length=120), Tag("str")] | Annotated[ValuationTerms, Tag("dict")],
    Discriminator(lambda value: "str" if isinstance(value, str) else "dict"),
]
_EXAMPLE: dict[str, Any] = {
    end: {"basis": "demo", "valuation_date": day, "portfolio": "portfolio"}
    for end, day in (("opening", "2025-12-31"), ("closing", "2026-06-30"))
}


class ChangeRequest(Schema):
    model_config = Schema.model_config | {"json_schema_extra": {"examples": [_EXAMPLE]}}

    opening: ValuationChoice = Field(description="The id of the earlier valuation's job, or its terms")
    closing: ValuationChoice = Field(description="The same for the later one")


class ChangeStep(Schema):
    step: StepName = Field(description="What is moved from its opening to its closing state")
    change: float = Field(description="Money: its effect on the reserve")
    present_value: float = Field(description="Money: the reserve after this step")


class AnalysisOfChange(Answer):
    opening_value: float = Field(description="Money: the earlier valuation's `present_value`")
    closing_value: float = Field(description="Money: the later valuation's `present_value`")
    change: float = Field(description="Money: closing less opening, and the sum of the steps")
    unwinding: float = Field(description="Money: the interest in the `time` step, which is this less the payments")
    expected_payments: float = Field(description="Money: the benefits that the opening valuation expected in between")
    steps: list[ChangeStep] = Field(description="In the order applied")


def _terms(session: Session, choice: str | ValuationTerms, field: str) -> ValuationTerms:
    if isinstance(choice, ValuationTerms):
        return choice
    try:
        job = find_job(session, choice)
    except NotFoundError as error:
        raise NotFoundError(error.detail, field=field) from None
    if job.kind != "valuation" or job.status != "succeeded":
        raise InputError(f"{field} must be a valuation that succeeded, not a {job.status} {job.kind}.", field=field)
    request = session.get_one(JobRecordRow, job.id).request
    return ValuationTerms.model_validate({name: request[name] for name in ValuationTerms.model_fields})


def _load(session: Session, choice: str | ValuationTerms, field: str) -> tuple[Assumptions, Basis, Holdings]:
    terms = _terms(session, choice, field)
    try:
        assumptions = resolve_basis(session, terms.basis)
        basis = assumptions.on(terms.valuation_date)
        return assumptions, basis, load_holdings(session, terms.portfolio, basis)
    except ViagerError as error:
        raise type(error)(f"{field}: {error.detail}", field=field, errors=error.errors) from None


def resolve(session: Session, request: ChangeRequest) -> Resolved[ChangeRequest]:
    """Jobs give way to their terms, so that the record outlives them."""
    ends = {field: _load(session, choice, field) for field, choice in request}
    (_, opening, before), (_, closing, after) = ends.values()
    if closing.valuation_date < opening.valuation_date:
        raise InputError(f"closing is dated {closing.valuation_date}, before opening.", field="closing")
    try:
        after.check(session, bases_between(opening, closing)[0])
    except InputError as error:
        detail = f"The closing portfolio must also be valued on the opening mortality. {error.detail}"
        raise InputError(detail, errors=error.errors) from None
    resolved = {
        field: ValuationTerms(basis=assumptions.echo, valuation_date=basis.valuation_date, portfolio=holdings.thing.id)
        for field, (assumptions, basis, holdings) in ends.items()
    }
    inputs = [thing for assumptions, _, holdings in ends.values() for thing in (*assumptions.inputs, holdings.thing)]
    notes = [[*assumptions.warnings, *holdings.thing.summary["cautions"]] for assumptions, _, holdings in ends.values()]
    warnings = list(dict.fromkeys(chain(*notes)))
    warnings += _stale(before, after, opening.valuation_date, closing.valuation_date)
    return Resolved(ChangeRequest(**resolved), inputs, warnings)


def _stale(before: Holdings, after: Holdings, start: date, end: date) -> list[str]:
    if before.thing.sha256 != after.thing.sha256 or start == end:
        return []
    unaged = ", nobody given by `age` aged" * (not np.isnan(after.contracts["age"]).all())
    return [f"Both valuations have the same portfolio, so its step is that nobody died{unaged} and no term ran down."]


def run(context: Context, request: ChangeRequest) -> AnalysisOfChange:
    with context.session() as session:
        (_, opening, before), (_, closing, after) = (_load(session, choice, field) for field, choice in request)
    rolled = roll_forward(before.contracts, opening, closing.valuation_date)
    values = [present_value(before.contracts, opening), rolled.value]
    for basis in (*bases_between(opening, closing), closing):
        context.progress(len(values) / 5)
        values.append(present_value(after.contracts, basis))
    steps = zip(_STEPS, np.diff(values), values[1:], strict=True)
    return AnalysisOfChange(
        opening_value=values[0],
        closing_value=values[-1],
        change=values[-1] - values[0],
        unwinding=rolled.value + rolled.payments - values[0],
        expected_payments=rolled.payments,
        steps=[ChangeStep(step=step, change=change, present_value=value) for step, change, value in steps],
    )


KIND = JobKind("analysis_of_change", ChangeRequest, AnalysisOfChange, resolve, run)
JOB_KINDS = [KIND]

add_job_route(
    router, "/analyses-of-change", KIND, "Split the move of a reserve into time, portfolio, mortality and interest."
)
