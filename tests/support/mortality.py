"""Mortality data for tests: made from known parameters, or uploaded from the reference files."""

from functools import cache

import numpy as np

from service.actuarial.models.calibration import Recipe, calibrate
from service.actuarial.models.window import Window, observed_cells, usable_cells
from service.actuarial.mortality.experience import Experience, Observations
from service.actuarial.types import SEXES

AGES, YEARS = np.arange(60, 90), np.arange(1970, 2010)


def lee_carter_rates(seed=1, ages=AGES, years=YEARS):
    """m by sex, (ages, years): Gompertz rates that fall as correlated random walks."""
    shocks = np.random.default_rng(seed).standard_normal((3, len(years)))
    b = np.linspace(1.5, 0.5, len(ages))[:, None]
    walks = np.cumsum(-0.02 + 0.012 * shocks[0] + 0.009 * shocks[1:], axis=1)
    return {sex: np.exp(-10 - 0.4 * s + 0.095 * ages[:, None] + b * walks[s]) for s, sex in enumerate(SEXES)}


def experience_of(rates, exposure=1e5, seed=None, ages=AGES, years=YEARS):
    """With Poisson deaths if there is a seed, and the expected ones if not. No exposure gives rates alone."""
    generator, populations = np.random.default_rng(seed), {}
    for sex, m in rates.items():
        if exposure is None:
            populations[sex] = Observations(m)
            continue
        exposures = np.broadcast_to(exposure, m.shape) * 1.0
        deaths = m * exposures if seed is None else generator.poisson(m * exposures) * 1.0
        populations[sex] = Observations(deaths / exposures, deaths, exposures)
    return Experience(ages, np.ones_like(ages), years, populations)


def cells_of(experience, structure, **options):
    ranges = [tuple(axis[[0, -1]]) for axis in (experience.ages, experience.years)]
    observed = observed_cells(experience, Window(tuple(experience.populations), *ranges, **options))[0]
    return usable_cells(observed, structure)[0]


def calibration_of(structure, experience=None, **recipe):
    experience = experience or experience_of(lee_carter_rates(), seed=2)
    return calibrate(Recipe(structure, **recipe), cells_of(experience, structure))


def upload_experience(service, experience):
    """The id of the dataset. Cells that are NaN are left out of the file."""
    counts = next(iter(experience.populations.values())).exposures is not None
    lines = ["sex,year,age," + ("deaths,exposure" if counts else "mx")]
    for sex, observed in experience.populations.items():
        columns = np.dstack([observed.deaths, observed.exposures] if counts else [observed.rates])
        for x, t in np.argwhere(np.isfinite(observed.rates)):
            lines.append(",".join(map(str, [sex, experience.years[t], experience.ages[x], *columns[x, t].tolist()])))
    return service.upload("/v1/datasets", ("made.csv", "\n".join(lines).encode()))["id"]


@cache
def upload_country(service, reference_data, country):
    """The id of a country's deaths and exposures from the Human Mortality Database."""
    folder = reference_data / "data" / "hmd" / country
    return service.upload("/v1/datasets", [*folder.glob("*Deaths_1x1.txt"), *folder.glob("*Exposures_1x1.txt")])["id"]


def fitted_values(result, symbol, term=None, sex=None):
    """One of a, b, k and g from a calibration's result."""
    rows = [row for row in result["parameters"] if row["symbol"] == symbol]
    return np.array([row["value"] for row in rows if term in (None, row["term"]) and sex in (None, row["sex"])])
