"""From a dataset to the cells that a model is fitted to. Whatever is left out is said."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from service.actuarial.models.cells import Cells
from service.actuarial.models.pandemic import PANDEMIC_YEARS
from service.actuarial.models.structure import Structure
from service.actuarial.mortality.experience import Experience
from service.actuarial.mortality.predictor import LAST_AGE, Link
from service.actuarial.mortality.ungrouping import ungroup
from service.actuarial.types import SEXES, Bools, Ints, Sex
from service.actuarial.wording import spans
from service.errors import InputError

LEAST_YEARS = 3


@dataclass(frozen=True)
class Window:
    """Which data are used, and how. Ranges are inclusive."""

    sexes: tuple[Sex, ...]
    ages: tuple[int, int]
    years: tuple[int, int]
    year_weights: Mapping[int, float] = field(default_factory=dict)
    flat: bool = False  # keep age groups, instead of spreading them over single ages
    identity: bool = False


def choose_sexes(experience: Experience, sex: Sex | None) -> tuple[Sex, ...]:
    held = tuple(s for s in SEXES if s in experience.populations)
    if sex is None and not held:
        raise InputError("The dataset does not say whose deaths it holds: give `sex`.", field="sex")
    if sex is not None and held and sex not in held:
        raise InputError(f"The dataset has no {sex} data.", field="sex")
    return (sex,) if sex else held


def default_ages(experience: Experience, wanted: tuple[int, int]) -> tuple[int, int]:
    """The whole groups within `wanted`; or all of them, if those are few."""
    ends = experience.ages + experience.widths - 1
    closed = (experience.widths > 0) & (ends <= LAST_AGE)
    within = closed & (experience.ages >= wanted[0]) & (ends <= wanted[1])
    chosen = within if within.sum() >= 5 else closed
    if not chosen.any():
        raise InputError("The dataset has no closed age group to fit.", field="dataset")
    return int(experience.ages[chosen][0]), int(ends[chosen][-1])


def observed_cells(experience: Experience, window: Window) -> tuple[dict[Sex, Cells], list[str]]:
    """The window's cells, with weight 0 where data are missing, and warnings."""
    (low, high), (first, last) = window.ages, window.years
    if first < experience.years[0] or last > experience.years[-1]:
        span = f"{experience.years[0]}-{experience.years[-1]}"
        raise InputError(f"The years {first}-{last} go beyond the dataset's, {span}.", field="years")
    if strays := [year for year in window.year_weights if not first <= year <= last]:
        raise InputError(f"{strays[0]} has a weight but is not among the years {first}-{last}.", field="year_weights")
    notes = []
    if experience.widths[-1] == 0 and low < experience.ages[-1] <= high:
        high = int(experience.ages[-1]) - 1
        notes.append(f"The open age group {high + 1}+ is left out of the fit.")
    if high > LAST_AGE:
        raise InputError(f"A model ends at age {LAST_AGE}, so no later age can be fitted.", field="ages")
    rows = _rows(experience, low, high, window.flat)
    starts, widths = experience.ages[rows], experience.widths[rows]
    ages = starts if window.flat else np.arange(low, high + 1)
    years = np.arange(first, last + 1)
    by_year = np.array([window.year_weights.get(int(year), 1.0) for year in years])

    cells = {}
    for sex in window.sexes:
        whole = experience.populations.get(sex) or experience.populations["unspecified"]
        own = whole.cells(rows, years - experience.years[0])
        if not window.flat:
            own = ungroup(own, starts, widths) if (widths > 1).any() else own
            own = own.cells(ages - starts[0], slice(None))
        known = np.isfinite(own.rates) & (True if own.exposures is None else own.exposures > 0)
        exposures = None if own.exposures is None else np.where(known, own.exposures, 0)
        rates = np.where(known, own.rates, 0)
        cells[sex] = Cells(sex, ages, high, years, rates, exposures, known * by_year, window.identity)
        if (blank := ~known.any(axis=0) & (by_year > 0)).any():
            notes.append(f"The {sex} data are missing for {spans(years[blank])}: those years have weight zero.")
        if (holes := ~known & known.any(axis=0) & (by_year > 0)).any():
            where = cells[sex].describe(holes)
            notes.append(f"The {sex} data are missing, or have no exposure, at {where}: those cells have weight zero.")
    if not window.flat and (widths > 1).any():
        notes.append(
            "Age groups were spread smoothly over single ages, so the fit has fewer real observations than cells."
        )
    return cells, notes


def usable_cells(cells: Mapping[Sex, Cells], structure: Structure) -> tuple[dict[Sex, Cells], list[str]]:
    """The cells without the years that cannot be fitted and the clipped cohorts. Refuses what cannot be estimated."""
    some = next(iter(cells.values()))
    if len(some.ages) <= structure.indices:
        raise InputError(f"The model needs at least {structure.indices + 1} ages.", field="ages")
    if (structure.cohort_order or structure.clip_cohorts) and some.last_age - some.ages[0] >= len(some.ages):
        raise InputError("Cohorts cannot be told apart in flat age groups: use `ungroup`.", field="age_groups")
    counts = np.array([np.count_nonzero(own.weights, axis=0) for own in cells.values()])
    counts[:, np.isin(some.years, structure.left_out_years)] = 0
    kept = counts.min(axis=0) >= structure.indices
    if kept.sum() < max(LEAST_YEARS, structure.indices + 1):
        raise InputError(f"Only {kept.sum()} of the years have data with weight, which is too few.", field="years")
    notes = []
    if (thin := ~kept & counts.any(axis=0)).any():
        notes.append(f"Left out for too few cells in at least one sex: {spans(some.years[thin])}.")
    if left_out := structure.left_out_years:
        pandemic = ", the pandemic's," * set(left_out).issubset(PANDEMIC_YEARS)
        notes.append(
            f"The data of {spans(left_out)}{pandemic} are left out of the fit. "
            "To keep them, give `model.left_out_years` as [], or give them `year_weights`."
        )
    if not kept[-1]:
        notes.append(f"The last year with weight is {some.years[kept][-1]}, so the projection starts from there.")
    usable = {sex: _clipped(keep_years(own, kept), structure.clip_cohorts) for sex, own in cells.items()}
    for own in usable.values():
        _check(own, structure)
    return usable, notes


def keep_years(cells: Cells, kept: Bools) -> Cells:
    exposures = None if cells.exposures is None else cells.exposures[:, kept]
    return replace(
        cells, years=cells.years[kept], rates=cells.rates[:, kept], exposures=exposures, weights=cells.weights[:, kept]
    )


def require_positive(cells: Cells, link: Link, *, smoothing: bool = False) -> None:
    """Least squares has no place for a rate whose logarithm or logit is infinite."""
    if not (bad := cells.unloggable(link)).any():
        return
    step, field = ("Smoothing", "smoothing") if smoothing else ("Least squares", "model.method")
    remedy = "Narrow"
    if cells.exposures is not None:
        without = " and no `smoothing`" if smoothing else ""
        remedy = f"Use a model with the method `poisson`{without}, which takes them as data, or narrow"
    cause = f"{step} cannot use {cells.sex} cells with zero deaths, or where all died: {cells.describe(bad)}"
    raise InputError(f"{cause}. {remedy} the ages.", field=field)


def _rows(experience: Experience, low: int, high: int, flat: bool) -> Ints:
    """The groups that hold the ages, and for ungrouping their neighbours too."""
    starts, widths = experience.ages, experience.widths
    rows = np.flatnonzero((widths > 0) & (starts + widths > low) & (starts <= high))
    covered = [age for row in rows for age in range(starts[row], starts[row] + widths[row])]
    if absent := sorted(set(range(low, high + 1)) - set(covered)):
        raise InputError(f"The dataset has no data for ages {spans(np.array(absent))}.", field="ages")
    if flat and (covered[0], covered[-1]) != (low, high):
        raise InputError(f"Flat age groups cannot be split: use ages {covered[0]}-{covered[-1]}.", field="ages")
    if not flat and (widths[rows] > 1).any():
        before = (starts + widths == covered[0]) & (widths > 0)
        rows = np.union1d(rows, np.flatnonzero(before | ((starts == covered[-1] + 1) & (widths > 0))))
    return rows


def _clipped(cells: Cells, clip: int) -> Cells:
    inner = (cells.births >= cells.births[-1, 0] + clip) & (cells.births <= cells.births[0, -1] - clip)
    return replace(cells, weights=cells.weights * inner)


def _check(cells: Cells, structure: Structure) -> None:
    known = cells.weights > 0
    if structure.clip_cohorts and (
        (known.sum(axis=0) < structure.indices).any() or structure.clip_cohorts >= min(known.shape)
    ):
        raise InputError("So many cohorts are clipped that too few cells are left.", field="model.clip_cohorts")
    if structure.floors_deaths:
        if cells.exposures is None and (zero := cells.unloggable(structure.link)).any():
            message = f"Without exposures, a {cells.sex} rate of zero cannot be used: {cells.describe(zero)}."
            raise InputError(f"{message} Upload deaths and exposures, or narrow the ages.", field="ages")
    elif structure.family == "normal":
        require_positive(cells, structure.link)
    elif cells.exposures is None:
        message = f"The method `{structure.family}` needs deaths and exposures, and the dataset has only rates."
        raise InputError(message, field="model.method")
    deaths = known & (cells.rates > 0)
    if structure.has_level and (none := ~deaths.any(axis=1)).any():
        message = f"There are no {cells.sex} deaths at ages {spans(cells.ages[none])}, so no rate can be fitted there."
        raise InputError(f"{message} Narrow the ages.", field="ages")
    if (none := ~deaths.any(axis=0)).any():
        message = f"There are no {cells.sex} deaths in {spans(cells.years[none])}. Give those years weight zero."
        raise InputError(message, field="years")
    if structure.cohort_order and len(born := np.setdiff1d(cells.births[known], cells.births[deaths])):
        message = (
            f"The {cells.sex} cohorts born in {spans(born)} have no deaths. Clip more cohorts, or narrow the ages."
        )
        raise InputError(message, field="model.clip_cohorts")
