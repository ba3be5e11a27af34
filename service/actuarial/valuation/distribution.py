"""Risk measures of a sample, each with its Monte Carlo error."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from service.actuarial.types import Floats, Ints


@dataclass(frozen=True)
class Quantile:
    level: float
    value: float
    standard_error: float
    loading: float | None  # value / mean - 1
    expected_shortfall: float  # the mean of the values above the quantile
    expected_shortfall_standard_error: float


@dataclass(frozen=True)
class Distribution:
    mean: float
    standard_error: float
    standard_deviation: float
    coefficient_of_variation: float | None
    paths: int
    quantiles: list[Quantile]


def standard_error(values: Floats, cluster: int = 1) -> float:
    """Of the mean, where each `cluster` consecutive values may depend on each other."""
    sums = values - values.mean()
    if cluster > 1:
        sums = np.add.reduceat(sums, np.arange(0, len(values), cluster))
    return float(np.sqrt(sums @ sums * len(sums) / max(len(sums) - 1, 1)) / len(values))


def paths_for_error(values: Floats, target: float, cluster: int, most: int) -> float:
    """How many paths in all would bring the mean's standard error down to that share of it; 0 if these have."""
    error, allowed = standard_error(values, cluster), target * abs(values.mean())
    if error <= allowed:
        return 0
    return most if error > 1e6 * allowed else float(min(len(values) * (error / allowed) ** 2, most))


def _tail_error(tail: Floats, positions: Ints, count: int, cluster: int) -> float:
    """`standard_error` of `count` values that are 0 but at these positions, in order, without a pass over them all."""
    mean, clusters = tail.sum() / count, -(-count // cluster)
    sums = tail - mean
    if cluster > 1:
        # The last cluster may be short, so it is always among those summed.
        owners = np.append(positions // cluster, clusters - 1)
        sums = np.add.reduceat(np.append(tail, 0), np.flatnonzero(np.diff(owners, prepend=-1))) - cluster * mean
        sums[-1] += (clusters * cluster - count) * mean
    squares = sums @ sums + (clusters - len(sums)) * (cluster * mean) ** 2
    return float(np.sqrt(squares * clusters / max(clusters - 1, 1)) / count)


def distribution(values: Floats, levels: Sequence[float], cluster: int = 1) -> Distribution:
    """A quantile's error is that of the share of values beyond it, times the slope of the quantile function."""
    ordered, count = np.sort(values), len(values)
    constant = ordered[0] == ordered[-1]
    mean = float(ordered[0] if constant else values.mean())
    deviation = 0.0 if constant else float(values.std(ddof=1))

    def at(level: float) -> float:
        position = level * (count - 1)
        below = min(int(position), count - 2)
        return float(ordered[below] + (position - below) * (ordered[below + 1] - ordered[below]))

    quantiles = []
    for level in levels:
        value, tail = at(level), min(level, 1 - level)
        width = min(max(0.2 * tail, 2 * np.sqrt(level * (1 - level) / count)), tail)
        slope = (at(level + width) - at(level - width)) / (2 * width)
        above = np.flatnonzero(values > value)
        excess = values[above] - value
        # Outcomes that take few values tie at the quantile, and rounding must not decide which of them lie beyond.
        beyond = (excess > 1e-9 * (abs(value) + deviation)).astype(np.float64)
        quantiles.append(
            Quantile(
                level,
                value,
                float(slope * _tail_error(beyond, above, count, cluster)),
                value / mean - 1 if mean else None,
                value + float(excess.sum()) / count / (1 - level),
                _tail_error(excess, above, count, cluster) / (1 - level),
            )
        )
    error = 0.0 if constant else standard_error(values, cluster)
    return Distribution(mean, error, deviation, deviation / abs(mean) if mean else None, count, quantiles)


def wang_weights(count: int, price_of_risk: float) -> Floats:
    """The probabilities of a sorted sample under F*(x) = Phi(inverse Phi(F(x)) - lambda)."""
    return np.asarray(np.diff(ndtr(ndtri(np.arange(count + 1) / count) - price_of_risk)))


def wang_mean(values: Floats, price_of_risk: float) -> float:
    return float(wang_weights(len(values), price_of_risk) @ np.sort(values))
