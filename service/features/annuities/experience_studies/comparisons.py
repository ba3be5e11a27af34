"""Actual against expected deaths, in total and by group."""

from typing import Any

import numpy as np

from service.actuarial.experience_studies.exposure import AGES
from service.actuarial.experience_studies.ratios import CredibilityStandard, Ratios, blend
from service.actuarial.experience_studies.tally import Sums, Tally
from service.actuarial.types import SEXES, Floats
from service.features.annuities.experience_studies.schema import (
    Comparison,
    ExperienceStudyRequest,
    GroupComparison,
    RatesAtAge,
)
from service.features.annuities.experience_studies.study import Study


def totals(study: Study, tally: Tally) -> Comparison:
    return Comparison(**_figures(tally.spells.total(), study.request)[0])


def groups(study: Study, tally: Tally) -> list[GroupComparison]:
    cells, width = tally.cells, study.request.age_band
    ages = [f"{first}-{first + width - 1}" if width > 1 else str(first) for first in range(0, AGES, width)]
    years = list(map(str, study.years))
    by_row = {
        column: (each.labels, tally.spells.by(each.codes, len(each.labels))) for column, each in study.groupings.items()
    }
    by_column = {
        "sex": by_row["sex"],
        "age": (ages, cells.sums.by(cells.age // width, len(ages))),
        "year": (years, cells.sums.by(cells.year - study.years.start, len(years))),
    }
    return [
        GroupComparison(column=column, value=label, **figures)
        for column, (labels, sums) in (by_column | by_row).items()
        for label, figures in zip(labels, _figures(sums, study.request), strict=True)
        if figures["exposure"] or figures["deaths"]
    ]


def rates(study: Study, tally: Tally) -> list[RatesAtAge]:
    sums = tally.cells.sums.by(tally.cells.sex * AGES + tally.cells.age, 2 * AGES)
    crude = Ratios(sums.deaths, sums.exposure, sums.exposure, sums.exposure)  # as if against a force of 1
    lower, upper = crude.interval(study.request.confidence)
    return [
        RatesAtAge(
            sex=SEXES[cell // AGES],
            age=cell % AGES,
            deaths=sums.deaths[cell],
            exposure=sums.exposure[cell],
            crude_rate=sums.deaths[cell] / sums.exposure[cell],
            crude_rate_lower=lower[cell],
            crude_rate_upper=upper[cell],
            expected_rate=sums.expected[cell] / sums.exposure[cell],
        )
        for cell in np.flatnonzero(sums.exposure).tolist()
    ]


def standard_of(request: ExperienceStudyRequest) -> CredibilityStandard:
    return CredibilityStandard(request.credibility.error, request.credibility.probability)


def as_rows(columns: dict[str, Floats]) -> list[dict[str, Any]]:
    """With null for a figure that is undefined."""
    listed = [[value if np.isfinite(value) else None for value in values.tolist()] for values in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*listed, strict=True)]


def _figures(sums: Sums, request: ExperienceStudyRequest) -> list[dict[str, Any]]:
    columns = {"exposure": sums.exposure}
    for suffix, ratios in (("", Ratios.by_lives(sums)), ("_by_amount", Ratios.by_amounts(sums))):
        lower, upper = ratios.interval(request.confidence)
        credibility = ratios.credibility(standard_of(request))
        columns |= {
            f"deaths{suffix}": ratios.actual,
            f"expected_deaths{suffix}": ratios.expected,
            f"actual_to_expected{suffix}": ratios.ratio,
            f"actual_to_expected{suffix}_lower": lower,
            f"actual_to_expected{suffix}_upper": upper,
            f"credibility{suffix}": credibility,
            f"blended{suffix}": blend(ratios.ratio, credibility),
        }
    return as_rows(columns)
