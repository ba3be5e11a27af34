"""The analysis of change between two valuations."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter
from pydantic import Discriminator, Field, Tag
from sqlalchemy.orm import Session

from service.actuarial.products.calendar import day_number
from service.actuarial.products.in_force import InForce
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Floats, Ints
from service.actuarial.valuation.central import central_values
from service.actuarial.valuation.change import moved_on, roll_forward, with_survival_of
from service.actuarial.valuation.coverage import below_fitted_ages
from service.errors import InputError, NotFoundError, ViagerError
from service.features.annuities.extracts import place
from service.features.annuities.movements import Side, match_rows, movements
from service.features.annuities.portfolios.stored import load_policy_ids
from service.features.annuities.valuations.holdings import DeathsSinceExtract, Holdings, load_holdings
from service.features.assumptions.bases.assumptions import extension_warning, resolve_basis
from service.features.assumptions.bases.schema import BasisChoice, ValuationDate
from service.features.common.job_routes import add_job_route
from service.features.common.schema import Answer, Reference, Schema
from service.jobs.kinds import Context, JobKind, Resolved
from service.jobs.lifecycle import find_job
from service.storage.tables import JobRecordRow

router = APIRouter(tags=["valuations"])

StepName = Literal["time", "portfolio", "mortality", "inflation", "interest"]


class ValuationTerms(Schema):
    """What a valuation's central figure depends on."""

    basis: BasisChoice
    valuation_date: ValuationDate
    portfolio: Reference
    deaths_since_extract: DeathsSinceExtract = "expected"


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
    unwind_on: Literal["same_curve", "forward_rates"] = Field(
        "same_curve", description="In the `time` step, the opening curve keeps its shape, or moves to its forward rates"
    )


class ChangeStep(Schema):
    step: StepName = Field(description="What is moved from its opening to its closing state")
    change: float = Field(description="Money: its effect on the reserve")
    present_value: float = Field(description="Money: the reserve after this step")


class PortfolioChange(Schema):
    cause: Literal["deaths", "new_business", "exits", "corrections"] = Field(
        description="`deaths` are against those expected; `exits` are policies that the closing extract lacks"
    )
    change: float = Field(description="Money: its effect on the reserve")
    policies: int = Field(description="How many rows it touched")


class AnalysisOfChange(Answer):
    opening_value: float = Field(description="Money: the earlier valuation's `present_value`")
    closing_value: float = Field(description="Money: the later valuation's `present_value`")
    change: float = Field(description="Money: closing less opening, and the sum of the steps")
    unwinding: float = Field(description="Money: the interest in the `time` step, which is this less the payments")
    expected_payments: float = Field(description="Money: the benefits that the opening valuation expected in between")
    steps: list[ChangeStep] = Field(description="In the order applied; `inflation` only if a basis has any")
    portfolio_changes: list[PortfolioChange] = Field([], description="They sum to the `portfolio` step")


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
    return ValuationTerms.model_validate(
        {name: request[name] for name in ValuationTerms.model_fields if name in request}
    )


def _load(session: Session, choice: str | ValuationTerms, field: str) -> tuple[ValuationTerms, Holdings]:
    """The terms come back with ids for names."""
    terms = _terms(session, choice, field)
    try:
        assumptions = resolve_basis(session, terms.basis)
        holdings = load_holdings(
            session, terms.portfolio, assumptions, terms.valuation_date, terms.deaths_since_extract
        )
        holdings.check(session)
    except ViagerError as error:
        raise type(error)(f"{field}: {error.detail}", field=field, errors=error.errors) from None
    return terms.model_copy(update={"basis": assumptions.echo, "portfolio": holdings.thing.id}), holdings


def _on_opening_basis(session: Session, closing: ValuationTerms, before: Holdings) -> Holdings:
    return load_holdings(
        session, closing.portfolio, before.assumptions, closing.valuation_date, closing.deaths_since_extract
    )


def resolve(session: Session, request: ChangeRequest) -> Resolved[ChangeRequest]:
    """Jobs give way to their terms, so that the record outlives them."""
    opening, before = _load(session, request.opening, "opening")
    closing, after = _load(session, request.closing, "closing")
    if closing.valuation_date < opening.valuation_date:
        raise InputError(f"closing is dated {closing.valuation_date}, before opening.", field="closing")
    try:
        _on_opening_basis(session, closing, before).check(session)
    except InputError as error:
        detail = f"The closing portfolio must also be valued on the opening mortality and inflation. {error.detail}"
        raise InputError(detail, errors=error.errors) from None
    inputs = [thing for end in (before, after) for thing in (*end.assumptions.inputs, end.thing)]
    warnings = [*before.assumptions.warnings_on(opening.valuation_date), *before.warnings()]
    warnings += [*after.assumptions.warnings_on(closing.valuation_date), *after.warnings(), *_unaged(before, after)]
    resolved = request.model_copy(update={"opening": opening, "closing": closing})
    return Resolved(resolved, inputs, list(dict.fromkeys(warnings)))


def _unaged(before: Holdings, after: Holdings) -> Iterator[str]:
    if after.as_at or before.basis.valuation_date == after.basis.valuation_date:
        return
    if before.thing.sha256 == after.thing.sha256:
        unaged = ", nobody given by `age` aged" * ("age" in after.terms)
        yield f"Both valuations have the same portfolio, so its step is that nobody died{unaged} and no term ran down."
    yield (
        "The closing portfolio has no `as_at`, so every payment period starts afresh on its valuation date. That "
        "shows among the corrections. Upload both extracts with `as_at` and their start dates."
    )


def run(context: Context, request: ChangeRequest) -> AnalysisOfChange:
    with context.session() as session:
        _, before = _load(session, request.opening, "opening")
        closing, after = _load(session, request.closing, "closing")
        between = _on_opening_basis(session, closing, before)
        ids = [load_policy_ids(session, end.thing) for end in (before, after)]
    later = moved_on(before.basis, closing.valuation_date, forward=request.unwind_on == "forward_rates")
    matches = match_rows(*ids)

    opening_value, payments, expected, stayers = _roll(before, between, later, matches, context.progress)
    arrivals, values, warnings = _close(after, between, later, context.progress)
    moved = movements(expected, stayers, arrivals, matches)
    if moved["exits"].policies and not moved["deaths"].policies:
        warnings.append(
            "Policies have left and none has died. A death that is just dropped from the extract is an exit."
        )
    if len(ids[0]) != len(ids[1]) and all(each == [str(n + 1) for n in range(len(each))] for each in ids):
        warnings.append("The policies' ids are just their positions, so they may not be matched with themselves.")

    values = {"time": expected, "portfolio": float(arrivals.values.sum())} | values
    changes = np.diff([opening_value, *values.values()])
    return AnalysisOfChange(
        opening_value=opening_value,
        closing_value=values["interest"],
        change=values["interest"] - opening_value,
        unwinding=expected + payments - opening_value,
        expected_payments=payments,
        steps=[
            ChangeStep(step=step, change=change, present_value=value)
            for (step, value), change in zip(values.items(), changes, strict=True)
        ],
        portfolio_changes=[PortfolioChange(cause=cause, **vars(movement)) for cause, movement in moved.items()],
        warnings=warnings,
    )


def _dead_lives(book: InForce) -> Ints:
    return np.asarray(((book.lives["alive"] == 0) & (book.lives["sex"] >= 0)).sum(axis=1))


def _roll(
    before: Holdings, between: Holdings, later: Basis, matches: Ints, progress: Callable[[float], None]
) -> tuple[float, float, float, Side]:
    """The opening reserve, the payments and the reserve expected since, and the opening rows as they turned out."""
    start, opening_value, payments, expected = before.basis.valuation_date, 0.0, 0.0, 0.0
    values, dead_lives = [], []
    for done, rows in enumerate(before.slices):
        progress(done / len(before.slices) / 2)
        book = before.book(rows)
        rolled = roll_forward(book, before.basis, later)
        opening_value += central_values(book, before.basis).present_values.sum()
        payments += rolled.payments
        dead_lives.append(_dead_lives(book))

        # The same contracts at the closing date, knowing of no death since, with ages as the closing extract has them.
        contracts = book.contracts.copy()
        for prefix in ("", "spouse_"):
            unknown = contracts[f"{prefix}death_date"] > day_number(start)
            contracts[f"{prefix}status"][unknown], contracts[f"{prefix}death_date"][unknown] = 0, np.nan
        extract = replace(before.extract(rows), contracts=contracts, as_at=before.as_at or start)
        aged = place(extract, before.assumptions, later, before.last_seen or start)
        seen = max(between.last_seen or later.valuation_date, extract.as_at or start)
        alive = place(extract, before.assumptions, later, seen)
        as_expected = with_survival_of(alive, aged)
        expected += np.nansum(central_values(as_expected, later).present_values) if before.as_at else rolled.value

        stayed = matches[rows] >= 0
        lives = alive.lives.copy()
        lives[stayed] = with_survival_of(alive[stayed], between.book(matches[rows][stayed])).lives
        # Only a life beyond the end of the table has no value.
        values.append(np.nan_to_num(central_values(replace(alive, lives=lives), later).present_values))
    if later.valuation_date == start:
        expected = opening_value  # to the last bit
    stayers = Side(np.concatenate(values), before.term("count"), np.concatenate(dead_lives))
    return float(opening_value), payments, float(expected), stayers


def _close(
    after: Holdings, between: Holdings, later: Basis, progress: Callable[[float], None]
) -> tuple[Side, dict[StepName, float], list[str]]:
    """The closing rows on the opening assumptions, the reserve as each assumption moves on, and any warning."""
    closing = after.basis
    steps: dict[StepName, Basis] = {"mortality": replace(closing, interest=later.interest, inflation=later.inflation)}
    if closing.inflation or later.inflation:
        steps["inflation"] = replace(closing, interest=later.interest)
    steps["interest"] = closing
    totals, values, dead_lives, extended, fitted_from = dict.fromkeys(steps, 0.0), [], [], 0.0, 0
    for done, rows in enumerate(after.slices):
        progress(0.5 + done / len(after.slices) / 2)
        book = after.book(rows)
        extract = replace(between.extract(rows), contracts=book.contracts)  # with any income that a premium bought
        values.append(
            central_values(place(extract, between.assumptions, later, between.last_seen), later).present_values
        )
        dead_lives.append(_dead_lives(book))
        for step, basis in steps.items():
            present_values: Floats = central_values(book, basis).present_values
            totals[step] += float(present_values.sum())
        younger, age = below_fitted_ages(book, closing)
        extended, fitted_from = extended + present_values[younger].sum(), max(fitted_from, age)
    warnings = [extension_warning(fitted_from, extended, totals["interest"])] if fitted_from else []
    return Side(np.concatenate(values), after.term("count"), np.concatenate(dead_lives)), totals, warnings


KIND = JobKind("analysis_of_change", ChangeRequest, AnalysisOfChange, resolve, run)
JOB_KINDS = [KIND]

add_job_route(
    router, "/analyses-of-change", KIND, "Split the move of a reserve into time, portfolio, mortality and interest."
)
