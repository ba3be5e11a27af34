"""The notionals that leave the least variance, and what they leave."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from service.actuarial.draws import BLOCK_PATHS
from service.actuarial.products.derivatives import Derivative
from service.actuarial.scenarios.simulation import Scenarios
from service.actuarial.types import Floats
from service.actuarial.valuation.derivatives import Sample, read

# Combinations of instruments that move less than this share of the others are taken not to move at all.
_COLLINEAR = 1e-7


@dataclass(frozen=True)
class Regression:
    notionals: Floats  # (instruments, paths) of pseudo-values
    residuals: Floats  # (paths,)
    rank: int


def receipts(derivatives: Sequence[Derivative], scenarios: Scenarios) -> Floats:
    """(2, derivatives, paths): the present values of what they pay, on today's curve and along the path."""
    values = np.zeros((2, len(derivatives), BLOCK_PATHS))
    for number, derivative in enumerate(derivatives):
        sample = Sample(derivative, scenarios.basis, **read(derivative, scenarios))  # type: ignore[arg-type]
        flows = np.array([sample.flow(date) for date in range(sample.dates)])
        values[:, number] = flows.sum(axis=0), (flows * sample.deflators).sum(axis=0)
    return values


def least_variance(liability: Floats, receipts: Floats) -> Regression:
    """Minimise var(liability - notionals . receipts), for receipts (instruments, paths) on a notional of 1.

    Instruments that repeat each other share the position, and one that is not random gets none.
    """
    target, moves = liability - liability.mean(), receipts - receipts.mean(axis=1, keepdims=True)
    scales = np.where(np.ptp(receipts, axis=1) > 0, moves.std(axis=1), np.inf)[:, None]
    left, singular, right = np.linalg.svd(moves / scales, full_matrices=False)
    kept = singular > _COLLINEAR * singular.max(initial=0)
    solver = (left[:, kept] / singular[kept]) @ right[kept] / scales
    notionals = solver @ target
    residuals = target - notionals @ moves
    return Regression(notionals[:, None] + len(target) * solver * residuals, residuals, int(kept.sum()))


def trend_risk_left(hedged: Floats, receipts: Floats, twins: Floats) -> dict[str, Floats]:
    """The hedged position's departures from its mean, as three uncorrelated parts.

    `notionals` is what other notionals would remove; `sex` what the `twins`, the same instruments on the other sex,
    would remove besides; and `age` the rest, which comes of ages, dates and payoffs that differ from the portfolio's.
    """
    best = least_variance(hedged, receipts).residuals
    with_twins = least_variance(hedged, np.vstack([receipts, twins])).residuals if len(twins) else best
    return {"age": with_twins, "sex": best - with_twins, "notionals": hedged - hedged.mean() - best}
