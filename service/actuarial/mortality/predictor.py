"""The one form of every fitted model: link(rate) = a(x) + sum_i b_i(x) k_i(t) + b_0(x) g(t - x)."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from service.actuarial.compiled import INT, inline, kernel, reads, writes
from service.actuarial.types import SEXES, Floats, Ints, Sex

# log: q = 1 - exp(-exp(eta)). logit: q = 1 / (1 + exp(-eta)). log_q: q = min(exp(eta), 1).
Link = Literal["log", "logit", "log_q"]
_LINKS = get_args(Link)
LAST_AGE = 120


@dataclass(frozen=True)
class Predictor:
    """A `Surface` in that form. Arrays are C-contiguous, and their ages run from `first_age` to LAST_AGE.

    The paths fall into equal consecutive runs, each with its own age terms: one run, except under the bootstrap.
    Both sexes load on one vector of indices, with zeros on those that are not theirs. A sex that the model lacks has
    a NaN level. Without a cohort effect, `cohort_effects` has no cohorts; cohorts beyond its ends take the nearest.
    """

    link: Link
    first_age: int
    first_year: int
    first_cohort: int
    level: Floats  # a: (runs, 2 sexes, ages)
    loadings: Floats  # b: (runs, 2 sexes, ages, factors)
    indices: Floats  # k: (years, factors, paths)
    cohort_loading: Floats  # b_0: (runs, 2 sexes, ages)
    cohort_effects: Floats  # g: (2 sexes, cohorts, paths)

    def ages(self, sex: Sex) -> range:
        return range(0) if np.isnan(self.level[0, SEXES.index(sex), 0]) else range(self.first_age, LAST_AGE + 1)

    def q(self, sexes: Ints, ages: Ints, years: Ints) -> Floats:
        q = np.empty((len(ages), self.indices.shape[2]))
        origin = (_LINKS.index(self.link), self.first_age, self.first_year, self.first_cohort)
        terms = (self.level, self.loadings, self.indices, self.cohort_loading, self.cohort_effects)
        cells = (np.ascontiguousarray(sexes), np.ascontiguousarray(ages), np.ascontiguousarray(years))
        _q(*origin, *terms, *cells, q)
        return q


# (exp(r) - 1) / r on |r| <= ln(2) / 2, interpolated at Chebyshev points: the relative error is below 1e-13.
_EXP = (
    0.9999999999999998,
    0.4999999999979788,
    0.1666666666666035,
    0.04166666689093968,
    0.008333333348201107,
    0.0013888821685233083,
    0.00019841216693372894,
    2.4876159042394143e-05,
    2.7621564289762723e-06,
)
_ROUNDER = 1.5 * 2.0**52 + 1023  # adding it rounds to a whole number, and leaves a biased exponent in the low bits


@inline
def _exp_parts(x: float) -> tuple[float, float]:
    """(s, e) with exp(x) = s (1 + e), for |x| < 700. Unlike the C library's, it vectorises."""
    rounded = x * 1.4426950408889634 + _ROUNDER
    r = x - (rounded - _ROUNDER) * 0.6931471805599453
    c, r2 = _EXP, r * r
    even = c[0] + r2 * (c[2] + r2 * (c[4] + r2 * (c[6] + r2 * c[8])))
    odd = c[1] + r2 * (c[3] + r2 * (c[5] + r2 * c[7]))
    return np.int64(np.float64(rounded).view(np.int64) << 52).view(np.float64), r * even + r2 * odd


@inline
def _invert_link(link: int, row: Floats) -> None:
    """Turn eta into q, in place. Short separate loops keep the processor's pipelines full."""
    ceiling = (6.0, 40.0, 0.0)[link]  # where q is 1 to the last bit
    for p in range(len(row)):
        eta = ceiling if row[p] > ceiling else row[p]
        scale, excess = _exp_parts(-600.0 if eta < -600.0 else eta)
        row[p] = scale + scale * excess
    if link == 0:
        for p in range(len(row)):
            scale, excess = _exp_parts(-row[p])
            row[p] = (1 - scale) - scale * excess
    elif link == 1:
        for p in range(len(row)):
            row[p] /= 1 + row[p]


@inline
def _add(row: Floats, loading: float, values: Floats) -> None:
    for p in range(len(row)):
        row[p] += loading * values[p]


@kernel(*[INT] * 4, reads(3), reads(4), reads(3), reads(3), reads(3), *[reads(1, np.int64)] * 3, writes(2))
def _q(
    link: int,
    first_age: int,
    first_year: int,
    first_cohort: int,
    level: Floats,
    loadings: Floats,
    indices: Floats,
    cohort_loading: Floats,
    cohort_effects: Floats,
    sexes: Ints,
    ages: Ints,
    years: Ints,
    q: Floats,
) -> None:
    length, cohorts = q.shape[1] // len(level), cohort_effects.shape[1]
    for cell in range(len(ages)):
        s, x, t = sexes[cell], ages[cell] - first_age, years[cell] - first_year
        covered = x >= 0 and not np.isnan(level[0, s, 0])
        if covered and ages[cell] >= LAST_AGE:
            q[cell] = 1.0
            continue
        if not (covered and 0 <= t < len(indices)):
            q[cell] = np.nan
            continue
        c = min(max(years[cell] - ages[cell] - first_cohort, 0), cohorts - 1)
        for run in range(len(level)):
            start, stop = run * length, (run + 1) * length
            row = q[cell, start:stop]
            row[:] = level[run, s, x]
            for i in range(loadings.shape[3]):
                if loadings[run, s, x, i] != 0:
                    _add(row, loadings[run, s, x, i], indices[t, i, start:stop])
            if cohorts:
                _add(row, cohort_loading[run, s, x], cohort_effects[s, c, start:stop])
        _invert_link(link, q[cell])
