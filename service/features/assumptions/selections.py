"""Annuitants' selection, fitted from their own deaths and exposures against a reference mortality."""

import numpy as np
from fastapi import APIRouter
from pydantic import Field

from service.actuarial.mortality.experience import Experience, Population
from service.actuarial.mortality.relational import fit_relational, reference_rates
from service.actuarial.mortality.surface import Surface
from service.actuarial.types import SEXES, Floats, Sex
from service.errors import ConvergenceError, InputError
from service.features.assumptions.bases.mortality import refuse_contract_rates, resolve_mortality
from service.features.assumptions.bases.mortality_schema import MortalitySpec, Selection
from service.features.common.routes import Database
from service.features.common.schema import AgeRange, Answer, Reference, Schema, YearRange
from service.features.mortality.datasets import load_experience, window
from service.storage.items import find

router = APIRouter(tags=["Tables"])
_FEW_DEATHS = 200


class SelectionRequest(Schema):
    dataset: Reference
    """The annuitants' deaths and exposures"""
    mortality: MortalitySpec
    """The reference, as in a basis: a table, or a model's central rates"""
    sex: Sex | None = None
    """By default every sex in the dataset, with one line for all"""
    ages: AgeRange | None = None
    """By default all"""
    years: YearRange | None = None
    """By default all"""
    slope: float | None = Field(None, gt=0, le=5)
    """Holds the slope fixed. 1 fits a level alone, which suits a small portfolio"""


class DeathsAtAge(Schema):
    sex: Sex
    """The annuitants'"""
    age: int
    """In years; of a group, its first"""
    observed: float
    """Deaths, over all the years fitted"""
    expected: float
    """Deaths under the reference"""
    fitted: float
    """Deaths under the adjusted reference"""


class SelectionFit(Answer):
    request: SelectionRequest
    """With ids for names"""
    selection: Selection
    """The fitted line"""
    intercept_standard_error: float
    """Under Poisson deaths"""
    slope_standard_error: float
    """0 if the slope was fixed"""
    mortality: MortalitySpec
    """The reference with this selection, ready for a basis"""
    actual_to_expected: float
    """Observed deaths over those expected under the reference"""
    deviance: float
    """Poisson"""
    cells: int
    """How many ages by years were fitted"""
    deaths: list[DeathsAtAge]
    """The fit, age by age"""


@router.post("/selection-fits")
def fit_selection(session: Database, request: SelectionRequest) -> SelectionFit:
    """Fit ln m = intercept + slope ln m_reference to annuitants' experience, by Poisson maximum likelihood."""
    for name, neutral in (("selection", None), ("multiplier", 1), ("male_share", None)):
        if getattr(request.mortality, name) != neutral:
            raise InputError(f"A basis applies {name} after the fit, so leave it out here.", field=f"mortality.{name}")
    refuse_contract_rates(request.mortality, "mortality")
    dataset, reference = (
        find(session, "dataset", request.dataset, "dataset"),
        resolve_mortality(session, request.mortality),
    )
    experience = window(load_experience(session, dataset), request.sex, request.ages, request.years)
    surface, warnings = reference.mortality.unextended().central(), [*dataset.summary["cautions"], *reference.warnings]
    cells = np.concatenate([_cells(experience, sex, surface, warnings) for sex in experience.populations], axis=1)
    sexes, ages, deaths, exposures, rates = cells
    if not deaths.sum():
        raise InputError("No deaths fall in ages and years that the reference covers.", field="dataset")
    fit = fit_relational(deaths, exposures, rates, request.slope)
    if not abs(fit.intercept) <= 10 or not np.isfinite(fit.standard_errors).all():
        raise ConvergenceError("These deaths are too far from the reference for a line to join them.")
    if request.slope is None and deaths.sum() < _FEW_DEATHS:
        warnings.append(f"{deaths.sum():.0f} deaths say little of the slope. Consider fixing `slope` at 1.")
    if (experience.widths > 1).any():
        warnings.append("Each age group is compared with the plain mean of the reference's rates over its ages.")
    groups, group = np.unique(np.column_stack([sexes, ages]).astype(int), axis=0, return_inverse=True)
    totals = np.transpose([np.bincount(group.ravel(), w) for w in (deaths, exposures * rates, fit.fitted_deaths)])
    selection = Selection(intercept=fit.intercept, slope=fit.slope)
    last_age = int(experience.ages[-1] + experience.widths[-1] - 1)
    spans = {"ages": (int(experience.ages[0]), last_age), "years": tuple(experience.years[[0, -1]].tolist())}
    return SelectionFit(
        request=request.model_copy(update={"dataset": dataset.id, "mortality": reference.spec, **spans}),
        selection=selection,
        intercept_standard_error=fit.standard_errors[0],
        slope_standard_error=fit.standard_errors[1],
        mortality=reference.spec.model_copy(update={"selection": selection}),
        actual_to_expected=deaths.sum() / (exposures @ rates),
        deviance=fit.deviance,
        cells=len(deaths),
        deaths=[
            DeathsAtAge(sex=SEXES[sex], age=age, observed=observed, expected=expected, fitted=fitted)
            for (sex, age), (observed, expected, fitted) in zip(groups.tolist(), totals.tolist(), strict=True)
        ],
        warnings=warnings,
    )


def _cells(experience: Experience, sex: Population, surface: Surface, warnings: list[str]) -> Floats:
    """(5, cells): the sex, age, deaths, exposure and reference rate of each cell that can be fitted."""
    observed, years, widths = experience.populations[sex], experience.years, experience.widths
    if observed.deaths is None or observed.exposures is None:
        raise InputError("The fit needs deaths and exposures, and the dataset has rates alone.", field="dataset")
    if sex == "unspecified":
        raise InputError("The dataset does not say which sex it holds. Give `sex`.", field="sex")
    rates = reference_rates(surface, sex, experience.ages, widths, years)
    exposed = (observed.exposures > 0) & ~np.isnan(observed.deaths)
    if lost := int(np.sum(exposed & np.isnan(rates))):
        warnings.append(f"{lost:,} {sex} cells are outside the reference's ages or years, and were left out.")
    columns = np.broadcast_arrays(
        SEXES.index(sex), experience.ages[:, None], observed.deaths, observed.exposures, rates
    )
    return np.asarray(np.array(columns, dtype=float)[:, exposed & ~np.isnan(rates)])
