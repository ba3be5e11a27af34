"""A valuation as a job: appraise the policies, a slice at a time; then value blocks of paths; then put it together."""

from collections.abc import Sequence
from math import ceil

import numpy as np

from service.actuarial.draws import BLOCK_PATHS
from service.actuarial.valuation.appraisal import Appraisal
from service.actuarial.valuation.appraiser import Appraiser
from service.actuarial.valuation.distribution import standard_error
from service.actuarial.valuation.flows import to_nodes
from service.actuarial.valuation.liability import DeathDraws, Liability, liabilities
from service.features.annuities.valuations.assets import asset_values
from service.features.annuities.valuations.central import central_result
from service.features.annuities.valuations.checks import resolve
from service.features.annuities.valuations.holdings import Holdings
from service.features.annuities.valuations.paths import value_block
from service.features.annuities.valuations.plan import (
    PathPlan,
    ValuationPlan,
    blocks_of,
    blocks_per_part,
    check_work,
    joined,
)
from service.features.annuities.valuations.policy_table import policy_table
from service.features.annuities.valuations.result import Valuation
from service.features.annuities.valuations.schema import ValuationRequest
from service.features.annuities.valuations.simulated import with_paths
from service.features.annuities.valuations.study import Study, load_study
from service.jobs.kinds import Context, JobKind, Plan, Split
from service.jobs.packing import pack, unpack
from service.storage.arrays import Arrays

_PATH_WORK = 2_000  # of drawing a path
_APPRAISED = 0.5  # the share of the job's progress that comes before its paths


def prepare(context: Context, request: ValuationRequest) -> Plan:
    study = _study(context, request)
    if study.slices > 1:
        return Plan(pack(ValuationPlan(study.slices)), study.slices, progress=(0, _APPRAISED))
    holdings = _holdings(context, study)
    appraisal = _appraise_slice(context, study, holdings, 0)
    return _plan_paths(study, holdings, appraisal, slice_parts=0)


def part(context: Context, request: ValuationRequest, arrays: Arrays, index: int) -> Arrays:
    study, plan = _study(context, request), _plan(context, arrays)
    if index < plan.slice_parts:
        return pack(_appraise_slice(context, study, _holdings(context, study), index))
    assert plan.paths
    blocks = blocks_of(study.simulation, plan.paths.blocks_per_part, index - plan.slice_parts)
    pieces = []
    for done, block in enumerate(blocks):
        context.progress(done / len(blocks))
        pieces.append(value_block(study, plan.paths, block))
    return joined(pieces)


def extend(context: Context, request: ValuationRequest, arrays: Arrays, parts: Sequence[Arrays]) -> int | Plan:
    study, plan = _study(context, request), _plan(context, arrays)
    if plan.central is None:
        appraisal = Appraisal.total([unpack(each, Appraisal) for each in parts])
        return _plan_paths(study, _holdings(context, study), appraisal, plan.slice_parts)
    if not (plan.paths and request.simulation and request.simulation.target_error):
        return 0
    done = parts[plan.slice_parts :]
    needed = _paths_for_target(study, np.concatenate([each["total"] for each in done]))
    return ceil(needed / (plan.paths.blocks_per_part * BLOCK_PATHS)) - len(done)


def merge(context: Context, request: ValuationRequest, arrays: Arrays, parts: Sequence[Arrays]) -> Valuation:
    study, plan = _study(context, request), _plan(context, arrays)
    assert plan.central
    if plan.paths is None:
        return plan.central
    return with_paths(plan.central, study, plan.paths, parts[plan.slice_parts :])


def _study(context: Context, request: ValuationRequest) -> Study:
    def load() -> Study:
        with context.session() as session:
            return load_study(session, request)

    return context.kept("study", load)


def _plan(context: Context, arrays: Arrays) -> ValuationPlan:
    return context.kept("plan", lambda: unpack(arrays, ValuationPlan))


def _holdings(context: Context, study: Study) -> Holdings:
    with context.session() as session:
        return study.holdings(session)


def _appraise_slice(context: Context, study: Study, holdings: Holdings, index: int) -> Appraisal:
    """The slice stores its own rows of the table of policies, so that no one worker has to handle them all."""
    rows = holdings.slices[index]
    appraiser = Appraiser(holdings.book(rows), study.scope)
    appraisal, central = appraiser.appraise(context.progress)
    if study.request.policy_values:
        with context.session() as session:
            table = policy_table(session, study, rows, appraisal.policies, appraiser.details(central))
        context.attach("policies", table)
    return appraisal


def _plan_paths(study: Study, holdings: Holdings, appraisal: Appraisal, slice_parts: int) -> Plan:
    request, spec = study.request, study.request.simulation
    central = central_result(study, holdings, appraisal)
    if spec is None:
        return Plan(pack(ValuationPlan(slice_parts, central)), 0)

    deaths = DeathDraws()
    if appraisal.roster is not None:
        deaths = DeathDraws.of(appraisal.roster, holdings.book, spec.individual_method)
    base, *stressed = _liabilities(study, appraisal, deaths)
    expenses = Liability(appraisal.expenses[0]) if request.assets and appraisal.expenses else None
    work = _PATH_WORK + sum(each.work_per_path(study.basis) for each in (base, *stressed))
    work += base.expected.work_per_path(study.basis) if request.one_year_var else 0
    check_work(study.simulation, work)

    # A run that may stop early takes small steps.
    per_part = blocks_per_part(study.simulation, work, 4 if spec.target_error else None)
    paths = PathPlan(base, stressed, expenses, to_nodes(asset_values(request.assets, study.basis)), per_part)
    parts = 1 if spec.target_error else ceil(study.simulation.blocks / per_part)
    return Plan(pack(ValuationPlan(slice_parts, central, paths)), parts, progress=(_APPRAISED, 1))


def _liabilities(study: Study, appraisal: Appraisal, deaths: DeathDraws) -> list[Liability]:
    """On the basis, then under each stress. Those on the curve alone share the base run's work."""
    other_curves = [basis for basis in study.stressed if basis not in study.runs]
    base, *on_curves = liabilities(appraisal.runs[0], deaths, study.basis, study.simulation, other_curves)
    found = dict(zip(other_curves, on_curves, strict=True))
    for basis, expected in zip(study.runs[1:], appraisal.runs[1:], strict=True):
        (found[basis],) = liabilities(expected, deaths, basis, study.simulation)
    return [base, *(found[basis] for basis in study.stressed)]


def _paths_for_target(study: Study, totals: np.ndarray) -> float:
    """How many the target error seems to need, from all the paths so far; 0 if it has been met."""
    spec = study.request.simulation
    assert spec and spec.target_error
    error, allowed = standard_error(totals, study.cluster), spec.target_error * abs(totals.mean())
    if error <= allowed:
        return 0
    return spec.paths if error > 1e6 * allowed else min(len(totals) * (error / allowed) ** 2, spec.paths)


VALUATION = JobKind("valuation", ValuationRequest, Valuation, resolve, Split(prepare, part, merge, extend, _APPRAISED))
