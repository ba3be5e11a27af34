"""The notionals that leave the least variance, and what they leave."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from service.actuarial.draws import BLOCK_PATHS
from service.actuarial.products.derivatives import Derivative
from service.actuarial.scenarios.gathering import require_finite
from service.actuarial.scenarios.simulation import Scenarios
from service.actuarial.types import Floats
from service.actuarial.valuation.derivatives import Sample, read
from service.actuarial.valuation.estimates import ratio
from service.actuarial.valuation.liability import Liability
from service.actuarial.valuation.variance_split import risk_moments, variance_split

# Combinations of instruments that move less than this share of the others are taken not to move at all.
_COLLINEAR = 1e-7


@dataclass(frozen=True)
class Regression:
    notionals: Floats  # (instruments, paths) of pseudo-values
    residuals: Floats  # (paths,)
    rank: int


@dataclass(frozen=True)
class HedgePaths:
    """Present values: (paths,) of the liability, and (instruments, paths) of receipts on a notional of 1."""

    mortality: Floats  # the liability, as each risk is added
    systematic: Floats
    total: Floats
    on_curve: Floats  # the receipts, on today's curve
    on_path: Floats  # and along the path's rates
    twins: Floats  # those of the same instruments on the other sex, on today's curve
    sizing_liability: Floats  # on other paths, from which the notionals are solved
    sizing_receipts: Floats


def hedge_block(
    liability: Liability,
    derivatives: Sequence[Derivative],
    twins: Sequence[Derivative],
    measuring: Scenarios,
    sizing: Scenarios,
) -> HedgePaths:
    values = liability.value(measuring)
    on_curve, on_path = receipts(derivatives, measuring)
    columns = {
        "mortality": values.mortality,
        "systematic": values.systematic,
        "total": values.total,
        "on_curve": on_curve,
        "on_path": on_path,
        "twins": receipts(twins, measuring)[0],
        # Single deaths are uncorrelated with any index, so leaving them out gives the same notionals with less noise.
        "sizing_liability": Liability(liability.expected).value(sizing).systematic,
        "sizing_receipts": receipts(derivatives, sizing)[1],
    }
    for column in columns.values():
        require_finite(column)
    paths = measuring.simulation.paths_in(measuring.block)
    return HedgePaths(**{name: column[..., :paths] for name, column in columns.items()})


def variance_left(paths: HedgePaths, notionals: Floats) -> dict[str, float]:
    """The hedged position's variance by source: those of `trend_risk_left`, then `individual` and `interest`."""
    trend, received = paths.mortality - notionals @ paths.on_curve, notionals @ paths.on_path
    by_risk = variance_split(risk_moments(trend, paths.systematic - received, paths.total - received))
    of_trend = {source: moves.var() for source, moves in trend_risk_left(trend, paths.on_curve, paths.twins).items()}
    whole = sum(of_trend.values()) or 1
    sources = {source: by_risk.mortality * part / whole for source, part in of_trend.items()}
    return sources | {"individual": by_risk.individual, "interest": by_risk.interest}


def reduction(before: Floats, after: Floats) -> Floats:
    """As a share, from pseudo-values of a measure of risk."""
    return ratio(before - after, before)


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
