"""Statistics as pseudo-values: arrays (paths,) whose mean is the statistic, and whose standard error is its own.

Each is the statistic plus its influence function. They add and scale as their statistics do, so a figure built from
several, on the same paths, gets its error with every covariance counted.
"""

import numpy as np

from service.actuarial.types import Floats
from service.actuarial.valuation.distribution import distribution, standard_error


def centred_on(value: float, influence: Floats) -> Floats:
    return np.asarray(influence - influence.mean() + value)


def ratio(above: Floats, below: Floats) -> Floats:
    """0 where there is nothing to divide by."""
    if not (scale := below.mean()):
        return np.zeros(len(above))
    value = above.mean() / scale
    return np.asarray(value + (above - value * below) / scale)


def variance(values: Floats) -> Floats:
    squares = (values - values.mean()) ** 2 * bool(np.ptp(values))
    return np.asarray(squares * len(values) / max(len(values) - 1, 1))


def standard_deviation(values: Floats) -> Floats:
    squares = variance(values)
    deviation = np.sqrt(squares.mean())
    return centred_on(deviation, squares / (2 * deviation)) if deviation else squares


def value_at_risk(values: Floats, level: float) -> Floats:
    """The quantile less the mean."""
    if not np.ptp(values):
        return np.zeros(len(values))
    quantile = distribution(values, [level]).quantiles[0]
    beyond = (values > quantile.value).astype(np.float64)
    slope = quantile.standard_error / standard_error(beyond) if beyond.any() else 0.0
    return centred_on(quantile.value, slope * beyond) - values


def certainty_equivalent(losses: Floats, risk_aversion: float) -> Floats:
    """ln E exp(a X) / a: the sure loss that exponential utility finds as bad as X."""
    if not risk_aversion:
        return losses
    worst = losses.max()
    excess = np.expm1(risk_aversion * (losses - worst))
    mean = excess.mean()
    return centred_on(worst + np.log1p(mean) / risk_aversion, excess / (1 + mean) / risk_aversion)
