"""A pool as a job."""

from functools import partial

import numpy as np
from sqlalchemy.orm import Session

from service.actuarial.interest.curve import FlatCurve
from service.actuarial.mortality.surface import cohort_q, survivors
from service.actuarial.products.sharing import Cohort
from service.actuarial.scenarios.gathering import gather
from service.actuarial.valuation.pools import Pool
from service.errors import InputError
from service.features.assumptions.bases.assumptions import Assumptions, resolve_basis
from service.features.assumptions.bases.mortality import ResolvedMortality, refuse_contract_rates, resolve_mortality
from service.features.assumptions.simulation import resolve_simulation
from service.features.risk_transfer.pools.schema import (
    AdjustmentPoint,
    BenefitPoint,
    CohortTerms,
    PoolProjection,
    PoolRequest,
    PoolYear,
)
from service.features.risk_transfer.studies import (
    central_reading,
    check_rates,
    check_size,
    draw_work,
    estimate,
    fan,
)
from service.jobs.kinds import Context, JobKind, Resolved

_FEWEST_PATHS = 16  # with a survivor, for a year to have a fan


def _load(session: Session, request: PoolRequest) -> tuple[Assumptions, ResolvedMortality, Pool]:
    assumptions, expected = resolve_basis(session, request.basis), []
    basis = assumptions.on(request.valuation_date)
    given = request.reference_mortality
    if given:
        refuse_contract_rates(given, "reference_mortality")
    reference = resolve_mortality(session, given, "reference_mortality") if given else assumptions.mortality
    cohorts = [Cohort(c.sex, c.age, c.lives, c.contribution, c.entry_years) for c in request.cohorts]
    for number, cohort in enumerate(cohorts):
        end = min(each.central().ages(cohort.sex).stop for each in (basis.mortality, reference.mortality))
        ages, born = (
            range(cohort.age, max(end - 1, cohort.age)),
            basis.year_of_ages + cohort.entry - cohort.age,
        )
        read = partial(cohort_q, sex=cohort.sex, birth_year=born, ages=ages)
        central_reading(basis.mortality, cohort.sex, ages, read, f"cohorts.{number}")
        alive = survivors(
            central_reading(reference.mortality, cohort.sex, ages, read, "reference_mortality", "The reference")
        )
        expected.append(alive[alive > 1e-100])
    curve = basis.interest if request.assumed_return is None else FlatCurve(request.assumed_return)
    years = max(cohort.entry + len(alive) for cohort, alive in zip(cohorts, expected, strict=True))
    check_rates(basis, None, years)
    return assumptions, reference, Pool(cohorts, expected, curve.discount(np.arange(years + 1.0)))


def resolve(session: Session, request: PoolRequest) -> Resolved[PoolRequest]:
    assumptions, reference, pool = _load(session, request)
    simulation, warnings = resolve_simulation(request.simulation, assumptions)
    if simulation.paths < _FEWEST_PATHS:
        raise InputError(f"A pool's fans need at least {_FEWEST_PATHS} paths.", field="simulation.paths")
    basis, cells = assumptions.on(request.valuation_date), pool.years * len(pool.cohorts)
    check_size(
        simulation, 7 * pool.years + len(pool.cohorts), draw_work(basis, pool.years, 50 * cells + 100 * pool.years)
    )
    check_rates(basis, simulation, pool.years)
    cohorts = [c.model_copy(update={"name": c.name or f"cohort {n}"}) for n, c in enumerate(request.cohorts, 1)]
    if len({cohort.name for cohort in cohorts}) < len(cohorts):
        raise InputError("Two cohorts have the same name.", field="cohorts")
    resolved = {"basis": assumptions.echo, "reference_mortality": request.reference_mortality and reference.spec}
    request = request.model_copy(update=resolved | {"cohorts": cohorts, "simulation": simulation})
    youngest = min(cohort.age for cohort in cohorts)
    warnings = list(
        dict.fromkeys(
            [*assumptions.population_warnings(request.valuation_date, youngest), *reference.warnings, *warnings]
        )
    )
    return Resolved(request, [*assumptions.inputs, *reference.inputs], warnings)


def run(context: Context, request: PoolRequest) -> PoolProjection:
    with context.session() as session:
        assumptions, _, pool = _load(session, request)
    basis, simulation = assumptions.on(request.valuation_date), request.simulation.settings()
    youngest = min(cohort.age - cohort.entry for cohort in pool.cohorts)
    paths = gather(basis, simulation, pool.years, youngest, pool.run, lambda done: context.progress(0.7 * done))
    levels, cluster = request.simulation.confidence, simulation.cluster(basis)

    cohorts, benefits, adjustments, accounts = [], [], [], []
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
        fund = estimate("fund", paths["fund"][time], cluster)
        accounts.append(PoolYear(time=time, estates=paths["estates"][time].mean(), **means, **fund))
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
        accounts=accounts,
    )


POOL = JobKind("pool", PoolRequest, PoolProjection, resolve, run)
