"""Blocks of paths for every fitted model: its central forecast plus random departures.

The normals of step 0 belong to the first year after the data (and to the first cohort not estimated), whatever is
asked, so that horizons, lags and stresses share their paths.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from service.actuarial.compiled import aligned
from service.actuarial.draws import BLOCK_PATHS, RUN_PATHS, Draws, Stream
from service.actuarial.dynamics.process import Process
from service.actuarial.dynamics.response import Response
from service.actuarial.dynamics.wandering import WanderingProcess
from service.actuarial.mortality.predictor import Predictor
from service.actuarial.mortality.surface import Projection
from service.actuarial.types import Floats, Ints
from service.errors import InputError


@dataclass(frozen=True)
class Layout:
    """The central forecast, whose first factors are the series of `period`, and the processes that move it."""

    central: Predictor
    period: Process
    cohort: Process | None
    sexes: list[int]


@dataclass(frozen=True)
class Replicates:
    """Bootstrap refits: their central forecasts as the runs and paths of one predictor, and their responses."""

    central: Predictor
    period: Response
    cohort: Response | None

    @classmethod
    def stack(cls, layouts: Sequence[Layout]) -> "Replicates":
        axes = {"level": 0, "loadings": 0, "cohort_loading": 0, "indices": 2, "cohort_effects": 2}
        arrays = {name: np.concatenate([getattr(x.central, name) for x in layouts], axes[name]) for name in axes}
        cohorts = [x.cohort.response for x in layouts if x.cohort]
        return cls(
            replace(layouts[0].central, **arrays),  # type: ignore[arg-type]
            Response.stack([x.period.response for x in layouts]),
            Response.stack(cohorts) if cohorts else None,
        )


def simulate(layout: Layout, replicates: Replicates | None, draws: Draws, projection: Projection) -> Predictor:
    period, central = layout.period, layout.central
    size, past = len(period.equations), len(period.history)
    steps = _steps(layout, projection.last_year)
    held = min(max((projection.first_random_year or 0) - period.last_year - 1, 0), steps)
    # Cohorts that the held years see are held too.
    seen = period.last_year + held - central.first_age - layout.cohort.last_year if held and layout.cohort else 0
    first = min(max((projection.first_year or 0) - period.first_year, 0), past + held - 1)
    cohorts = _cohorts(layout, period.last_year + steps, projection.last_birth_year)

    base = replace(central, indices=central.indices[: past + steps], cohort_effects=central.cohort_effects[:, :cohorts])
    response, cohort_response = period.response, layout.cohort and layout.cohort.response
    if replicates:
        runs = draws.generator(Stream.REPLICATE).integers(len(replicates.central.level), size=BLOCK_PATHS // RUN_PATHS)
        paths = np.repeat(runs, RUN_PATHS)
        response, cohort_response = replicates.period.take(paths), replicates.cohort and replicates.cohort.take(paths)
        drawn = _runs(replicates.central, runs, past + steps, cohorts)
        base = _held(layout, base, drawn, past + held - 1, seen) if held else drawn

    years, factors = past + steps - first, base.indices.shape[1]
    indices = aligned(years * factors, BLOCK_PATHS).reshape(years, factors, BLOCK_PATHS)
    start = past + held - first
    indices[:start], indices[start:, size:] = base.indices[first : past + held], base.indices[past + held :, size:]
    _departures(period, response, draws, projection, held, indices[start:, :size])
    indices[start:, :size] += base.indices[past + held :, :size]
    if period.line and period.line.bias != "none":
        correction = -line_variance(period, steps)[held:, None] * (period.line.bias == "corrected")
        indices[start:, central.indices.shape[1] - 1] = correction

    effects = np.repeat(base.cohort_effects, BLOCK_PATHS // base.cohort_effects.shape[2], axis=2)
    if layout.cohort and cohort_response and (new := cohorts - len(layout.cohort.history)) > seen:
        moves = cohort_response.innovations(draws.normals(Stream.COHORT, new, len(layout.sexes))[seen:])
        cohort_response.spread(moves)
        for i, sex in enumerate(layout.sexes):
            effects[sex, cohorts - len(moves) :] += moves[:, i]
    return replace(base, first_year=period.first_year + first, indices=indices, cohort_effects=effects)


def period_shocks(period: Process, draws: Draws, years: range) -> Floats:
    shocks = np.zeros((len(years), BLOCK_PATHS))
    if (steps := years.stop - period.last_year - 1) > 0:
        drawn = min(steps, len(years))
        shocks[len(years) - drawn :] = draws.normals(Stream.PERIOD, steps, len(period.equations))[steps - drawn :, 0]
    return shocks


def simulate_one_year(layout: Layout, draws: Draws, year: int, last_year: int) -> Predictor:
    """The step moves the later forecast through the recursion, and through the terms estimated again with it."""
    period, central = layout.period, layout.central
    if year <= period.last_year:
        message = f"The model's data run to {period.last_year}, so nothing is random in {year}. Value at a later date."
        raise InputError(message, field="valuation_date")
    size, past, steps = len(period.equations), len(period.history), _steps(layout, last_year)
    indices = np.repeat(central.indices[: past + steps], BLOCK_PATHS, axis=2)
    effects = np.repeat(central.cohort_effects[:, : _cohorts(layout, last_year, None)], BLOCK_PATHS, axis=2)
    if (step := year - period.last_year - 1) < steps:
        indices[past:, :size] += _one_step(period, draws, Stream.PERIOD, step, steps)
    if layout.cohort:
        known = len(layout.cohort.history)
        if 0 <= (step := year - central.first_age - layout.cohort.last_year - 1) < effects.shape[1] - known:
            moves = _one_step(layout.cohort, draws, Stream.COHORT, step, effects.shape[1] - known)
            effects[layout.sexes, known:] += moves.transpose(1, 0, 2)
    return replace(central, indices=indices, cohort_effects=effects)


def line_variance(period: Process, steps: int) -> Floats:
    """var k(t) under a linear trend, over the variance of its noise."""
    return np.asarray((period.line_factor(steps) ** 2).sum(axis=1) + bool(period.line and period.line.noise))


def _departures(
    period: Process, response: Response, draws: Draws, projection: Projection, held: int, out: Floats
) -> None:
    """Write k less its forecast, for the years after the first `held`, into `out`."""
    steps, size = held + len(out), len(period.equations)
    if period.line is None or period.line.noise:
        normals = draws.normals(Stream.PERIOD, steps, size)[held:]
    else:
        normals = np.zeros(out.shape)
    if period.line:
        normals += _line_normals(period, draws, steps)[held:]
    if projection.parameter_uncertainty == "drift":
        response = response.posterior(draws.generator(Stream.PARAMETERS), period.observations, BLOCK_PATHS)
    if prices := projection.price_of_risk:
        if len(prices) > size:
            raise InputError(f"There are {len(prices)} prices of risk, and the model has only {size} indices.")
        unpriced = max((projection.first_priced_year or 0) - period.last_year - 1 - held, 0)
        normals[unpriced:, : len(prices)] -= np.array(prices)[:, None]
    if isinstance(period, WanderingProcess):
        period.departures(normals, held, out)
        return
    response.innovations(normals, out)
    if projection.parameter_uncertainty == "drift":
        drift = response.innovations(draws.normals(Stream.PARAMETERS, 1, size, index=1))
        out += drift * (period.drifting / np.sqrt(period.observations))[:, None]
    response.spread(out)


def _line_normals(period: Process, draws: Draws, steps: int) -> Floats:
    normals = draws.normals(Stream.PARAMETERS, 2, len(period.equations), index=2)
    factor = period.line_factor(steps)[..., None, None]
    return np.asarray(factor[:, 0] * normals[0] + factor[:, 1] * normals[1])


def _one_step(process: Process, draws: Draws, stream: Stream, step: int, steps: int) -> Floats:
    normals = draws.normals(stream, step + 1, len(process.equations))[step:]
    if isinstance(process, WanderingProcess):
        sampling = draws.normals(Stream.PARAMETERS, 1, len(process.equations), index=3)
        return process.one_year(normals[0], sampling[0], step, steps)
    if process.line:
        normals += _line_normals(process, draws, step + 1)[step:]
    surprise = process.response.innovations(normals)[0]
    moves = np.zeros((steps, *surprise.shape))
    moves[step] = surprise
    process.response.spread(moves)
    revised = process.revision(step, steps)[..., None] * surprise
    process.response.recur(revised, 1)
    return np.asarray(moves + revised)


def _steps(layout: Layout, last_year: int) -> int:
    return min(max(last_year - layout.period.last_year, 0), len(layout.central.indices) - len(layout.period.history))


def _cohorts(layout: Layout, last_year: int, last_birth_year: int | None) -> int:
    """How many cohorts, from the first, can be read."""
    if layout.cohort is None:
        return 0
    last = min(last_year - layout.central.first_age, last_birth_year or last_year)
    return min(max(last - layout.cohort.first_year + 1, 1), layout.central.cohort_effects.shape[1])


def _runs(stack: Predictor, runs: Ints, years: int, cohorts: int) -> Predictor:
    return replace(
        stack,
        level=stack.level[runs],
        loadings=stack.loadings[runs],
        cohort_loading=stack.cohort_loading[runs],
        indices=np.repeat(stack.indices[:years, :, runs], RUN_PATHS, axis=2),
        cohort_effects=np.repeat(stack.cohort_effects[:, :cohorts, runs], RUN_PATHS, axis=2),
    )


def _held(layout: Layout, central: Predictor, drawn: Predictor, row: int, seen: int) -> Predictor:
    """The central forecast up to `row`, and from there on each replicate's own changes."""
    moves, stopped = drawn.indices - drawn.indices[row], np.repeat(central.indices, BLOCK_PATHS, axis=2)
    moves[:row], stopped[row:] = 0, central.indices[row]
    effects = np.repeat(central.cohort_effects, BLOCK_PATHS, axis=2)
    if layout.cohort and (last := len(layout.cohort.history) + seen - 1) < effects.shape[1]:
        effects[:, last:] = effects[:, last, None] + (
            drawn.cohort_effects[:, last:] - drawn.cohort_effects[:, last, None]
        )
    runs = len(drawn.level)
    return replace(
        central,
        level=np.repeat(central.level, runs, axis=0),
        loadings=np.concatenate([drawn.loadings, np.repeat(central.loadings, runs, axis=0)], axis=3),
        cohort_loading=np.repeat(central.cohort_loading, runs, axis=0),
        indices=np.concatenate([moves, stopped], axis=1),
        cohort_effects=effects,
    )
