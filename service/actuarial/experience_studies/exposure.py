"""Central exposure and expected deaths, with each life's time cut exactly at birthdays and new years."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from service.actuarial.experience_studies.calendar import Dates
from service.actuarial.scenarios.mortality import Mortality
from service.actuarial.types import SEXES, Bools, Floats, Ints
from service.errors import InputError

AGES = 151  # older lives count as the last
HIGHEST_Q = 0.99  # a q of 1 has no finite force


@dataclass(frozen=True)
class ObservedLives:
    """One spell each. Times are moments, as `Dates` gives them."""

    sex: Ints
    birth: Dates
    start: Dates | None  # of the pension, if the mortality depends on it
    entry: Floats
    exit: Floats  # the start of the day of death, for those who died
    died: Bools
    count: Floats  # how many lives the spell stands for
    income: Floats  # of each
    multiplier: Floats  # on q, for a rated life


@dataclass(frozen=True)
class Pieces:
    """Stretches of time within one calendar year, each of one life at one age on one table."""

    spell: Ints
    age: Ints
    begins: Floats
    ends: Floats
    died: Bools
    force: Floats
    borrowed: Bools  # the mortality has no rate of its own for the age


def pieces_of_year(lives: ObservedLives, mortality: Mortality, year: int) -> Pieces:
    present = np.flatnonzero((lives.entry < year + 1) & ((lives.exit > year) | (lives.died & (lives.exit == year))))
    birth, entry, exit = lives.birth.take(present), lives.entry[present], lives.exit[present]
    birthday, died = birth.anniversaries(year), lives.died[present]
    within = [birthday]
    if lives.start:
        anniversary = lives.start.take(present).anniversaries(year)
        within = [np.minimum(birthday, anniversary), np.maximum(birthday, anniversary)]

    def between_cuts() -> Iterator[tuple[Ints, Floats, Floats, Bools]]:
        cuts: list[Floats | float] = [year, *within, year + 1]
        for low, high in pairwise(cuts):
            begins, ends = np.maximum(entry, low), np.minimum(exit, high)
            dies = died & (exit >= low) & (exit < high)
            kept = np.flatnonzero((ends > begins) | dies)
            yield kept, begins[kept], ends[kept], dies[kept]

    position, begins, ends, dies = (np.concatenate(arrays) for arrays in zip(*between_cuts(), strict=True))
    spell = present[position]
    before_birthday = begins < birthday[position]
    age = np.minimum(year - birth.years[position] - before_birthday, AGES - 1)

    tables = [mortality]
    cell = (2 * lives.sex[spell] + before_birthday) * AGES + age
    if lives.start:
        tables = [mortality.before_start or mortality, *mortality.select, mortality]
        years_since_start = year - lives.start.years[spell] - (begins < anniversary[position])
        cell += 4 * AGES * np.clip(years_since_start + 1, 0, len(tables) - 1)
    rates, borrowed = (np.array(each) for each in zip(*(_rates(table, year) for table in tables), strict=True))
    q = np.minimum(rates.take(cell) * lives.multiplier[spell], HIGHEST_Q)
    if np.isnan(q).any():
        first = np.isnan(q).argmax()
        whom = f"{SEXES[lives.sex[spell[first]]]} lives aged {age[first]} in {year}"
        raise InputError(f"The mortality has no rates for {whom}, whom the study observes.", field="mortality")
    return Pieces(spell, age, begins, ends, dies, -np.log1p(-q), borrowed.take(cell))


def check_covered(lives: ObservedLives, mortality: Mortality, years: range) -> None:
    """Refuse a sex, year or generation that is observed and that the mortality lacks, without counting the rest."""
    sexes = np.flatnonzero(np.bincount(lives.sex))
    for year in years:
        parts = (mortality, mortality.before_start or mortality)
        if any(np.isnan(_rates(part, year)[0][sexes]).any() for part in parts):
            pieces_of_year(lives, mortality, year)


def _rates(mortality: Mortality, year: int) -> tuple[Floats, Bools]:
    """q in a calendar year by (sex, whether the birthday is still to come, age), and where it is another age's.

    Ages outside a table take its nearest rate below 1. A table by year of birth is read along each generation.
    """
    surface, ages = mortality.central(), np.arange(AGES)
    q, borrowed = np.full((2, 2, AGES), np.nan), np.zeros((2, 2, AGES), bool)
    for sex_number, sex in enumerate(SEXES):
        if covered := surface.ages(sex):
            nearest = np.clip(ages, covered.start, max(covered.stop - 2, covered.start))
            borrowed[sex_number] = (nearest != ages) | (ages < mortality.fitted_from)
            for to_come in (0, 1):
                years = year - to_come - ages + nearest if mortality.by_birth_year else np.full(AGES, year)
                q[sex_number, to_come] = surface.q(np.full(AGES, sex_number), nearest, years)[:, 0]
    return q, borrowed
