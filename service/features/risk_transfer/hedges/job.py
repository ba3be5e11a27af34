"""A hedge as a job. Block b measures it, on the paths of a valuation with the same seed; block b + blocks sizes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np

from service.actuarial.scenarios.simulation import Scenarios, Simulation
from service.actuarial.types import Floats
from service.actuarial.valuation.blocks import joined
from service.actuarial.valuation.coverage import extended_value
from service.actuarial.valuation.derivatives import Quotation
from service.actuarial.valuation.estimates import value_at_risk, variance
from service.actuarial.valuation.expected import Expected, appraise
from service.actuarial.valuation.hedging import HedgePaths, hedge_block, least_variance, reduction, variance_left
from service.actuarial.valuation.liability import Deaths, Liability, liabilities, path_method
from service.features.annuities.portfolio_on_basis import PortfolioOnBasis
from service.features.annuities.valuations.central import fall_back_warning
from service.features.annuities.valuations.plan import blocks_of, blocks_per_part, check_work
from service.features.assumptions.bases.assumptions import extension_warning
from service.features.assumptions.simulation import Distribution
from service.features.risk_transfer.derivatives.job import sample_of
from service.features.risk_transfer.derivatives.pricing import price
from service.features.risk_transfer.hedges.inputs import HedgeInputs, load_inputs, resolve
from service.features.risk_transfer.hedges.schema import BasisRisk, Hedge, HedgePosition, HedgeRequest, ValueAtRisk
from service.features.risk_transfer.studies import estimate
from service.jobs.kinds import Context, JobKind, Plan, Split
from service.jobs.packing import pack, unpack
from service.storage.arrays import Arrays


def _inputs(context: Context, request: HedgeRequest) -> HedgeInputs:
    with context.session() as session:
        return load_inputs(session, request)


@dataclass(frozen=True)
class HedgePlan:
    liability: Liability
    sexes: list[int]  # of the portfolio's lives
    blocks_per_part: int
    warnings: list[str]


def prepare(context: Context, request: HedgeRequest) -> Plan:
    inputs, simulation = _inputs(context, request), request.simulation.settings()
    with context.session() as session:
        portfolio = inputs.load_portfolio(session, request)
    liability, sexes, warnings = _appraise(context, portfolio, simulation)

    work = 2 * (liability.work_per_path(inputs.basis) + inputs.work)
    check_work(simulation, work)
    per_part = blocks_per_part(simulation, work)
    return Plan(pack(HedgePlan(liability, sexes, per_part, warnings)), ceil(simulation.blocks / per_part))


def _appraise(
    context: Context, portfolio: PortfolioOnBasis, simulation: Simulation
) -> tuple[Liability, list[int], list[str]]:
    """The liability, the sexes of its lives, and warnings."""
    basis, slices = portfolio.basis, portfolio.slices
    by_slice, sexes = [], set()
    fell_back, extended, fitted_from = 0, 0.0, 0
    for done, rows in enumerate(slices):
        context.progress(done / len(slices))
        book = portfolio.book(rows)
        method = path_method(book, basis, simulation)
        central, expected = appraise(book, basis, method)
        by_slice.append(expected)
        sexes |= set(np.unique(book.lives["sex"]).tolist())
        if method and method.layout:
            fell_back += int(method.exact.sum())
        value, age = extended_value(book, basis, central.present_values)
        extended, fitted_from = extended + value, max(fitted_from, age)

    deaths = portfolio.death_draws("auto").on(basis) if "individual" in simulation.risks else Deaths()
    (liability,) = liabilities(Expected.total(by_slice), deaths, basis, simulation)
    warnings = [fall_back_warning(fell_back)] if fell_back else []
    if fitted_from:
        warnings.append(extension_warning(fitted_from, extended, liability.expected.flows.present_value))
    return liability, sorted(sexes), warnings


def part(context: Context, request: HedgeRequest, arrays: Arrays, index: int) -> Arrays:
    inputs, simulation = _inputs(context, request), request.simulation.settings()
    plan = context.kept("plan", lambda: unpack(arrays, HedgePlan))
    expected, twins = plan.liability.expected, inputs.twins(plan.sexes)
    years, youngest = max(expected.years, inputs.years), min(expected.youngest, inputs.youngest)
    blocks, pieces = blocks_of(simulation, plan.blocks_per_part, index), list[HedgePaths]()
    for block in blocks:
        context.progress(len(pieces) / len(blocks))
        measuring = Scenarios(inputs.basis, simulation, block, years, youngest)
        sizing = Scenarios(inputs.basis, simulation, block + simulation.blocks, years, youngest)
        pieces.append(hedge_block(plan.liability, inputs.derivatives, twins, measuring, sizing))
    return pack(joined(pieces))


def merge(context: Context, request: HedgeRequest, plan: Arrays, parts: Sequence[Arrays]) -> Hedge:
    inputs, spec = _inputs(context, request), request.simulation
    paths = joined([unpack(each, HedgePaths) for each in parts])
    cluster, warnings = spec.settings().cluster(inputs.basis), unpack(plan, HedgePlan).warnings

    # Solve for the notionals that were not given.
    given = [each.contract.notional for each in request.instruments]
    free, notionals = np.array([n is None for n in given]), np.array([n or 0.0 for n in given])
    best = least_variance(paths.sizing_liability - notionals @ paths.sizing_receipts, paths.sizing_receipts[free])
    notionals[free] = best.notionals.mean(axis=1)
    solved = iter(best.notionals)
    if best.rank < free.sum():
        warnings.append("Some instruments repeat others, or never move: other notionals would do as well.")
    if (notionals[free] < 0).any():
        warnings.append("A notional below 0 sells protection. Instruments that are much alike often give one.")

    positions, costs, upfront = [], np.zeros(spec.paths), 0.0
    for number, (instrument, terms) in enumerate(zip(request.instruments, inputs.terms, strict=True)):
        assert instrument.name and instrument.pricing
        # An empty position still has a premium.
        held = float(abs(notionals[number]) > 1e-100)
        derivative = terms.derivative(notionals[number] if held else 1.0)
        sample = sample_of(derivative, inputs.assumptions, inputs.basis, spec, lambda _: context.progress(0.5))
        priced, quotation = price(instrument.pricing, sample), Quotation(derivative, inputs.basis)
        values, cost = sample.expected.paths + priced.margin.paths, held * priced.margin.paths
        error = estimate("notional", next(solved), cluster)["notional_standard_error"] if free[number] else None
        positions.append(
            HedgePosition(
                name=instrument.name,
                notional=notionals[number],
                notional_standard_error=error,
                premium=quotation.premium(values).mean(),
                present_value=held * quotation.present_value(values).mean(),
                **estimate("cost", cost, cluster),
            )
        )
        costs, upfront = costs + cost, upfront + held * values.mean()
        warnings += priced.warnings(sample, [])

    total = paths.total
    hedged = total - notionals @ paths.on_path + upfront
    trend = paths.mortality - notionals @ paths.on_curve
    return Hedge(
        **estimate("variance_reduction", reduction(variance(total), variance(hedged)), cluster),
        **estimate("trend_variance_reduction", reduction(variance(paths.mortality), variance(trend)), cluster),
        **estimate("cost", costs, cluster),
        instruments=positions,
        value_at_risk=[_value_at_risk(total, hedged, level, cluster) for level in spec.confidence],
        basis_risk=_basis_risk(variance_left(paths, notionals)),
        unhedged=Distribution.of(total, spec.confidence, cluster),
        hedged=Distribution.of(hedged, spec.confidence, cluster),
        warnings=list(dict.fromkeys(warnings)),
    )


def _value_at_risk(unhedged: Floats, hedged: Floats, level: float, cluster: int) -> ValueAtRisk:
    before, after = value_at_risk(unhedged, level), value_at_risk(hedged, level)
    reduced = estimate("reduction", reduction(before, after), cluster)
    return ValueAtRisk(confidence=level, unhedged=before.mean(), hedged=after.mean(), **reduced)


def _basis_risk(variances: Mapping[Any, float]) -> list[BasisRisk]:
    whole = sum(variances.values()) or 1
    return [
        BasisRisk(source=source, variance=part, standard_deviation=part**0.5, share=part / whole)
        for source, part in variances.items()
    ]


HEDGE = JobKind("hedge", HedgeRequest, Hedge, resolve, Split(prepare, part, merge))
