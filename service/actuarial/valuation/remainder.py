"""The deaths of a large portfolio's many small policies, taken together as one random number."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from service.actuarial.compiled import kernel, reads, summing, writes
from service.actuarial.draws import BLOCK_PATHS, Draws, Stream
from service.actuarial.scenarios.basis import HORIZON_YEARS, Basis
from service.actuarial.types import Floats, Ints
from service.actuarial.valuation.individual import (
    PEOPLE_AT_ONCE,
    SAMPLE_DEATHS,
    SAMPLE_MARRIAGES,
    Fetch,
    Lifetimes,
    People,
)
from service.actuarial.valuation.sizes import sample_by_size, years_of_payments

_SAMPLED_PEOPLE, _SAMPLED_PATHS = 4_096, 64
_MULTIPLIED_AT_ONCE = 16


@dataclass(frozen=True)
class Remainder:
    """The many small policies' departures, summed: a translated gamma with their covariance and skewness."""

    covariance: Floats  # (nodes, nodes), on the central scenario
    skewness: float

    def over(self, nodes: int) -> Self:
        """For a portfolio with so many. Nothing is paid at those that only one of the two has."""
        covariance = self.covariance[:nodes, :nodes]
        return replace(self, covariance=np.pad(covariance, (0, nodes - len(covariance))))

    def draw(self, draws: Draws) -> Floats:
        """(paths,), with mean 0 and variance 1."""
        skewness = np.copysign(max(abs(self.skewness), 1e-3), self.skewness)
        shape = 4 / skewness**2
        gammas = draws.generator(Stream.RESIDUAL_DEATHS).standard_gamma(shape, BLOCK_PATHS)
        return np.asarray((gammas - shape) * skewness / 2)

    def standard_deviation(self, deflator: Floats) -> Floats:
        return np.asarray(np.sqrt(np.maximum(np.einsum("kp,kp->p", deflator, self.covariance @ deflator), 0)))


@dataclass(frozen=True)
class RemainderSample:
    """A systematic sample of the people who are not drawn exactly, in proportion to variance."""

    lifetimes: Lifetimes
    weights: Floats  # how many lives each stands for

    @classmethod
    def of(cls, people: People, rest: Ints, fetch: Fetch) -> Self:
        roster = people.roster
        in_order = rest[_sorted_by(*(roster[name][rest] for name in ("sex", "spouse_sex", "age", "start")))]
        counts = roster["count"][in_order]
        hits, weights = sample_by_size(roster["size"][in_order] ** 2 * counts, _SAMPLED_PEOPLE)
        rows, life_of_row = people.rows_of(in_order[hits])
        return cls(Lifetimes(fetch(rows).with_terms(count=1), life_of_row), weights * counts[hits])

    def remainders(self, basis: Basis, other_curves: Sequence[Basis]) -> list[Remainder]:
        """On the basis and then on each other curve. The moments are estimated by drawing the sample's deaths."""
        nodes = min(ceil(years_of_payments(self.lifetimes.book, basis).max()) + 1, HORIZON_YEARS) + 1
        discounts = np.array([each.monthly_discount[: 12 * nodes : 12] for each in (basis, *other_curves)])
        node_scales = discounts / discounts[0]
        # A fixed seed: the moments belong to the portfolio, not to one run.
        draws, n = Draws(0, 0), _SAMPLED_PATHS
        deaths, marriages = (draws.generator(Stream.RESIDUAL_DEATHS, at) for at in (SAMPLE_DEATHS, SAMPLE_MARRIAGES))
        surfaces = [mortality.central() for mortality in basis.tables.mortalities]
        covariance, third_moments = np.zeros((nodes, nodes)), np.zeros(len(node_scales))
        values, departures = np.zeros((PEOPLE_AT_ONCE, nodes, n)), np.empty((nodes, _MULTIPLIED_AT_ONCE * n))
        for first in range(0, self.lifetimes.count, PEOPLE_AT_ONCE):
            self.lifetimes.add_some(first, (deaths, marriages), basis, surfaces, values)
            for some in range(0, PEOPLE_AT_ONCE, _MULTIPLIED_AT_ONCE):
                weights = self.weights[first + some : first + some + _MULTIPLIED_AT_ONCE]
                _take_departures(values[some:], weights, node_scales, departures, third_moments)
                covariance += departures @ departures.T
        covariance, third_moments = covariance / (n - 1), third_moments * n / ((n - 1) * (n - 2))
        covariances = [covariance * np.outer(scales, scales) for scales in node_scales]
        return [
            Remainder(each, float(third / each.sum() ** 1.5) if each.sum() > 1e-100 else 0.0)
            for each, third in zip(covariances, third_moments, strict=True)
        ]


def _sorted_by(*columns: NDArray[Any]) -> Ints:
    """The order by the first column, then by the next. NumPy sorts 16-bit ranks several times as fast as floats."""
    ranked = [pd.factorize(column, sort=True) for column in reversed(columns)]
    return np.lexsort([ranks.astype(np.min_scalar_type(len(distinct))) for ranks, distinct in ranked])


@summing
def _sum(values: Floats) -> float:
    total = 0.0
    for value in values:
        total += value
    return total


@kernel(writes(3), reads(1), reads(2), writes(2), writes(1))
def _take_departures(values: Floats, weights: Floats, node_scales: Floats, departures: Floats, cubes: Floats) -> None:
    """Move each person's values, less their mean, into `departures`, weighted for a covariance; and add up cubes."""
    paths = values.shape[2]
    totals = np.empty((len(node_scales), paths))
    for person in range(len(weights)):
        totals[:], root = 0, np.sqrt(weights[person])
        for node in range(values.shape[1]):
            paid, taken = values[person, node], departures[node, person * paths : (person + 1) * paths]
            mean = _sum(paid) / paths
            for curve in range(len(totals)):
                total, scale = totals[curve], node_scales[curve, node]
                for p in range(paths):
                    total[p] += scale * (paid[p] - mean)
            for p in range(paths):
                taken[p] = root * (paid[p] - mean)
                paid[p] = 0.0
        for curve in range(len(totals)):
            cubes[curve] += weights[person] * (totals[curve] ** 3).sum()
