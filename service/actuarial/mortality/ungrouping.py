"""From age groups to single ages, smoothly, keeping each group's deaths and exposure."""

import numpy as np

from service.actuarial.mortality.experience import Observations
from service.actuarial.types import Floats, Ints


def ungroup(observations: Observations, ages: Ints, widths: Ints) -> Observations:
    """Closed, adjoining groups as single ages. Without exposures, each group keeps its mean rate."""
    even = np.ones((widths.sum(), observations.rates.shape[1]))
    if observations.exposures is None:
        return Observations(_spread(observations.rates * widths[:, None], even, ages, widths))
    exposures = _spread(observations.exposures, even, ages, widths)
    deaths = _spread(observations.rates * observations.exposures, np.nan_to_num(exposures), ages, widths)
    return Observations(deaths / np.where(exposures > 0, exposures, np.nan), deaths, exposures)


def _spread(totals: Floats, sizes: Floats, ages: Ints, widths: Ints) -> Floats:
    """Share out totals, (groups, years), in proportion to sizes x exp(spline).

    The natural cubic spline's values at the groups' centres are corrected until it gives the totals by itself, so the
    last scaling, which makes them exact, leaves no steps. Infancy is no part of the curve, nor is an empty group.
    """
    from scipy.interpolate import CubicSpline

    starts, group = np.cumsum(widths) - widths, np.repeat(np.arange(len(ages)), widths)
    shape = sizes.copy()
    knots = np.flatnonzero((ages > 0) | (widths > 1))
    if len(knots) > 1:
        centres = (ages + (widths - 1) / 2)[knots]
        spline = CubicSpline(centres, np.eye(len(knots)), bc_type="natural")(ages[0] + np.arange(len(group)))
        with np.errstate(divide="ignore", invalid="ignore"):
            target = np.log(totals / np.add.reduceat(sizes, starts))[knots]
            known = np.isfinite(target)
            for column, seen in zip(target.T, known.T, strict=True):
                column[:] = np.interp(centres, centres[seen], column[seen]) if seen.any() else 0
            for _ in range(20):
                shape = sizes * np.exp(spline @ target)
                target += np.clip(np.where(known, np.log(totals / np.add.reduceat(shape, starts))[knots], 0), -1, 1)
    sums = np.add.reduceat(shape, starts)
    return np.asarray(shape * (totals / np.where(sums > 0, sums, 1))[group])
