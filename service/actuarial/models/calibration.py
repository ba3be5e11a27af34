"""From cells to a model: structure, dynamics, closure and jump-off are independent choices."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from service.actuarial.dynamics.arima import Arima
from service.actuarial.dynamics.estimation import Dynamics, Estimate, Series, joint_process
from service.actuarial.dynamics.process import Process
from service.actuarial.dynamics.regressions import MeanReverting, RandomWalk
from service.actuarial.models.cells import Cells
from service.actuarial.models.fitted import FittedModel
from service.actuarial.models.forced_drift import ForcedDrift
from service.actuarial.models.structure import Structure, Terms
from service.actuarial.models.wandering_drift import WanderingDrift
from service.actuarial.mortality.closure import Closure, best_join
from service.actuarial.mortality.links import m_of
from service.actuarial.mortality.smoothing import local_quadratic
from service.actuarial.types import Floats, Sex


@dataclass(frozen=True)
class Recipe:
    structure: Structure
    dynamics: Dynamics = field(default_factory=RandomWalk)  # a wandering drift has its own
    cohort_dynamics: Dynamics | None = None  # the structure's own ARIMA, unless given
    closure: Closure | None = None  # the structure's own, unless given
    observed_jump_off: bool = False
    bandwidths: tuple[float, float] | None = None  # of smoothing, in ages and years
    forced_drift: ForcedDrift | None = None


@dataclass(frozen=True)
class Calibration:
    model: FittedModel
    cells: Mapping[Sex, Cells]  # as observed, not smoothed
    terms: Mapping[Sex, Terms]
    estimates: Mapping[str, Estimate]  # by the name of the index: the period's, then the cohorts'


def calibrate(recipe: Recipe, cells: Mapping[Sex, Cells], start: Calibration | None = None) -> Calibration:
    """Fit usable cells. A refit to resampled ones keeps the closure of its `start`, and the rates that it observed."""
    structure, some = recipe.structure, next(iter(cells.values()))
    terms = fit_terms(recipe, cells, start.terms if start else None)

    shared, own = structure.shared_indices, structure.indices - structure.shared_indices
    symbols = [f"k{structure.first_index + i}" for i in range(structure.indices)]
    names = [f"common {k}" for k in symbols[:shared]] + [f"{sex} {k}" for sex in cells for k in symbols[shared:]]
    columns = {sex: [*range(shared), *range(shared + n * own, shared + (n + 1) * own)] for n, sex in enumerate(cells)}
    rows = some.years - some.years[0]
    values, weights = np.full((rows[-1] + 1, len(names)), np.nan), np.zeros(rows[-1] + 1)
    weights[rows] = some.weights.max(axis=0)
    loadings = {sex: np.zeros((len(some.ages), len(names))) for sex in cells}
    for sex in cells:
        values[np.ix_(rows, columns[sex])], loadings[sex][:, columns[sex]] = terms[sex].k.T, terms[sex].b
    series = Series.with_gaps(int(some.years[0]), values, weights)
    if isinstance(structure, WanderingDrift):
        period, of_indices = structure.filter(series, terms, rows)
    else:
        period, of_indices = _estimate_period(recipe, series, columns)
    estimates = dict(zip(names, of_indices, strict=True))

    cohort = None
    if structure.cohort_order:
        series, dynamics = _cohort_series(terms, some), recipe.cohort_dynamics or Arima(structure.cohort_order)
        of_cohorts = {f"{sex} g": dynamics.estimate(series, i, [i]) for i, sex in enumerate(cells)}
        cohort, estimates = joint_process(series, list(of_cohorts.values())), estimates | of_cohorts

    link = "log_q" if some.identity and structure.link == "log" else structure.link
    model = FittedModel(link, some.ages, some.last_age, {s: terms[s].a for s in cells}, loadings, period, cohort)
    if recipe.observed_jump_off:
        observed = start.cells if start else cells
        model = replace(model, jump_off={sex: _jump_off(model, observed[sex]) for sex in cells})
    model = replace(model, closure=start.model.closure if start else _closure(recipe, model))
    if recipe.forced_drift:
        model = recipe.forced_drift.apply(model)
    return Calibration(model, cells, terms, estimates)


def fit_terms(recipe: Recipe, cells: Mapping[Sex, Cells], start: Mapping[Sex, Terms] | None = None) -> dict[Sex, Terms]:
    if recipe.bandwidths:
        cells = {sex: _smoothed(own, *recipe.bandwidths) for sex, own in cells.items()}
    return recipe.structure.fit_all(cells, start)


def linearity(recipe: Recipe, cells: Mapping[Sex, Cells]) -> float:
    """The R squared of the first index on time, averaged over the sexes (Dekimpe 2009, 3)."""
    terms = fit_terms(recipe, cells)
    return float(np.mean([np.corrcoef(cells[sex].years, terms[sex].k[0])[0, 1] ** 2 for sex in cells]))


def last_eta(model: FittedModel, sex: Sex) -> Floats:
    """The fitted eta of the last year of data, without the cohort effect."""
    return np.asarray(model.level[sex] + model.loadings[sex] @ model.period.history[-1])


def _estimate_period(
    recipe: Recipe, series: Series, columns: Mapping[Sex, list[int]]
) -> tuple[Process, list[Estimate]]:
    """The shared indices, then each sex's own. `columns` are a sex's places in `series`, the shared ones first."""
    shared = recipe.structure.shared_indices
    estimates = [recipe.dynamics.estimate(series, i, range(shared)) for i in range(shared)]
    own_dynamics = MeanReverting() if shared else recipe.dynamics
    estimates += [own_dynamics.estimate(series, i, peers) for peers in columns.values() for i in peers[shared:]]
    return joint_process(series, estimates), estimates


def _smoothed(cells: Cells, age_bandwidth: float, year_bandwidth: float) -> Cells:
    """Infancy is no part of the smooth surface."""
    smooth = (cells.weights > 0) & (cells.ages > 0)[:, None]
    logits = np.where(smooth, cells.eta("logit"), 0)
    eta = local_quadratic(
        logits, cells.weights * smooth, cells.centres, cells.years.astype(float), age_bandwidth, year_bandwidth
    )
    rates = -np.expm1(-m_of("logit", eta)) if cells.identity else m_of("logit", eta)
    return replace(cells, rates=np.where(smooth, rates, cells.rates))


def _cohort_series(terms: Mapping[Sex, Terms], cells: Cells) -> Series:
    effects = np.column_stack([own.g for own in terms.values() if own.g is not None])
    estimated = np.flatnonzero(np.isfinite(effects).any(axis=1))
    effects = effects[estimated[0] : estimated[-1] + 1]
    return Series.with_gaps(int(cells.births[-1, 0] + estimated[0]), effects, np.ones(len(effects)))


def _jump_off(model: FittedModel, cells: Cells) -> Floats:
    """Observed less fitted eta in the last year; 0 where nothing, or no death, was observed."""
    fitted = last_eta(model, cells.sex)
    if model.cohort:
        effects = model.cohort.forecast(model.last_year - model.cohort.last_year)[:, model.sexes.index(cells.sex)]
        fitted += np.take(effects, cells.births[:, -1] - model.cohort.first_year, mode="clip")
    observed = cells.eta(model.link)[:, -1]
    return np.where(np.isfinite(observed), observed - fitted, 0)


def _closure(recipe: Recipe, model: FittedModel) -> Closure:
    closure = recipe.closure or Closure(recipe.structure.closure)
    if closure.from_age is not None:
        return closure
    if closure.method == "denuit_goderniaux":
        etas = [last_eta(model, sex) + (model.jump_off[sex] if model.jump_off else 0) for sex in model.sexes]
        return replace(closure, from_age=best_join(model.link, model.ages, model.last_age, etas))
    return closure
