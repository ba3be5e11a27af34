"""A valuation as a job: appraise the policies, a slice at a time; then value blocks of paths; then put it together."""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil

from service.actuarial.draws import BLOCK_PATHS
from service.actuarial.valuation.appraisal import Appraisal
from service.actuarial.valuation.appraiser import Appraiser
from service.actuarial.valuation.blocks import BalanceSheet, PathFigures, joined, value_block
from service.actuarial.valuation.distribution import paths_for_error
from service.actuarial.valuation.flows import to_nodes
from service.actuarial.valuation.liability import Deaths, Liability, liabilities
from service.features.annuities.portfolio_on_basis import PortfolioOnBasis
from service.features.annuities.valuations.assets import asset_values
from service.features.annuities.valuations.central import central_result
from service.features.annuities.valuations.checks import resolve
from service.features.annuities.valuations.inputs import ValuationInputs, load_inputs
from service.features.annuities.valuations.plan import PathPlan, ValuationPlan, blocks_of, blocks_per_part, check_work
from service.features.annuities.valuations.policy_table import policy_table
from service.features.annuities.valuations.result import Valuation
from service.features.annuities.valuations.schema import ValuationRequest
from service.features.annuities.valuations.simulated import with_paths
from service.jobs.kinds import Context, JobKind, Plan, Split
from service.jobs.packing import pack, unpack
from service.storage.arrays import Arrays

_PATH_WORK = 2_000  # of drawing a path
_APPRAISED = 0.5  # the share of the job's progress that comes before its paths
_BLOCKS_TOWARD_TARGET = 4  # a run that may stop early takes small steps


def prepare(context: Context, request: ValuationRequest) -> Plan:
    """Share out the slices; or appraise the only one, and share out the paths."""
    inputs = _inputs(context, request)
    death_runs = len(inputs.runs) if "individual" in inputs.risks else 0
    if inputs.slices > 1:
        plan = ValuationPlan(inputs.slices, death_runs)
        return Plan(pack(plan), plan.first_path_part, progress=(0, _APPRAISED))
    appraisal = _appraise_slice(context, inputs, 0)
    deaths = [_deaths(context, inputs, run) for run in range(death_runs)]
    return _plan_paths(context, inputs, ValuationPlan(0, 0), appraisal, deaths)


def part(context: Context, request: ValuationRequest, arrays: Arrays, index: int) -> Arrays:
    inputs, plan = _inputs(context, request), _plan(context, arrays)
    if index < plan.slice_parts:
        return pack(_appraise_slice(context, inputs, index))
    if index < plan.first_path_part:
        return pack(_deaths(context, inputs, index - plan.slice_parts))
    assert plan.paths
    return pack(_value_paths(context, inputs, plan.paths, index - plan.first_path_part))


def extend(context: Context, request: ValuationRequest, arrays: Arrays, parts: Sequence[Arrays]) -> int | Plan:
    """After the slices, plan the paths. After those, ask for as many more as `target_error` seems to need."""
    inputs, plan = _inputs(context, request), _plan(context, arrays)
    if plan.central is None:
        appraisal = Appraisal.total([unpack(each, Appraisal) for each in parts[: plan.slice_parts]])
        deaths = [unpack(each, Deaths) for each in parts[plan.slice_parts :]]
        return _plan_paths(context, inputs, plan, appraisal, deaths)
    spec = request.simulation
    if not (plan.paths and spec and spec.target_error):
        return 0
    needed = paths_for_error(_figures(plan, parts).total, spec.target_error, inputs.cluster, most=spec.paths)
    parts_needed = ceil(needed / (plan.paths.blocks_per_part * BLOCK_PATHS))
    return parts_needed - (len(parts) - plan.first_path_part)


def merge(context: Context, request: ValuationRequest, arrays: Arrays, parts: Sequence[Arrays]) -> Valuation:
    inputs, plan = _inputs(context, request), _plan(context, arrays)
    assert plan.central
    if plan.paths is None:
        return plan.central
    return with_paths(plan.central, inputs, plan.paths.sheet.benefits, _figures(plan, parts))


def _inputs(context: Context, request: ValuationRequest) -> ValuationInputs:
    def load() -> ValuationInputs:
        with context.session() as session:
            return load_inputs(session, request)

    return context.kept("inputs", load)


def _plan(context: Context, arrays: Arrays) -> ValuationPlan:
    return context.kept("plan", lambda: unpack(arrays, ValuationPlan))


def _portfolio(context: Context, inputs: ValuationInputs) -> PortfolioOnBasis:
    with context.session() as session:
        return inputs.load_portfolio(session)


def _figures(plan: ValuationPlan, parts: Sequence[Arrays]) -> PathFigures:
    return joined([unpack(each, PathFigures) for each in parts[plan.first_path_part :]])


def _appraise_slice(context: Context, inputs: ValuationInputs, index: int) -> Appraisal:
    """The slice stores its own rows of the table of policies, so that no one worker has to handle them all."""
    portfolio = _portfolio(context, inputs)
    rows = portfolio.slices[index]
    appraiser = Appraiser(portfolio.book(rows), inputs.scope)
    appraisal, central = appraiser.appraise(context.progress)
    if inputs.request.policy_values:
        with context.session() as session:
            table = policy_table(session, inputs, rows, appraiser.details(central))
        context.attach("policies", table)
    return appraisal


def _deaths(context: Context, inputs: ValuationInputs, run: int) -> Deaths:
    """Every run draws the deaths of the same lives, so only the first lists them."""
    spec = inputs.request.simulation
    assert spec
    draws = context.kept("death draws", lambda: _portfolio(context, inputs).death_draws(spec.individual_method))
    if run == 0:
        return draws.on(inputs.basis, inputs.other_curves)
    return replace(draws.on(inputs.runs[run]), drawn=None)


def _plan_paths(
    context: Context, inputs: ValuationInputs, so_far: ValuationPlan, appraisal: Appraisal, deaths: list[Deaths]
) -> Plan:
    plan = replace(so_far, central=central_result(inputs, _portfolio(context, inputs), appraisal))
    spec = inputs.request.simulation
    if spec is None:
        return Plan(pack(plan), 0)

    sheet = _balance_sheet(inputs, appraisal, deaths or [Deaths()] * len(inputs.runs))
    work = _work_per_path(inputs, sheet)
    check_work(inputs.simulation, work)

    per_part = blocks_per_part(inputs.simulation, work, _BLOCKS_TOWARD_TARGET if spec.target_error else None)
    parts = 1 if spec.target_error else ceil(inputs.simulation.blocks / per_part)
    return Plan(pack(replace(plan, paths=PathPlan(sheet, per_part))), parts, progress=(_APPRAISED, 1))


def _balance_sheet(inputs: ValuationInputs, appraisal: Appraisal, deaths: list[Deaths]) -> BalanceSheet:
    benefits, *stressed = _liabilities(inputs, appraisal, deaths)
    if not inputs.request.assets:
        return BalanceSheet(benefits, stressed, expenses=None, assets=None)
    expenses = Liability(appraisal.expenses[0]) if appraisal.expenses else None
    return BalanceSheet(benefits, stressed, expenses, to_nodes(asset_values(inputs.request.assets, inputs.basis)))


def _liabilities(inputs: ValuationInputs, appraisal: Appraisal, deaths: list[Deaths]) -> list[Liability]:
    """On the basis, then under each stress. Those on the curve alone share the base run's work."""
    simulation = inputs.simulation
    base, *on_curves = liabilities(appraisal.runs[0], deaths[0], inputs.basis, simulation, inputs.other_curves)
    by_stress = dict(zip(inputs.other_curves, on_curves, strict=True))
    for run, basis in enumerate(inputs.runs[1:], 1):
        its_deaths = replace(deaths[run], drawn=deaths[0].drawn)
        (by_stress[basis],) = liabilities(appraisal.runs[run], its_deaths, basis, simulation)
    return [base, *(by_stress[basis] for basis in inputs.stressed)]


def _work_per_path(inputs: ValuationInputs, sheet: BalanceSheet) -> float:
    """In survival steps."""
    work = _PATH_WORK + sum(each.work_per_path(inputs.basis) for each in (sheet.benefits, *sheet.stressed))
    if inputs.request.one_year_var:
        work += sheet.benefits.expected.work_per_path(inputs.basis)
    return work


def _value_paths(context: Context, inputs: ValuationInputs, plan: PathPlan, part: int) -> PathFigures:
    request, simulation = inputs.request, inputs.simulation
    asked = {"insurance": request.risk_adjustment is not None, "one_year": request.one_year_var is not None}
    blocks, figures = blocks_of(simulation, plan.blocks_per_part, part), list[PathFigures]()
    for block in blocks:
        context.progress(len(figures) / len(blocks))
        figures.append(value_block(plan.sheet, inputs.basis, inputs.stressed, simulation, block, **asked))
    return joined(figures)


VALUATION = JobKind("valuation", ValuationRequest, Valuation, resolve, Split(prepare, part, merge, extend, _APPRAISED))
