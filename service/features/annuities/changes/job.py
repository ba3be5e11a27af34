from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from sqlalchemy.orm import Session

from service.actuarial.valuation.change import moved_on
from service.actuarial.valuation.movements import Cause, Movement, match_rows, movements
from service.errors import InputError, NotFoundError, ViagerError
from service.features.annuities.changes.schema import (
    AnalysisOfChange,
    ChangeRequest,
    ChangeStep,
    PortfolioChange,
    StepName,
    ValuationTerms,
)
from service.features.annuities.changes.steps import Comparison
from service.features.annuities.portfolio_on_basis import PortfolioOnBasis, load_portfolio
from service.features.annuities.portfolios.stored import load_policy_ids
from service.features.assumptions.bases.assumptions import resolve_basis
from service.jobs.kinds import Context, JobKind, Resolved
from service.jobs.lifecycle import find_job
from service.storage.tables import JobRecordRow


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


def _load(session: Session, choice: str | ValuationTerms, field: str) -> tuple[ValuationTerms, PortfolioOnBasis]:
    """The terms come back with ids for names."""
    terms = _terms(session, choice, field)
    try:
        assumptions = resolve_basis(session, terms.basis)
        portfolio = load_portfolio(
            session, terms.portfolio, assumptions, terms.valuation_date, terms.deaths_since_extract
        )
        portfolio.check(session)
    except ViagerError as error:
        raise type(error)(f"{field}: {error.detail}", field=field, errors=error.errors) from None
    return terms.model_copy(update={"basis": assumptions.echo, "portfolio": portfolio.stored.id}), portfolio


def _on_opening_basis(session: Session, closing: ValuationTerms, before: PortfolioOnBasis) -> PortfolioOnBasis:
    return load_portfolio(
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
    inputs = [item for end in (before, after) for item in (*end.assumptions.inputs, end.stored)]
    warnings = [*before.assumptions.warnings_on(opening.valuation_date), *before.warnings()]
    warnings += [*after.assumptions.warnings_on(closing.valuation_date), *after.warnings(), *_unaged(before, after)]
    resolved = request.model_copy(update={"opening": opening, "closing": closing})
    return Resolved(resolved, inputs, list(dict.fromkeys(warnings)))


def _unaged(before: PortfolioOnBasis, after: PortfolioOnBasis) -> Iterator[str]:
    if after.as_at or before.basis.valuation_date == after.basis.valuation_date:
        return
    if before.stored.sha256 == after.stored.sha256:
        unaged = ", nobody given by `age` aged" * ("age" in after.terms)
        yield f"Both valuations have the same portfolio, so its step is that nobody died{unaged} and no term ran down."
    yield (
        "The closing portfolio has no `as_at`, so every payment period starts afresh on its valuation date. That "
        "shows among the corrections. Upload both extracts with `as_at` and their start dates."
    )


def run(context: Context, request: ChangeRequest) -> AnalysisOfChange:
    with context.session() as session:
        _, before = _load(session, request.opening, "opening")
        terms, after = _load(session, request.closing, "closing")
        between = _on_opening_basis(session, terms, before)
        opening_ids, closing_ids = load_policy_ids(session, before.stored), load_policy_ids(session, after.stored)
    later = moved_on(before.basis, terms.valuation_date, forward=request.unwind_on == "forward_rates")
    comparison = Comparison(before, between, after, later, match_rows(opening_ids, closing_ids))

    opening = comparison.roll_opening(lambda done: context.progress(done / 2))
    closing = comparison.value_closing(lambda done: context.progress((1 + done) / 2))
    moved = movements(opening.expected_value, opening.rows, closing.rows, comparison.matches)

    reserves: dict[StepName, float] = {"time": opening.expected_value, "portfolio": float(closing.rows.values.sum())}
    reserves |= closing.reserves
    changes = np.diff([opening.value, *reserves.values()])
    doubts = _doubts(moved, opening_ids, closing_ids) if before.stored.sha256 != after.stored.sha256 else ()
    return AnalysisOfChange(
        opening_value=opening.value,
        closing_value=reserves["interest"],
        change=reserves["interest"] - opening.value,
        unwinding=opening.expected_value + opening.payments - opening.value,
        expected_payments=opening.payments,
        steps=[
            ChangeStep(step=step, change=change, present_value=reserve)
            for (step, reserve), change in zip(reserves.items(), changes, strict=True)
        ],
        portfolio_changes=[PortfolioChange(cause=cause, **vars(movement)) for cause, movement in moved.items()],
        warnings=[*closing.warnings, *doubts],
    )


def _doubts(moved: Mapping[Cause, Movement], opening_ids: Sequence[str], closing_ids: Sequence[str]) -> Iterator[str]:
    """Signs that the portfolio's step is not divided among its true causes."""
    if moved["exits"].policies and not moved["deaths"].policies:
        yield "Policies have left and none has died. A death that is just dropped from the extract is an exit."
    rows_differ = len(opening_ids) != len(closing_ids) or moved["corrections"].policies
    if rows_differ and _are_row_numbers(opening_ids) and _are_row_numbers(closing_ids):
        yield "The policies' ids are just their positions, so they may not be matched with themselves."


def _are_row_numbers(ids: Sequence[str]) -> bool:
    """A file's rows are numbered from the one below its headings."""
    if not (ids[0].isdecimal() and len(ids[0]) <= 2):
        return False
    return all(policy_id == str(row) for row, policy_id in enumerate(ids, int(ids[0])))


KIND = JobKind("analysis_of_change", ChangeRequest, AnalysisOfChange, resolve, run)
