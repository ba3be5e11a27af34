"""What a column's numbers look like, whatever its heading says."""

from itertools import product

import numpy as np

from service.actuarial.types import Bools, Floats
from service.readers.mortality.labels import Stated

_RADICES = (1e2, 1e3, 1e4, 1e5, 1e6, 1e7)
_UNITS = (1, 100, 1000, 0.01, 0.001)
_FUNCTIONS: tuple[Stated, ...] = ("qx", "mx", "lx")
_JUDGED_AGES = (40, 95)
# Further than this from zero, a yearly rate of improvement is more likely a percent.
PLAUSIBLE_IMPROVEMENT = 0.2


def looks_like(measure: Stated, ages: Floats, values: Floats) -> bool:
    known = ~np.isnan(ages + values)
    if _counts_rows(values[known]):
        return False
    order = np.argsort(ages[known], kind="stable")
    ages, values = ages[known][order], values[known][order]
    if not len(values):
        return False
    if measure == "improvement":
        return bool(np.abs(values).max() <= PLAUSIBLE_IMPROVEMENT)
    if measure == "lx":
        return bool(values[0] > values[-1] >= 0 and np.mean(np.diff(values) <= 0) >= 0.5 and values[0] >= 1)
    if measure == "unknown":
        return _rises_as_mortality(ages, values) or (values[0] in _RADICES and looks_like("lx", ages, values))
    return measure not in ("qx", "mx", "rate") or _rises_as_mortality(ages, values)


def _counts_rows(values: Floats) -> bool:
    """Whether they rise by equal whole steps, as the index that pandas and R write does."""
    steps = np.diff(values)
    return bool(len(steps) > 1 and steps[0] >= 1 and np.mean(steps == steps[0]) > 0.9)


def _rises_as_mortality(ages: Floats, values: Floats) -> bool:
    """Rates below about 1 that rise with age, or larger ones that rise by the tenth a year that adults' do."""
    if values.min() < 0:
        return False
    adult = (values > 0) & (ages >= 30)
    if len(np.unique(ages[adult])) < 2:
        return bool(0 < values.max() < 0.2 and np.ptp(values) > 0)  # a table of children has no trend to go by
    slope = np.polyfit(ages[adult], np.log(values[adult]), 1)[0]
    return bool(slope > 0.02 if values.max() <= 1.5 else 0.05 < slope < 0.16 and values.max() <= 1000)


def agree(ages: Floats, one: tuple[Stated, Floats], other: tuple[Stated, Floats]) -> bool:
    """Whether two columns are one table: the same numbers, perhaps in another unit, or two of its functions."""
    if any(np.allclose(one[1], other[1] * unit, rtol=1e-3, atol=0, equal_nan=True) for unit in _UNITS):
        return True
    known = {one[0], other[0]} <= set(_FUNCTIONS)
    for mine, theirs in product(*([measure] if measure in _FUNCTIONS else _FUNCTIONS for measure, _ in (one, other))):
        with np.errstate(all="ignore"):
            gaps = np.abs(_as_q(ages, mine, one[1]) / _as_q(ages, theirs, other[1]) - 1)
        # Survivors are rounded to whole lives, and publishers have several ways to get m from q.
        gaps = gaps[np.isfinite(gaps)]
        if mine != theirs and len(gaps) and np.median(gaps) < (0.02 if known else 0.002):
            return True
    return False


def lies_between(values: Floats, one: Floats, other: Floats) -> bool:
    """Whether a column could be a blend of two others."""
    return not ((values < np.minimum(one, other)) | (values > np.maximum(one, other))).any()


def _as_q(ages: Floats, measure: Stated, values: Floats) -> Floats:
    if measure == "lx":
        return np.append(np.where(np.diff(ages) == 1, 1 - values[1:] / values[:-1], np.nan), np.nan)
    return -np.expm1(-values) if measure == "mx" else values


def beyond_any_population(ages: Floats, rates: Floats) -> str | None:
    """Whether most adult rates are "higher" or "lower" than a population's can be.

    The upper bound is some four times Europe's rates around 1800, and the lower a tenth of Japanese women's today.
    """
    judged: Bools = (ages >= _JUDGED_AGES[0]) & (ages <= _JUDGED_AGES[1]) & (rates > 0)
    if not judged.any():
        return None
    ages, rates = ages[judged], rates[judged]
    if np.mean(rates > 0.06 + 0.001 * np.exp(0.078 * ages)) > 0.5:
        return "higher"
    return "lower" if np.mean(rates < 5e-7 * np.exp(0.1 * ages)) > 0.5 else None


def women_die_sooner(ages: Floats, male: Floats, female: Floats) -> bool:
    """Whether women's rates are well above men's at nearly all ages from 50 to 85, as when the two are swapped."""
    judged = (ages >= 50) & (ages <= 85) & (male > 0) & (female > 0)
    return bool(judged.sum() >= 10 and np.mean(female[judged] > 1.1 * male[judged]) > 0.8)
