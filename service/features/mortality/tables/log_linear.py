"""A reference table projected from a dataset."""

import numpy as np
from pydantic import Field, field_validator
from sqlalchemy.orm import Session

from service.actuarial.mortality.experience import Population
from service.actuarial.mortality.log_linear import CLOSING_AGE, fit_log_linear
from service.actuarial.mortality.table import closed
from service.actuarial.types import Sex
from service.actuarial.wording import spans
from service.errors import InputError
from service.features.common.schema import AgeRange, Name, Reference, Schema, YearRange
from service.features.mortality.datasets import load_experience, window
from service.features.mortality.tables.stored import store_table
from service.readers.life_tables import Tables
from service.storage.items import Item, find

_LAST_AGE = 89  # as in the official projection: rates above it are too noisy to have their own trend


class LogLinearRequest(Schema):
    name: Name | None = None
    """A name to store the table under"""
    dataset: Reference
    """The population's experience, by single age"""
    sex: Sex | None = None
    """By default every sex in the dataset"""
    ages: AgeRange | None = None
    """The ages fitted; by default the dataset's, up to 89. Older ages are extrapolated to q = 1 at 130"""
    years: YearRange | None = None
    """The years fitted; by default all. t counts from the first"""
    smoothing_ages: int = Field(1, ge=1, le=21)
    """beta is averaged over this odd number of neighbouring ages; 1 leaves it as fitted"""
    level_years: int | None = Field(None, ge=1, le=500)
    """alpha is set to match this many last years on average; by default all"""

    @field_validator("smoothing_ages")
    @classmethod
    def _odd(cls, ages: int) -> int:
        if ages % 2 == 0:
            raise ValueError("Give an odd number, so that the average is centred")
        return ages


class LogLinearTerms(Schema):
    sex: Population
    """Whose coefficients"""
    age: int
    """In years"""
    alpha: float
    """ln q in the first year fitted"""
    beta: float
    """The yearly change in ln q"""


def project_log_linear(session: Session, request: LogLinearRequest) -> tuple[Item, list[LogLinearTerms]]:
    dataset = find(session, "dataset", request.dataset, "dataset")
    first, last = dataset.summary["ages"]
    ages = request.ages or (first, min(last, _LAST_AGE) if first < _LAST_AGE else last)
    experience = window(load_experience(session, dataset), request.sex, ages, request.years)
    if (experience.widths > 1).any() or (np.diff(experience.ages) > 1).any() or ages[1] >= CLOSING_AGE:
        raise InputError(f"A projection needs every single age in its range, below {CLOSING_AGE}.", field="ages")
    grids, terms, warnings = {}, [], list(dataset.summary["cautions"])
    for sex, observed in experience.populations.items():
        if (zero := (observed.rates == 0).any(axis=1)).any():
            raise InputError(
                f"Some {sex} cells have no deaths, and so no logarithm, at ages {spans(experience.ages[zero])}. Choose"
                " other ages or years, or calibrate a Poisson model.",
                field="ages",
            )
        if (few := (~np.isnan(observed.rates)).sum(axis=1) < 3).any():
            raise InputError(
                f"A trend needs three years of data; ages {spans(experience.ages[few])} lack them.", field="years"
            )
        if missing := int(np.isnan(observed.rates).sum()):
            warnings.append(f"{missing:,} {sex} cells have no death rate, and were left out of the fit.")
        q = -np.expm1(-observed.rates)
        fit = fit_log_linear(q, int(experience.ages[0]), experience.years, request.smoothing_ages, request.level_years)
        if (fit.beta > 0).any():
            warnings.append(f"Projected {sex} mortality rises for ever at ages {spans(experience.ages[fit.beta > 0])}.")
        grids[sex] = closed(fit.table())
        terms += [
            LogLinearTerms(sex=sex, age=age, alpha=alpha, beta=beta)
            for age, alpha, beta in zip(experience.ages.tolist(), fit.alpha, fit.beta, strict=True)
        ]
    resolved = {"dataset": dataset.id, "ages": list(ages), "years": experience.years[[0, -1]].tolist()}
    about = {"request": request.model_dump(mode="json") | resolved, "files": [], "warnings": warnings}
    return store_table(session, request.name, Tables("mortality", grids), dataset, **about), terms
