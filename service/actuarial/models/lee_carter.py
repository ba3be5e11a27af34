"""Lee and Carter's (1992) model: a(x) + b(x) k(t), with b summing to 1 and k to 0."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from service.actuarial.models.cells import Cells, Sample
from service.actuarial.models.newton import Unknowns, maximise
from service.actuarial.models.principal_components import MOST_ITERATIONS, decompose
from service.actuarial.models.specification import centre
from service.actuarial.models.structure import Structure, Terms
from service.actuarial.mortality.links import m_of
from service.actuarial.types import Floats
from service.errors import ConvergenceError

Adjustment = Literal["none", "deaths", "life_expectancy"]

# The part of the first year lived by infants who die, as intercept and slope in m(0) (Coale and Demeny).
_INFANT_LIFE = {"male": (0.045, 2.684), "female": (0.053, 2.8)}


@dataclass(frozen=True)
class LeeCarter(Structure):
    """`approximate` is Favaro's (2011, IV.D) least squares: k is the sum over ages of the centred log rates.

    `adjust` solves each k again to match the year's deaths or life expectancy. k is then centred again, except after
    the approximate method.
    """

    approximate: bool = False
    adjust: Adjustment = "none"

    def fit(self, cells: Cells, start: Terms | None = None) -> Terms:
        sample = cells.sample(self.family, self.link)
        if self.approximate:
            terms = _approximate(sample)
        elif self.family == "normal":
            terms = unit_sum(decompose(sample.outcomes, sample.weights, 1))
        else:
            found = maximise(sample, cells, Unknowns(True, True), start or first_guess(sample), refit=start is not None)
            terms = unit_sum(found.centred())
        if self.adjust == "none":
            return terms
        terms = self._adjusted(cells, terms)
        return terms if self.approximate else terms.centred()

    def _adjusted(self, cells: Cells, terms: Terms) -> Terms:
        known = cells.weights > 0

        def summary(rates: Floats) -> Floats:
            if self.adjust == "life_expectancy":
                return _life_expectancy(cells, rates)
            assert cells.exposures is not None
            return np.asarray(np.log((rates * cells.exposures * known).sum(axis=0)))

        def fitted(k: Floats) -> Floats:
            return m_of(self.link, terms.a[:, None] + terms.b * k)

        target = summary(np.where(known, cells.rates, fitted(terms.k[0])))
        k = solve_each(lambda k: summary(fitted(k)) - target, terms.k[0], 1 / np.abs(terms.b).max())
        if np.isnan(k).any():
            what = self.adjust.replace("_", " ")
            raise ConvergenceError(f"No index matches the {cells.sex} {what} of {cells.years[np.isnan(k)][0]}.")
        return replace(terms, k=k[None])


def first_guess(sample: Sample, offset: Floats | float = 0.0) -> Terms:
    """The first component of the crude rates, in which an age counts by the square root of its deaths."""
    a, centred = centre(sample.crude() - offset, sample.weights)
    precision = np.sqrt((sample.weights * (1 if sample.family == "normal" else sample.outcomes)).sum(axis=1))
    k = np.linalg.svd(centred * precision[:, None], full_matrices=False)[2][:1]
    return Terms(a, centred @ k.T, k)


def unit_sum(terms: Terms) -> Terms:
    total = terms.b.sum(axis=0)
    if abs(total[0]) < 1e-6 * np.abs(terms.b).sum() or not terms.k.any():
        raise ConvergenceError("The rates show no common change over the years, so b and k are not determined.")
    return terms.scaled(total)


def solve_each(gap: Callable[[Floats], Floats], start: Floats, scale: float) -> Floats:
    """The roots of many separate equations by Newton's method, in steps of at most `scale`. NaN where none is found."""
    k, h = start.copy(), 1e-5 * scale
    with np.errstate(all="ignore"):
        for _ in range(50):
            move = np.clip(gap(k) * 2 * h / (gap(k + h) - gap(k - h)), -scale, scale)
            k -= move
            if not (np.abs(move) > 1e-10 * scale).any():
                break
    return np.where(np.abs(move) <= 1e-10 * scale, k, np.nan)


def _approximate(sample: Sample) -> Terms:
    """A missing cell takes its own fitted value. With none missing, the first pass is final."""
    known, by_year = sample.weights > 0, sample.weights.max(axis=0)
    a, centred = centre(sample.outcomes, sample.weights)
    filled = a[:, None] + centred
    for iteration in range(1, MOST_ITERATIONS + 1):
        a = filled @ by_year / by_year.sum()
        k = (filled - a[:, None]).sum(axis=0)
        b = (filled - a[:, None]) @ (by_year * k) / (by_year @ k**2 or 1)
        previous, filled = filled, np.where(known, filled, a[:, None] + np.outer(b, k))
        if np.abs(filled - previous).max() < 1e-10:
            return unit_sum(Terms(a, b[:, None], k[None], parameters=2 * len(a) + len(k) - 2, iterations=iteration))
    raise ConvergenceError("The approximate fit did not converge: too many cells are missing. Narrow the ages.")


def _life_expectancy(cells: Cells, m: Floats) -> Floats:
    """At the first age, by the usual life table (Preston, Heuveline and Guillot 2001); the last age is left open."""
    widths = np.diff(cells.ages)[:, None]
    lived = np.repeat(widths / 2, m.shape[1], axis=1)
    if cells.ages[0] == 0 and widths[0] == 1:
        intercept, slope = _INFANT_LIFE[cells.sex]
        lived[0] = intercept + slope * np.minimum(m[0], 0.107)
    q = np.minimum(widths * m[:-1] / (1 + (widths - lived) * m[:-1]), 1)
    alive = np.vstack([np.ones(m.shape[1]), np.cumprod(1 - q, axis=0)])
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray((alive[:-1] * (widths - (widths - lived) * q)).sum(axis=0) + alive[-1] / m[-1])
