"""The one form of every fitted model: link(rate) = a(x) + sum_i b_i(x) k_i(t) + b_0(x) g(t - x)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from service.actuarial.compiled import INT, aligned, inline, kernel, reads, together, writes
from service.actuarial.mortality.inverse_link import LINKS, POLYNOMIALS, Link, extremes, invert, polynomial_for
from service.actuarial.types import SEXES, Floats, Ints, Sex

__all__ = ["LAST_AGE", "PREDICTOR", "Link", "Predictor", "fill_q", "polynomial_of"]

LAST_AGE = 120
# The type of `Predictor.terms`, for a kernel.
PREDICTOR = together(INT, INT, INT, INT, reads(3), reads(4), reads(3), reads(3), reads(3), reads(3), reads(4))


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
        q = aligned(len(ages), self.indices.shape[2])
        fill_q(self.terms, np.ascontiguousarray(sexes), np.ascontiguousarray(ages), np.ascontiguousarray(years), q)
        return q

    @cached_property
    def has_one_index(self) -> bool:
        """As in Lee-Carter: each cell's paths differ by one index alone."""
        plain = len(self.level) == 1 and not self.cohort_effects.shape[1]
        return plain and bool(((self.loadings != 0).sum(axis=3) <= 1).all())

    @cached_property
    def terms(self) -> tuple[Any, ...]:
        """A kernel's PREDICTOR."""
        origin = (LINKS.index(self.link), self.first_age, self.first_year, self.first_cohort)
        bounds = np.empty((2, *self.indices.shape[:2]))
        _fill_bounds(self.indices, bounds)
        arrays = (self.level, self.loadings, self.indices, self.cohort_loading, self.cohort_effects)
        return (*origin, *arrays, bounds, POLYNOMIALS)


@kernel(reads(3), writes(3))
def _fill_bounds(indices: Floats, bounds: Floats) -> None:
    """The least and the greatest of each index in each year."""
    for year, factor in np.ndindex(indices.shape[:2]):
        bounds[0, year, factor], bounds[1, year, factor] = extremes(indices[year, factor])


@inline
def _loaded_factors(loadings: Floats, factors: Ints) -> int:
    """List in `factors` those whose loading is not 0, then zeros; and give their number."""
    count = 0
    for i in range(len(factors)):
        factors[i] = 0
    for i in range(len(loadings)):
        if loadings[i] != 0:
            factors[count] = i
            count += 1
    return count


@inline
def _fill_eta(a: float, b: Floats, k: Floats, b0: float, g: Floats, start: int, factors: Ints, eta: Floats) -> None:
    """a + b k + b0 g, on as many paths from `start` on as `eta` has. `factors` is room to work in."""
    count, stop = _loaded_factors(b, factors), start + len(eta)
    # The cohort and three indices take one pass, with a loading of 0 for any that the model lacks.
    k1, k2, k3, g = k[factors[0], start:stop], k[factors[1], start:stop], k[factors[2], start:stop], g[start:stop]
    b1, b2, b3 = b[factors[0]] * (count > 0), b[factors[1]] * (count > 1), b[factors[2]] * (count > 2)
    for p in range(len(eta)):
        eta[p] = a + b1 * k1[p] + b2 * k2[p] + b3 * k3[p] + b0 * g[p]
    for i in factors[3:count]:
        loading, further = b[i], k[i, start:stop]
        for p in range(len(eta)):
            eta[p] += loading * further[p]


@inline
def polynomial_of(
    terms: tuple[Any, ...], sex: int, age: int, year: int
) -> tuple[int, float, tuple[float, ...], Floats]:
    """Of a predictor that `has_one_index`: what `polynomial_for` gives for a cell, and that index on every path."""
    link, first_age, first_year, _, level, loadings, indices, _, _, bounds, polynomials = terms
    covered = first_age <= age < LAST_AGE and 0 <= year - first_year < len(indices)
    x, t, index = age - first_age if covered else 0, year - first_year if covered else 0, 0
    while index + 1 < loadings.shape[3] and loadings[0, sex, x, index] == 0:
        index += 1
    a, b = level[0, sex, x] if covered else np.nan, loadings[0, sex, x, index]
    degree, origin, coefficients = polynomial_for(link, polynomials, a, b, bounds[0, t, index], bounds[1, t, index])
    return degree, origin, coefficients, indices[t, index]


@kernel(PREDICTOR, *[reads(1, np.int64)] * 3, writes(2))
def fill_q(terms: tuple[Any, ...], sexes: Ints, ages: Ints, years: Ints, q: Floats) -> None:
    link, first_age, first_year, first_cohort = terms[:4]
    level, loadings, indices, cohort_loading, cohort_effects, bounds, polynomials = terms[4:]
    runs, cohorts, paths = len(level), cohort_effects.shape[1], q.shape[1]
    eta, factors = np.empty(paths), np.empty(loadings.shape[3] + 3, np.int64)
    for cell in range(len(ages)):
        s, x, t = sexes[cell], ages[cell] - first_age, years[cell] - first_year
        covered = x >= 0 and not np.isnan(level[0, s, 0])
        if covered and ages[cell] >= LAST_AGE:
            q[cell] = 1.0
            continue
        if not (covered and 0 <= t < len(indices)):
            q[cell] = np.nan
            continue
        if runs == 1 and not cohorts and _loaded_factors(loadings[0, s, x], factors) == 1:
            # One index, as in Lee-Carter: its extremes are known, so q takes a single pass.
            a, b, varying = level[0, s, x], loadings[0, s, x, factors[0]], indices[t, factors[0]]
            low, high = bounds[0, t, factors[0]], bounds[1, t, factors[0]]
        else:
            cohort = min(max(years[cell] - ages[cell] - first_cohort, 0), cohorts - 1)
            g = cohort_effects[s, cohort] if cohorts else indices[t, 0]
            for run in range(runs):
                start, stop = run * (paths // runs), (run + 1) * (paths // runs)
                b0 = cohort_loading[run, s, x] if cohorts else 0.0
                _fill_eta(level[run, s, x], loadings[run, s, x], indices[t], b0, g, start, factors, eta[start:stop])
            a, b, varying = 0.0, 1.0, eta
            low, high = extremes(eta)
        invert(link, polynomials, a, b, varying, low, high, q[cell])
