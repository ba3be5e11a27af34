"""A valuation as a job: the central figures and the collapse once, then blocks of paths in parts."""

from collections.abc import Sequence
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.actuarial.draws import BLOCK_PATHS
from service.actuarial.scenarios.simulation import Scenarios
from service.actuarial.valuation.central import central_values
from service.actuarial.valuation.collapse import to_nodes
from service.actuarial.valuation.distribution import standard_error
from service.actuarial.valuation.interpolation import interpolation_error, is_seriatim, off_grid
from service.actuarial.valuation.liability import Liability, liability
from service.actuarial.valuation.premiums import running_expenses
from service.actuarial.valuation.variance_split import risk_moments
from service.errors import InputError
from service.features.annuities.portfolios.stored import load_policy_ids
from service.features.annuities.valuations import central as figures
from service.features.annuities.valuations.holdings import Holdings, group_of, load_holdings
from service.features.annuities.valuations.parts import blocks_of, blocks_per_part, joined, pack, unpack
from service.features.annuities.valuations.result import IndividualDeaths, Interpolation, StressResult, Valuation
from service.features.annuities.valuations.schema import ValuationRequest
from service.features.annuities.valuations.simulated import with_paths
from service.features.annuities.valuations.solvency import solvency
from service.features.annuities.valuations.study import Study, load_study, resolve
from service.features.assumptions.model_risk import model_risk
from service.jobs.kinds import Context, JobKind, Plan, Split
from service.storage.arrays import Arrays

_PATH_WORK = 2_000  # of drawing a path
_MOST_PLAN_BYTES = 500_000_000
_SAMPLED_BLOCKS = 4  # whose cash flows are kept, for the bands


def _study(context: Context, request: ValuationRequest) -> Study:
    with context.session() as session:
        return load_study(session, request)


def prepare(context: Context, request: ValuationRequest) -> Plan:
    study, spec = _study(context, request), request.simulation
    basis = study.basis
    with context.session() as session:
        holdings = load_holdings(session, request.portfolio, basis, checked=True)
        groups = [(column, *group_of(session, holdings, column)) for column in request.group_by]
    contracts, lives = holdings.contracts, holdings.lives
    central = central_values(contracts, lives, basis, cash_flows=True)
    values, assets = central.present_values(contracts), figures.asset_values(request.assets, basis)
    arrays: dict[str, NDArray[Any]] = {"expected": central.expected, "assets": to_nodes(assets)}
    if request.policy_values:
        arrays["policies"] = np.array([lives["age"][:, 0], contracts["amount"], central.annuity_factors, values])

    work, stresses, deaths = _PATH_WORK + 0.0, [], None
    for number, on in enumerate([basis, *study.stressed]):
        context.progress(number / (1 + len(study.stressed)))
        own = central_values(contracts, lives, on, cash_flows=bool(spec)) if number else central
        if number:
            value = own.present_values(contracts).sum()
            surplus = figures.asset_values(request.assets, on).sum() - value if request.assets else None
            name = request.stresses[number - 1].name
            stresses.append(StressResult(name=name, present_value=value, change=value - values.sum(), surplus=surplus))
        if spec:
            options = (spec.individual_method, own.discounted, request.seriatim)
            ready = liability(contracts, lives, on, study.simulation, *options)
            packed = pack(ready, f"stress{number - 1}" if number else "base")
            _check_room(packed, len(study.stressed))
            arrays |= packed
            work += ready.work_per_path(basis)
            deaths = deaths or _individual_deaths(ready)

    running = np.sum(running_expenses(contracts, lives, basis)) + basis.expenses.benefit_share * values.sum()
    interpolation = _interpolation(study, holdings)
    result = Valuation(
        present_value=values.sum(),
        expenses=running,
        policies=len(contracts),
        amount=contracts["amount"].sum(),
        individual_deaths=deaths,
        interpolation=interpolation,
        cash_flows=figures.cash_flows(central, figures.months_in_period(request)),
        run_off=figures.reserves(central, basis),
        sensitivity=figures.sensitivity(central.discounted, basis, request.key_rates),
        subtotals=[row for group in groups for row in figures.subtotals(*group, contracts["amount"], values)],
        stresses=stresses,
        model_risk=model_risk(contracts, lives, study.assumptions, basis),
        solvency=solvency(study, holdings, central) if request.solvency else None,
        assets=figures.funding(assets, central.discounted, basis, request.key_rates) if request.assets else None,
        warnings=_warnings(holdings),
    )
    arrays["result"] = np.frombuffer(result.model_dump_json().encode(), np.uint8)
    if not spec:
        return Plan(arrays, 0)
    blocks = study.simulation.blocks
    # A run that may stop early takes small steps.
    per_part = blocks_per_part(study.simulation, work, 4 if spec.target_error else None)
    return Plan(arrays | {"blocks_per_part": np.array(per_part)}, 1 if spec.target_error else ceil(blocks / per_part))


def part(context: Context, request: ValuationRequest, plan: Arrays, index: int) -> Arrays:
    study = _study(context, request)
    simulation, year = study.simulation, request.valuation_date.year
    base: Liability = unpack(plan, "base")
    stressed = [(f"stress{n}", unpack(plan, f"stress{n}"), on) for n, on in enumerate(study.stressed)]
    book, assets = base.book, plan["assets"]
    blocks = blocks_of(simulation, plan, index)
    pieces = []
    for done, block in enumerate(blocks):
        context.progress(done / len(blocks))
        scenarios = Scenarios(study.basis, simulation, block, max(book.years, len(assets) - 1), book.youngest)
        values = base.value(scenarios)
        found = {"total": values.total}
        if request.risk_adjustment:
            found["insurance"] = values.insurance
        if request.assets:
            found["assets"] = np.broadcast_to(assets @ scenarios.rates.deflator[: len(assets)], BLOCK_PATHS)
        if request.one_year_var:
            revised = study.basis.mortality.simulate_one_year(scenarios.draws, year, year + book.years)
            found["one_year"] = book.node_values(revised, BLOCK_PATHS, study.basis).sum(axis=0)
        for name, ready, on in stressed:
            context.progress(done / len(blocks))
            found[name] = ready.value(Scenarios(on, simulation, block, ready.book.years, book.youngest)).total
        kept = simulation.paths_in(block)
        piece = {name: column[:kept] for name, column in found.items()}
        piece["moments"] = risk_moments(values.mortality[:kept], values.systematic[:kept], values.total[:kept])
        piece["node_sums"] = values.nodes[:, :kept].sum(axis=1, keepdims=True)
        piece["node_sample"] = values.nodes[:, : kept if block < _SAMPLED_BLOCKS else 0].copy()
        pieces.append(piece)
    return joined(pieces)


def more(context: Context, request: ValuationRequest, plan: Arrays, parts: Sequence[Arrays]) -> int:
    """How many further parts the target error seems to need, from all the paths so far."""
    spec = request.simulation
    if not (spec and spec.target_error):
        return 0
    study, total = _study(context, request), np.concatenate([each["total"] for each in parts])
    cluster = study.cluster
    error, allowed = standard_error(total, cluster), spec.target_error * abs(total.mean())
    if error <= allowed:
        return 0
    needed = spec.paths if error > 1e6 * allowed else min(len(total) * (error / allowed) ** 2, spec.paths)
    return ceil(needed / (int(plan["blocks_per_part"]) * BLOCK_PATHS)) - len(parts)


def merge(context: Context, request: ValuationRequest, plan: Arrays, parts: Sequence[Arrays]) -> Valuation:
    result, study = Valuation.model_validate_json(plan["result"].tobytes()), _study(context, request)
    if request.policy_values:
        with context.session() as session:
            ids = load_policy_ids(session, next(thing for thing in study.inputs if thing.id == request.portfolio))
        columns = dict(zip(("age", "amount", "annuity_factor", "present_value"), plan["policies"], strict=True))
        context.attach("policies", {"policy_id": np.array(ids), **columns})
    return with_paths(result, study, plan, parts) if request.simulation else result


def _check_room(packed: Arrays, stresses: int) -> None:
    """Each stress keeps a collapsed portfolio of its own, whose size is known only now."""
    most = max(_MOST_PLAN_BYTES // sum(array.nbytes for array in packed.values()) - 1, 1)
    if stresses > most:
        raise InputError(f"Simulated like this, the portfolio takes at most {most} stresses a job.", field="stresses")


def _individual_deaths(ready: Liability) -> IndividualDeaths | None:
    if not (ready.exact or ready.remainder):
        return None
    exact = len(ready.exact.contracts) if ready.exact else 0
    return IndividualDeaths(method="translated_gamma" if ready.remainder else "exact", exact_policies=exact)


def _interpolation(study: Study, holdings: Holdings) -> Interpolation | None:
    request, contracts, lives = study.request, holdings.contracts, holdings.lives
    simulated = request.simulation and "mortality" in study.simulation.risks
    if not simulated or is_seriatim(contracts, lives, request.seriatim):
        return None
    if not (policies := int(off_grid(contracts, lives).sum())):
        return None
    return Interpolation(policies=policies, error=interpolation_error(contracts, lives, study.basis, study.simulation))


def _warnings(holdings: Holdings) -> list[str]:
    bought = int((~np.isnan(holdings.contracts["premium"])).sum())
    note = f"{bought:,} policies state a premium, and are valued for the income that it buys on this basis."
    return [note] if bought else []


VALUATION = JobKind("valuation", ValuationRequest, Valuation, resolve, Split(prepare, part, merge, more))
