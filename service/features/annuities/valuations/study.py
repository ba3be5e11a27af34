"""A valuation's inputs, loaded, and what can be refused before it is queued."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from sqlalchemy.orm import Session

from service.actuarial.interest.curve import Curve
from service.actuarial.interest.shifts import shifted
from service.actuarial.mortality import adjustments
from service.actuarial.scenarios.basis import Basis
from service.actuarial.scenarios.simulation import Simulation
from service.actuarial.valuation.individual import drawn_exactly, exact_work
from service.actuarial.valuation.interpolation import work_per_path
from service.errors import InputError
from service.features.annuities.valuations.holdings import Holdings, group_of, load_holdings
from service.features.annuities.valuations.regimes import (
    SolvencyTerms,
    resolve_solvency,
)
from service.features.annuities.valuations.schema import Stress, ValuationRequest
from service.features.assumptions.bases.assumptions import Assumptions, resolve_basis
from service.features.assumptions.bases.mortality import resolve_mortality
from service.features.assumptions.simulation import resolve_simulation
from service.features.interest.curves import load_curve
from service.jobs.kinds import Resolved
from service.storage.things import Thing, find

MAX_WORK = 5e12  # survival steps in one job: a few hours of one core
MAX_VALUES = 30_000_000  # simulated values kept until the merge


@dataclass(frozen=True)
class Study:
    """The request with ids for names, and the bases that it values on."""

    request: ValuationRequest
    assumptions: Assumptions
    stressed: list[Basis]
    solvency: SolvencyTerms | None
    inputs: list[Thing]
    warnings: list[str]

    @cached_property
    def basis(self) -> Basis:
        return self.assumptions.on(self.request.valuation_date)

    @cached_property
    def simulation(self) -> Simulation:
        assert self.request.simulation
        return self.request.simulation.settings()

    @property
    def cluster(self) -> int:
        """One for all the runs, since they are compared path by path."""
        return max(self.simulation.cluster(basis) for basis in (self.basis, *self.stressed))


def load_study(session: Session, request: ValuationRequest) -> Study:
    assumptions = resolve_basis(session, request.basis)
    basis, portfolio = (
        assumptions.on(request.valuation_date),
        find(session, "portfolio", request.portfolio, "portfolio"),
    )
    inputs, warnings = [*assumptions.inputs, portfolio], [*assumptions.warnings, *portfolio.summary["cautions"]]
    simulation = None
    if request.simulation:
        simulation, notes = resolve_simulation(request.simulation, assumptions)
        warnings += notes

    def curve(reference: str, field: str) -> tuple[str, Curve]:
        inputs.append(find(session, "curve", reference, field))
        return inputs[-1].id, load_curve(session, inputs[-1])

    stresses, stressed = [], []
    for number, stress in enumerate(request.stresses):
        field, changed = f"stresses.{number}", basis
        if stress.mortality:
            other = resolve_mortality(session, stress.mortality, f"{field}.mortality")
            if simulation and "mortality" in (simulation.risks or ()):
                if not other.models:
                    raise InputError(
                        "A table cannot follow the base run's mortality paths.", field=f"{field}.mortality"
                    )
                for model in other.models:
                    model.check(simulation.parameter_uncertainty)
            inputs += other.inputs
            warnings += other.warnings
            stress, changed = (
                stress.model_copy(update={"mortality": other.spec}),
                replace(basis, mortality=other.mortality),
            )
        if stress.curve:
            curve_id, own = curve(stress.curve, f"{field}.curve")
            stress, changed = stress.model_copy(update={"curve": curve_id}), changed.with_curve(own)
        stresses.append(stress)
        stressed.append(_stressed(changed, stress, field))

    solvency = None
    if request.solvency:
        solvency = resolve_solvency(session, request.solvency, assumptions, request.valuation_date)
        inputs += solvency.inputs
        warnings += solvency.warnings
    resolved = {"basis": assumptions.echo, "portfolio": portfolio.id, "simulation": simulation, "stresses": stresses}
    return Study(
        request.model_copy(update=resolved | {"solvency": solvency and solvency.spec}),
        assumptions,
        stressed,
        solvency,
        inputs,
        warnings,
    )


def resolve(session: Session, request: ValuationRequest) -> Resolved[ValuationRequest]:
    study = load_study(session, request)
    request = study.request
    holdings = load_holdings(session, request.portfolio, study.basis)
    for stress, basis in zip(request.stresses, study.stressed, strict=True):
        if stress.mortality:
            holdings.check(session, basis)
    for column in request.group_by:
        group_of(session, holdings, column)
    _check_simulation(study, holdings)
    return Resolved(
        request, study.inputs, list(dict.fromkeys(study.warnings + study.assumptions.warnings_for(holdings.lives)))
    )


def _stressed(basis: Basis, stress: Stress, field: str) -> Basis:
    if stress.mortality_multiplier is not None:
        basis = basis.adjusted(adjustments.multiplier(stress.mortality_multiplier))
    if stress.survival_shock is not None:
        basis = basis.adjusted(adjustments.survival_shock(stress.survival_shock))
    if stress.extra_improvement is not None:
        basis = basis.adjusted(adjustments.extra_improvement(stress.extra_improvement, basis.valuation_date.year))
    if stress.rate_shift is not None:
        basis = basis.with_curve(shifted(basis.interest, [0], [stress.rate_shift]))
    if stress.rate_shifts:
        basis = basis.with_curve(shifted(basis.interest, stress.rate_shifts.maturities, stress.rate_shifts.shifts))
    with np.errstate(invalid="ignore", divide="ignore"):
        if np.isnan(basis.monthly_discount).any():
            raise InputError("The stress takes some zero rate below -100%.", field=field)
    return basis


def _check_simulation(study: Study, holdings: Holdings) -> None:
    request, spec = study.request, study.request.simulation
    risks = set(spec.risks or ()) if spec else set()
    if request.one_year_var:
        if "mortality" not in risks:
            raise InputError("It needs `simulation` with the mortality risk, and a model.", field="one_year_var")
        study.basis.mortality.simulate_one_year(study.simulation.draws(0), *[request.valuation_date.year] * 2)
    if request.risk_adjustment and not risks - {"interest"}:
        raise InputError("It needs `simulation` with the mortality or the individual risk.", field="risk_adjustment")
    if request.seriatim and not ("mortality" in risks or request.solvency):
        raise InputError("Only simulated mortality and `solvency` are interpolated: ask for one.", field="seriatim")
    if not spec:
        return
    if spec.individual_method != "auto" and "individual" not in risks:
        raise InputError("It needs the individual risk.", field="simulation.individual_method")

    contracts, runs = holdings.contracts, 1 + len(request.stresses) + bool(request.one_year_var)
    work = work_per_path(contracts, holdings.lives, study.basis, request.seriatim) * max(
        len(study.basis.mortality.models), 1
    )
    if "individual" in risks:
        work += exact_work(contracts[drawn_exactly(contracts, spec.individual_method)])
    most = int(min(MAX_WORK / (work * runs), MAX_VALUES / (5 + runs)))
    if spec.paths > most:
        raise InputError(f"This portfolio with these stresses takes at most {most:,} paths.", field="simulation.paths")
