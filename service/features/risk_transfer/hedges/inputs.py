"""A hedge's inputs, loaded, and what can be refused before it is queued."""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np
from sqlalchemy.orm import Session

from service.actuarial.products.derivatives import Derivative
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import SEXES
from service.actuarial.valuation.accuracy import MOST_SERIATIM
from service.actuarial.valuation.workload import Workload
from service.errors import InputError
from service.features.annuities.portfolio_on_basis import PortfolioOnBasis, load_portfolio
from service.features.annuities.valuations.inputs import MAX_WORK
from service.features.assumptions.bases.assumptions import Assumptions, resolve_basis
from service.features.assumptions.simulation import INFLATION_NOT_SIMULATED, resolve_simulation
from service.features.risk_transfer.derivatives.job import check_pricing_size
from service.features.risk_transfer.derivatives.pricing import resolve_pricing
from service.features.risk_transfer.derivatives.terms import Terms, resolve_terms
from service.features.risk_transfer.hedges.schema import HedgeInstrument, HedgeRequest
from service.features.risk_transfer.studies import check_rates, check_size, draw_work
from service.jobs.kinds import Resolved


@dataclass(frozen=True)
class HedgeInputs:
    assumptions: Assumptions
    basis: Basis
    terms: list[Terms]
    derivatives: list[Derivative]  # on a notional of 1

    @property
    def years(self) -> int:
        return max(ceil(float(derivative.times[-1])) for derivative in self.derivatives)

    @property
    def youngest(self) -> int:
        return self.basis.year - max(each.index.last_birth_year for each in self.derivatives)

    @property
    def work(self) -> int:
        """Of reading the instruments and their twins on one path."""
        cells = sum(2 * each.index.cells + 20 * len(each.times) for each in self.derivatives)
        return draw_work(self.basis, self.years, cells)

    def load_portfolio(self, session: Session, request: HedgeRequest) -> PortfolioOnBasis:
        terms = (request.valuation_date, request.deaths_since_extract)
        return load_portfolio(session, request.portfolio, self.assumptions, *terms)

    def twins(self, sexes: list[int]) -> list[Derivative]:
        """Each instrument on the other sex, where the portfolio has it, struck as far from its central forecast."""
        twins = []
        for terms, own in zip(self.terms, self.derivatives, strict=True):
            if (other := 1 - SEXES.index(own.index.sex)) in sexes:
                index = replace(own.index, sex=SEXES[other])
                scale = terms.central(index) / np.where(central := terms.central(own.index), central, 1)
                twins.append(replace(own, index=index, fixed=own.fixed * scale))
        return twins


def load_inputs(session: Session, request: HedgeRequest) -> HedgeInputs:
    assumptions = resolve_basis(session, request.basis)
    basis = assumptions.on(request.valuation_date)
    instruments = enumerate(request.instruments)
    terms = [resolve_terms(session, each.contract, basis, f"instruments.{n}.contract") for n, each in instruments]
    return HedgeInputs(assumptions, basis, terms, [each.derivative(1.0) for each in terms])


def resolve(session: Session, request: HedgeRequest) -> Resolved[HedgeRequest]:
    inputs = load_inputs(session, request)
    assumptions, basis = inputs.assumptions, inputs.basis
    simulation, warnings = resolve_simulation(request.simulation, assumptions, default=("mortality", "individual"))
    risks = simulation.risks or []
    if "mortality" not in risks or not assumptions.mortality.models:
        field = "simulation.risks" if assumptions.mortality.models else "basis"
        raise InputError("A hedge offsets the mortality risk, which must be simulated, from a model.", field=field)
    instruments = [_instrument(request, inputs, number) for number in range(len(request.instruments))]
    if len({each.name for each in instruments}) < len(instruments):
        raise InputError("Two instruments have the same name.", field="instruments")
    for each, derivative in zip(instruments, inputs.derivatives, strict=True):
        check_pricing_size(derivative, each.pricing or request.pricing, basis, simulation)

    portfolio = inputs.load_portfolio(session, request)
    workload = Workload(basis, one_by_one=len(portfolio) <= MOST_SERIATIM, draws_deaths="individual" in risks)
    youngest = basis.tables.end_age
    for book in portfolio.checked_books(session):
        workload.add(book)
        youngest = min(youngest, book.youngest)
    work = 2 * workload.of_mortality + workload.of_deaths("auto")
    if simulation.paths > (most := int(MAX_WORK / max(work, 1))):
        raise InputError(f"This portfolio takes at most {most:,} paths.", field="simulation.paths")
    check_size(simulation, 8 + 8 * len(instruments), 3 * inputs.work)
    if simulation.paths < 50 * len(instruments):
        raise InputError("A hedge needs at least 50 paths for each instrument.", field="simulation.paths")
    check_rates(basis, simulation, max(inputs.years, basis.tables.end_age - youngest))

    resolved = {"basis": assumptions.echo, "portfolio": portfolio.stored.id, "instruments": instruments}
    items = [*assumptions.inputs, portfolio.stored, *(item for terms in inputs.terms for item in terms.inputs)]
    least = min(derivative.index.ages.start for derivative in inputs.derivatives)
    notes = [note for terms in inputs.terms for note in terms.warnings]
    warnings = [
        *assumptions.population_warnings(request.valuation_date, least),
        *notes,
        *warnings,
        *portfolio.warnings(),
    ]
    warnings += [INFLATION_NOT_SIMULATED] * bool(portfolio.stored.summary.get("index_names"))
    request = request.model_copy(update=resolved | {"simulation": simulation})
    return Resolved(request, items, list(dict.fromkeys(warnings)))


def _instrument(request: HedgeRequest, inputs: HedgeInputs, number: int) -> HedgeInstrument:
    given, terms = request.instruments[number], inputs.terms[number]
    pricing, field = given.pricing or request.pricing, f"instruments.{number}.pricing" if given.pricing else "pricing"
    pricing = resolve_pricing(pricing, inputs.derivatives[number], inputs.assumptions, field)
    for name in ("sweep", "buyer_risk_aversion"):
        if getattr(pricing, name, None) not in (None, []):
            raise InputError("A hedge has one price: ask POST /v1/derivatives for this.", field=f"{field}.{name}")
    if getattr(terms.spec, "tranches", None):
        raise terms.refusal("tranches", "A hedge holds whole contracts: a Lin-Cox swap gives it one layer.")
    quote, spec = getattr(pricing, "market_quote", None), terms.spec
    in_money = getattr(spec, "face", 0) or getattr(spec, "agreed_payment", 0) or (quote and quote.price is not None)
    if in_money and spec.notional is None:
        raise terms.refusal(
            "notional", "A face, an agreed payment or a quoted price needs the notional that it is for."
        )
    name = given.name or f"{spec.type} {number + 1}"
    return given.model_copy(update={"name": name, "contract": spec, "pricing": pricing})
