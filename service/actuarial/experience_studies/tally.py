"""One pass over the years of a study, which gathers every sum that its figures need."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from service.actuarial.experience_studies.exposure import AGES, ObservedLives, Pieces, pieces_of_year
from service.actuarial.mortality.experience import Experience, Observations, Population
from service.actuarial.scenarios.mortality import Mortality
from service.actuarial.types import SEXES, Bools, Floats, Ints
from service.errors import InputError

MOST_CELLS = 10_000_000
_DAYS = 12 * 31  # a grid fine enough to spread expected deaths over the months


@dataclass(frozen=True)
class Sums:
    """Equally long arrays, an entry for each group. b is a life's income, and e its expected deaths in a year."""

    deaths: Floats
    exposure: Floats  # years
    expected: Floats  # sum of e
    expected_squares: Floats  # sum of e²
    amount_deaths: Floats  # sum of b over the dead
    amount_expected: Floats  # sum of b e
    amount_variance: Floats  # sum of b² e
    amount_squares: Floats  # sum of b² e²

    @classmethod
    def of(cls, lives: ObservedLives, spell: Ints, died: Bools, time: Floats, e: Floats, e_squared: Floats) -> Self:
        """From the figures of one life of each `spell`."""
        count, income = lives.count[spell], lives.income[spell]
        amount = count * income
        by_lives = (count * died, count * time, count * e, count * e_squared)
        return cls(*by_lives, amount * died, amount * e, amount * income * e, amount * income * e_squared)

    def by(self, groups: Ints, size: int) -> "Sums":
        return Sums(**{name: _add_up(groups, values, size) for name, values in vars(self).items()})

    def total(self) -> "Sums":
        return Sums(**{name: values.sum(keepdims=True) for name, values in vars(self).items()})


@dataclass(frozen=True)
class Cells:
    """The lives of one class, sex and age in one year, wherever there are any."""

    rating_class: Ints
    sex: Ints
    age: Ints
    year: Ints
    sums: Sums


@dataclass(frozen=True)
class Tally:
    spells: Sums
    cells: Cells
    monthly_deaths: Floats  # from January of the first year
    monthly_expected: Floats
    borrowed_ages: Floats  # expected deaths, by age, at which the mortality has no rate of its own


def tally(
    lives: ObservedLives, rating_class: Ints, mortality: Mortality, years: range, progress: Callable[[float], None]
) -> Tally:
    """`rating_class` numbers each spell's combination of rating factors."""
    spells = len(lives.sex)
    time, expected, squares = np.zeros((3, spells))
    monthly_deaths, monthly_expected = np.zeros((2, len(years), 12))
    borrowed_ages, keys, yearly_sums = np.zeros(AGES), [], []
    shape = (int(rating_class.max(initial=0)) + 1, 2, AGES)
    class_and_sex = np.ravel_multi_index((rating_class, lives.sex, 0), shape)
    for number, year in enumerate(years):
        progress(number / len(years))
        pieces = pieces_of_year(lives, mortality, year)
        spell, piece_time = pieces.spell, pieces.ends - pieces.begins
        piece_expected = piece_time * pieces.force
        year_expected = _add_up(spell, piece_expected, spells)
        time += _add_up(spell, piece_time, spells)
        expected += year_expected
        squares += year_expected**2

        sums = Sums.of(lives, spell, pieces.died, piece_time, piece_expected, piece_expected * year_expected[spell])
        key = class_and_sex[spell] + pieces.age
        occupied = np.bincount(key, minlength=1) > 0
        keys.append(np.flatnonzero(occupied))
        yearly_sums.append(sums.by((occupied.cumsum() - 1)[key], len(keys[-1])))
        if sum(map(len, keys)) > MOST_CELLS:
            raise InputError("These factors cut the study into too many cells. Use fewer.", field="factors")

        monthly_deaths[number], monthly_expected[number] = _by_month(pieces, lives.count[spell], year)
        borrowed_ages += _add_up(pieces.age[pieces.borrowed], sums.expected[pieces.borrowed], AGES)

    cell_sums = Sums(
        **{name: np.concatenate([vars(each)[name] for each in yearly_sums]) for name in Sums.__match_args__}
    )
    classes, sexes, ages = np.unravel_index(np.concatenate(keys), shape)
    return Tally(
        spells=Sums.of(lives, np.arange(spells), lives.died, time, expected, squares),
        cells=Cells(classes, sexes, ages, np.repeat(years, [len(each) for each in keys]), cell_sums),
        monthly_deaths=monthly_deaths.ravel(),
        monthly_expected=monthly_expected.ravel(),
        borrowed_ages=borrowed_ages,
    )


def _add_up(groups: Ints, values: Floats, size: int) -> Floats:
    return np.asarray(np.bincount(groups, values, size), np.float64)


def _by_month(pieces: Pieces, count: Floats, year: int) -> tuple[Floats, Floats]:
    """Deaths and expected deaths in each month. A piece's force is switched on as it begins, and off as it ends."""
    first_day, stop_day = (
        (moments * _DAYS - (year * _DAYS - 0.5)).astype(np.int64) for moments in (pieces.begins, pieces.ends)
    )
    force = count * pieces.force
    force_by_day = (_add_up(first_day, force, _DAYS + 1) - _add_up(stop_day, force, _DAYS + 1)).cumsum()[:-1]
    deaths = _add_up(stop_day[pieces.died] // 31, count[pieces.died], 12)
    return deaths, np.maximum(force_by_day.reshape(12, -1).sum(axis=1) / _DAYS, 0)


def as_experience(cells: Cells) -> Experience:
    """Deaths and exposures by sex, age and year. There must be some exposure."""
    ages = np.arange(cells.age.min(), cells.age.max() + 1)
    years = np.arange(cells.year.min(), cells.year.max() + 1)
    shape = (2, len(ages), len(years))
    position = np.ravel_multi_index((cells.sex, cells.age - ages[0], cells.year - years[0]), shape)
    sums = cells.sums.by(position, int(np.prod(shape)))
    rates = np.divide(sums.deaths, sums.exposure, out=np.full(len(sums.deaths), np.nan), where=sums.exposure > 0)
    populations: dict[Population, Observations] = {}
    for number, sex in enumerate(SEXES):
        observed = [values.reshape(shape)[number] for values in (rates, sums.deaths, sums.exposure)]
        if observed[-1].any():
            populations[sex] = Observations(*observed)
    return Experience(ages, np.ones_like(ages), years, populations)
