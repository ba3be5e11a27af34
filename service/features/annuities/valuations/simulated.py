"""What the paths add to a valuation."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from service.actuarial.types import Floats
from service.actuarial.valuation.distribution import distribution, standard_error
from service.actuarial.valuation.expected import Expected
from service.actuarial.valuation.liability import Liability
from service.actuarial.valuation.sensitivities import period_loadings
from service.actuarial.valuation.variance_split import variance_split
from service.features.annuities.valuations.central import months_in_period
from service.features.annuities.valuations.plan import PathPlan, joined
from service.features.annuities.valuations.result import (
    CashFlow,
    HistogramBin,
    IndividualDeaths,
    Pooling,
    TailMeasure,
    Valuation,
    VarianceSplit,
)
from service.features.annuities.valuations.study import Study
from service.features.assumptions.simulation import Distribution
from service.storage.arrays import Arrays

_COPIES = (1, 2, 5, 10, 30, 100, 1000)
_BINS = 50


def with_paths(central: Valuation, study: Study, plan: PathPlan, parts: Sequence[Arrays]) -> Valuation:
    request, spec = study.request, study.request.simulation
    assert spec
    paths = joined(parts)
    total, levels = paths["total"], spec.confidence
    cluster = study.cluster
    summary = Distribution.of(total, levels, cluster)
    more: dict[str, Any] = {"distribution": summary, "histogram": _histogram(total), **_variance(paths)}
    more["cash_flows"] = _with_bands(central.cash_flows, plan.base.expected, paths, months_in_period(request))
    more["individual_deaths"] = _individual_deaths(plan.base)

    more["stresses"] = []
    for stress, values in zip(central.stresses, paths["stressed"], strict=True):
        simulated = {
            "distribution": Distribution.of(values, levels, cluster),
            "mean_change": float((values - total).mean()),
            "mean_change_standard_error": standard_error(values - total, cluster),
        }
        more["stresses"].append(stress.model_copy(update=simulated))
    if request.one_year_var:
        more["one_year_var"] = _tail(paths["one_year"], request.one_year_var.confidence, central.present_value, cluster)
    if request.risk_adjustment:
        values = paths["insurance"]
        more["risk_adjustment"] = _tail(values, request.risk_adjustment.confidence, float(values.mean()), cluster)
    if central.assets:
        deficit = paths["deficit"]
        short = (deficit > 1e-12 * np.abs(paths["owed"])).astype(np.float64)
        simulated = {
            "deficit": Distribution.of(deficit, levels, cluster),
            "shortfall_probability": float(short.mean()),
            "shortfall_probability_standard_error": standard_error(short, cluster),
        }
        more["assets"] = central.assets.model_copy(update=simulated)
    warnings = list(central.warnings)
    if spec.target_error and summary.standard_error > spec.target_error * abs(summary.mean):
        reached = f"The standard error is {summary.standard_error / abs(summary.mean):.2g} of the mean"
        warnings.append(f"{reached} after all {spec.paths:,} paths: target_error was not met.")
    return central.model_copy(update=more | {"warnings": warnings})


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


def _variance(paths: Arrays) -> dict[str, Any]:
    split = np.array(variance_split(paths["moments"]))
    names = ("mortality", "interest", "individual")
    found: dict[str, Any] = {"variance": VarianceSplit(**dict(zip(names, split, strict=True)))}
    if split.any():
        found["variance_shares"] = VarianceSplit(**dict(zip(names, split / split.sum(), strict=True)))
    if split[2] and split[:2].any():
        # Planchet and Juillard (2007), 3: copies share the systematic risk, and average the individual one away.
        found["pooling"] = [
            Pooling(copies=n, systematic_share=1 / (1 + split[2] / split[:2].sum() / n)) for n in _COPIES
        ]
    return found


def _with_bands(rows: list[CashFlow], expected: Expected, paths: Arrays, months: int) -> list[CashFlow]:
    loadings = period_loadings(expected.flows.expected, expected.central, months)
    loadings = loadings[len(loadings) - len(rows) :]
    means = loadings @ paths["node_sums"].sum(axis=1) / len(paths["total"])
    ordered = np.sort(loadings @ paths["node_sample"], axis=1)
    lower, upper = np.maximum(ordered[:, np.rint(np.array([0.05, 0.95]) * (ordered.shape[1] - 1)).astype(int)], 0).T
    bands = zip(rows, means.tolist(), lower.tolist(), upper.tolist(), strict=True)
    return [row.model_copy(update={"mean": mean, "lower": low, "upper": high}) for row, mean, low, high in bands]


def _tail(values: Floats, level: float, reference: float, cluster: int) -> TailMeasure:
    quantile = distribution(values, [level], cluster).quantiles[0]
    excess = quantile.value - reference
    loading = excess / reference if reference else None
    return TailMeasure(confidence=level, value=excess, standard_error=quantile.standard_error, loading=loading)
