"""Life expectancies over a grid of ages and years, on every path of a surface."""

import numpy as np

from service.actuarial.mortality.surface import Surface, cohort_q, period_q
from service.actuarial.types import Floats, Sex


def expectancies(q: Floats) -> Floats:
    """e(x) = 1/2 + p(x) (1/2 + e(x + 1)) at every age, for q running along the first axis to the last age."""
    curtate = 1 - q
    for x in reversed(range(len(q) - 1)):
        curtate[x] *= 1 + curtate[x + 1]
    return curtate + 0.5


def period_expectancies(surface: Surface, sex: Sex, ages: range, years: range) -> Floats:
    """(ages, years, paths), each on its own year's rates."""
    rest = range(ages.start, surface.ages(sex).stop)
    return np.stack([expectancies(period_q(surface, sex, year, rest))[: len(ages)] for year in years], axis=1)


def cohort_expectancies(surface: Surface, sex: Sex, ages: range, years: range) -> Floats:
    """(ages, years, paths), for those who reach the age in the year and then follow their cohort's rates."""
    found: dict[tuple[int, int], Floats] = {}
    for born in range(years[0] - ages[-1], years[-1] - ages[0] + 1):
        rest = range(max(ages[0], years[0] - born), surface.ages(sex).stop)
        own = expectancies(cohort_q(surface, sex, born, rest))[: min(ages.stop, years.stop - born) - rest.start].copy()
        found |= {(age, born + age): values for age, values in zip(rest, own, strict=False)}
    return np.array([[found[age, year] for year in years] for age in ages])
