"""Each origin is a part: it fits every candidate and measures its forecast."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from math import ceil
from typing import Any

import numpy as np
from fastapi import APIRouter
from sqlalchemy.orm import Session

from service.actuarial.backtesting.forecasts import MEASURES, Yardstick, measure, training_cells
from service.actuarial.backtesting.scoring import share_inside
from service.actuarial.backtesting.summary import known_mean, score_horizon
from service.actuarial.draws import Draws
from service.actuarial.models.calibration import calibrate
from service.actuarial.models.cells import Cells
from service.actuarial.models.pandemic import PANDEMIC_YEARS
from service.actuarial.models.window import keep_years
from service.actuarial.models.yardsticks import observed_q, rows_from, usual_age, years_lived
from service.actuarial.types import SEXES, Floats, Sex
from service.actuarial.wording import spans
from service.errors import ConvergenceError, InputError
from service.features.common.job_routes import add_job_route
from service.features.mortality.backtests.schema import (
    AnnuityError,
    BacktestRequest,
    BacktestResult,
    FanPoint,
    IntervalCoverage,
    PastLifeExpectancy,
    Score,
)
from service.features.mortality.datasets import load_experience
from service.features.mortality.models.conversion import check_usable
from service.features.mortality.models.options import FitOptions
from service.jobs.kinds import Context, JobKind, Plan, Resolved, Split
from service.storage.arrays import Arrays
from service.storage.items import find

router = APIRouter(tags=["Mortality models"])
MOST_FITS = 3000
NOMINAL_LEVELS = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
_DRIFTING = ("random_walk", "arima", "wandering_drift")
_FIRST_WINDOW = 30  # years that the default `years` leave for the first fit, if the data have them


def _resolve(session: Session, request: BacktestRequest) -> Resolved[BacktestRequest]:
    dataset = find(session, "dataset", request.dataset, "dataset")
    experience = load_experience(session, dataset)
    earliest = request.first_origin and request.first_origin + 1 - (request.window_years or _FIRST_WINDOW)
    request = request.with_ranges(experience, reaching=earliest)
    observed, notes = request.cells(experience)
    some = next(iter(observed.values()))
    (start, end), youngest = some.years[[0, -1]].tolist(), int(some.ages[0])
    first = request.first_origin or (start + end) // 2
    horizons = sorted(set(request.horizons or [h for h in (1, 5, 10) if first + h <= end] or [1]))
    last = request.last_origin or end - horizons[0]
    benchmark = request.benchmark or next(iter(request.candidates))
    age = usual_age(some) if request.age is None else request.age
    rules = [
        (not start < first < end, "first_origin", f"The first origin must lie inside the years {start}-{end}."),
        (first + horizons[-1] > end, "horizons", f"{first} + {horizons[-1]} is after the last year, {end}."),
        (not first <= last < end, "last_origin", f"The last origin must lie within {first}-{end - 1}."),
        (
            (request.window_years or 0) > first - start + 1,
            "window_years",
            f"The first window would start before {start}.",
        ),
        (benchmark not in request.candidates, "benchmark", f"The benchmark '{benchmark}' is not among the candidates."),
        (not youngest <= age <= some.last_age, "age", f"Age {age} is outside the ages {youngest}-{some.last_age}."),
        (
            len(range(first, last + 1, request.origin_step)) * len(request.candidates) > MOST_FITS,
            "origin_step",
            f"A backtest makes at most {MOST_FITS} fits. Take fewer origins or candidates.",
        ),
    ]
    for broken, field, message in rules:
        if broken:
            raise InputError(message, field=field)

    # Sorted, as a database may reorder the keys.
    candidates = {
        name: request.candidates[name].with_defaults(observed, request) for name in sorted(request.candidates)
    }
    settled = {"first_origin": first, "last_origin": last, "horizons": horizons, "benchmark": benchmark, "age": age}
    request = request.model_copy(update=settled | {"dataset": dataset.id, "candidates": candidates})
    origins = _origins(request)
    for (name, options), origin in product(candidates.items(), (origins[0], origins[-1])):
        with _blaming(name, origin):
            options.check(training_cells(observed, options.recipe().structure, origin, request.window_years))
            if request.parameter_uncertainty == "drift" and options.dynamics.type not in _DRIFTING:
                raise InputError("The `drift` uncertainty needs a random walk or an ARIMA.", field="dynamics")
    if request.parameter_uncertainty == "drift" and all(map(_wanders, candidates.values())):
        message = "A wandering drift's paths already draw their own drift, so `drift` would add nothing. Leave it out."
        raise InputError(message, field="parameter_uncertainty")
    return Resolved(request, [dataset], [*dataset.summary["cautions"], *notes, *_notes(request, some)])


def _wanders(candidate: FitOptions) -> bool:
    return candidate.dynamics.type == "wandering_drift"


def _notes(request: BacktestRequest, cells: Cells) -> list[str]:
    assert request.horizons
    origins, notes = _origins(request), []
    for name, candidate in request.candidates.items():
        if left_out := [year for year in candidate.recipe().structure.left_out_years if year <= origins[-1]]:
            notes.append(f"Candidate '{name}' leaves {spans(left_out)} out of its fits: see `model.left_out_years`.")
    scored = set(cells.years[cells.weights.any(axis=0)].tolist()) & {o + h for o in origins for h in request.horizons}
    if shocked := scored.intersection(PANDEMIC_YEARS):
        notes.append(f"The scores include the pandemic of {spans(shocked)}, which no forecast foresaw: see `years`.")
    if cells.exposures is None:
        notes.append("The dataset has no exposures, so the annuity's intervals cannot allow for sampling noise.")
    return notes


def _prepare(context: Context, request: BacktestRequest) -> Plan:
    return Plan({}, len(_origins(request)))


def _forecast(context: Context, request: BacktestRequest, plan: Arrays, part: int) -> Arrays:
    assert request.horizons and request.age is not None
    observed, origin = _observed(context, request), _origins(request)[part]
    # The first origin's fan runs as far as the data do; every origin's annuity, to the last age.
    fan = request.horizons[-1] if part else 100
    ahead = max(fan, next(iter(observed.values())).last_age + 1 - request.age)
    future = {s: keep_years(c, (c.years > origin) & (c.years <= origin + ahead)) for s, c in observed.items()}
    measures, explosive = list[Floats](), []
    for name in sorted(request.candidates):
        context.progress(len(measures) / len(request.candidates))
        recipe = request.candidates[name].recipe()
        uncertainty = "none" if _wanders(request.candidates[name]) else request.parameter_uncertainty
        horizons = tuple(request.horizons)
        yardstick = Yardstick(request.age, request.interest_rate, request.confidence, uncertainty, horizons)
        with _blaming(name, origin):
            model = calibrate(recipe, training_cells(observed, recipe.structure, origin, request.window_years)).model
            check_usable(model)
            measures.append(measure(model, future, yardstick, Draws(request.seed, part), fan))
        explosive.append(model.period.explosive)
    return {
        "measures": np.array(measures),
        "explosive": np.array(explosive),
        "sexes": np.array([SEXES.index(s) for s in future]),
    }


def _merge(context: Context, request: BacktestRequest, plan: Arrays, parts: Sequence[Arrays]) -> BacktestResult:
    assert request.horizons and request.benchmark
    parts, names, origins = list(parts), sorted(request.candidates), np.array(_origins(request))
    years = max(part["measures"].shape[2] for part in parts)
    table = np.full((len(parts), *parts[0]["measures"].shape[:2], years, len(MEASURES)), np.nan)
    for row, part in zip(table, parts, strict=True):
        row[:, :, : part["measures"].shape[2]] = part["measures"]

    scores, intervals, annuities, fan = [], [], [], []
    levels = sorted({*NOMINAL_LEVELS, request.confidence})
    for (c, name), (s, sex) in product(enumerate(names), enumerate(parts[0]["sexes"])):
        who: dict[str, Any] = {"candidate": name, "sex": SEXES[sex]}
        own = dict(zip(MEASURES, np.moveaxis(table[:, c, s], -1, 0), strict=True))  # each (origins, years ahead)
        benchmark = table[:, names.index(request.benchmark), s, :, MEASURES.index("squared_error")]
        for h in request.horizons:
            at = {key: values[:, h - 1] for key, values in own.items()}
            score = score_horizon(at, benchmark[:, h - 1], ceil(h / request.origin_step), request.confidence)
            scores.append(Score(**who, horizon=h, **vars(score)))
            intervals += [
                IntervalCoverage(**who, horizon=h, nominal=level, coverage=share_inside(at["annuity_rank"], level))
                for level in levels
            ]
        for origin, forecast, seen in zip(origins, own["cohort_annuity"], own["observed_cohort_annuity"], strict=True):
            if term := int(np.isfinite(seen).sum()):
                value, truth = forecast[term - 1], seen[term - 1]
                error = value / truth - 1 if truth else None
                annuities.append(
                    AnnuityError(**who, origin=origin, term_years=term, forecast=value, observed=truth, error=error)
                )
        for t in np.flatnonzero(np.isfinite(own["life_expectancy"][0])):
            band = {"central": own["life_expectancy"][0, t], "lower": own["lower"][0, t], "upper": own["upper"][0, t]}
            seen = known_mean(own["observed_life_expectancy"][:1, t])
            fan.append(FanPoint(**who, origin=origins[0], year=origins[0] + 1 + t, observed=seen, **band))
    explosive = np.array([part["explosive"] for part in parts]).T
    warnings = [
        f"Candidate '{name}' has explosive dynamics at the origins {spans(origins[when])}."
        for name, when in zip(names, explosive, strict=True)
        if when.any()
    ]
    return BacktestResult(
        scores=scores,
        annuities=annuities,
        life_expectancies=fan,
        annuity_intervals=intervals,
        history=_history(request, _observed(context, request)),
        warnings=warnings,
    )


def _history(request: BacktestRequest, observed: dict[Sex, Cells]) -> list[PastLifeExpectancy]:
    assert request.age is not None and request.first_origin
    rows = []
    for sex, cells in observed.items():
        lived = years_lived(observed_q(cells)[rows_from(cells, request.age)])
        rows += [
            PastLifeExpectancy(sex=sex, year=year, observed=value if np.isfinite(value) else None)
            for year, value in zip(cells.years.tolist(), lived, strict=True)
            if year <= request.first_origin
        ]
    return rows


@contextmanager
def _blaming(name: str, origin: int) -> Iterator[None]:
    try:
        yield
    except (ConvergenceError, InputError) as error:
        detail = f"Candidate '{name}' at the origin {origin}: {error.detail}"
        raise type(error)(detail, field=f"candidates.{name}") from None


def _origins(request: BacktestRequest) -> range:
    assert request.first_origin and request.last_origin
    return range(request.first_origin, request.last_origin + 1, request.origin_step)


def _observed(context: Context, request: BacktestRequest) -> dict[Sex, Cells]:
    with context.session() as session:
        experience = load_experience(session, find(session, "dataset", request.dataset))
    return request.cells(experience)[0]


KIND = JobKind("backtest", BacktestRequest, BacktestResult, _resolve, Split(_prepare, _forecast, _merge))
JOB_KINDS = [KIND]
add_job_route(router, "/backtests", KIND, description="Refit models at past dates, and score their forecasts.")
