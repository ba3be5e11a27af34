"""A study's rating factors, and the segments that they give a basis."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic import ValidationError
from scipy.special import ndtri

from service.actuarial.experience_studies.factors import Levels, Regression, fit_factors, rate_classes
from service.actuarial.experience_studies.tally import Tally
from service.actuarial.products.terms import TERMS
from service.actuarial.types import SEXES
from service.errors import ConvergenceError
from service.features.annuities.experience_studies.comparisons import as_rows, standard_of
from service.features.annuities.experience_studies.schema import Factor, SegmentRating
from service.features.annuities.experience_studies.study import Study
from service.features.assumptions.bases.mortality_schema import MortalitySpec, RatesSpec
from service.features.assumptions.bases.segments import MAX_SEGMENTS, SegmentSpec

CENTRAL_AGE = 70
_MOST_MULTIPLIER = 10


@dataclass(frozen=True)
class Rating:
    factors: list[Factor] = field(default_factory=list)
    segment_ratings: list[SegmentRating] = field(default_factory=list)
    segments: list[SegmentSpec] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def rate(study: Study, tally: Tally) -> Rating:
    """There must be deaths, and expected deaths."""
    cells, warnings = tally.cells, list[str]()
    levels = {column: _levels(study, tally, column, warnings) for column in study.class_levels}
    centred = {"age": cells.age - CENTRAL_AGE, "year": cells.year - study.years[-1]}
    slopes = {
        column: values.astype(np.float64) for column, values in centred.items() if column in study.request.factors
    }
    classes = int(study.rating_class.max()) + 1
    try:
        regression = fit_factors(cells, classes, list(levels.values()), list(slopes.values()))
    except ConvergenceError as error:
        return Rating(warnings=[f"{error.detail} There are therefore no factors or segments."])

    terms: list[dict[str, Any]] = [{"column": "intercept", "value": None, "baseline": False}]
    for column, factor in levels.items():
        labels = enumerate(study.groupings[column].labels)
        terms += [{"column": column, "value": label, "baseline": level == factor.baseline} for level, label in labels]
    terms += [{"column": column, "value": None, "baseline": False} for column in slopes]
    factors = _factors(terms, regression, study.request.confidence, warnings)

    if classes > MAX_SEGMENTS:
        warnings.append(
            f"The factors' values occur in {classes:,} combinations, and a basis takes {MAX_SEGMENTS} segments, so"
            " there are none. Use fewer factors, or fewer values."
        )
        return Rating(factors, warnings=warnings)
    if slopes:
        warnings.append(f"A segment has one multiplier, so it holds only the mean effect of {' and '.join(slopes)}.")
    for column in levels:
        is_number = column in TERMS and TERMS[column].unit not in ("choice", "flag", "index")
        if is_number and "none" in study.groupings[column].labels:
            warnings.append(f"A segment cannot ask for no {column}, so such policies keep the basis's own mortality.")
    ratings = _segment_ratings(study, tally, regression)
    return Rating(factors, ratings, _segments(study, ratings, warnings), warnings)


def _levels(study: Study, tally: Tally, column: str, warnings: list[str]) -> Levels:
    grouping = study.groupings[column]
    sums = tally.spells.by(grouping.codes, len(grouping.labels))
    usable = (sums.deaths > 0) & (sums.expected > 0)
    baseline = int(usable.argmax() if column == "sex" else np.argmax(sums.expected * usable))
    if (asked := study.request.baselines.get(column)) is not None:
        if usable[grouping.labels.index(asked)]:
            baseline = grouping.labels.index(asked)
        else:
            warnings.append(f"Nobody with {asked!r} as their {column} died, so another value is the baseline.")
    return Levels(study.class_levels[column], len(grouping.labels), baseline)


def _factors(
    terms: list[dict[str, Any]], regression: Regression, confidence: float, warnings: list[str]
) -> list[Factor]:
    coefficients, errors = regression.coefficients, regression.standard_errors
    margins = ndtri((1 + confidence) / 2) * errors
    with np.errstate(over="ignore"):
        figures = {
            "coefficient": coefficients,
            "standard_error": errors,
            "multiplier": np.exp(coefficients),
            "multiplier_lower": np.exp(coefficients - margins),
            "multiplier_upper": np.exp(coefficients + margins),
        }
    names = [term["column"] + ("" if term["value"] is None else f" {term['value']!r}") for term in terms]
    for chosen, remark in (
        (regression.redundant, "The earlier factors already tell these apart, so they have no estimate"),
        (np.isnan(coefficients) & ~regression.redundant, "These have no deaths, and so no estimate"),
        (errors > 10, "Too few deaths set these apart from the other factors for their estimates to mean anything"),
    ):
        if listed := [names[term] for term in np.flatnonzero(chosen)]:
            warnings.append(f"{remark}: {', '.join(listed[:10])}{', and more' if len(listed) > 10 else ''}.")
    return [Factor(**term, **row) for term, row in zip(terms, as_rows(figures), strict=True)]


def _segment_ratings(study: Study, tally: Tally, regression: Regression) -> list[SegmentRating]:
    ratings = rate_classes(tally.cells, regression, standard_of(study.request))
    sums = tally.spells.by(study.rating_class, len(ratings.blended))
    figures = {
        "deaths": sums.deaths,
        "expected_deaths": sums.expected,
        "fitted": regression.class_ratios,
        "credibility": ratings.credibility,
        "blended": ratings.blended,
        "multiplier": ratings.multipliers,
    }
    return [SegmentRating(segment=name, **row) for name, row in zip(_names(study), as_rows(figures), strict=True)]


def _names(study: Study) -> list[str]:
    """Fit to be names, whatever the columns hold, and all different."""
    described = [
        [f"{column} {study.groupings[column].labels[level]}" for level in levels]
        for column, levels in study.class_levels.items()
    ]
    texts = [", ".join(parts) for parts in zip(*described, strict=True)] or ["everyone"]
    names = [re.sub(r"[\s\0-\x1f\x7f-\x9f@]+", " ", text)[:90].strip() for text in texts]
    return [name if names.count(name) == 1 else f"{name} ({number})" for number, name in enumerate(names, 1)]


def _segments(study: Study, ratings: list[SegmentRating], warnings: list[str]) -> list[SegmentSpec]:
    segments = []
    for number, rating in enumerate(ratings):
        levels = study.class_levels.items()
        where = {column: study.groupings[column].condition(of_class[number]) for column, of_class in levels}
        mortality = _rated(study.request.mortality, rating.multiplier, by_sex="sex" in where)
        if max(part.multiplier for part in (mortality, mortality.before_start) if part) > _MOST_MULTIPLIER:
            warnings.append("The deaths are too far above this mortality for a multiplier, so there are no segments.")
            return []
        try:
            segments.append(SegmentSpec(name=rating.segment, where=where or {"sex": list(SEXES)}, mortality=mortality))
        except ValidationError:
            warnings.append("A factor has a value too long for a segment to name, so there are no segments.")
            return []
    return segments


def _rated(mortality: MortalitySpec, multiplier: float, by_sex: bool) -> MortalitySpec:
    def multiplied(rates: RatesSpec) -> dict[str, Any]:
        return {"multiplier": float(f"{rates.multiplier * multiplier:.6g}")}

    changes = multiplied(mortality)
    if before_start := mortality.before_start:
        changes["before_start"] = before_start.model_copy(update=multiplied(before_start))
    if by_sex and mortality.spouse is None:
        # A man's rating says nothing of his wife, who would otherwise take it.
        changes["spouse"] = RatesSpec(**{name: getattr(mortality, name) for name in RatesSpec.model_fields})
    return mortality.model_copy(update=changes)
