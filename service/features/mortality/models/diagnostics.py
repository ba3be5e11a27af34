"""What a calibration reports about its fit."""

from itertools import combinations
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from service.actuarial.dynamics.process import Process
from service.actuarial.dynamics.wandering import WanderingProcess
from service.actuarial.models.calibration import Calibration
from service.actuarial.models.cells import Cells, Family
from service.actuarial.models.diagnostics import goodness, residual_tests
from service.actuarial.models.structure import Structure
from service.actuarial.types import Floats, Sex
from service.features.common.schema import Schema

Label = Annotated[str, Field(max_length=100)]
IndexName = Annotated[Label, Field(description="The index: `male k1`, `common k1`, or `male g` for a cohort effect")]


class Fit(Schema):
    converged: bool
    """Always true: a fit that does not converge fails its job"""
    iterations: int
    """Of the estimator"""
    distribution: Family
    """The law behind the next figures: that of the deaths wherever there are exposures, whatever the method"""
    log_likelihood: float
    """With its constant"""
    deviance: float
    """For the normal law, the residual sum of squares"""
    parameters: int
    """Free parameters, net of constraints"""
    observations: int
    """Cells with weight"""
    aic: float
    """2 parameters - 2 log-likelihood"""
    bic: float
    """ln(observations) parameters - 2 log-likelihood"""
    variance_explained: float
    """The share of the variance of log m or logit q, around each age's mean, that the model explains"""


class IndexShare(Schema):
    sex: Sex
    """Whose rates"""
    index: IndexName
    variance_explained: float
    """The share of that variance which this index explains beyond the earlier ones"""


class Candidate(Schema):
    index: IndexName
    form: Label
    """The equation, in words"""
    parameters: int
    """Its coefficients, p"""
    aic: float
    """ln(RSS / n) + 2 p / n"""
    bic: float
    """ln(RSS / n) + ln(n) p / n"""
    explosive: bool
    """If so it is never chosen"""
    chosen: bool
    """Whether the model uses it"""


class IndexDynamics(Schema):
    index: IndexName
    form: Label
    """The equation, in words"""
    constant: float
    """For a random walk, the yearly drift; for a wandering drift, its long-run value"""
    trend: float
    """The coefficient of t"""
    persistence: float
    """The sum of the coefficients on the index's own past: phi, for an AR(1)"""
    volatility: float
    """The standard deviation of the innovations"""
    constant_standard_error: float | None = None
    """For a linear trend"""
    trend_standard_error: float | None = None
    """For a linear trend"""
    observations: float
    """Innovations, each counted by its weight: n"""
    aic: float
    """ln(RSS / n) + 2 p / n"""
    bic: float
    """ln(RSS / n) + ln(n) p / n"""
    jarque_bera: float | None = None
    """The statistic for normality of the innovations; null if they do not vary"""
    jarque_bera_p: float | None = None
    """Its p-value"""
    ljung_box: float | None = None
    """The statistic for their independence"""
    ljung_box_lags: int | None = None
    """Its lags: 15, or a third of a short series"""
    ljung_box_p: float | None = None
    """Its p-value"""


class IndexState(Schema):
    index: IndexName
    lasting_volatility: float
    """q: the standard deviation of the shock that lasts"""
    one_year_volatility: float
    """r: that of the shock that is gone the next year"""
    level: float
    """L: the index in the last year of data, without that year's shock and sampling error"""
    drift: float
    """d: how far the drift has wandered from its long-run value"""
    long_run_drift: float
    """mu"""
    level_standard_error: float
    """The standard deviation of L, given the data"""
    drift_standard_error: float
    """That of d"""
    long_run_drift_standard_error: float
    """That of mu"""


class Correlation(Schema):
    first: IndexName
    second: IndexName
    levels: float
    """The correlation of the two indices"""
    innovations: float
    """That of their innovations, which the simulation uses"""


class ResidualGroup(Schema):
    sex: Sex
    """Whose rates"""
    by: Literal["age", "year", "cohort"]
    """What the cells share"""
    value: int
    """The age, calendar year or year of birth"""
    cells: int
    """How many"""
    mean: float
    """Of their scaled deviance residuals: near 0 in a good fit"""
    root_mean_square: float
    """Near 1 in a good fit"""


class StartYear(Schema):
    year: int
    """A first year that was tried"""
    r_squared: float
    """Of the first index on time, averaged over the sexes"""


class DiagnosticTables(Schema):
    fits: dict[Sex, Fit]
    """By sex"""
    variance_shares: list[IndexShare] = Field(max_length=20)
    """What each index explains"""
    dynamics: list[IndexDynamics] = Field(max_length=20)
    """Each index's equation, with tests of its innovations"""
    states: list[IndexState] = Field([], max_length=20)
    """Under a wandering drift, where the filter leaves each index"""
    candidates: list[Candidate] = Field(max_length=200)
    """What `auto` dynamics compared"""
    correlations: list[Correlation] = Field(max_length=200)
    """Between period indices"""
    residual_groups: list[ResidualGroup] = Field(max_length=5000)
    """Residuals by age, by year and by cohort"""
    start_years: list[StartYear] = Field(max_length=1001)
    """What `auto_start` compared"""


class Diagnostics(DiagnosticTables):
    residuals: dict[Sex, Annotated[list[Annotated[list[float | None], Field(max_length=1001)]], Field(max_length=121)]]
    """Scaled deviance residuals: a row for each of `ages`, a column for each year; null in cells of no weight"""


def diagnose(structure: Structure, calibration: Calibration, start_years: list[StartYear]) -> Diagnostics:
    model, names = calibration.model, list(calibration.estimates)
    fits, shares, groups, residuals = {}, [], [], {}
    for sex, cells in calibration.cells.items():
        good = goodness(structure, cells, calibration.terms[sex])
        figures = {name: value for name, value in vars(good).items() if name in Fit.model_fields}
        fits[sex] = Fit(converged=True, iterations=calibration.terms[sex].iterations, **figures)
        own = [name for name in names if name.startswith(("common", sex))]
        shares += [IndexShare(sex=sex, index=i, variance_explained=v) for i, v in zip(own, good.shares, strict=False)]
        groups += _residual_groups(cells, good.residuals)
        grid = np.full((len(cells.ages), len(model.period.history)), np.nan)
        grid[:, cells.years - cells.years[0]] = good.residuals.round(4)
        residuals[sex] = np.where(np.isnan(grid), np.array(None), grid).tolist()

    dynamics, candidates = [], []
    for name, estimate in calibration.estimates.items():
        equation = estimate.equation
        errors = estimate.volatility * np.sqrt(np.diag(estimate.line.covariance)) if estimate.line else (None, None)
        row = {key: getattr(estimate, key) for key in ("form", "volatility", "observations", "aic", "bic")}
        row |= {"constant": equation.constant, "trend": equation.trend, "persistence": sum(equation.ar)}
        row |= {"constant_standard_error": errors[0], "trend_standard_error": errors[1]}
        dynamics.append(IndexDynamics(index=name, **row | residual_tests(estimate)))
        for tried in estimate.candidates:
            row = {key: getattr(tried, key) for key in ("form", "parameters", "aic", "bic")}
            explosive = abs(tried.equation.ar[0]) > 1
            candidates.append(Candidate(index=name, explosive=explosive, chosen=tried.form == estimate.form, **row))

    with np.errstate(all="ignore"):
        levels = np.nan_to_num(np.atleast_2d(np.corrcoef(model.period.history.T)))
    correlations = [
        Correlation(first=names[i], second=names[j], levels=levels[i, j], innovations=model.period.correlation[i, j])
        for i, j in combinations(range(len(model.period.equations)), 2)
    ]
    return Diagnostics(
        fits=fits,
        variance_shares=shares,
        dynamics=dynamics,
        states=_states(model.period, names),
        candidates=candidates,
        correlations=correlations,
        residual_groups=groups,
        start_years=start_years,
        residuals=residuals,
    )


def _states(period: Process, names: list[str]) -> list[IndexState]:
    if not isinstance(period, WanderingProcess):
        return []
    states = []
    for name, walk, own in zip(names, period.equations, period.wandering, strict=True):
        level_error, drift_error, long_run_error = np.sqrt(np.diag(own.covariance).clip(0))
        state = IndexState(
            index=name,
            lasting_volatility=walk.volatility,
            one_year_volatility=own.one_year_volatility,
            level=own.level,
            drift=own.drift,
            long_run_drift=walk.constant,
            level_standard_error=level_error,
            drift_standard_error=drift_error,
            long_run_drift_standard_error=long_run_error,
        )
        states.append(state)
    return states


def _residual_groups(cells: Cells, residuals: Floats) -> list[ResidualGroup]:
    x, t = np.nonzero(cells.weights)
    keys = {"age": cells.ages[x], "year": cells.years[t], "cohort": cells.births[x, t]}
    groups = []
    for by, key in keys.items():
        values, group, counts = np.unique(key, return_inverse=True, return_counts=True)
        means, squares = (np.bincount(group, residuals[x, t] ** power) / counts for power in (1, 2))
        groups += [
            ResidualGroup(sex=cells.sex, by=by, value=value, cells=count, mean=mean, root_mean_square=square**0.5)
            for value, count, mean, square in zip(values.tolist(), counts.tolist(), means, squares, strict=True)
        ]
    return groups
