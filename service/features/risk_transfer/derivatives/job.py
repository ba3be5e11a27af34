"""A derivative as a job: the index is drawn once, and every figure comes from those paths."""

from collections.abc import Callable
from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from service.actuarial.models.priced import PricedFor
from service.actuarial.products.derivatives import Derivative
from service.actuarial.scenarios.basis import Basis
from service.actuarial.scenarios.simulation import Risk
from service.actuarial.types import Floats
from service.actuarial.valuation.derivatives import Price, Quotation, Sample, draw
from service.actuarial.valuation.pricing_rules import ExponentialUtility
from service.errors import InputError
from service.features.assumptions.bases.assumptions import Assumptions, resolve_basis
from service.features.assumptions.simulation import Distribution, SimulationSpec, resolve_simulation
from service.features.risk_transfer.derivatives.contracts import Tranche
from service.features.risk_transfer.derivatives.pricing import (
    DriftPricing,
    Priced,
    Pricing,
    RiskPricing,
    price,
    resolve_pricing,
)
from service.features.risk_transfer.derivatives.schema import (
    BondValue,
    DerivativePayment,
    DerivativePrice,
    DerivativeRequest,
    DerivativeValue,
    ForwardStrip,
    SweepValue,
    TrancheValue,
)
from service.features.risk_transfer.derivatives.terms import resolve_terms
from service.features.risk_transfer.studies import check_rates, check_size, draw_work, estimate
from service.jobs.kinds import Context, JobKind, Resolved

_RISKS: tuple[Risk, ...] = ("mortality", "interest")


def resolve(session: Session, request: DerivativeRequest) -> Resolved[DerivativeRequest]:
    assumptions = resolve_basis(session, request.basis)
    terms = resolve_terms(session, request.contract, assumptions.on(request.valuation_date), "contract")
    notional = 1.0 if terms.spec.notional is None else terms.spec.notional
    if not notional >= 1e-6:
        raise terms.refusal("notional", "The notional must be positive: every figure is the hedger's.")
    derivative = terms.derivative(notional)
    warnings = [*assumptions.population_warnings(request.valuation_date, derivative.index.ages.start), *terms.warnings]
    pricing = resolve_pricing(request.pricing, derivative, assumptions, "pricing")
    priced, simulation = isinstance(pricing, RiskPricing) and not pricing.is_neutral, request.simulation
    if simulation or priced or derivative.layer:
        simulation, notes = resolve_simulation(simulation or SimulationSpec.usual(), assumptions, _RISKS, _RISKS)
        if "mortality" not in (simulation.risks or ()):
            if priced:
                raise InputError("A price of risk needs the mortality risk.", field="simulation.risks")
            notes += ["The index is not random here, so a layer has only its intrinsic value."] * bool(derivative.layer)
        check_pricing_size(derivative, pricing, terms.basis, simulation, len(getattr(terms.spec, "tranches", ())))
        warnings += notes
    check_rates(terms.basis, simulation, ceil(derivative.times[-1]))
    contract = terms.spec.model_copy(update={"notional": notional})
    resolved = {"basis": assumptions.echo, "contract": contract, "pricing": pricing, "simulation": simulation}
    return Resolved(request.model_copy(update=resolved), [*assumptions.inputs, *terms.inputs], warnings)


def check_pricing_size(
    derivative: Derivative, pricing: Pricing, basis: Basis, simulation: SimulationSpec, tranches: int = 0
) -> None:
    dates, prices = (
        len(derivative.times),
        1 + tranches + (pricing.evaluations if isinstance(pricing, RiskPricing) else 0),
    )
    drawing = draw_work(basis, ceil(derivative.times[-1]), derivative.index.cells)
    each = drawing if isinstance(pricing, DriftPricing) else dates * (40 + dates / 50)
    check_size(simulation, 2 * dates, drawing + prices * each)


def sample_of(
    derivative: Derivative,
    assumptions: Assumptions,
    basis: Basis,
    spec: SimulationSpec,
    progress: Callable[[float], None],
) -> Sample:
    models = tuple(PricedFor(model, derivative.index.sex) for model in assumptions.mortality.models)
    return draw(
        derivative, replace(basis, mortality=replace(basis.mortality, models=models)), spec.settings(), progress
    )


def run(context: Context, request: DerivativeRequest) -> DerivativePrice:
    with context.session() as session:
        assumptions = resolve_basis(session, request.basis)
        terms = resolve_terms(session, request.contract, assumptions.on(request.valuation_date), "contract")
    derivative, spec, pricing = terms.derivative(request.contract.notional or 1), request.simulation, request.pricing
    cluster, sweep = spec.settings().cluster(terms.basis) if spec else 1, getattr(pricing, "sweep", [])
    if spec:
        sample = sample_of(derivative, assumptions, terms.basis, spec, lambda done: context.progress(done / 2))
    else:
        central = terms.central(derivative.index)[:, None]
        sample = Sample(derivative, terms.basis, central, np.ones_like(central))
    quotation, expected, priced = Quotation(derivative, terms.basis), sample.expected, price(pricing, sample)
    values, strip = expected.paths + priced.margin.paths, priced.rule.strip(sample, priced.parameter)

    def figures(margin: Price) -> dict[str, Any]:
        context.progress(0.5)
        premium = estimate("premium", quotation.premium(expected.paths + margin.paths), cluster, "standard_error")
        return premium | estimate("present_value", quotation.present_value(expected.paths + margin.paths), cluster)

    buyer, aversions = None, []
    if isinstance(priced.rule, ExponentialUtility):
        own = getattr(pricing, "buyer_risk_aversion", None)
        aversions = [priced.parameter if own is None else own]
        buyer = DerivativeValue(**figures(priced.rule.buyers_margin(sample, *aversions)))
    solved = None if priced.implied is None else estimate("value", priced.implied, cluster)["value_standard_error"]
    return DerivativePrice(
        **figures(priced.margin),
        **estimate("expected_premium", quotation.premium(expected.paths), cluster),
        **estimate("risk_premium", quotation.premium(values) - quotation.premium(expected.paths), cluster),
        expected_present_value=quotation.present_value(expected.paths).mean(),
        fixed_leg_value=quotation.fixed_values.sum(),
        level_payment=values.mean() / quotation.annuity,
        risk_parameter=priced.parameter if isinstance(pricing, RiskPricing) else None,
        risk_parameter_standard_error=solved,
        bond=_bond(quotation, values, cluster),
        buyer=buyer,
        strip=ForwardStrip(**figures(strip), **estimate("difference", priced.margin.paths - strip.paths, cluster)),
        payments=_payments(sample, quotation, priced.margin, strip),
        tranches=[_tranche(sample, each, priced, cluster) for each in getattr(request.contract, "tranches", ())],
        sweep=[SweepValue(risk_parameter=each, **figures(priced.rule.margin(sample, each))) for each in sweep],
        distribution=Distribution.of(sample.outcomes(), spec.confidence, cluster) if spec else None,
        warnings=priced.warnings(sample, [*sweep, *aversions]),
    )


def _bond(quotation: Quotation, values: Floats, cluster: int) -> BondValue | None:
    if not quotation.derivative.bond:
        return None
    found = estimate("price", quotation.bond_price(values), cluster)
    return BondValue(**found, promised_value=quotation.promised(0), spread=quotation.spread(found["price"]))


def _payments(sample: Sample, quotation: Quotation, margin: Price, strip: Price) -> list[DerivativePayment]:
    derivative, expected, rows = sample.derivative, sample.expected.by_date, []
    bond, dates = derivative.bond, sample.dates
    assert expected is not None and strip.by_date is not None
    forwards = quotation.premium(expected + strip.by_date, quotation.fixed_values)
    adjusted = None
    if margin.by_date is not None and not derivative.layer:
        adjusted = derivative.fixed * (1 + quotation.premium(expected + margin.by_date, quotation.fixed_values))
    for date, index in enumerate(sample.index):
        payment = derivative.payment(date, index).mean()
        rows.append(
            DerivativePayment(
                time=derivative.times[date],
                year=derivative.index.years[date - dates],
                discount_factor=sample.discount[date],
                fixed_index=derivative.fixed[date],
                expected_index=index.mean(),
                index_standard_deviation=index.std(ddof=1) if np.ptp(index) else 0,
                adjusted_index=None if adjusted is None else adjusted[date],
                expected_payment=payment - derivative.fee,
                investor_payment=bond.promised[date - dates] - payment if bond and bond.at_risk else None,
                forward_premium=forwards[date],
            )
        )
    return rows


def _tranche(whole: Sample, tranche: Tranche, priced: Priced, cluster: int) -> TrancheValue:
    sample = replace(whole, derivative=whole.derivative.tranche(tranche.attachment, tranche.exhaustion))
    values = sample.expected.paths + priced.rule.margin(sample, priced.parameter).paths
    most = (tranche.exhaustion - tranche.attachment) * sample.derivative.amounts @ sample.discount
    return TrancheValue(
        **dict(tranche),
        **estimate("present_value", values, cluster),
        expected_present_value=sample.expected.value,
        expected_loss=sample.expected.value / most,
        attachment_probability=(sample.outcomes() > 0).mean(),
    )


DERIVATIVE = JobKind("derivative", DerivativeRequest, DerivativePrice, resolve, run)
