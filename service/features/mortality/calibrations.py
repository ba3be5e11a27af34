"""The job that fits a mortality model and stores it."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from fastapi import APIRouter
from pydantic import Field
from sqlalchemy.orm import Session

from service.actuarial.models.bootstrap import replicate
from service.actuarial.models.calibration import Calibration, calibrate, linearity
from service.actuarial.models.cells import Cells
from service.actuarial.models.diagnostics import fit_warnings, small_count_warnings
from service.actuarial.models.window import usable_cells
from service.actuarial.mortality.experience import Experience
from service.actuarial.types import Sex
from service.errors import InputError
from service.features.common.job_routes import add_job_route
from service.features.common.schema import Answer
from service.features.mortality.calibration_tables import (
    ObservedAndFitted,
    Parameter,
    life_expectancy_table,
    parameter_table,
    rate_table,
    residual_table,
)
from service.features.mortality.datasets import load_experience
from service.features.mortality.models.conversion import check_usable, document_of, parameters_of
from service.features.mortality.models.diagnostics import DiagnosticTables, StartYear, diagnose
from service.features.mortality.models.document import ModelDocument
from service.features.mortality.models.options import CalibrationRequest, ClosureSpec
from service.features.mortality.models.pandemic import Pandemic, PandemicEffect, measure_pandemic
from service.features.mortality.models.stored import store_model
from service.jobs.kinds import Context, JobKind, Plan, Resolved, Split
from service.storage.arrays import Arrays
from service.storage.items import find

router = APIRouter(tags=["Mortality models"])
PART_REPLICATES = 25
NO_MODEL_NAMED = (
    "No `model` was named, so the default was fitted. In backtests its intervals are too narrow, and its annuities too "
    'cheap. We recommend `"model": {"type": "wandering_drift"}`.'
)


class CalibrationResult(DiagnosticTables, Answer):
    model: str
    """The id of the stored model"""
    ages: tuple[int, int]
    """First and last age fitted"""
    years: tuple[int, int]
    """First and last year fitted"""
    closure: ClosureSpec
    """What gives the ages beyond"""
    replicates: int
    """How many bootstrap refits are stored with the model"""
    parameters: list[Parameter]
    """Every fitted value"""
    rates: list[ObservedAndFitted] = Field([])
    """q at every age, in the first, the middle and the last year fitted"""
    life_expectancies: list[ObservedAndFitted] = Field([])
    """Each year's period life expectancy at `age`, in years lived up to the end of the last age fitted"""
    pandemic_effects: list[PandemicEffect] = Field([])
    """If any of 2020-2022 has weight, what that does to an annuity"""


@dataclass(frozen=True)
class Fitted:
    calibration: Calibration
    document: ModelDocument
    warnings: list[str]
    pandemic: Pandemic


def complete(request: CalibrationRequest, experience: Experience) -> tuple[CalibrationRequest, list[str]]:
    """The request with its defaults, if it makes sense on these data; and what the choice of data warns of."""
    request = request.with_ranges(experience, request.model)
    request = request.with_defaults(request.cells(experience)[0])
    cells, notes = _cells(request, experience)
    has_exposures = all(own.exposures is not None for own in cells.values())
    request.check(cells)
    if request.auto_start:
        request.check(_cells(request.starting(_start_years(request, cells)[-1]), experience)[0])
    if request.bootstrap and request.bootstrap.method == "poisson" and not has_exposures:
        raise InputError("A Poisson bootstrap needs exposures: use `residual`.", field="bootstrap.method")
    return request, notes


def fit(
    request: CalibrationRequest,
    experience: Experience,
    starts: Sequence[StartYear] = (),
    replicates: Sequence[dict[str, Any]] = (),
    dataset_cautions: Sequence[str] = (),
) -> Fitted:
    """The model of a completed request, ready to store."""
    recipe, calibration = request.recipe(), _calibrate(request, experience, starts)
    diagnostics = diagnose(recipe.structure, calibration, list(starts))
    check_usable(calibration.model)
    names = list(calibration.estimates)
    pandemic = measure_pandemic(calibration.model, request, experience)
    cautions = [*dataset_cautions, *pandemic.cautions, *small_count_warnings(recipe.structure, calibration)]
    document = document_of(
        calibration.model, names, request=request, diagnostics=diagnostics, refits=replicates, data_cautions=cautions
    )
    return Fitted(calibration, document, [*cautions, *fit_warnings(recipe, calibration)], pandemic)


def _resolve(session: Session, request: CalibrationRequest) -> Resolved[CalibrationRequest]:
    dataset = find(session, "dataset", request.dataset, "dataset")
    advice = [NO_MODEL_NAMED] if request.model is None else []
    request, notes = complete(request.model_copy(update={"dataset": dataset.id}), load_experience(session, dataset))
    return Resolved(request, [dataset], [*advice, *dataset.summary["cautions"], *notes])


def _prepare(context: Context, request: CalibrationRequest) -> Plan:
    scores = []
    if request.auto_start:
        experience = _experience(context, request)
        years = _start_years(request, _cells(request, experience)[0])
        for n, year in enumerate(years):
            context.progress(n / len(years))
            scores.append((year, linearity(request.recipe(), _cells(request.starting(year), experience)[0])))
    parts = -(-request.bootstrap.replicates // PART_REPLICATES) if request.bootstrap else 0
    return Plan({"starts": np.array(scores).reshape(-1, 2)}, parts)


def _refit(context: Context, request: CalibrationRequest, plan: Arrays, part: int) -> Arrays:
    assert request.bootstrap
    recipe, base = request.recipe(), _calibrate(request, _experience(context, request), _starts(plan))
    numbers = range(request.bootstrap.replicates)[part * PART_REPLICATES :][:PART_REPLICATES]
    refits, discarded, explosive = list[dict[str, Any]](), 0, 0
    for number in numbers:
        context.progress(len(refits) / len(numbers))
        model, failures = replicate(recipe, base, request.bootstrap.method, request.bootstrap.seed, number)
        check_usable(model)
        refits.append(parameters_of(model))
        discarded, explosive = discarded + failures, explosive + model.period.explosive
    return {"json": np.frombuffer(json.dumps(refits).encode(), np.uint8), "counts": np.array([discarded, explosive])}


def _merge(
    context: Context, request: CalibrationRequest, plan: Arrays, parts: Sequence[Arrays]
) -> Callable[[Session], CalibrationResult]:
    replicates, counts = [], np.zeros(2, int)
    for part in parts:
        replicates += json.loads(part["json"].tobytes())
        counts += part["counts"]
    with context.session() as session:
        dataset = find(session, "dataset", request.dataset)
        experience = load_experience(session, dataset)
    fitted = fit(request, experience, _starts(plan), replicates, dataset.summary["cautions"])
    document, model, warnings = fitted.document, fitted.calibration.model, fitted.warnings
    if counts[0]:
        warnings.append(f"{counts[0]} bootstrap samples could not be fitted, and were drawn again.")
    if counts[1]:
        warnings.append(f"{counts[1]} of the {len(replicates)} bootstrap refits have explosive dynamics.")
    assert document.diagnostics
    context.attach("residuals", residual_table(document))
    result = {name: getattr(document.diagnostics, name) for name in DiagnosticTables.model_fields} | {
        "ages": (document.ages[0], model.last_age),
        "years": (document.first_year, model.last_year),
        "closure": ClosureSpec(method=model.closure.method, from_age=model.closure.first_age(model.last_age)),
        "replicates": len(replicates),
        "parameters": parameter_table(document),
        "rates": rate_table(fitted.calibration),
        "life_expectancies": life_expectancy_table(fitted.calibration),
        "pandemic_effects": fitted.pandemic.effects,
        "warnings": warnings,
    }
    notes = _cells(request, experience)[1] + warnings

    def store(session: Session) -> CalibrationResult:
        return CalibrationResult(model=store_model(session, request.name, document, notes, [dataset]).id, **result)

    return store


def _experience(context: Context, request: CalibrationRequest) -> Experience:
    with context.session() as session:
        return load_experience(session, find(session, "dataset", request.dataset))


def _cells(request: CalibrationRequest, experience: Experience) -> tuple[dict[Sex, Cells], list[str]]:
    observed, notes = request.cells(experience)
    cells, more = usable_cells(observed, request.recipe().structure)
    return cells, notes + more


def _calibrate(request: CalibrationRequest, experience: Experience, starts: Sequence[StartYear]) -> Calibration:
    if starts:
        request = request.starting(max(starts, key=lambda start: start.r_squared).year)
    return calibrate(request.recipe(), _cells(request, experience)[0])


def _start_years(request: CalibrationRequest, cells: dict[Sex, Cells]) -> list[int]:
    assert request.auto_start
    years, least = next(iter(cells.values())).years.tolist(), request.auto_start.minimum_years
    if len(years) < least:
        raise InputError(f"Only {len(years)} years have data, not {least}.", field="auto_start.minimum_years")
    return list(years[: len(years) - least + 1])


def _starts(plan: Arrays) -> list[StartYear]:
    return [StartYear(year=int(year), r_squared=score) for year, score in plan["starts"].tolist()]


KIND = JobKind("calibration", CalibrationRequest, CalibrationResult, _resolve, Split(_prepare, _refit, _merge))
JOB_KINDS = [KIND]
add_job_route(router, "/calibrations", KIND, description="Fit a mortality model and its dynamics, and store it.")
