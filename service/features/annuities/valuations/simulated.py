"""What the paths add to a valuation."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from service.actuarial.types import Floats
from service.actuarial.valuation.blocks import PathFigures, cash_flow_bands
from service.actuarial.valuation.distribution import distribution, standard_error
from service.actuarial.valuation.expected import Expected
from service.actuarial.valuation.funding import falls_short
from service.actuarial.valuation.liability import Liability
from service.actuarial.valuation.sensitivities import period_loadings
from service.actuarial.valuation.variance_split import Variances, variance_split
from service.features.annuities.valuations.central import months_in_period
from service.features.annuities.valuations.inputs import ValuationInputs
from service.features.annuities.valuations.result import (
    CashFlow,
    Funding,
    HistogramBin,
    IndividualDeaths,
    Pooling,
    StressResult,
    TailMeasure,
    Valuation,
    VarianceSplit,
)
from service.features.assumptions.simulation import Distribution

_COPIES = (1, 2, 5, 10, 30, 100, 1000)
_BINS = 50
_BAND = (0.05, 0.95)


def with_paths(central: Valuation, inputs: ValuationInputs, benefits: Liability, paths: PathFigures) -> Valuation:
    request, cluster = inputs.request, inputs.cluster
    assert request.simulation
    levels = request.simulation.confidence
    summary, variances = Distribution.of(paths.total, levels, cluster), variance_split(paths.moments)
    simulated: dict[str, Any] = {
        "distribution": summary,
        "histogram": _histogram(paths.total),
        "variance": VarianceSplit(**variances._asdict()),
        "variance_shares": VarianceSplit(**variances.shares()._asdict()) if any(variances) else None,
        "pooling": _pooling(variances),
        "cash_flows": _with_bands(central.cash_flows, benefits.expected, paths, months_in_period(request)),
        "individual_deaths": _individual_deaths(benefits),
        "stresses": list(_stresses(central.stresses, paths, levels, cluster)),
        "assets": central.assets and _funding(central.assets, paths, levels, cluster),
        "warnings": [*central.warnings, *_missed_target(inputs, summary)],
    }
    if request.one_year_var and paths.one_year is not None:
        level = request.one_year_var.confidence
        simulated["one_year_var"] = _tail(paths.one_year, level, central.present_value, cluster)
    if request.risk_adjustment and paths.insurance is not None:
        level = request.risk_adjustment.confidence
        simulated["risk_adjustment"] = _tail(paths.insurance, level, float(paths.insurance.mean()), cluster)
    return central.model_copy(update=simulated)


def _stresses(
    central: list[StressResult], paths: PathFigures, levels: list[float], cluster: int
) -> Iterator[StressResult]:
    for stress, values in zip(central, paths.stressed, strict=True):
        changes = values - paths.total
        simulated = {
            "distribution": Distribution.of(values, levels, cluster),
            "mean_change": float(changes.mean()),
            "mean_change_standard_error": standard_error(changes, cluster),
        }
        yield stress.model_copy(update=simulated)


def _funding(central: Funding, paths: PathFigures, levels: list[float], cluster: int) -> Funding:
    assert paths.deficit is not None and paths.owed is not None
    short = falls_short(paths.deficit, paths.owed)
    simulated = {
        "deficit": Distribution.of(paths.deficit, levels, cluster),
        "shortfall_probability": float(short.mean()),
        "shortfall_probability_standard_error": standard_error(short, cluster),
    }
    return central.model_copy(update=simulated)


def _missed_target(inputs: ValuationInputs, summary: Distribution) -> Iterator[str]:
    spec = inputs.request.simulation
    if spec and spec.target_error and summary.standard_error > spec.target_error * abs(summary.mean):
        reached = f"The standard error is {summary.standard_error / abs(summary.mean):.2g} of the mean"
        yield f"{reached} after all {spec.paths:,} paths: target_error was not met."


def _individual_deaths(liability: Liability) -> IndividualDeaths | None:
    if not (liability.drawn or liability.remainder):
        return None
    exact = len(liability.drawn.book) if liability.drawn else 0
    return IndividualDeaths(method="translated_gamma" if liability.remainder else "exact", exact_policies=exact)


def _histogram(values: Floats) -> list[HistogramBin]:
    low, high = values.min(), values.max()
    if high - low <= 1e-12 * abs(high):
        return [HistogramBin(lower=low, upper=high, probability=1)]
    counts, edges = np.histogram(values, _BINS, (low, high))
    return [HistogramBin(lower=edges[i], upper=edges[i + 1], probability=n / len(values)) for i, n in enumerate(counts)]


def _pooling(variances: Variances) -> list[Pooling] | None:
    if not (variances.individual and variances.systematic):
        return None
    return [Pooling(copies=copies, systematic_share=variances.systematic_share(copies)) for copies in _COPIES]


def _with_bands(rows: list[CashFlow], expected: Expected, paths: PathFigures, months: int) -> list[CashFlow]:
    loadings = period_loadings(expected.flows.expected, expected.central, months)
    shown = loadings[len(loadings) - len(rows) :]  # The valuation date itself may have no row.
    means, lower, upper = cash_flow_bands(paths, shown, _BAND)
    bands = zip(rows, means.tolist(), lower.tolist(), upper.tolist(), strict=True)
    return [row.model_copy(update={"mean": mean, "lower": low, "upper": high}) for row, mean, low, high in bands]


def _tail(values: Floats, level: float, reference: float, cluster: int) -> TailMeasure:
    quantile = distribution(values, [level], cluster).quantiles[0]
    excess = quantile.value - reference
    loading = excess / reference if reference else None
    return TailMeasure(confidence=level, value=excess, standard_error=quantile.standard_error, loading=loading)
