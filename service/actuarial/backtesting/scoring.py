"""How well a sample of forecasts foretold an outcome. Samples are (..., paths) and outcomes (...)."""

import numpy as np

from service.actuarial.types import Floats


def rank(sample: Floats, outcome: Floats) -> Floats:
    """The outcome's place among the paths, from 0 to 1: uniform if they share its law. NaN for an unknown outcome."""
    below, level = (compare(sample, outcome[..., None]).sum(axis=-1) for compare in (np.less, np.equal))
    return np.where(np.isnan(outcome), np.nan, (below + level / 2 + 0.5) / (sample.shape[-1] + 1))


def crps(sample: Floats, outcome: Floats) -> Floats:
    """The continuous ranked probability score, E|X - y| - E|X - X'| / 2, in the outcome's units. Less is better.

    It is the absolute error of a single forecast, and a spread lowers it only so far as the spread is deserved.
    """
    paths = sample.shape[-1]
    half_spread = np.sort(sample, axis=-1) @ (2 * np.arange(paths) + 1 - paths) / (paths * (paths - 1))
    return np.asarray(np.abs(sample - outcome[..., None]).mean(axis=-1) - half_spread)


def share_inside(ranks: Floats, confidence: float) -> float | None:
    """Of the known outcomes, those inside the central interval."""
    known = ranks[np.isfinite(ranks)]
    return float((np.abs(known - 0.5) <= confidence / 2).mean()) if len(known) else None


def share_above(ranks: Floats, level: float) -> float | None:
    """Of the known outcomes, those above the quantile."""
    known = ranks[np.isfinite(ranks)]
    return float((known > level).mean()) if len(known) else None
