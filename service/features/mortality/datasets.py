"""Mortality experience: what models are fitted to."""

from collections.abc import Sequence
from dataclasses import fields
from importlib.resources import files
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter, Query
from pydantic import Field
from sqlalchemy.orm import Session

from service.actuarial.mortality.experience import Experience, Observations, Population
from service.actuarial.types import Bools, Ints, Sex
from service.errors import InputError
from service.features.common.files import FileAccount, FileOptions, file_account
from service.features.common.routes import Database
from service.features.common.schema import Name, Schema
from service.features.common.stored import Stored, add_stored_routes
from service.features.common.uploads import Upload, UploadedFile, upload_route
from service.features.mortality.mapping import DatasetMapping, Keep, sources
from service.readers.experience import describe_gaps, read_experience
from service.storage.cache import Decoded
from service.storage.items import Item, load_arrays, lookup, store

router = APIRouter(tags=["Datasets"])
_SAMPLE_CREDIT = (
    "Human Mortality Database (Max Planck Institute for Demographic Research, University of California Berkeley, INED),"
    " CC BY 4.0, as printed in Favaro (2011), with ten digits repaired and one rate derived"
)


class DatasetOptions(FileOptions):
    sex: Sex | None = None
    """The sex of a file that does not say; of one that holds both, the one to keep"""
    measure: Literal["mx", "qx", "deaths", "exposure"] | None = None
    """What the values are where the file does not say: central rates, probabilities of death, or counts"""
    year: int | None = Field(None, ge=1600, le=2300)
    """The calendar year of a file that does not say"""
    mapping: DatasetMapping = Field(default_factory=dict)
    """As JSON, each field's column, by heading or by position from 1: {"deaths": "D", "exposure": 5}"""
    keep: Keep = Field(default_factory=dict)
    """As JSON, the rows to read of a file with several populations: {"Region": ["North"]}"""


class PopulationSummary(Schema):
    sex: Population
    """`unspecified` if neither the file nor the upload said"""
    years: tuple[int, int]
    """First and last calendar year with data"""
    cells: int
    """Ages by years that have a death rate"""
    missing_cells: int
    """Those that have none"""
    deaths: float | None
    """Total deaths; null for rates alone"""
    exposure: float | None
    """Total central exposure, in person-years; null for rates alone"""


class DatasetSummary(Stored, FileAccount):
    request: DatasetOptions | None = None
    """The upload's form fields"""
    credit: str | None = None
    """Whom to credit, for data that ships with the service"""
    sexes: list[Population]
    """The populations held"""
    ages: tuple[int, int]
    """The first age, and the last below any open group"""
    open_age: int | None
    """Where an open group such as 110+ starts. No fit uses it"""
    grouped_ages: bool
    """Whether some ages come in groups such as 5-9"""
    years: tuple[int, int]
    """First and last calendar year"""
    has_exposures: bool
    """Whether there are deaths and exposures, or only rates"""
    populations: list[PopulationSummary]
    """Counts and totals to reconcile with the files"""
    cautions: list[str]
    """Those of the warnings that are repeated with every fit: how the files were read"""


@upload_route(router, "/datasets", DatasetOptions)
def create_dataset(session: Session, given: Upload[DatasetOptions]) -> DatasetSummary:
    """Store deaths and exposures, or rates: Human Mortality Database files as downloaded, or a long or wide table."""
    return DatasetSummary.of(_read_and_store(session, given))


@router.post("/datasets/samples/canada", status_code=201)
def create_sample_dataset(
    session: Database, name: Annotated[Name, Query(description="The name to store it under")] = "canada"
) -> DatasetSummary:
    """Store the bundled sample, by default as `canada`: rates and exposures in age groups to 89, up to 2007."""
    sample = files("service") / "samples" / "canada_age_groups.csv"
    held = lookup(session, "dataset", name)
    given = Upload([UploadedFile(sample.name, sample.read_bytes())], DatasetOptions(name=name))
    item = _read_and_store(session, given, credit=_SAMPLE_CREDIT)
    warnings = list(item.summary["warnings"])
    if held and not held.summary.get("credit"):
        warnings.append(
            f"The name {name} meant your own upload, which is now {name}@{held.version}."
            " From now on it means this sample."
        )
    return DatasetSummary.of(item, warnings=warnings)


add_stored_routes(router, "/datasets", "dataset", DatasetSummary)


def _read_and_store(session: Session, given: Upload[DatasetOptions], **about: Any) -> Item:
    options = given.options
    experience = read_experience(
        given.files, given.reading, options.sex, options.measure, options.year, sources(options.mapping), options.keep
    )
    account = file_account(given)
    about |= {part: account[part] for part in FileAccount.model_fields}
    request = options.model_dump(mode="json") | {"name": given.name}
    return store_dataset(session, given.name, experience, account["warnings"], request=request, **about)


def store_dataset(
    session: Session, name: str | None, experience: Experience, cautions: Sequence[str] = (), **about: Any
) -> Item:
    """`about` adds to the summary: `request`, `files`, `credit`."""
    ages, widths, years = experience.ages, experience.widths, experience.years
    arrays: dict[str, Any] = {"ages": ages, "widths": widths, "years": years}
    populations = []
    for sex, observed in experience.populations.items():
        arrays |= {f"{sex}.{part}": values for part, values in vars(observed).items() if values is not None}
        known = ~np.isnan(observed.rates)
        deaths, exposure = (None if a is None else float(np.nansum(a)) for a in (observed.deaths, observed.exposures))
        populations.append(
            {
                "sex": sex,
                "years": years[known.any(axis=0)][[0, -1]].tolist(),
                "cells": int(known.sum()),
                "missing_cells": int((~known).sum()),
                "deaths": deaths,
                "exposure": exposure,
            }
        )
    summary = {
        "files": [],
        "sexes": list(experience.populations),
        "ages": [int(ages[0]), int(max(ages[0], ages[-1] + widths[-1] - 1))],
        "open_age": None if widths[-1] else int(ages[-1]),
        "grouped_ages": bool((widths > 1).any()),
        "years": years[[0, -1]].tolist(),
        "has_exposures": all(observed.exposures is not None for observed in experience.populations.values()),
        "populations": populations,
        "cautions": list(cautions),
        "warnings": [*cautions, *describe_gaps(experience)],
    }
    return store(session, "dataset", name=name, summary=summary | about, arrays=arrays)


def _decode(session: Session, item: Item) -> Experience:
    arrays: dict[str, Any] = load_arrays(session, item)
    populations = {
        sex: Observations(*(arrays.get(f"{sex}.{part.name}") for part in fields(Observations)))  # type: ignore[arg-type]
        for sex in item.summary["sexes"]
    }
    return Experience(arrays["ages"], arrays["widths"], arrays["years"], populations)


load_experience = Decoded("dataset", _decode)


def window(
    experience: Experience, sex: Sex | None, ages: tuple[int, int] | None, years: tuple[int, int] | None
) -> Experience:
    """What a request's `sex`, `ages` and `years` choose, less any open age group."""
    populations = experience.populations
    if sex is not None:
        if not (observed := populations.get(sex) or populations.get("unspecified")):
            raise InputError(f"The dataset has no {sex} lives.", field="sex")
        populations = {sex: observed}
    rows = _within("ages", ages, experience.ages, experience.ages + experience.widths - 1)
    columns = _within("years", years, experience.years, experience.years)
    cut = {name: observed.cells(rows, columns) for name, observed in populations.items()}
    return Experience(experience.ages[rows], experience.widths[rows], experience.years[columns], cut)


def _within(field: str, asked: tuple[int, int] | None, starts: Ints, ends: Ints) -> Bools:
    low, high = asked or (starts[0], ends[-1])
    chosen = (starts >= low) & (ends <= high) & (ends >= starts)
    if low < starts[0] or high > ends[-1] or not chosen.any():
        raise InputError(f"The dataset has {field} {starts[0]} to {ends[-1]}, not {low} to {high}.", field=field)
    return chosen
