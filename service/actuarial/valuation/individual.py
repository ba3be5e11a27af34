"""The risk of individual deaths: how far a path's payments fall from what its mortality implies."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd

from service.actuarial.compiled import kernel, reads, summing, writes
from service.actuarial.draws import BLOCK_PATHS, Draws, Stream
from service.actuarial.mortality.surface import Surface
from service.actuarial.products.in_force import InForce
from service.actuarial.products.lives import ANNUITANT, SPOUSE
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Floats, Ints
from service.actuarial.valuation.deaths import Fates, add_payments
from service.actuarial.valuation.sizes import policy_sizes, sample_by_size

IndividualMethod = Literal["auto", "exact", "translated_gamma"]
# Some rows of a portfolio, in the order asked.
Fetch = Callable[[Ints], InForce]

SMALL_SCHEME = 2_000  # lives; `auto` draws them all exactly
_DISPERSION = 400  # no approximated life carries more than 1 / 400 of the approximated variance...
_MOST_EXACT = 2_000  # ...unless that would take more exact ones than this
_SAMPLED_PEOPLE, _SAMPLED_PATHS = 4_096, 64
_PEOPLE_AT_ONCE = 512
_MULTIPLIED_AT_ONCE = 16
_SAMPLE_DEATHS, _MARRIAGES, _SAMPLE_MARRIAGES = 1, 2, 3  # users of Stream.RESIDUAL_DEATHS

# What is kept of each row of a portfolio, to choose among them without holding them all.
ROSTER = np.dtype(
    [
        ("size", np.float64),
        ("count", np.float64),
        ("life_id", np.float64),
        ("start", np.float64),
        ("age", np.float64),
        ("sex", np.int8),
        ("spouse_sex", np.int8),
        ("frequency", np.int8),
    ]
)


def roster_of(book: InForce) -> np.ndarray:
    roster, annuitants = np.empty(len(book), ROSTER), book.lives[:, ANNUITANT]
    roster["size"], roster["spouse_sex"] = policy_sizes(book.contracts), book.lives["sex"][:, SPOUSE]
    for name in ("count", "life_id", "frequency"):
        roster[name] = book.contracts[name]
    for name in ("start", "age", "sex"):
        roster[name] = annuitants[name]
    return roster


@dataclass(frozen=True)
class People:
    """A portfolio's rows by person, in the order in which they first appear. One may stand for several lives."""

    person_of_row: Ints
    roster: np.ndarray  # of each person's first row, with the size of them all

    @classmethod
    def of(cls, roster: np.ndarray) -> Self:
        rows = np.arange(len(roster))
        if np.isnan(roster["life_id"]).all():
            return cls(rows, roster)
        person_of_row = pd.factorize(np.where(np.isnan(roster["life_id"]), -1 - rows, roster["life_id"]))[0]
        own = roster[np.unique(person_of_row, return_index=True)[1]]
        own["size"] = np.bincount(person_of_row, roster["size"])
        return cls(person_of_row, own)

    def drawn_exactly(self, method: IndividualMethod) -> Ints:
        """The people whose deaths are drawn one by one."""
        lives = np.ceil(self.roster["count"])
        if method == "exact" or (method == "auto" and lives.sum() <= SMALL_SCHEME):
            return np.arange(len(lives))
        variances = self.roster["size"] ** 2
        order = np.argsort(-variances, kind="stable")
        from_here_on = np.cumsum((variances * self.roster["count"])[order][::-1])[::-1]
        enough = (variances[order] * _DISPERSION <= from_here_on) | (np.cumsum(lives[order]) > _MOST_EXACT)
        return np.sort(order[: int(enough.argmax()) if enough.any() else len(order)])

    def lives_in(self, people: Ints) -> float:
        return float(np.ceil(self.roster["count"][people]).sum())

    def work(self, people: Ints) -> float:
        """Of drawing their deaths on one path, in survival steps."""
        rows = np.bincount(self.person_of_row)[people]
        return float(np.ceil(self.roster["count"][people]) @ rows * 150)

    def rows_of(self, people: Ints) -> tuple[Ints, Ints]:
        """Their rows, person by person, and for each row its person's position in `people`. One may come twice."""
        if len(self.roster) == len(self.person_of_row):
            return people, np.arange(len(people))
        order, counts = np.argsort(self.person_of_row, kind="stable"), np.bincount(self.person_of_row)
        positions = np.repeat(np.arange(len(people)), counts[people])
        within = np.arange(len(positions)) - (np.cumsum(counts[people]) - counts[people])[positions]
        return order[(np.cumsum(counts) - counts)[people][positions] + within], positions


@dataclass(frozen=True)
class Lifetimes:
    """Rows whose deaths are drawn. The rows of one life stand together."""

    book: InForce
    life_of_row: Ints

    @classmethod
    def of(cls, people: People, chosen: Ints, fetch: Fetch) -> Self:
        """A person who stands for several lives comes once for each, the last at a part of its size if need be."""
        counts = people.roster["count"][chosen]
        copies = np.ceil(counts).astype(np.int64)
        earlier_copies = np.arange(copies.sum()) - np.repeat(np.cumsum(copies) - copies, copies)
        shares = np.minimum(np.repeat(counts, copies) - earlier_copies, 1)
        rows, life_of_row = people.rows_of(np.repeat(chosen, copies))
        return cls(fetch(rows).with_terms(count=shares[life_of_row]), life_of_row)

    @property
    def count(self) -> int:
        return int(self.life_of_row[-1]) + 1

    def work_per_path(self) -> float:
        return 150.0 * len(self.book)

    def realised_values(self, basis: Basis, surfaces: Sequence[Surface], years: int, draws: Draws) -> Floats:
        """Discounted payments by node, (years + 1, paths)."""
        values = np.zeros((1, years + 1, BLOCK_PATHS))
        generators = draws.generator(Stream.DEATHS), draws.generator(Stream.RESIDUAL_DEATHS, _MARRIAGES)
        for first in range(0, self.count, _PEOPLE_AT_ONCE):
            self.add_some(first, generators, basis, surfaces, values)
        return np.asarray(values[0])

    def add_some(
        self,
        first: int,
        generators: tuple[np.random.Generator, np.random.Generator],
        basis: Basis,
        surfaces: Sequence[Surface],
        values: Floats,
    ) -> None:
        """The payments of the next few lives, from life `first` on."""
        count, paths = min(_PEOPLE_AT_ONCE, self.count - first), values.shape[2]
        rows = slice(*np.searchsorted(self.life_of_row, [first, first + count]))
        for_deaths, for_marriages = generators
        fates = Fates(for_deaths.random((count, 2, paths)), for_marriages.random((count * bool(basis.spouses), paths)))
        add_payments(self.book[rows], self.life_of_row[rows] - first, fates, basis, surfaces, values)


@dataclass(frozen=True)
class Remainder:
    """The many small policies' departures, summed: a translated gamma with their covariance and skewness."""

    covariance: Floats  # (nodes, nodes), on the central scenario
    skewness: float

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
        roster = people.roster[rest]
        order = np.lexsort((roster["start"], roster["age"], roster["spouse_sex"], roster["sex"]))
        roster = roster[order]
        hits, weights = sample_by_size(roster["size"] ** 2 * roster["count"], _SAMPLED_PEOPLE)
        rows, life_of_row = people.rows_of(rest[order[hits]])
        return cls(Lifetimes(fetch(rows).with_terms(count=1), life_of_row), weights * roster["count"][hits])

    def remainders(self, basis: Basis, node_scales: Floats) -> list[Remainder]:
        """Estimate the moments by drawing the sample's deaths. Each row of `node_scales` stands for another curve."""
        # A fixed seed: the moments belong to the portfolio, not to one run.
        draws, n, nodes = Draws(0, 0), _SAMPLED_PATHS, node_scales.shape[1]
        deaths, marriages = (draws.generator(Stream.RESIDUAL_DEATHS, at) for at in (_SAMPLE_DEATHS, _SAMPLE_MARRIAGES))
        surfaces = [mortality.central() for mortality in basis.tables.mortalities]
        covariance, third_moments = np.zeros((nodes, nodes)), np.zeros(len(node_scales))
        values, departures = np.zeros((_PEOPLE_AT_ONCE, nodes, n)), np.empty((nodes, _MULTIPLIED_AT_ONCE * n))
        for first in range(0, self.lifetimes.count, _PEOPLE_AT_ONCE):
            self.lifetimes.add_some(first, (deaths, marriages), basis, surfaces, values)
            for some in range(0, _PEOPLE_AT_ONCE, _MULTIPLIED_AT_ONCE):
                weights = self.weights[first + some : first + some + _MULTIPLIED_AT_ONCE]
                _take_departures(values[some:], weights, node_scales, departures, third_moments)
                covariance += departures @ departures.T
        covariance, third_moments = covariance / (n - 1), third_moments * n / ((n - 1) * (n - 2))
        covariances = [covariance * np.outer(scales, scales) for scales in node_scales]
        return [
            Remainder(each, float(third / each.sum() ** 1.5) if each.sum() > 1e-100 else 0.0)
            for each, third in zip(covariances, third_moments, strict=True)
        ]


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
            own, taken = values[person, node], departures[node, person * paths : (person + 1) * paths]
            mean = _sum(own) / paths
            for curve in range(len(totals)):
                total, scale = totals[curve], node_scales[curve, node]
                for p in range(paths):
                    total[p] += scale * (own[p] - mean)
            for p in range(paths):
                taken[p], own[p] = root * (own[p] - mean), 0.0
        for curve in range(len(totals)):
            cubes[curve] += weights[person] * (totals[curve] ** 3).sum()
