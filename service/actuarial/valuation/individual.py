"""The risk of individual deaths: how far a path's payments fall from what its mortality implies."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd

from service.actuarial.draws import BLOCK_PATHS, Draws, Stream
from service.actuarial.mortality.surface import Surface
from service.actuarial.products.in_force import InForce
from service.actuarial.products.lives import ANNUITANT, SPOUSE
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Floats, Ints
from service.actuarial.valuation.deaths import Fates, add_payments
from service.actuarial.valuation.sizes import policy_sizes

IndividualMethod = Literal["auto", "exact", "translated_gamma"]
# Some rows of a portfolio, in the order asked.
Fetch = Callable[[Ints], InForce]

SMALL_SCHEME = 2_000  # lives; `auto` draws them all exactly
_DISPERSION = 400  # no approximated life carries more than 1 / 400 of the approximated variance...
_MOST_EXACT = 2_000  # ...unless that would take more exact ones than this
_DRAWING_WORK = 150.0  # of one row's deaths and payments on one path, in survival steps
PEOPLE_AT_ONCE = 512
SAMPLE_DEATHS, _MARRIAGES, SAMPLE_MARRIAGES = 1, 2, 3  # users of Stream.RESIDUAL_DEATHS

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
        by_person = roster[np.unique(person_of_row, return_index=True)[1]]
        by_person["size"] = np.bincount(person_of_row, roster["size"])
        return cls(person_of_row, by_person)

    def drawn_exactly(self, method: IndividualMethod) -> Ints:
        """The people whose deaths are drawn one by one."""
        lives = np.ceil(self.roster["count"])
        if method == "exact" or (method == "auto" and lives.sum() <= SMALL_SCHEME):
            return np.arange(len(lives))
        variances = self.roster["size"] ** 2
        largest = _largest(variances, _MOST_EXACT + 1)
        in_all = variances * self.roster["count"]
        from_here_on = np.cumsum(in_all[largest][::-1])[::-1] + np.delete(in_all, largest).sum()
        enough = (variances[largest] * _DISPERSION <= from_here_on) | (np.cumsum(lives[largest]) > _MOST_EXACT)
        return np.sort(largest[: int(enough.argmax()) if enough.any() else len(largest)])

    def work(self, people: Ints) -> float:
        """Of drawing their deaths on one path, in survival steps."""
        rows = np.bincount(self.person_of_row)[people]
        return float(np.ceil(self.roster["count"][people]) @ rows * _DRAWING_WORK)

    def rows_of(self, people: Ints) -> tuple[Ints, Ints]:
        """Their rows, person by person, and for each row its person's position in `people`. One may come twice."""
        if len(self.roster) == len(self.person_of_row):
            return people, np.arange(len(people))
        order, counts = np.argsort(self.person_of_row, kind="stable"), np.bincount(self.person_of_row)
        positions = np.repeat(np.arange(len(people)), counts[people])
        within = np.arange(len(positions)) - (np.cumsum(counts[people]) - counts[people])[positions]
        return order[(np.cumsum(counts) - counts)[people][positions] + within], positions


def _largest(values: Floats, count: int) -> Ints:
    """The positions of so many, the largest first. Of equal ones, the earliest comes first."""
    least = np.partition(values, -count)[-count] if len(values) > count else -np.inf
    candidates = np.flatnonzero(values >= least)
    return candidates[np.argsort(-values[candidates], kind="stable")[:count]]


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
        return _DRAWING_WORK * len(self.book)

    def realised_values(self, basis: Basis, surfaces: Sequence[Surface], years: int, draws: Draws) -> Floats:
        """Discounted payments by node, (years + 1, paths)."""
        values = np.zeros((1, years + 1, BLOCK_PATHS))
        generators = draws.generator(Stream.DEATHS), draws.generator(Stream.RESIDUAL_DEATHS, _MARRIAGES)
        for first in range(0, self.count, PEOPLE_AT_ONCE):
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
        count, paths = min(PEOPLE_AT_ONCE, self.count - first), values.shape[2]
        rows = slice(*np.searchsorted(self.life_of_row, [first, first + count]))
        for_deaths, for_marriages = generators
        fates = Fates(for_deaths.random((count, 2, paths)), for_marriages.random((count * bool(basis.spouses), paths)))
        add_payments(self.book[rows], self.life_of_row[rows] - first, fates, basis, surfaces, values)
