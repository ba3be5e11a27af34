"""Deaths, exposures and rates by sex, age and year, from one file or several."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from service.actuarial.mortality.experience import Experience, Observations, Population
from service.actuarial.types import Floats, Ints, Sex
from service.actuarial.wording import spans
from service.errors import InputError
from service.readers.account import in_view
from service.readers.experience_checks import check_one_country, judge
from service.readers.headings import key
from service.readers.mortality import Series, check_mapping_was_used, for_sex, read_series, to_grid
from service.readers.mortality.choices import Source, Wanted
from service.readers.mortality.labels import TOTAL, Measure, Stated
from service.readers.questions import QuestionError
from service.readers.sheets import File, Reading, read_sheets


def read_experience(
    files: Sequence[File],
    reading: Reading,
    sex: Sex | None = None,
    measure: Measure | None = None,
    year: int | None = None,
    mapping: Mapping[str, Source | None] | None = None,
    keep: Mapping[str, Sequence[str]] | None = None,
) -> Experience:
    wanted = Wanted(True, sex, measure, mapping or {}, keep or {})
    by_file = [(file.name, read_series(read_sheets(file, reading), reading, wanted)) for file in files]
    check_mapping_was_used(reading, wanted)
    doubt = check_one_country([(name, series[0].title) for name, series in by_file])
    found = _with_one_open_group(_in_year([one for _, series in by_file for one in series], year))
    if reading.rate_unit and not any(one.measure in ("mx", "qx", "rate", "unknown") for one in found):
        raise InputError("rate_unit has no effect, as the files hold counts and no rates.", field="rate_unit")
    groups: dict[Population, dict[Stated, list[Series]]] = defaultdict(lambda: defaultdict(list))
    for held, one in for_sex(found, sex):
        _check(one)
        groups[held or "unspecified"][one.measure].append(one)
    series = [one for measures in groups.values() for listed in measures.values() for one in listed]
    ages, widths = _age_groups(series)
    years = np.arange(min(map(min, map(_years, series))), max(map(max, map(_years, series))) + 1)
    populations, common = {}, set()
    for population in sorted(groups, reverse=True):
        grids = {stated: to_grid(listed, ages, years) for stated, listed in groups[population].items()}
        populations[population] = _observations(grids, ages, widths, groups[population], reading)
        common |= _common_years(groups[population], reading)
    kept = slice(min(common) - years[0], max(common) - years[0] + 1)
    trimmed = {name: observed.cells(slice(None), kept) for name, observed in populations.items()}
    for name, observations in trimmed.items():
        _check_values(name, observations, ages)
    experience = Experience(ages, widths, years[kept], trimmed)
    judge(experience, reading, doubt)
    return experience


def _in_year(series: list[Series], year: int | None) -> list[Series]:
    """The caller's `year` is that of the series which have none."""
    if year is None:
        return series
    if all(one.years is not None and (one.years != year).any() for one in series):
        raise InputError(f"`year` is for a file without years, and {series[0].source} has its own.", field="year")
    return [one if one.years is not None else replace(one, years=np.full(len(one.ages), year)) for one in series]


def _with_one_open_group(series: list[Series]) -> list[Series]:
    """A last age of 110 is the open group where other years have 110+: a file's last character is easily lost."""
    top = max(one.ages.max() for one in series)
    if not any(((one.ages == top) & (one.widths == 0)).any() for one in series):
        return series
    return [replace(one, widths=np.where((one.ages == top) & (one.widths == 1), 0, one.widths)) for one in series]


def describe_gaps(experience: Experience) -> list[str]:
    """The years and cells that have no death rate."""
    gaps = []
    for name, observed in experience.populations.items():
        missing = np.isnan(observed.rates)
        if (empty := missing.all(axis=0)).any():
            gaps.append(f"There are no data for {name} lives in {spans(experience.years[empty])}.")
        if count := int(missing[:, ~empty].sum()):
            where = spans(experience.ages[missing[:, ~empty].any(axis=1)])
            gaps.append(f"{count:,} {name} cells have no death rate (missing, no exposure, or q = 1), at ages {where}.")
    return gaps


def _years(series: Series) -> set[int]:
    assert series.years is not None
    return set(np.unique(series.years).tolist())


def _check(series: Series) -> None:
    if series.years is None:
        cause = f"{series.source} has no `year` column. Give its `year`, or send a life table to /v1/tables"
        raise QuestionError(cause, "year", series.likely_years)
    if series.year_type == "birth":
        raise InputError(f"{series.source} is by year of birth, and a dataset is by calendar year.", field="file")
    if series.measure == "unknown":
        raise QuestionError(
            f"{series.source} does not say what its values are: central rates m, probabilities q, deaths or exposures."
            " For counts, name each file or sheet deaths or exposures, or give both columns in `mapping`",
            "measure",
            ["mx", "qx"],
        )
    if series.measure == "improvement":
        raise InputError(f"{series.source} is an improvement scale, which goes to /v1/tables.", field="file")


def _age_groups(series: list[Series]) -> tuple[Ints, Ints]:
    ages, widths = np.divmod(np.unique(np.concatenate([one.ages * 1000 + one.widths for one in series])), 1000)
    if (clash := np.flatnonzero((ages[:-1] + widths[:-1] > ages[1:]) | (widths[:-1] == 0))).size:
        raise InputError(
            f"Age groups overlap at age {ages[clash[0] + 1]}. Every file and year must use the same groups.",
            field="file",
        )
    steps = np.diff(ages)
    if len(ages) > 2 and (widths[:-1] == 1).all() and (steps[1:] > 1).all():
        raise InputError(
            f"The ages {ages[0]}, {ages[1]}, {ages[2]}... may be single ages or the starts of groups. Write each"
            f" group in full, as {ages[1]}-{ages[2] - 1}.",
            field="file",
        )
    return ages, widths


def _common_years(measures: dict[Stated, list[Series]], reading: Reading) -> set[int]:
    covered = {stated: set().union(*map(_years, listed)) for stated, listed in measures.items()}
    common = set.intersection(*covered.values())
    described = "; ".join(f"{stated} {spans(years)}" for stated, years in covered.items())
    if not common:
        raise InputError(f"The files have no year in common: {described}.", field="file")
    if any(years != common for years in covered.values()):
        reading.warn(f"The files cover different years ({described}). Only the common years are kept.")
    return common


def _observations(
    grids: dict[Stated, Floats], ages: Ints, widths: Ints, sources: dict[Stated, list[Series]], reading: Reading
) -> Observations:
    given = [stated for stated in grids if stated not in ("exposure", "initial_exposure")]
    source = next(iter(sources.values()))[0].source
    if not given:
        raise _missing(f"{source} gives exposures alone. Send the deaths in the same upload", "deaths", reading)
    if len(given) > 1 or len(grids) > 2:
        raise InputError(f"Send deaths with exposures, or one kind of rate, not {' and '.join(grids)}.", field="file")
    stated, values = given[0], grids[given[0]]
    if stated == "deaths" and len(grids) == 1:
        raise _missing(f"{source} gives deaths alone. Send the exposures in the same upload", "exposure", reading)
    if stated == "rate" and len(grids) == 1:
        reading.warn(f"{source}: the rates were read as central rates m. For probabilities q, set `measure` to qx.")
    with np.errstate(all="ignore"):
        if stated == "lx":
            if (np.diff(ages) != widths[:-1]).any():
                raise InputError(f"{source}: lx is needed at every age or group.", field="file")
            values = np.vstack([1 - values[1:] / values[:-1], np.full((1, values.shape[1]), np.nan)])
            if (values < 0).any():
                raise InputError(f"{source}: lx rises with age.", field="file")
        if stated in ("qx", "lx"):
            values = np.where(values < 1, -np.log1p(-values) / np.maximum(widths, 1)[:, None], np.nan)
        if len(grids) == 1:
            return Observations(values)
        exposures = grids.get("exposure")
        if exposures is None:
            initial = grids["initial_exposure"]
            exposures = initial - values / 2 if stated == "deaths" else initial / (1 + values / 2)
            if (exposures < 0).any():
                raise InputError(f"{source}: deaths are more than twice the initial exposure.", field="file")
        deaths = values if stated == "deaths" else values * exposures
        rates = deaths / exposures if stated == "deaths" else values
        return Observations(np.where((exposures > 0) & np.isfinite(rates), rates, np.nan), deaths, exposures)


def _missing(cause: str, field: str, reading: Reading) -> InputError:
    """The other count may be in another file, or in a column whose heading was not understood."""
    unread = [column for sheet in in_view(reading.sheets)[:1] for column in sheet.columns if not column.field]
    choices = {
        f"{column.column} (column {column.position})": {field: column.position}
        for column in unread
        if column.filled and key(column.column) not in TOTAL
    }
    return (
        QuestionError(f"{cause}, or name their column", "mapping", choices)
        if choices
        else InputError(f"{cause}.", field="file")
    )


def _check_values(name: Population, observations: Observations, ages: Ints) -> None:
    missing = np.isnan(observations.rates)
    if missing.all():
        raise InputError(f"No cell has a death rate for {name} lives.", field="file")
    adult = observations.rates[ages < 90][~missing[ages < 90]]
    if adult.size and np.median(adult) > 0.6:
        cause = "Are the deaths and exposures swapped or scaled?"
        if observations.deaths is None:
            cause = "If in percent or per mille, set `rate_unit`."
        raise InputError(f"Death rates below age 90 are typically {np.median(adult):.3g}. {cause}", field="file")
