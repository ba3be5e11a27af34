"""Life tables and improvement scales, from any of the formats that hold them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from service.actuarial.mortality.experience import Population
from service.actuarial.mortality.table import Grid, YearType, closed, q_from_survivors
from service.actuarial.types import Floats, Sex
from service.actuarial.wording import spans
from service.errors import InputError
from service.readers.headings import key
from service.readers.locating import find_table
from service.readers.mortality import Series, check_mapping_was_used, for_sex, read_series, to_grid
from service.readers.mortality.choices import Source, Wanted
from service.readers.mortality.labels import Measure, Stated
from service.readers.mortality.shapes import beyond_any_population, women_die_sooner
from service.readers.notices import Notice
from service.readers.questions import QuestionError
from service.readers.sheets import File, Reading, Sheet, read_sheets
from service.readers.xtbml import (
    Document,
    StatedAgeBasis,
    document_age_basis,
    document_series,
    is_xml,
    read_export,
    read_xtbml,
    select_rates,
)

Kind = Literal["mortality", "improvement"]
# Closing a table matters when more than this share of those alive at 65 reach its end.
_NEGLIGIBLE_SURVIVORS = 1e-4


@dataclass(frozen=True)
class Tables:
    """Closed tables of q, or scales. One whose sex is "unspecified" serves either."""

    kind: Kind
    grids: Mapping[Population, Grid]
    title: str | None = None
    period: int | None = None  # the calendar year of a table that has only one
    select: Mapping[Population, Grid] = field(default_factory=dict)  # q by attained age and year since selection
    age_basis: StatedAgeBasis | None = None  # what the file says of its ages


@dataclass(frozen=True)
class TableChoices:
    sex: Sex | None = None
    measure: Measure | None = None
    year: int | None = None
    year_type: YearType | None = None
    part: int | None = None
    mapping: Mapping[str, Source | None] = field(default_factory=dict)
    keep: Mapping[str, Sequence[str]] = field(default_factory=dict)


def read_tables(files: Sequence[File], reading: Reading, choices: TableChoices) -> Tables:
    found: list[Series] = []
    titles = []
    wanted = Wanted(False, choices.sex, choices.measure, choices.mapping, choices.keep)
    documents: dict[str, Document] = {}
    for file in files:
        sheets = [] if is_xml(file) else read_sheets(file, reading)
        document = _document(file, sheets, reading, choices)
        if document:
            one = document_series(document, reading, choices.part)
            found.append(replace(one, measure=choices.measure or one.measure))
            documents[one.source] = document
            titles.append(document.title)
        elif choices.part is not None:
            raise InputError(f"{file.name} has no parts: only the Society of Actuaries' files do.", field="part")
        else:
            found += read_series(sheets, reading, wanted)
    check_mapping_was_used(reading, wanted)
    groups: dict[Population, list[Series]] = defaultdict(list)
    for sex, one in for_sex(found, choices.sex):
        groups[sex or "unspecified"].append(one)
    measures = {population: _measure(series) for population, series in groups.items()}
    is_scale = "improvement" in measures.values()
    if is_scale and len(set(measures.values())) > 1:
        raise InputError("Send a table and an improvement scale in separate uploads.", field="file")
    grids, periods = {}, set()
    for population in sorted(groups, reverse=True):
        series = [one for one in groups[population] if "exposure" not in one.measure]
        grid, period = _choose_year(_grid(series, measures[population], choices), series[0].source, choices.year)
        periods.add(period)
        label = series[0].source.split(", sheet ")[0] + ("" if len(groups) == 1 else f" ({population})")
        grids[population] = (
            _scale(grid, label, reading) if is_scale else _table(grid, measures[population], label, reading)
        )
    if not is_scale:
        _compare_sexes(grids, found[0].source.split(", sheet ")[0], reading)
    kind: Kind = "improvement" if is_scale else "mortality"
    sources = {name: documents[series[0].source] for name, series in groups.items() if series[0].source in documents}
    select = {name: rates for name, document in sources.items() if (rates := select_rates(document, choices.part))}
    age_bases = {document_age_basis(document, choices.part) for document in sources.values()}
    period = periods.pop() if len(periods) == 1 else None
    age_basis = age_bases.pop() if len(age_bases) == 1 else None
    return Tables(kind, grids, "; ".join(titles) or None, period, select, age_basis)


def _document(file: File, sheets: list[Sheet], reading: Reading, choices: TableChoices) -> Document | None:
    """A file of the Society of Actuaries. If the caller chooses rows or columns, an export is a plain table."""
    chosen = next(
        (
            name
            for name, given in {"mapping": choices.mapping, "keep": choices.keep, "rows": reading.rows}.items()
            if given
        ),
        None,
    )
    if chosen and not sheets:
        raise InputError(f"{file.name} is XML, so it has no rows or columns to choose.", field=chosen)
    document = None if chosen else read_export(sheets[0]) if sheets else read_xtbml(file, reading)
    if document and reading.rate_unit not in (None, "decimal"):
        raise InputError(f"{file.name} is in a format whose rates are decimals.", field="rate_unit")
    if document and reading.decimal is not None:
        raise InputError(f"{file.name} is in a format that leaves no decimal mark to choose.", field="decimal")
    if document and sheets:
        _account_for_export(sheets[0], reading)
    return document


def _account_for_export(sheet: Sheet, reading: Reading) -> None:
    first = next(index for index, label in enumerate(sheet.columns[0].texts()) if key(label) == "rowcolumn")
    table = find_table(sheet, Reading(rows=(first + 2, sheet.height)), lambda names: key(names[0]) == "rowcolumn")
    for column in table.columns if table else []:
        column.read_as("age" if column.position == 1 else "value")


def _measure(series: list[Series]) -> Stated:
    source = series[0].source
    stated = {one.measure for one in series}
    if stated == {"rate", "exposure"}:
        return "mx"
    stated -= {"exposure", "initial_exposure"}
    if not stated or "deaths" in stated:
        raise InputError(f"{source} holds deaths or exposures, which go to /v1/datasets.", field="file")
    if len(stated) > 1:
        raise InputError(f"Send one kind of value for a sex, not {' and '.join(sorted(stated))}.", field="file")
    if (measure := stated.pop()) not in ("rate", "unknown"):
        return measure
    # Two shapes speak for themselves: q ends at exactly 1, and lx falls from a round radix.
    values = np.concatenate([one.values[np.argsort(one.ages, kind="stable")] for one in series])
    values = values[~np.isnan(values)]
    if values.max() == values[-1] == 1 and values[0] < 1:
        return "qx"
    if measure == "unknown" and values.max() in (1e4, 1e5, 1e6, 1e7) and values[-1] < values.max() / 2:
        return "lx"
    cause = f"{source} does not say whether its values are probabilities q or central rates m"
    raise QuestionError(cause, "measure", ["qx", "mx", "lx", "improvement"])


def _grid(series: list[Series], measure: Stated, choices: TableChoices) -> Grid:
    source = series[0].source
    if measure == "improvement":
        series = list(map(_youngest_at_their_top, series))
    for one in series:
        if (one.widths > 1).any():
            raise InputError(
                f"{one.source} has age groups, and a table needs every age. Send it to /v1/datasets to fit a model.",
                field="file",
            )
    every_age = np.concatenate([one.ages for one in series])
    ages = np.arange(every_age.min(), every_age.max() + 1)
    dated = [one.years for one in series if one.years is not None]
    if len(dated) < len(series):
        if dated or choices.year_type:
            raise InputError(f"{source} has values without a year.", field="year_type" if not dated else "file")
        return Grid(int(ages[0]), to_grid(series, ages, np.zeros(1, np.int64)))
    year_types = {choices.year_type or one.year_type or (measure == "improvement" and "calendar") for one in series}
    year_type = year_types.pop()
    if year_types or not year_type:
        cause = f"{source} does not say whether its years are calendar years or years of birth"
        raise QuestionError(cause, "year_type", ["calendar", "birth"])
    years = np.arange(min(map(np.min, dated)), max(map(np.max, dated)) + 1)
    return Grid(int(ages[0]), to_grid(series, ages, years), year_type, int(years[0]))


def _youngest_at_their_top(scale: Series) -> Series:
    """A scale's row for "≤ 20" is that of age 20, since younger ages take a scale's first rate."""
    youngest = scale.ages == 0
    return replace(
        scale,
        ages=np.where(youngest, np.maximum(scale.widths - 1, 0), scale.ages),
        widths=np.where(youngest, 1, scale.widths),
    )


def _choose_year(grid: Grid, source: str, year: int | None) -> tuple[Grid, int | None]:
    if year is not None and (grid.year_type != "calendar" or year not in grid.years):
        held = spans(grid.years) if grid.year_type == "calendar" else "none"
        choices = grid.years if grid.year_type == "calendar" else []
        raise QuestionError(f"{source} has no calendar year {year} for `year`; it has {held}", "year", choices)
    if year is None and grid.year_type == "calendar" and len(grid.years) == 1:
        year = grid.first_year
    return (grid, None) if year is None else (grid.period(year), year)


def _check_gaps(grid: Grid, label: str) -> None:
    given = ~np.isnan(grid.values)
    if not given.any():
        raise InputError(f"{label} has no values.", field="file")
    inside = np.logical_or.accumulate(given) & np.logical_or.accumulate(given[::-1])[::-1]
    if (gaps := (inside & ~given).any(axis=1)).any():
        raise InputError(f"{label} has no value at ages {spans(np.array(grid.ages)[gaps])}.", field="file")


def _scale(grid: Grid, label: str, reading: Reading) -> Grid:
    if grid.year_type == "birth":
        raise InputError(f"{label} is by year of birth, and a scale is by calendar year.", field="year_type")
    _check_gaps(grid, label)
    rows = np.flatnonzero(~np.isnan(grid.values).all(axis=1))
    values = grid.values[rows[0] : rows[-1] + 1]
    if np.isnan(values).any():
        raise InputError(f"{label} needs a rate of improvement for every age in every year.", field="file")
    if np.abs(values).max() > 0.5:
        raise InputError(f"{label} has rates of improvement beyond 0.5 a year: are they factors?", field="file")
    if np.median(values) < 0:
        reading.warn(f"{label} is mostly negative, so it raises mortality. Its publisher may use the opposite sign.")
    return replace(grid, first_age=grid.first_age + int(rows[0]), values=values)


def _table(grid: Grid, measure: Stated, label: str, reading: Reading) -> Grid:
    _check_gaps(grid, label)
    q = grid.values
    if measure == "mx":
        q = -np.expm1(-q)
    elif measure == "lx":
        q = q_from_survivors(q)
    if (wrong := ((q < 0) | (q > 1)).any(axis=1)).any():
        cause = "lx rises" if measure == "lx" else "q is not from 0 to 1"
        raise InputError(f"{label}: {cause} at ages {spans(np.array(grid.ages)[wrong])}.", field="file")
    _check_gaps(replace(grid, values=q), label)
    if not (q < 1).any():
        raise InputError(f"{label} has nobody who survives a year.", field="file")
    table = closed(replace(grid, values=q))
    if grid.year_type != "calendar" and ((q > 0) & (q < 1) & np.logical_or.accumulate(q >= 1)).any():
        age = grid.first_age + int((q >= 1).any(axis=1).argmax())
        if age < 90:
            raise InputError(f"{label}: q is 1 at age {age}, and below 1 at later ages.", field="file")
        reading.warn(f"{label}: q is 1 at age {age}, so the rates at later ages are not used.")
    ends_itself = (grid.values[-1] == 0).any() if measure == "lx" else (q >= 1).any()
    if not ends_itself and (share := _share_at_end(table)) > _NEGLIGIBLE_SURVIVORS:
        reading.warn(Notice.CLOSED_EARLY.text(table=label, share=share, start=_start_age(table), end=table.ages[-1]))
    working_ages = q[max(30 - grid.first_age, 0) : max(60 - grid.first_age, 0)]
    if (working_ages > 0.1).sum() > (working_ages <= 0.1).sum():
        reading.warn(f"{label} has q above 0.1 at most ages from 30 to 59. If it is in percent, set `rate_unit`.")
    elif side := beyond_any_population(
        np.repeat(np.array(grid.ages, float), q.shape[1]), np.where(q < 1, q, np.nan).ravel()
    ):
        reading.caution(
            f"{label} has death rates {side} than any population's at most ages. Check its unit and columns."
        )
    # Survivors rounded to whole lives stand still at the last ages, which is no fault.
    zeros = ((q == 0) & np.logical_or.accumulate(q > 0.1)).any(axis=1) & (np.array(grid.ages) >= 80)
    if zeros.any() and measure != "lx":
        reading.caution(f"{label} has q = 0 at ages {spans(np.array(grid.ages)[zeros])}, so that nobody dies there.")
    if empty := [year for year, column in zip(table.years, q.T, strict=False) if np.isnan(column).all()]:
        reading.warn(f"{label} has no rates for {spans(empty)}.")
    return table


def _compare_sexes(grids: Mapping[Population, Grid], label: str, reading: Reading) -> None:
    if grids.keys() != {"male", "female"}:
        return
    ages = np.intersect1d(grids["male"].ages, grids["female"].ages)
    male, female = (grids[sex].values[ages - grids[sex].first_age, -1] for sex in ("male", "female"))
    if women_die_sooner(ages.astype(float), male, female):
        reading.caution(f"{label} has higher death rates for women than for men. Are the sexes swapped?")


def _start_age(table: Grid) -> int:
    return 65 if 65 in table.ages[:-1] else table.first_age


def _share_at_end(table: Grid) -> float:
    latest: Floats = table.values[_start_age(table) - table.first_age :, -1]
    return float(np.prod(1 - latest[latest < 1]))
