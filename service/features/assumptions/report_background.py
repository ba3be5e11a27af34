"""What a report shows beside a job's result: its basis's rates and life expectancies, and the past behind a forecast.

These are worked out from what the job read, when its report is asked for, so any stored result has them.
"""

import html
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date

import numpy as np
from pydantic_core import to_json
from sqlalchemy.orm import Session

from service.actuarial.mortality.expectancies import cohort_expectancies, expectancies
from service.actuarial.mortality.remaining_life import complete_expectancy
from service.actuarial.mortality.surface import cohort_q, period_q
from service.actuarial.products.lives import birth_year
from service.actuarial.scenarios.mortality import Mortality
from service.actuarial.types import SEXES, Floats, Sex
from service.errors import ViagerError
from service.features.assumptions.bases.inflation import InflationSpec, resolve_inflation
from service.features.assumptions.bases.interest import InterestSpec, resolve_interest
from service.features.assumptions.bases.mortality import resolve_mortality
from service.features.assumptions.bases.mortality_schema import MortalitySpec
from service.features.mortality.datasets import load_experience
from service.features.mortality.models import load_model
from service.features.mortality.models.options import CalibrationRequest
from service.readers.soa import soa_file
from service.storage.items import Item, find, load_document, referred_to
from service.storage.tables import Document

_YEARS_AHEAD = np.arange(1.0, 61)
_AGES, _YEARS_LATER = (65, 75, 85), 20
_YEARS_OF_HISTORY = 50


def report_background(session: Session, kind: str, result: Document) -> Document:
    bases = [_illustrated(session, *used) for used in _bases_used(session, result["request"])]
    published = sorted(set(re.findall(r'"(soa:[\d.]+)"', to_json([result["request"], bases]).decode())))
    background: Document = {"bases": bases, "published_tables": dict(_published_names(published))}
    with suppress(ViagerError):
        if kind == "projection":
            background["history"] = list(_history(session, bases[0]["spec"]["mortality"], result))
        elif kind == "calibration" and not result.get("rates"):
            background["rates"] = list(_observed_and_fitted(session, result))
    return background


def _published_names(references: list[str]) -> Iterator[tuple[str, str]]:
    for reference in references:
        with suppress(ViagerError):  # A user's own text may look like a reference.
            if name := re.search(rb"<TableName[^>]*>([^<]+)", soa_file(reference)[0].content):
                yield reference, " ".join(html.unescape(name[1].decode(errors="replace")).split())


def _bases_used(session: Session, request: Document) -> Iterator[tuple[str | None, str | None, Document, date]]:
    """The role, the id, the assumptions and the date of each."""
    ends: dict[str | None, Document] = {role: request[role] for role in ("opening", "closing") if role in request}
    for role, terms in (ends or {None: request}).items():
        if "valuation_date" not in terms:
            continue
        day, basis = date.fromisoformat(terms["valuation_date"]), terms.get("basis")
        if isinstance(basis, str):
            stored = find(session, "basis", basis)
            yield role, basis, load_document(session, stored) | {"description": stored.summary["description"]}, day
        else:
            mortality = terms.get("mortality") or {"model": terms.get("model")}
            yield role, None, basis or {"mortality": mortality, "interest": terms.get("interest")}, day


def _illustrated(session: Session, role: str | None, id: str | None, spec: Document, day: date) -> Document:
    basis: Document = {"role": role, "id": id, "spec": spec, "date": day.isoformat()}
    basis |= {"life_expectancies": [], "discount_rates": [], "inflation": []}
    # A basis that a later version refuses still has its description.
    with suppress(ViagerError), np.errstate(all="ignore"):
        basis["life_expectancies"] = list(_life_expectancies(session, spec, day))
        basis["discount_rates"] = _discount_rates(session, spec["interest"]) if spec["interest"] else []
        basis["inflation"] = list(_inflation(session, spec.get("inflation") or {}))
    rows = [row for row in basis["life_expectancies"] if row["cohort"] and row["period"]]
    is_level = [abs(row["cohort"] - row["period"]) < 1e-9 for row in rows]
    return basis | {"has_no_improvement": bool(rows) and all(is_level)}


def _discount_rates(session: Session, interest: Document) -> list[Document]:
    _, curve, _ = resolve_interest(session, InterestSpec.model_validate(interest), "interest")
    factors = curve.discount(_YEARS_AHEAD)
    rates = factors ** (-1 / _YEARS_AHEAD) - 1
    return [
        {"years": int(years), "rate": float(rate), "factor": float(factor)}
        for years, rate, factor in zip(_YEARS_AHEAD, rates, factors, strict=True)
        if np.isfinite([rate, factor]).all()
    ]


def _inflation(session: Session, given: Document) -> Iterator[Document]:
    specs = {name: InflationSpec.model_validate(index) for name, index in given.items()}
    _, indices, _ = resolve_inflation(session, specs, "inflation")
    for name, index in indices.items():
        for years, rate in zip(_YEARS_AHEAD, index.forwards(_YEARS_AHEAD), strict=True):
            yield {"index": name, "years": int(years), "rate": float(rate)}


def _life_expectancies(session: Session, spec: Document, day: date) -> Iterator[Document]:
    """At three ages for the basis's own mortality, and at the first of them for its spouses and segments."""
    constant_force = spec.get("fractional_ages") == "constant_force"
    segments = spec.get("segments") or ()
    groups = [("Other annuitants" if segments else "Annuitants", spec["mortality"], len(_AGES))]
    groups += [(segment["name"], segment["mortality"], 1) for segment in segments]
    if spouse := spec["mortality"].get("spouse"):
        groups.append(("Spouses", spouse, 1))
    for lives, given, count in groups:
        mortality = resolve_mortality(session, MortalitySpec.model_validate(given)).mortality
        for sex in SEXES:
            covered = mortality.central().ages(sex)
            for age in ([age for age in _AGES if age in covered] or list(covered))[:count]:
                born = birth_year(day, age)
                yield {"lives": lives, "sex": sex, "age": age} | {
                    "cohort": _expectancy(mortality, sex, age, constant_force, born=born),
                    "later": _expectancy(mortality, sex, age, constant_force, born=born + _YEARS_LATER),
                    "period": _expectancy(mortality, sex, age, constant_force, year=day.year),
                }


def _expectancy(
    mortality: Mortality, sex: Sex, age: int, constant_force: bool, *, born: int | None = None, year: int = 0
) -> float | None:
    """On the rates of those `born` in a year, or else of a calendar `year`. None where a table has no rates."""
    years = 0.0
    for surface, weight in zip(mortality.centrals(), mortality.weights, strict=True):
        ages = range(age, surface.ages(sex).stop)
        q = (period_q(surface, sex, year, ages) if born is None else cohort_q(surface, sex, born, ages))[:, 0]
        last = np.flatnonzero(q >= 1).min(initial=len(q))
        years += weight * complete_expectancy(q[: last + 1], 0, constant_force)
    return float(years) if np.isfinite(years) else None


def _observed(session: Session, model: Item) -> dict[tuple[Sex, int, int], float]:
    """The q that a model was fitted to, by sex, age and year. An imported model has none."""
    options = load_document(session, model).get("request")
    datasets = [each for each in referred_to(session, model) if each.kind == "dataset"]
    if not (options and datasets):
        return {}
    cells, _ = CalibrationRequest.model_validate(options).cells(load_experience(session, datasets[0]))
    return {
        (sex, int(own.ages[row]), int(own.years[column])): float(own.q[row, column])
        for sex, own in cells.items()
        for row, column in np.argwhere((own.weights > 0) | (own.rates > 0))
    }


def _history(session: Session, mortality: Document, result: Document) -> Iterator[Document]:
    """The central figures of each year from the start of the data to that of the projection, and those observed."""
    models = [each["model"] for each in mortality.get("models") or [mortality] if each.get("model")]
    if not models:
        return
    stored = [find(session, "model", model) for model in models]
    spec = MortalitySpec.model_validate(mortality)
    surface = resolve_mortality(session, spec).mortality.central()
    # Adjusted rates are no longer those of the population that was observed.
    observed = _observed(session, stored[0]) if spec == MortalitySpec(model=models[0]) else {}
    last_fitted = min(each.summary["years"][1] for each in stored)
    first = max(last_fitted - _YEARS_OF_HISTORY, *(each.summary["years"][0] for each in stored))
    years = range(first, result["request"]["years"][0] + 1)
    points = result["death_probabilities"]
    age = min((point["age"] for point in points), key=lambda age: abs(age - 65))
    for sex in dict.fromkeys(point["sex"] for point in points) if len(years) > 1 else ():
        ages = range(age, surface.ages(sex).stop)
        cohorts = cohort_expectancies(surface, sex, ages[:1], years)[0, :, 0]
        for year, cohort in zip(years, cohorts, strict=True):
            fitted = period_q(surface, sex, year, ages)[:, 0]
            # The ages beyond the data keep the model's rates.
            seen = np.array([observed.get((sex, each, year), q) for each, q in zip(ages, fitted, strict=True)])
            was_seen = (sex, age, year) in observed
            yield {"sex": sex, "age": age, "year": year, "is_fitted": year <= last_fitted} | {
                "death_probabilities": float(fitted[0]),
                "period_life_expectancies": _years_left(fitted),
                "cohort_life_expectancies": float(cohort),
                "observed_death_probabilities": float(seen[0]) if was_seen else None,
                "observed_period_life_expectancies": _years_left(seen) if was_seen else None,
            }


def _years_left(q: Floats) -> float:
    return float(expectancies(q[:, None])[0, 0])


def _observed_and_fitted(session: Session, result: Document) -> Iterator[Document]:
    """The `rates` of a calibration whose stored result has none."""
    stored = find(session, "model", result["model"])
    observed, surface = _observed(session, stored), replace(load_model(session, stored), jump_off=None).central()
    (first, last), ages = result["years"], range(result["ages"][0], result["ages"][1] + 1)
    for sex in result["fits"]:
        for year in (first, (first + last) // 2, last):
            for age, q in zip(ages, period_q(surface, sex, year, ages)[:, 0], strict=True):
                yield {
                    "sex": sex,
                    "year": year,
                    "age": age,
                    "observed": observed.get((sex, age, year)),
                    "fitted": float(q),
                }
