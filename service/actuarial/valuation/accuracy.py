"""Which contracts the collapse may value, and which must be valued one by one to keep the figures within tolerance.

The book is sorted into classes that the collapse finds more or less hard. A sample of each is valued both ways. While
their errors together are too large, the worst class is sampled again more fully, and then valued one by one.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from service.actuarial.mortality.surface import Surface
from service.actuarial.products.in_force import InForce
from service.actuarial.products.legs import BENEFITS_ALONE, Outgo
from service.actuarial.products.lives import ANNUITANT
from service.actuarial.scenarios.basis import Basis
from service.actuarial.scenarios.simulation import Scenarios, Simulation
from service.actuarial.types import Floats, Ints
from service.actuarial.valuation.expected import Expected, Method, appraise
from service.actuarial.valuation.rows import Layout
from service.actuarial.valuation.seriatim import Seriatim
from service.actuarial.valuation.sizes import policy_sizes, sample_by_size
from service.actuarial.valuation.solvency import longevity_capital, risk_margin

# A path of so many monthly policies already costs more than one of the largest book.
MOST_SERIATIM = 100
MEAN_TOLERANCE = 1e-5
SPREAD_TOLERANCE = 0.0025  # of the standard deviation, the 99.5% loading and the risk margin
_FIRST_HEADROOM, _FINAL_HEADROOM = 0.5, 0.8  # how much of the tolerance each sample may use
_FIRST_SAMPLE, _LEAST_SAMPLE, _SECOND_SAMPLE = 48, 12, 400
_PATHS = 256
_FRAIL_Q = 0.2
_SHORT_YEARS = 5


class Gauge(Protocol):
    def measure(self, expected: Expected) -> Floats:
        """Figures that add up over parts of the book."""

    def strain(self, error: Floats, total: Floats) -> float:
        """The share of the tolerance that an error in those figures uses."""

    def relative_error(self, error: Floats, total: Floats) -> float:
        """In the main figure."""


@dataclass(frozen=True)
class PathGauge:
    """The mean, the standard deviation and the 99.5% loading, under mortality risk alone."""

    basis: Basis
    surfaces: list[Surface]
    paths: int  # of the whole run

    @classmethod
    def of(cls, book: InForce, basis: Basis, simulation: Simulation) -> "PathGauge":
        years = basis.tables.end_age - book.youngest + 4
        return cls(basis, Scenarios(basis, simulation, 0, years, book.youngest).surfaces, simulation.paths)

    def measure(self, expected: Expected) -> Floats:
        return np.asarray(expected.node_values(self.surfaces, self.basis, _PATHS).sum(axis=0))

    def strain(self, error: Floats, total: Floats) -> float:
        # Rounding is all the spread that a riskless value has.
        mean = max(abs(float(total.mean())), 1e-100)
        spread = max(float(total.std()), 1e-9 * mean)
        in_mean = (abs(error.mean()) + error.std() / np.sqrt(self.paths)) / mean
        in_spread = abs(self.relative_error(error, total))
        # Few paths reach the tail, so the error there is read from a parabola through them all.
        z = (total - total.mean()) / spread
        parabola = np.linalg.lstsq(np.vander(z, 3), error - error.mean())[0]
        in_loading = abs(np.polyval(parabola, 2.58)) / (2.58 * spread)
        return max(float(in_mean) / MEAN_TOLERANCE, max(in_spread, float(in_loading)) / SPREAD_TOLERANCE)

    def relative_error(self, error: Floats, total: Floats) -> float:
        return float(
            ((total + error).std() - total.std()) / max(float(total.std()), 1e-9 * abs(float(total.mean())), 1e-100)
        )


@dataclass(frozen=True)
class CapitalGauge:
    """The risk margin, once the run-off of capital has been scaled to its exact first year."""

    basis: Basis
    shock: float

    def measure(self, expected: Expected) -> Floats:
        capital = longevity_capital(expected, self.basis, self.shock)
        return np.array([capital[0], risk_margin(capital, self.basis, 1.0)])

    def strain(self, error: Floats, total: Floats) -> float:
        return abs(self.relative_error(error, total)) / SPREAD_TOLERANCE

    def relative_error(self, error: Floats, total: Floats) -> float:
        first_year, margin = error / np.maximum(total, 1e-100)
        return float(margin - first_year)


@dataclass(frozen=True)
class _Trial:
    """A sample of one class, scaled up to stand for it."""

    exact: Floats
    error: Floats
    is_final: bool  # a larger sample would tell no more


def choose_method(book: InForce, basis: Basis, layout: Layout, gauge: Gauge, outgo: Outgo = BENEFITS_ALONE) -> Method:
    exact = np.zeros(len(book), bool)
    if layout.is_exact:
        return Method(layout, exact)
    sizes = (policy_sizes(book.contracts) + outgo.yearly_expense) * book.contracts["count"] + 1e-100
    classes = _classes(book, basis)

    def trial(members: Ints, count: int) -> _Trial:
        chosen, weights = members, np.ones(len(members))
        if len(members) > count:
            hits, stood_for = sample_by_size(sizes[members], count)
            distinct, positions = np.unique(hits, return_inverse=True)
            chosen, weights = members[distinct], np.bincount(positions, stood_for).astype(np.float64)
        sample = book[chosen].with_terms(count=book.contracts["count"][chosen] * weights)
        fast = appraise(sample, basis, Method(layout[chosen], np.zeros(len(chosen), bool)), outgo)[1]
        slow = Expected(fast.flows, fast.years + 1, fast.youngest, seriatim=Seriatim.of(sample, outgo))
        figures = gauge.measure(slow)
        return _Trial(figures, gauge.measure(fast) - figures, len(members) <= count or count == _SECOND_SAMPLE)

    shares = [sizes[members].sum() / sizes.sum() for members in classes]
    trials = [
        trial(each, max(int(_FIRST_SAMPLE * share), _LEAST_SAMPLE)) for each, share in zip(classes, shares, strict=True)
    ]
    while True:
        total = np.sum([each.exact for each in trials], axis=0)
        strains = [gauge.strain(each.error, total) if each.error.any() else 0.0 for each in trials]
        worst = int(np.argmax(strains))
        if not sum(strains) > (_FINAL_HEADROOM if trials[worst].is_final else _FIRST_HEADROOM):
            return Method(layout, exact, gauge.relative_error(np.sum([each.error for each in trials], axis=0), total))
        if trials[worst].is_final:
            exact[classes[worst]] = True
            trials[worst] = _Trial(trials[worst].exact, np.zeros_like(total), is_final=True)
        else:
            trials[worst] = trial(classes[worst], _SECOND_SAMPLE)


def _classes(book: InForce, basis: Basis) -> list[Ints]:
    """The positions of each class's contracts, by age, so that a systematic sample spans the ages."""
    lives, contracts, tables = book.lives, book.contracts, basis.tables
    ages = np.clip(lives["age"] + np.maximum(lives["start"], 0), 0, tables.end_age - 1).astype(np.int64)
    cohorts = np.clip(tables.year - lives["birth_year"], 0, tables.end_age)
    q_at_start = tables.mean_rates[tables.followed[lives["course"], -1], lives["sex"], cohorts, ages]
    frail = ((q_at_start * lives["multiplier"] >= _FRAIL_Q) & (lives["alive"] > 0)).any(axis=1)
    short = book.timetables["end_time"] < _SHORT_YEARS
    on_lump_sums = policy_sizes(contracts) > 2 * contracts["amount"]
    kinds = np.select([frail, short, on_lump_sums], [1, 2, 3], 0)
    by_age = np.argsort(lives["age"][:, ANNUITANT].astype(np.int16), kind="stable")
    return [members for kind in range(4) if len(members := by_age[kinds[by_age] == kind])]
