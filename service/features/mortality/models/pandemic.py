"""The pandemic's effect on a model's prices: measured, and put in words."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from service.actuarial.dynamics.wandering import WanderingProcess
from service.actuarial.models.calibration import calibrate
from service.actuarial.models.fitted import FittedModel
from service.actuarial.models.pandemic import (
    INTEREST_RATE,
    PANDEMIC_YEARS,
    annuity_age,
    annuity_effect,
    as_random_walk,
)
from service.actuarial.models.window import usable_cells
from service.actuarial.mortality.experience import Experience
from service.actuarial.types import Floats, Sex
from service.actuarial.wording import spans
from service.errors import ConvergenceError, InputError
from service.features.common.schema import Schema
from service.features.mortality.models.options import CalibrationRequest

_WHOSE: dict[Sex, str] = {"male": "a man", "female": "a woman"}
_NEGLIGIBLE = 0.001


class PandemicEffect(Schema):
    sex: Sex = Field(description="Whose annuity, paid yearly in arrears")
    age: int = Field(description="The age at which it is bought")
    bought_in: int = Field(description="The calendar year at whose start it is bought: the first after the data")
    interest_rate: float = Field(description="Annual effective, as a decimal")
    effect: float = Field(description="Its value on this model / its value with the pandemic's years left out - 1")


@dataclass(frozen=True)
class Pandemic:
    """The years of the pandemic that have weight in a fit, and their effects if those could be measured."""

    years: Sequence[int] = ()
    effects: Sequence[PandemicEffect] = ()
    approximate: bool = False

    @property
    def cautions(self) -> list[str]:
        if not self.years:
            return []
        years = spans(self.years)
        return [
            f"The pandemic of {years} has weight in the mortality model's fit. {self._effect_in_words(years)} To leave "
            "it out, calibrate again with `year_weights` of 0, or with the model `wandering_drift` and its defaults."
        ]

    def _effect_in_words(self, years: str) -> str:
        if not self.effects:
            return "Its effect on prices could not be measured, and is often several percent."
        about, annuity = "about " * self.approximate, self.effects[0]
        terms = f"if bought in {annuity.bought_in} at {annuity.interest_rate:.0%} interest"
        if all(abs(each.effect) < _NEGLIGIBLE for each in self.effects):
            return f"It moves an annuity at {annuity.age} by less than {_NEGLIGIBLE:.1%}, {terms}."
        changes = " and ".join(
            f"{about}{abs(each.effect):.1%} {'lower' if each.effect < 0 else 'higher'} for {_WHOSE[each.sex]}"
            for each in self.effects
        )
        return f"An annuity at {annuity.age} is {changes} than with {years} left out, {terms}."


def measure_pandemic(model: FittedModel, request: CalibrationRequest | None, experience: Experience | None) -> Pandemic:
    """By the same calibration without those years; or, failing that, from the model's own indices."""
    if model.last_year < PANDEMIC_YEARS[0]:
        return Pandemic()
    if request is None and model.last_year > PANDEMIC_YEARS[-1]:
        return Pandemic()  # Its dynamics are its author's, and it starts from later rates.
    years = model.period.first_year + np.arange(len(model.period.history))
    weights = _weights(years.tolist(), request, experience)
    shocked = np.isin(years, PANDEMIC_YEARS) & (weights > 0)
    if not shocked.any():
        return Pandemic()
    named = years[shocked].tolist()
    try:
        if request and experience:
            return Pandemic(named, _effects(model, _refit(request.starting(int(years[0])), experience, named)))
    except (ConvergenceError, InputError):
        pass
    if isinstance(model.period, WanderingProcess) or (weights * ~shocked).sum() < 3:
        return Pandemic(named)
    try:
        effects = _effects(as_random_walk(model, weights), as_random_walk(model, weights * ~shocked))
    except InputError:
        return Pandemic(named)
    return Pandemic(named, effects, approximate=True)


def _weights(years: list[int], request: CalibrationRequest | None, experience: Experience | None) -> Floats:
    """What each of the model's years weighed in its fit, as far as is known."""
    if request is None:
        return np.ones(len(years))
    if experience is None:
        weights = request.year_weights | dict.fromkeys(getattr(request.model, "left_out_years", None) or (), 0.0)
        return np.array([weights.get(year, 1.0) for year in years])
    cells = next(iter(usable_cells(request.cells(experience)[0], request.recipe().structure)[0].values()))
    weights = dict(zip(cells.years.tolist(), cells.weights.max(axis=0), strict=True))
    return np.array([weights.get(year, 0.0) for year in years])


def _refit(request: CalibrationRequest, experience: Experience, left_out: list[int]) -> FittedModel:
    request = request.model_copy(update={"year_weights": request.year_weights | dict.fromkeys(left_out, 0.0)})
    recipe = request.recipe()
    cells = usable_cells(request.cells(experience)[0], recipe.structure)[0]
    request.check(cells)
    return calibrate(recipe, cells).model


def _effects(model: FittedModel, without: FittedModel) -> list[PandemicEffect]:
    """None at all, if either forecast is too wild to value."""
    with np.errstate(all="ignore"):
        effects = {sex: annuity_effect(model, without, sex) for sex in model.sexes}
    if not np.isfinite(list(effects.values())).all():
        return []
    age, year = annuity_age(model), model.last_year + 1
    return [
        PandemicEffect(sex=sex, age=age, bought_in=year, interest_rate=INTEREST_RATE, effect=effect)
        for sex, effect in effects.items()
    ]
