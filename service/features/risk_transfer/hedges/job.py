"""A hedge as a job. Block b measures it, on the paths of a valuation with the same seed; block b + blocks sizes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np

from service.actuarial.scenarios.gathering import require_finite
from service.actuarial.scenarios.simulation import Scenarios
from service.actuarial.types import Floats
from service.actuarial.valuation.coverage import below_fitted_ages
from service.actuarial.valuation.derivatives import Quotation
from service.actuarial.valuation.estimates import ratio, value_at_risk, variance
from service.actuarial.valuation.expected import Expected, appraise
from service.actuarial.valuation.hedging import least_variance, receipts, trend_risk_left
from service.actuarial.valuation.individual import roster_of
from service.actuarial.valuation.liability import DeathDraws, Liability, liabilities, path_method
from service.actuarial.valuation.variance_split import risk_moments, variance_split
from service.features.annuities.valuations.central import fall_back_warning
from service.features.annuities.valuations.plan import blocks_of, blocks_per_part, check_work, joined
from service.features.assumptions.bases.assumptions import extension_warning
from service.features.assumptions.simulation import Distribution
from service.features.risk_transfer.derivatives.job import sample_of
from service.features.risk_transfer.derivatives.pricing import price
from service.features.risk_transfer.hedges.schema import BasisRisk, Hedge, HedgePosition, HedgeRequest, ValueAtRisk
from service.features.risk_transfer.hedges.study import Study, load_study, resolve
from service.features.risk_transfer.studies import estimate
from service.jobs.kinds import Context, JobKind, Plan, Split
from service.jobs.packing import pack, unpack
from service.storage.arrays import Arrays


def _study(context: Context, request: HedgeRequest) -> Study:
    with context.session() as session:
        return load_study(session, request)


@dataclass(frozen=True)
class HedgePlan:
    liability: Liability
    sexes: list[int]  # of the portfolio's lives
    blocks_per_part: int
    warnings: list[str]


def prepare(context: Context, request: HedgeRequest) -> Plan:
    study, simulation = _study(context, request), request.simulation.settings()
    with context.session() as session:
        holdings = study.holdings(session, request)
    basis, slices = study.basis, holdings.slices
    parts, rosters, sexes, fell_back, extended_value, fitted_from = [], [], set(), 0, 0.0, 0
    for done, rows in enumerate(slices):
        context.progress(done / len(slices))
        book = holdings.book(rows)
        method = path_method(book, basis, simulation)
        central, expected = appraise(book, basis, method)
        parts.append(expected)
        rosters.append(roster_of(book))
        sexes |= set(np.unique(book.lives["sex"]).tolist())
        fell_back += int(method.exact.sum()) if method and method.layout else 0
        younger, age = below_fitted_ages(book, basis)
        extended_value, fitted_from = extended_value + central.present_values[younger].sum(), max(fitted_from, age)

    deaths = DeathDraws()
    if "individual" in simulation.risks:
        deaths = DeathDraws.of(np.concatenate(rosters), holdings.book, "auto")
    (ready,) = liabilities(Expected.total(parts), deaths, basis, simulation)
    warnings = [fall_back_warning(fell_back)] if fell_back else []
    if fitted_from:
        warnings.append(extension_warning(fitted_from, extended_value, ready.expected.flows.present_value))
    work = 2 * (ready.work_per_path(basis) + study.work)
    check_work(simulation, work)
    per_part = blocks_per_part(simulation, work)
    return Plan(pack(HedgePlan(ready, sorted(sexes), per_part, warnings)), ceil(simulation.blocks / per_part))


def part(context: Context, request: HedgeRequest, arrays: Arrays, index: int) -> Arrays:
    study, simulation = _study(context, request), request.simulation.settings()
    plan = context.kept("plan", lambda: unpack(arrays, HedgePlan))
    ready, twins = plan.liability, study.twins(plan.sexes)
    years, youngest = max(ready.expected.years, study.years), min(ready.expected.youngest, study.youngest)
    blocks = blocks_of(simulation, plan.blocks_per_part, index)
    pieces = []
    for done, block in enumerate(blocks):
        context.progress(done / len(blocks))
        fresh, sizing = (
            Scenarios(study.basis, simulation, b, years, youngest) for b in (block, block + simulation.blocks)
        )
        values, (on_curve, on_path) = ready.value(fresh), receipts(study.derivatives, fresh)
        found = {"mortality": values.mortality, "systematic": values.systematic, "total": values.total}
        found |= {"on_curve": on_curve, "on_path": on_path, "twins": receipts(twins, fresh)[0]}
        # Single deaths are uncorrelated with any index, so leaving them out gives the same notionals with less noise.
        found["sizing_liability"] = Liability(ready.expected).value(sizing).systematic
        found["sizing_receipts"] = receipts(study.derivatives, sizing)[1]
        for column in found.values():
            require_finite(column)
        pieces.append({name: column[..., : simulation.paths_in(block)] for name, column in found.items()})
    return joined(pieces)


def merge(context: Context, request: HedgeRequest, plan: Arrays, parts: Sequence[Arrays]) -> Hedge:
    study, spec, paths = _study(context, request), request.simulation, joined(parts)
    cluster, given = spec.settings().cluster(study.basis), [each.contract.notional for each in request.instruments]
    free, notionals = np.array([n is None for n in given]), np.array([n or 0.0 for n in given])
    sizing = paths["sizing_receipts"]
    best = least_variance(paths["sizing_liability"] - notionals @ sizing, sizing[free])
    notionals[free], solved, warnings = (
        best.notionals.mean(axis=1),
        iter(best.notionals),
        unpack(plan, HedgePlan).warnings,
    )
    if best.rank < free.sum():
        warnings.append("Some instruments repeat others, or never move: other notionals would do as well.")
    if (notionals[free] < 0).any():
        warnings.append("A notional below 0 sells protection. Instruments that are much alike often give one.")

    positions, costs, upfront = [], np.zeros(spec.paths), 0.0
    for number, (instrument, terms) in enumerate(zip(request.instruments, study.terms, strict=True)):
        assert instrument.name and instrument.pricing
        # An empty position still has a premium.
        held = float(abs(notionals[number]) > 1e-100)
        derivative = terms.derivative(notionals[number] if held else 1.0)
        sample = sample_of(derivative, study.assumptions, study.basis, spec, lambda _: context.progress(0.5))
        priced, quotation = price(instrument.pricing, sample), Quotation(derivative, study.basis)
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

    total, received = paths["total"], notionals @ paths["on_path"]
    hedged, trend = total - received + upfront, paths["mortality"] - notionals @ paths["on_curve"]
    return Hedge(
        **estimate("variance_reduction", _reduction(variance(total), variance(hedged)), cluster),
        **estimate("trend_variance_reduction", _reduction(variance(paths["mortality"]), variance(trend)), cluster),
        **estimate("cost", costs, cluster),
        instruments=positions,
        value_at_risk=[_value_at_risk(total, hedged, level, cluster) for level in spec.confidence],
        basis_risk=_basis_risk(paths, trend, received),
        unhedged=Distribution.of(total, spec.confidence, cluster),
        hedged=Distribution.of(hedged, spec.confidence, cluster),
        warnings=list(dict.fromkeys(warnings)),
    )


def _reduction(before: Floats, after: Floats) -> Floats:
    return ratio(before - after, before)


def _value_at_risk(unhedged: Floats, hedged: Floats, level: float, cluster: int) -> ValueAtRisk:
    before, after = value_at_risk(unhedged, level), value_at_risk(hedged, level)
    reduction = estimate("reduction", _reduction(before, after), cluster)
    return ValueAtRisk(confidence=level, unhedged=before.mean(), hedged=after.mean(), **reduction)


def _basis_risk(paths: Arrays, trend: Floats, received: Floats) -> list[BasisRisk]:
    moments = risk_moments(trend, paths["systematic"] - received, paths["total"] - received)
    mortality, interest, individual = variance_split(moments)
    left = {source: moves.var() for source, moves in trend_risk_left(trend, paths["on_curve"], paths["twins"]).items()}
    variances: dict[Any, float] = {
        source: mortality * part / (sum(left.values()) or 1) for source, part in left.items()
    }
    variances |= {"individual": individual, "interest": interest}
    whole = sum(variances.values()) or 1
    return [
        BasisRisk(source=source, variance=part, standard_deviation=part**0.5, share=part / whole)
        for source, part in variances.items()
    ]


HEDGE = JobKind("hedge", HedgeRequest, Hedge, resolve, Split(prepare, part, merge))
