"""A valuation's inputs, loaded: its basis, and the same under each stress."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

import numpy as np
from sqlalchemy.orm import Session

from service.actuarial.interest.shifts import shifted
from service.actuarial.mortality import adjustments
from service.actuarial.scenarios.basis import Basis
from service.actuarial.scenarios.simulation import Risk, Simulation
from service.actuarial.valuation.appraiser import Scope
from service.errors import InputError
from service.features.annuities.portfolio_on_basis import SLICE_POLICIES, PortfolioOnBasis, load_portfolio
from service.features.annuities.portfolios.stored import index_names_of
from service.features.annuities.valuations.regimes import SolvencyTerms, resolve_solvency
from service.features.annuities.valuations.schema import Stress, ValuationRequest, ValuationSimulation
from service.features.assumptions.bases.assumptions import Assumptions, resolve_basis
from service.features.assumptions.bases.interest import stale_curve_warnings
from service.features.assumptions.bases.mortality import resolve_mortality
from service.features.assumptions.simulation import INFLATION_NOT_SIMULATED, resolve_simulation
from service.features.interest.curves import load_curve
from service.storage.items import Item, find

MAX_WORK = 5e12  # survival steps in one job: a few hours of one core


@dataclass(frozen=True)
class ValuationInputs:
    """The request with ids for names, and the bases that it values on."""

    request: ValuationRequest
    assumptions: Assumptions
    basis: Basis
    stored_portfolio: Item
    stressed: list[Basis]  # in the order of the request
    solvency: SolvencyTerms | None
    items: list[Item]  # every stored one that it reads
    warnings: list[str]

    @cached_property
    def runs(self) -> list[Basis]:
        """The bases whose expected payments differ. A stress on the curve alone keeps those of the first."""
        pairs = zip(self.request.stresses, self.stressed, strict=True)
        return [self.basis, *(basis for stress, basis in pairs if stress.changes_payments)]

    @cached_property
    def other_curves(self) -> list[Basis]:
        """The stresses on the curve alone."""
        return [basis for basis in self.stressed if basis not in self.runs]

    @cached_property
    def simulation(self) -> Simulation:
        assert self.request.simulation
        return self.request.simulation.settings()

    @cached_property
    def scope(self) -> Scope:
        return Scope(
            basis=self.basis,
            stressed=self.runs[1:],
            simulation=self.simulation if self.request.simulation else None,
            policies=self.policies,
            slices=self.slices,
            seriatim=self.request.seriatim,
            longevity_shock=self.solvency.spec.longevity_shock if self.solvency else None,
            with_assets=self.request.assets is not None,
            by_model=bool(self.assumptions.spec.mortality.models),
            with_subtotals=bool(self.request.group_by),
        )

    @property
    def risks(self) -> frozenset[Risk]:
        return self.simulation.risks if self.request.simulation else frozenset()

    @property
    def cluster(self) -> int:
        """One for all the runs, since they are compared path by path."""
        return max(self.simulation.cluster(basis) for basis in self.runs)

    @property
    def policies(self) -> int:
        return int(self.stored_portfolio.summary["policies"])

    @property
    def slices(self) -> int:
        return ceil(self.policies / SLICE_POLICIES)

    def load_portfolio(self, session: Session) -> PortfolioOnBasis:
        request = self.request
        terms = (request.valuation_date, request.deaths_since_extract, request.group_by)
        return load_portfolio(session, self.stored_portfolio.id, self.assumptions, *terms)


@dataclass(frozen=True)
class _Stressed:
    stress: Stress  # with ids for names
    basis: Basis
    inputs: list[Item]
    warnings: list[str]


def load_inputs(session: Session, request: ValuationRequest) -> ValuationInputs:
    day, assumptions = request.valuation_date, resolve_basis(session, request.basis)
    basis = assumptions.on(day)
    portfolio = find(session, "portfolio", request.portfolio, "portfolio")
    items, warnings = [*assumptions.inputs, portfolio], list(assumptions.warnings_on(day))

    simulation = None
    if request.simulation:
        simulation, notes = resolve_simulation(request.simulation, assumptions)
        warnings += notes
    warnings += _inflation_warnings(request, portfolio)

    stresses = [
        _load_stress(session, stress, basis, simulation, f"stresses.{number}")
        for number, stress in enumerate(request.stresses)
    ]
    for stress in stresses:
        items += stress.inputs
        warnings += stress.warnings

    solvency = None
    if request.solvency:
        solvency = resolve_solvency(session, request.solvency, assumptions, day)
        items += solvency.inputs
        warnings += solvency.warnings

    with_ids = {
        "basis": assumptions.echo,
        "portfolio": portfolio.id,
        "simulation": simulation,
        "stresses": [each.stress for each in stresses],
        "solvency": solvency and solvency.spec,
    }
    return ValuationInputs(
        request=request.model_copy(update=with_ids),
        assumptions=assumptions,
        basis=basis,
        stored_portfolio=portfolio,
        stressed=[each.basis for each in stresses],
        solvency=solvency,
        items=items,
        warnings=warnings,
    )


def _inflation_warnings(request: ValuationRequest, portfolio: Item) -> list[str]:
    if index_names_of(portfolio):
        return [INFLATION_NOT_SIMULATED] if request.simulation else []
    if any(stress.inflation_shift is not None for stress in request.stresses):
        return ["No policy follows an index, so a shift in inflation changes nothing."]
    return []


def _load_stress(
    session: Session, stress: Stress, basis: Basis, simulation: ValuationSimulation | None, field: str
) -> _Stressed:
    inputs: list[Item] = []
    warnings: list[str] = []
    if stress.mortality:
        other = resolve_mortality(session, stress.mortality, f"{field}.mortality")
        if simulation and "mortality" in (simulation.risks or ()):
            if basis.mortality.models and not other.models:
                message = "A table cannot follow the base run's mortality paths, unless it has a `risk_model`."
                raise InputError(message, field=f"{field}.mortality")
            for model in other.all_models:
                model.check(simulation.parameter_uncertainty)
        inputs += other.inputs
        warnings += other.warnings
        if basis.segments:
            warnings.append(f"The stress {stress.name!r} replaces the basis's own mortality. Segments keep theirs.")
        stress, basis = stress.model_copy(update={"mortality": other.spec}), replace(basis, mortality=other.mortality)
    if stress.curve:
        curve = find(session, "curve", stress.curve, f"{field}.curve")
        inputs.append(curve)
        warnings += stale_curve_warnings([curve], basis.valuation_date)
        stress, basis = stress.model_copy(update={"curve": curve.id}), basis.with_curve(load_curve(session, curve))
    return _Stressed(stress, _shocked(basis, stress, field), inputs, warnings)


def _shocked(basis: Basis, stress: Stress, field: str) -> Basis:
    if stress.mortality_multiplier is not None:
        basis = basis.adjusted(adjustments.multiplier(stress.mortality_multiplier))
    if stress.survival_shock is not None:
        basis = basis.adjusted(adjustments.survival_shock(stress.survival_shock))
    if stress.extra_improvement is not None:
        basis = basis.adjusted(adjustments.ExtraImprovement(stress.extra_improvement, basis.valuation_date.year))
    if stress.inflation_shift is not None:
        if not basis.inflation:
            raise InputError("The basis has no `inflation` to shift.", field=f"{field}.inflation_shift")
        basis = basis.with_inflation_shift(stress.inflation_shift)
    if stress.rate_shift is not None:
        basis = basis.with_curve(shifted(basis.interest, [0], [stress.rate_shift]))
    if stress.rate_shifts:
        basis = basis.with_curve(shifted(basis.interest, stress.rate_shifts.maturities, stress.rate_shifts.shifts))
    with np.errstate(invalid="ignore", divide="ignore"):
        if np.isnan(basis.monthly_discount).any():
            raise InputError("The stress takes some zero rate below -100%.", field=field)
    return basis
