"""A pool without an insurer, whose members' benefits absorb its mortality and its returns."""

from functools import partial
from typing import Any, Literal

import numpy as np
from fastapi import APIRouter
from pydantic import Field
from sqlalchemy.orm import Session

from service.actuarial.interest.curve import FlatCurve
from service.actuarial.mortality.surface import cohort_q, survivors
from service.actuarial.products.sharing import Cohort
from service.actuarial.scenarios.gathering import gather
from service.actuarial.types import Sex
from service.actuarial.valuation.pools import Pool
from service.errors import InputError
from service.features.bases.assumptions import Assumptions, ResolvedMortality, resolve_basis, resolve_mortality
from service.features.bases.schema import BasisChoice, MortalitySpec, ValuationDate
from service.features.common.job_routes import add_job_route
from service.features.common.schema import Answer, Name, Rate, Schema
from service.features.simulation import resolve_simulation
from service.features.studies import (
    Error,
    FanPoint,
    FanSimulation,
    WholeAge,
    basis_warnings,
    central_reading,
    check_rates,
    check_size,
    draw_work,
    estimate,
    fan,
)
from service.jobs.kinds import Context, JobKind, Resolved

router = APIRouter(tags=["Longevity risk transfer"])

_FEWEST_PATHS = 16  # with a survivor, for a year to have a fan
_EXAMPLE: dict[str, Any] = {
    "basis": "demo",
    "valuation_date": "2026-01-01",
    "cohorts": [
        {"sex": "male", "age": 65, "lives": 500, "contribution": 100_000},
        {"sex": "female", "age": 62, "lives": 300, "contribution": 250_000, "entry_years": 5},
    ],
    "simulation": {"paths": 2000, "seed": 1},
}


class CohortSpec(Schema):
    """Members who are alike. Those who contribute different sums are different cohorts."""

    name: Name | None = Field(None, description="Labels the answer; by default the position in the list")
    sex: Sex = Field(description="Of every member")
    age: WholeAge = Field(description="On joining, in whole years")
    lives: int = Field(1, ge=1, le=10**9, description="How many join")
    contribution: float = Field(1, ge=1e-6, le=1e12, description="Money that each pays in")
    entry_years: int = Field(0, ge=0, le=50, description="From the valuation date to their joining")


class PoolRequest(Schema):
    model_config = Schema.model_config | {"json_schema_extra": {"examples": [_EXAMPLE]}}

    basis: BasisChoice
    valuation_date: ValuationDate
    cohorts: list[CohortSpec] = Field(min_length=1, max_length=100, description="The members")
    reference: MortalitySpec | None = Field(
        None, description="The expected mortality that sets the benefits; by default the basis's central forecast"
    )
    assumed_return: Rate | None = Field(
        None,
        description="The yearly return that sets them; by default the forward rates. The fund earns the short rate",
    )
    simulation: FanSimulation = Field(
        default_factory=FanSimulation.usual, description="The paths, and the fans' levels"
    )


class CohortTerms(Schema):
    cohort: str = Field(description="Its name")
    annuity_factor: float = Field(description="Yearly in advance, on joining, at the reference and the assumed return")
    first_benefit: float = Field(description="Money for each member: contribution / annuity_factor")


class BenefitPoint(FanPoint):
    cohort: str = Field(description="Its name")
    age: int = Field(description="At that time")
    probability: float = Field(description="That any of the cohort is alive. The fan is over those paths")


class AdjustmentPoint(FanPoint):
    adjustment: Literal["mortality", "interest"] = Field(
        description="Expected over realised survival, weighted by fund; or (1 + earned) / (1 + assumed return)"
    )


class PoolYear(Schema):
    time: int = Field(description="Years from the valuation date")
    members: float = Field(description="The mean number alive")
    benefits: float = Field(description="Money: the mean of all the benefits paid at that time")
    estates: float = Field(description="Money: the mean paid to estates, when all the last members died in the year")
    fund: float = Field(description="Money: the mean left after those payments")
    standard_error: Error


class PoolProjection(Answer):
    contributions: float = Field(description="Money: all that is paid in")
    final_balance: float = Field(
        description="Money today: the largest surplus or deficit on any path once nobody is left. It is rounding error"
    )
    cohorts: list[CohortTerms] = Field(description="In the order asked")
    benefits: list[BenefitPoint] = Field(description="Money: the fan of a surviving member's yearly benefit")
    adjustments: list[AdjustmentPoint] = Field(description="The fans of the two factors that change it each year")
    years: list[PoolYear] = Field(description="The fund's accounts")


def _load(session: Session, request: PoolRequest) -> tuple[Assumptions, ResolvedMortality, Pool]:
    assumptions, expected = resolve_basis(session, request.basis), []
    basis = assumptions.on(request.valuation_date)
    reference = (
        resolve_mortality(session, request.reference, "reference") if request.reference else assumptions.mortality
    )
    cohorts = [Cohort(c.sex, c.age, c.lives, c.contribution, c.entry_years) for c in request.cohorts]
    for number, cohort in enumerate(cohorts):
        end = min(each.central().ages(cohort.sex).stop for each in (basis.mortality, reference.mortality))
        ages, born = (
            range(cohort.age, max(end - 1, cohort.age)),
            request.valuation_date.year + cohort.entry - cohort.age,
        )
        read = partial(cohort_q, sex=cohort.sex, birth_year=born, ages=ages)
        central_reading(basis.mortality, cohort.sex, ages, read, f"cohorts.{number}")
        alive = survivors(central_reading(reference.mortality, cohort.sex, ages, read, "reference", "The reference"))
        expected.append(alive[alive > 1e-100])
    curve = basis.interest if request.assumed_return is None else FlatCurve(request.assumed_return)
    years = max(cohort.entry + len(alive) for cohort, alive in zip(cohorts, expected, strict=True))
    check_rates(basis, None, years)
    return assumptions, reference, Pool(cohorts, expected, curve.discount(np.arange(years + 1.0)))


def _resolve(session: Session, request: PoolRequest) -> Resolved[PoolRequest]:
    assumptions, reference, pool = _load(session, request)
    simulation, warnings = resolve_simulation(request.simulation, assumptions)
    basis, cells = assumptions.on(request.valuation_date), pool.years * len(pool.cohorts)
    check_size(
        simulation, 7 * pool.years + len(pool.cohorts), draw_work(basis, pool.years, 50 * cells + 100 * pool.years)
    )
    check_rates(basis, simulation, pool.years)
    cohorts = [c.model_copy(update={"name": c.name or f"cohort {n}"}) for n, c in enumerate(request.cohorts, 1)]
    if len({cohort.name for cohort in cohorts}) < len(cohorts):
        raise InputError("Two cohorts have the same name.", field="cohorts")
    resolved = {"basis": assumptions.echo, "reference": request.reference and reference.spec}
    request = request.model_copy(update=resolved | {"cohorts": cohorts, "simulation": simulation})
    youngest = min(cohort.age for cohort in cohorts)
    warnings = list(dict.fromkeys([*basis_warnings(assumptions, youngest), *reference.warnings, *warnings]))
    return Resolved(request, [*assumptions.inputs, *reference.inputs], warnings)


def _run(context: Context, request: PoolRequest) -> PoolProjection:
    with context.session() as session:
        assumptions, _, pool = _load(session, request)
    basis, simulation = assumptions.on(request.valuation_date), request.simulation.settings()
    youngest = min(cohort.age - cohort.entry for cohort in pool.cohorts)
    paths = gather(basis, simulation, pool.years, youngest, pool.run, lambda done: context.progress(0.7 * done))
    levels, cluster = request.simulation.confidence, simulation.cluster(basis)

    cohorts, benefits, adjustments, years = [], [], [], []
    for number, (spec, cohort) in enumerate(zip(request.cohorts, pool.cohorts, strict=True)):
        context.progress(0.7 + 0.3 * number / len(pool.cohorts))
        name, first = spec.name or "", pool.first_benefits[number]
        cohorts.append(CohortTerms(cohort=name, annuity_factor=cohort.contribution / first, first_benefit=first))
        for time in range(cohort.entry, pool.years):
            if (alive := paths["last_years"][number] >= time).sum() >= _FEWEST_PATHS:
                values = first * (paths["growth"][time] / paths["growth"][cohort.entry])[alive]
                age, rows = cohort.age + time - cohort.entry, fan(time, values, levels, cluster)
                benefits += [BenefitPoint(cohort=name, age=age, probability=alive.mean(), **row) for row in rows]
    for time in range(pool.years + 1):
        means = {"members": paths["members"][time].mean(), "benefits": paths["paid"][time].mean()}
        fund = estimate("fund", paths["fund"][time], cluster, "standard_error")
        years.append(PoolYear(time=time, estates=paths["estates"][time].mean(), **means, **fund))
        stayed = (paths["last_years"][[cohort.entry < time for cohort in pool.cohorts]] >= time).any(axis=0)
        for kind in ("mortality", "interest") if stayed.sum() >= _FEWEST_PATHS else ():
            rows = fan(time, paths[kind][time][stayed], levels, cluster)
            adjustments += [AdjustmentPoint(adjustment=kind, **row) for row in rows]
    return PoolProjection(
        contributions=sum(cohort.lives * cohort.contribution for cohort in pool.cohorts),
        final_balance=np.abs(paths["balance"]).max(),
        cohorts=cohorts,
        benefits=benefits,
        adjustments=adjustments,
        years=years,
    )


KIND = JobKind("pool", PoolRequest, PoolProjection, _resolve, _run)
JOB_KINDS = [KIND]
add_job_route(router, "/pools", KIND, "Project the benefits of a group that annuitises itself.")
