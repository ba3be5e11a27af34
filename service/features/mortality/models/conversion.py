"""Between a model and its document. Every number survives the round trip to the bit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from service.actuarial.dynamics.process import Equation, Line, Process
from service.actuarial.dynamics.regressions import line_covariance
from service.actuarial.dynamics.wandering import Wandering, WanderingProcess
from service.actuarial.models.fitted import FittedModel
from service.actuarial.mortality.closure import Closure
from service.actuarial.types import SEXES, Floats, Sex
from service.errors import InputError
from service.features.mortality.models.document import CohortEffect, IndexEquation, ModelDocument, Parameters

# No real log rate or logit comes near this.
LARGEST_ETA = 60


def parameters_of(model: FittedModel, names: Sequence[str] = ()) -> dict[str, Any]:
    """As `Parameters` reads them, leaving out what is at its default."""

    def equation(own: Equation) -> dict[str, Any]:
        return {
            key: value for key, value in vars(own).items() if value != getattr(Equation, key) or key == "volatility"
        }

    def lists(arrays: Mapping[Sex, Floats]) -> dict[Sex, list[float]]:
        return {sex: array.tolist() for sex, array in arrays.items()}

    period, cohort = model.period, model.cohort
    indices: list[dict[str, Any]] = [
        {
            "b": lists({sex: b[:, i] for sex, b in model.loadings.items() if b[:, i].any()}),
            "k": period.history[:, i].tolist(),
            "dynamics": equation(own),
        }
        | ({"name": names[i]} if names else {})
        for i, own in enumerate(period.equations)
    ]
    if isinstance(period, WanderingProcess):
        for index, own in zip(indices, period.wandering, strict=True):
            index["wandering"] = vars(own) | {"covariance": own.covariance.tolist()}
    found = {"a": lists(model.level), "indices": indices, "correlation": period.correlation.tolist()}
    if cohort:
        found["cohort"] = {
            "first_birth_year": cohort.first_year,
            "g": lists(dict(zip(model.sexes, cohort.history.T, strict=True))),
            "dynamics": dict(zip(model.sexes, map(equation, cohort.equations), strict=True)),
            "correlation": float(cohort.correlation[0, -1]) if len(model.sexes) > 1 else 0,
            "observations": cohort.observations,
        }
    return (
        found | {"observations": period.observations} | ({"jump_off": lists(model.jump_off)} if model.jump_off else {})
    )


def document_of(model: FittedModel, names: Sequence[str], **more: Any) -> ModelDocument:
    line = model.period.line
    frame = {
        "link": model.link,
        "ages": model.ages.tolist(),
        "last_age": model.last_age,
        "first_year": model.period.first_year,
        "closure": vars(model.closure),
        "linear_trend": line and vars(line) | {"covariance": line.covariance.tolist()},
    }
    return ModelDocument.model_validate(parameters_of(model, names) | frame | more)


def model_of(document: ModelDocument) -> FittedModel:
    """Refuses a document whose parts do not fit together."""
    ages = np.array(document.ages)
    _require((np.diff(ages) > 0).all(), "ages", "must rise")
    _require(document.last_age is None or document.last_age >= ages[-1], "last_age", "is below the last of `ages`")
    model = _model(document, document, "")
    model.closure.check(ages, model.last_age)
    replicates = [_model(document, own, f"refits.{n}.") for n, own in enumerate(document.refits)]
    for n, replicate in enumerate(replicates):
        _require(_shape(replicate) == _shape(model), f"refits.{n}", "must have the model's sexes, terms and years")
    return replace(model, replicates=tuple(replicates))


def check_usable(model: FittedModel) -> None:
    """Refuse numbers that give no rates. This builds every forecast, so it is done once, before storing."""
    for own in (model, *model.replicates):
        for sex in own.sexes:
            eta = own.level[sex][:, None] + own.loadings[sex] @ own.period.history.T
            _require(np.abs(eta).max() < LARGEST_ETA, "a", "+ b k is far from any log rate or logit")
            if isinstance(own.period, WanderingProcess):
                start = own.level[sex] + own.loadings[sex] @ [index.level for index in own.period.wandering]
                _require(np.abs(start).max() < LARGEST_ETA, "indices", "have a `level` far from any log rate")
        with np.errstate(all="ignore"):
            central = own.central()
        terms = (central.level[0, own.layout.sexes], central.loadings, central.indices, central.cohort_effects)
        roots = [process.largest_root for process in (own.period, own.cohort) if process]
        finite = all(np.isfinite(array).all() for array in terms) and max(roots) < 3
        _require(finite, "indices", "give a forecast that overflows: the dynamics are explosive")


def _model(frame: ModelDocument, given: Parameters, at: str) -> FittedModel:
    sexes = [sex for sex in SEXES if any(sex in index.b for index in given.indices)]
    size, years = len(given.indices), len(given.indices[0].k)

    def by_age(values: Mapping[Sex, list[float]], field: str) -> dict[Sex, Floats]:
        for sex, own in values.items():
            _require(sex in sexes, f"{at}{field}.{sex}", "is for a sex that no index moves")
            _require(
                len(own) == len(frame.ages), f"{at}{field}.{sex}", f"needs {len(frame.ages)} values, as `ages` has"
            )
        return {sex: np.array(values.get(sex, [0.0] * len(frame.ages))) for sex in sexes}

    _require(not given.a or len(given.a) >= len(sexes), f"{at}a", "needs every sex that an index moves")
    for i, index in enumerate(given.indices):
        _require(len(index.k) == years, f"{at}indices.{i}.k", f"needs {years} values, as the first index has")
    loadings = [by_age(index.b, f"indices.{i}.b") for i, index in enumerate(given.indices)]
    rows = given.correlation if given.correlation is not None else np.eye(size).tolist()
    _require([len(row) for row in rows] == [size] * size, f"{at}correlation", f"must be {size} by {size}")
    correlation = np.array(rows)
    valid = _is_covariance(correlation) and (np.diag(correlation) == 1).all()
    _require(valid, f"{at}correlation", "must be symmetric and positive semi-definite, with ones on its diagonal")
    equations = tuple(
        _equation(x.dynamics, size, years, f"{at}indices.{i}.dynamics") for i, x in enumerate(given.indices)
    )
    history = np.array([index.k for index in given.indices]).T
    line = _line(frame, equations, years)
    observations = given.observations or years - (line is None)
    period = Process(frame.first_year, history, equations, correlation, observations, line)
    if any(index.wandering for index in given.indices):
        period = _wandering(period, frame, given, at)
    return FittedModel(
        frame.link,
        np.array(frame.ages),
        frame.ages[-1] if frame.last_age is None else frame.last_age,
        by_age(given.a, "a"),
        {sex: np.column_stack([b[sex] for b in loadings]) for sex in sexes},
        period,
        _cohort(given.cohort, sexes, frame.first_year + years - 1 - frame.ages[0], f"{at}cohort")
        if given.cohort
        else None,
        Closure(frame.closure.method, frame.closure.from_age),
        by_age(given.jump_off, "jump_off") if given.jump_off else None,
    )


def _wandering(walks: Process, frame: ModelDocument, given: Parameters, at: str) -> WanderingProcess:
    for name in ("linear_trend", "refits"):
        _require(not getattr(frame, name), name, "cannot go with a wandering drift")
    wandering = []
    for i, (index, equation) in enumerate(zip(given.indices, walks.equations, strict=True)):
        place = f"{at}indices.{i}"
        _require(index.wandering, f"{place}.wandering", "is needed, as another index has it")
        assert index.wandering
        is_walk = equation == Equation(equation.volatility, equation.constant)
        _require(is_walk, f"{place}.dynamics", "takes only `constant` and `volatility` under a wandering drift")
        covariance = np.array(index.wandering.covariance)
        valid = _is_covariance(covariance / (np.abs(covariance).max() or 1))
        _require(valid, f"{place}.wandering.covariance", "must be symmetric and positive semi-definite")
        wandering.append(Wandering(**index.wandering.model_dump(exclude={"covariance"}), covariance=covariance))
    return WanderingProcess(**vars(walks), wandering=tuple(wandering))


def _cohort(given: CohortEffect, sexes: list[Sex], youngest: int, at: str) -> Process:
    _require(set(given.g) == set(given.dynamics) == set(sexes), at, "needs `g` and `dynamics` for each of the sexes")
    size, cohorts = len(sexes), len(given.g[sexes[0]])
    _require(len(given.g[sexes[-1]]) == cohorts, f"{at}.g", "needs as many values for each sex")
    _require(
        given.first_birth_year + cohorts - 1 <= youngest, f"{at}.g", f"goes past the data's last cohort, {youngest}"
    )
    _require(size > 1 or not given.correlation, f"{at}.correlation", "needs two sexes")
    equations = tuple(_equation(given.dynamics[sex], size, cohorts, f"{at}.dynamics.{sex}") for sex in sexes)
    correlation = np.where(np.eye(size), 1.0, given.correlation)
    history = np.array([given.g[sex] for sex in sexes]).T
    return Process(given.first_birth_year, history, equations, correlation, given.observations or cohorts - 1)


def _equation(given: IndexEquation, size: int, years: int, at: str) -> Equation:
    _require(len(given.cross) in (0, size), f"{at}.cross", f"needs {size} values, one an index")
    _require(len(given.ar) <= years, f"{at}.ar", "reaches back before the first value")
    _require(given.break_year or not (given.break_constant or given.break_trend), at, "needs a `break_year`")
    return Equation(**vars(given))


def _line(frame: ModelDocument, equations: Sequence[Equation], years: int) -> Line | None:
    if (given := frame.linear_trend) is None:
        return None
    _require(not any(e.ar or e.ma or e.cross for e in equations), "linear_trend", "needs `ar: []` in every index")
    _require(years > 2, "linear_trend", "needs three years of each index")
    _require(given.bias == "none" or frame.link != "logit", "linear_trend.bias", "needs a model of log rates")
    covariance = line_covariance(np.ones(years)) if given.covariance is None else np.array(given.covariance)
    _require(_is_covariance(covariance), "linear_trend.covariance", "must be symmetric and positive semi-definite")
    return Line(covariance, given.noise, given.bias)


def _shape(model: FittedModel) -> tuple[Any, ...]:
    cohorts = model.cohort and (model.cohort.first_year, model.cohort.last_year)
    return [model.indices_of(sex) for sex in model.sexes], model.sexes, model.last_year, cohorts, not model.jump_off


def _is_covariance(matrix: Floats) -> bool:
    return bool(np.allclose(matrix, matrix.T) and np.linalg.eigvalsh(matrix)[0] > -1e-9)


def _require(holds: object, field: str, rule: str) -> None:
    if not holds:
        raise InputError(f"`{field}` {rule}.", field=field)
