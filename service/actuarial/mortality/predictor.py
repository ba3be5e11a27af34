"""The one form of every fitted model: link(rate) = a(x) + sum_i b_i(x) k_i(t) + b_0(x) g(t - x)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from service.actuarial.compiled import INT, aligned, kernel, reads, writes
from service.actuarial.mortality.inverse_link import LINKS, POLYNOMIALS, Link, extremes, invert
from service.actuarial.types import SEXES, Floats, Ints, Sex

__all__ = ["LAST_AGE", "Link", "Predictor"]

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
        q = aligned(len(ages), self.indices.shape[2])
        _q(*self._terms, np.ascontiguousarray(sexes), np.ascontiguousarray(ages), np.ascontiguousarray(years), q)
        return q

    @cached_property
    def _terms(self) -> tuple[Any, ...]:
        """The kernel's first arguments."""
        origin = (LINKS.index(self.link), self.first_age, self.first_year, self.first_cohort)
        bounds = np.array([self.indices.min(axis=2), self.indices.max(axis=2)])
        terms = (self.level, self.loadings, self.indices, self.cohort_loading, self.cohort_effects)
        return (*origin, *terms, bounds, POLYNOMIALS)


@kernel(
    *[INT] * 4,
    reads(3),
    reads(4),
    reads(3),
    reads(3),
    reads(3),
    reads(3),
    reads(4),
    *[reads(1, np.int64)] * 3,
    writes(2),
)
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
    bounds: Floats,
    polynomials: Floats,
    sexes: Ints,
    ages: Ints,
    years: Ints,
    q: Floats,
) -> None:
    length, cohorts, eta = q.shape[1] // len(level), cohort_effects.shape[1], np.empty(q.shape[1])
    used = np.empty(loadings.shape[3] + 3, np.int64)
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
        own, count = 0, 0
        for i in range(loadings.shape[3]):
            if loadings[0, s, x, i] != 0:
                own, count = i, count + 1
        if count == 1 and len(level) == 1 and not cohorts:
            # One index, as in Lee-Carter: its extremes are known, so q takes a single pass.
            a, b1 = level[0, s, x], loadings[0, s, x, own]
            invert(link, polynomials, a, b1, indices[t, own], bounds[0, t, own], bounds[1, t, own], q[cell])
            continue
        for run in range(len(level)):
            start, stop, terms = run * length, (run + 1) * length, 0
            b = loadings[run, s, x]
            for i in range(len(b)):
                if b[i] != 0:
                    used[terms], terms = i, terms + 1
            # The cohort and three indices take one pass, with a loading of 0 for any that the model lacks.
            used[terms:] = 0
            k, part = indices[t], eta[start:stop]
            k1, k2, k3 = k[used[0], start:stop], k[used[1], start:stop], k[used[2], start:stop]
            b1, b2, b3 = b[used[0]] * (terms > 0), b[used[1]] * (terms > 1), b[used[2]] * (terms > 2)
            a, b0, g = level[run, s, x], 0.0, k1
            if cohorts:
                b0, g = cohort_loading[run, s, x], cohort_effects[s, c, start:stop]
            for p in range(length):
                part[p] = a + b1 * k1[p] + b2 * k2[p] + b3 * k3[p] + b0 * g[p]
            for i in used[3:terms]:
                loading, further = b[i], k[i, start:stop]
                for p in range(length):
                    part[p] += loading * further[p]
        low, high = extremes(eta)
        invert(link, polynomials, 0.0, 1.0, eta, low, high, q[cell])
