from collections import defaultdict
from functools import partial
from typing import Any, get_args

import numpy as np
from fastapi import APIRouter
from sqlalchemy.orm import Session

from service.actuarial.mortality.adjustments import NoImprovement
from service.actuarial.products.calendar import from_year_end
from service.actuarial.scenarios.simulation import Risk, Scenarios, Simulation
from service.actuarial.types import SEXES, Floats
from service.actuarial.valuation.distribution import standard_error
from service.actuarial.valuation.liability import liability
from service.errors import InputError
from service.features.assumptions.bases.assumptions import Assumptions, resolve_basis
from service.features.assumptions.bases.interest import InterestSpec
from service.features.assumptions.bases.mortality_schema import MortalitySpec
from service.features.assumptions.bases.schema import BasisSpec
from service.features.assumptions.projections.inputs import ProjectionInputs
from service.features.assumptions.projections.schema import AnnuityGrid, ProjectionRequest, ProjectionResult, Quantity
from service.features.assumptions.simulation import resolve_simulation
from service.features.common.job_routes import add_job_route
from service.jobs.kinds import Context, JobKind, Resolved
from service.storage.arrays import Arrays

router = APIRouter(tags=["Mortality models"])
FAN_LEVELS = [0.005, 0.025, 0.1, 0.5, 0.9, 0.975, 0.995]
DEFAULT_YEARS = 30
MOST_ROWS = 100_000
MOST_SIMULATED_POINTS = 10_000
# Every path of every point is kept for the quantiles: 240 MB.
MOST_VALUES = 30_000_000


def _resolve(session: Session, request: ProjectionRequest) -> Resolved[ProjectionRequest]:
    assumptions, now = _assumptions(session, request), from_year_end(request.valuation_date).year
    surface = assumptions.mortality.mortality.unextended().central()
    if request.sex and not surface.ages(request.sex):
        raise InputError(f"There is no {request.sex} mortality.", field="sex")
    ranges = [surface.ages(sex) for sex in SEXES if surface.ages(sex) and request.sex in (None, sex)]
    covered = range(max(r.start for r in ranges), min(r.stop for r in ranges))
    usual = min(max(65, covered.start), covered.stop - 1)
    ages = request.ages or (usual, usual)
    grid = request.annuities or (AnnuityGrid() if request.basis or request.interest else None)
    if grid and not grid.ages:
        grid = grid.model_copy(update={"ages": [age for age in range(55, 90, 5) if age in covered] or [usual]})
    born = [now - ages[0]] if request.birth_years is None else request.birth_years
    asked = {"ages": ages, "annuities.ages": grid and grid.ages, "birth_years": [max(now - b, ages[0]) for b in born]}
    for field, listed in asked.items():
        if outside := [age for age in listed or () if age not in covered]:
            message = f"Age {outside[0]} is outside the ages covered, {covered.start} to {covered.stop - 1}."
            raise InputError(message, field=field)

    settled: dict[str, Any] = {"ages": ages, "annuities": grid, "birth_years": born}
    settled["years"] = request.years or (now, now + DEFAULT_YEARS)
    settled["table_years"] = [now] if request.table_years is None else request.table_years
    if request.basis:
        settled["basis"] = assumptions.echo
    else:
        source = (
            {"model": assumptions.spec.mortality.model} if request.model else {"mortality": assumptions.spec.mortality}
        )
        settled |= source | {"interest": request.interest and assumptions.spec.interest}
    warnings = assumptions.population_warnings(request.valuation_date, np.inf)
    if spec := request.simulation:
        if "confidence" not in spec.model_fields_set:
            spec = spec.model_copy(update={"confidence": FAN_LEVELS})
        risks: tuple[Risk, ...] = ("mortality", "interest") if grid else ("mortality",)
        settled["simulation"], notes = resolve_simulation(spec, assumptions, risks, risks)
        warnings += notes
    request = request.model_copy(update=settled)
    _check(_inputs(request, assumptions))
    return Resolved(request, assumptions.inputs, warnings)


def _check(inputs: ProjectionInputs) -> None:
    spec, now, first = inputs.request.simulation, inputs.basis.year, inputs.years[0]
    if spec and first < now:
        message = f"Fans start in the valuation year, {now}. For fans from {first}, set `valuation_date` then."
        raise InputError(message, field="years")
    most = MOST_SIMULATED_POINTS if spec else MOST_ROWS
    if len(inputs.ages) * len(inputs.years) > most or len(inputs.points) > most:
        raise InputError(f"The tables would pass {most:,} rows. Ask for fewer ages or years.", field="ages")
    if spec and len(inputs.points) * len(spec.confidence) > MOST_ROWS:
        raise InputError(
            f"The fans would pass {MOST_ROWS:,} rows. Ask for fewer levels.", field="simulation.confidence"
        )
    if spec and spec.paths * len(inputs.points) > MOST_VALUES:
        most = MOST_VALUES // len(inputs.points)
        message = f"Fans for so many ages and years take at most {most:,} paths. Ask for fewer of any of them."
        raise InputError(message, field="simulation.paths")
    for position in np.flatnonzero(np.isnan(inputs.central(inputs.basis)))[:1]:
        quantity, sex, age, year = inputs.points[position]
        message = f"The mortality does not cover the years that {quantity} need for a {sex} aged {age} in {year}."
        raise InputError(message, field="years")
    for row in inputs.life_tables():
        if np.isnan(row["q"]):
            message = "The mortality has no {sex} rate for age {age} in {year}.".format_map(row)
            raise InputError(message, field="table_years" if row["type"] == "period" else "birth_years")


def _run(context: Context, request: ProjectionRequest) -> ProjectionResult:
    with context.session() as session:
        inputs = _inputs(request, _assumptions(session, request))
    basis, now = inputs.basis, from_year_end(request.valuation_date).year
    columns = {
        "central": inputs.central(basis),
        "without_improvement": inputs.central(basis.adjusted(partial(NoImprovement, year=now))),
    }
    if np.isnan(columns["without_improvement"]).any():
        raise InputError(f"The mortality has no complete table for the valuation year, {now}.", field="valuation_date")
    tables: dict[str, list[dict[str, Any]]] = defaultdict(list)
    spec = request.simulation
    paths = _paths(context, inputs, spec.settings()) if spec else None
    for n, (quantity, sex, age, year) in enumerate(inputs.points):
        place = {"sex": sex, "age": age, "year": year}
        row = place | {name: values[n] for name, values in columns.items()}
        if quantity == "annuity_factors":
            row["deferral_years"] = year - now
        if spec and paths is not None:
            values = paths[n]
            error = standard_error(values, spec.settings().cluster(basis))
            row |= {"mean": values.mean(), "standard_error": error, "standard_deviation": values.std(ddof=1)}
            if quantity == "survival_indices" and values.min() > 0:
                row["log_variance"] = np.log(values).var(ddof=1)
            levels = zip(spec.confidence, np.quantile(values, spec.confidence), strict=True)
            tables["fans"] += [place | {"quantity": quantity, "level": level, "value": x} for level, x in levels]
        tables[quantity].append(row)
    context.attach("rates", _rates(inputs))
    listed = {name: tables[name] for name in (*get_args(Quantity), "fans")}
    return ProjectionResult.model_validate(listed | {"life_tables": inputs.life_tables()})


def _paths(context: Context, inputs: ProjectionInputs, simulation: Simulation) -> Floats:
    basis, surface = inputs.basis, inputs.basis.mortality.central()
    annuities = []
    if inputs.annuities:
        annuities = [liability(inputs.annuities[n : n + 1], basis, simulation) for n in range(len(inputs.annuities))]
    youngest = inputs.youngest()
    lifetime = max(surface.ages(sex).stop for sex in inputs.sexes) - youngest
    years = max([lifetime, *(annuity.expected.years for annuity in annuities)])
    paths, done = np.empty((len(inputs.points), simulation.paths)), 0
    for block in range(simulation.blocks):
        context.progress(block / simulation.blocks)
        scenarios = Scenarios(basis, simulation, block, years, youngest)
        values = inputs.simulated(scenarios, [annuity.value(scenarios).total for annuity in annuities])
        paths[:, done : done + values.shape[1]] = values
        done += values.shape[1]
    return paths


def _rates(inputs: ProjectionInputs) -> Arrays:
    """Central q at every age, in a form that can be uploaded as a table."""
    surface = inputs.basis.mortality.central()
    cells = [
        (SEXES.index(sex), age, year) for sex in inputs.sexes for year in inputs.years for age in surface.ages(sex)
    ]
    sexes, ages, years = np.array(cells).T
    q = surface.q(sexes, ages, years)[:, 0]
    known = np.isfinite(q)
    return {"sex": np.array(SEXES)[sexes[known]], "year": years[known], "age": ages[known], "qx": q[known]}


def _assumptions(session: Session, request: ProjectionRequest) -> Assumptions:
    if request.basis is not None:
        return resolve_basis(session, request.basis)
    mortality = request.mortality or MortalitySpec(model=request.model)
    # Without annuities nothing is discounted.
    return resolve_basis(session, BasisSpec(mortality=mortality, interest=request.interest or InterestSpec(rate=0)), "")


def _inputs(request: ProjectionRequest, assumptions: Assumptions) -> ProjectionInputs:
    assert request.ages and request.years
    basis = assumptions.on(request.valuation_date).with_mortality(lambda mortality: mortality.unextended())
    sexes = [sex for sex in SEXES if basis.mortality.central().ages(sex) and request.sex in (None, sex)]
    ages, years = (range(first, last + 1) for first, last in (request.ages, request.years))
    return ProjectionInputs(request, basis, sexes, ages, years)


KIND = JobKind("projection", ProjectionRequest, ProjectionResult, _resolve, _run)
JOB_KINDS = [KIND]
add_job_route(router, "/projections", KIND, description="Project life tables, life expectancies and annuity factors.")
