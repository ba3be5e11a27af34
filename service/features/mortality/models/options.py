"""What to fit and to which data, as calibrations and backtests ask for it."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import ConfigDict, Field

from service.actuarial.dynamics.arima import Arima
from service.actuarial.dynamics.estimation import Dynamics, Series
from service.actuarial.models.bootstrap import BootstrapMethod
from service.actuarial.models.calibration import Recipe
from service.actuarial.models.cells import Cells
from service.actuarial.models.forced_drift import ForcedDrift
from service.actuarial.models.pandemic import PANDEMIC_YEARS
from service.actuarial.models.wandering_drift import SEX_CORRELATION, WanderingDrift
from service.actuarial.models.window import (
    Window,
    choose_sexes,
    default_ages,
    observed_cells,
    require_positive,
)
from service.actuarial.mortality.closure import Closure, ClosureMethod
from service.actuarial.mortality.experience import Experience
from service.actuarial.types import Floats, Sex
from service.errors import InputError
from service.features.common.schema import AgeRange, Name, Reference, Schema, Seed, YearRange
from service.features.mortality.models.dynamics import (
    ArimaSpec,
    CohortDynamicsSpec,
    DynamicsSpec,
    OwnDynamicsSpec,
    RandomWalkSpec,
    Year,
)
from service.features.mortality.models.structures import ModelSpec, StructureSpec, WanderingDriftSpec, default_model

DEFAULT_YEARS = 60
MOST_REPLICATES = 2000
_EXAMPLE: dict[str, Any] = {
    "dataset": "demo",
    "ages": [55, 89],
    "model": {"type": "wandering_drift"},
}


class ClosureSpec(Schema):
    method: ClosureMethod = "kannisto"
    """How the rates go on to age 120. `linear` continues the straight line of CBD or M6"""
    from_age: int | None = Field(None, ge=2, le=120)
    """The first age that the closure gives. By default the first beyond the fit, or for `denuit_goderniaux` the age in
    75-89 that fits best"""


class SmoothingSpec(Schema):
    age_bandwidth: float = Field(6, ge=3, le=50)
    """Years of age at which a neighbour's weight falls to zero"""
    year_bandwidth: float = Field(6, ge=3, le=50)
    """Calendar years at which it does"""


class ForcedDriftSpec(Schema):
    months_per_year: float = Field(ge=-12, le=12)
    """The yearly gain in period life expectancy, in months"""
    age: int = Field(65, ge=0, le=100)
    """The age of that life expectancy"""
    years: int = Field(100, ge=1, le=200)
    """For how many years after the data"""


class BootstrapSpec(Schema):
    method: BootstrapMethod = "residual"
    """Resample the deviance residuals, or draw each cell's deaths from a Poisson law"""
    replicates: int = Field(500, ge=2, le=MOST_REPLICATES)
    """How many refits"""
    seed: Seed


class AutoStartSpec(Schema):
    minimum_years: int = Field(20, ge=5, le=200)
    """The shortest window that may be chosen"""


class DataOptions(Schema):
    dataset: Reference
    sex: Sex | None = None
    """By default every sex in the dataset, jointly. Required if the dataset does not say"""
    ages: AgeRange | None = None
    """First and last age. By default those of the data within 0-100 for Lee-Carter and Li-Lee, or else 50-95"""
    years: YearRange | None = None
    """First and last calendar year. By default the data's last 60, and more if a backtest's first fit needs them"""
    year_weights: dict[Year, Annotated[float, Field(ge=0, le=1, strict=True)]] = Field({}, max_length=500)
    """Weights from 0 to 1 for some years, in the fit and in the dynamics; other years have 1"""
    age_groups: Literal["ungroup", "flat"] = "ungroup"
    """Spread groups smoothly over single ages, keeping their deaths; or give every age its group's rate"""
    rate_conversion: Literal["exponential", "identity"] = "exponential"
    """q = 1 - exp(-m), or q = m"""

    def with_ranges(
        self, experience: Experience, model: StructureSpec | None = None, reaching: int | None = None
    ) -> Self:
        """With the default ages and years filled in. Default years go back as far as `reaching`, if the data do."""
        populations = [experience.populations.get(sex) for sex in choose_sexes(experience, self.sex)]
        seen = [np.isfinite((p or experience.populations["unspecified"]).rates).any(axis=0) for p in populations]
        common = experience.years[np.all(seen, axis=0)].tolist()
        if not common:
            raise InputError("The sexes have no year of data in common: give `sex`.", field="sex")
        start = common[-1] - DEFAULT_YEARS + 1
        years = self.years or (max(common[0], min(start, reaching or start)), common[-1])
        ages = self.ages or default_ages(experience, (model or StructureSpec).default_ages)
        return self.model_copy(update={"ages": ages, "years": years})

    def cells(self, experience: Experience) -> tuple[dict[Sex, Cells], list[str]]:
        assert self.ages and self.years
        flat, identity = self.age_groups == "flat", self.rate_conversion == "identity"
        sexes = choose_sexes(experience, self.sex)
        return observed_cells(experience, Window(sexes, self.ages, self.years, self.year_weights, flat, identity))


class FitOptions(Schema):
    model: ModelSpec | None = None
    """The structure and its estimator. `wandering_drift` backtests best. The default is two principal components,
    or Poisson Lee-Carter if some cell has no deaths"""
    dynamics: DynamicsSpec = RandomWalkSpec(type="random_walk")
    """How the period indices are projected. Under Li-Lee, the common one. `wandering_drift` has its own"""
    cohort_dynamics: CohortDynamicsSpec | None = None
    """How a cohort effect is projected. By default ARIMA(1,1,0) for APC and Renshaw-Haberman, or else ARIMA(2,0,0)"""
    closure: ClosureSpec | None = None
    """The ages beyond the fit. By default `linear` for CBD and M6, or else `kannisto`"""
    jump_off: Literal["fitted", "observed"] = "fitted"
    """The last year's rates from which the projection starts"""
    smoothing: SmoothingSpec | None = None
    """Fit to logit q smoothed by local quadratic regression"""
    forced_drift: ForcedDriftSpec | None = None
    """Move the central forecast so that life expectancy rises at a given speed"""

    def with_defaults(self, cells: Mapping[Sex, Cells], data: DataOptions | None = None) -> Self:
        """`data` is what chose the cells, unless this request did."""
        has_exposures = all(own.exposures is not None for own in cells.values())
        model = (self.model or default_model(cells.values())).resolved(has_exposures)
        order = model.kind.cohort_order
        cohorts = self.cohort_dynamics or (ArimaSpec(type="arima", order=order) if order else None)
        closure = self.closure or ClosureSpec(method=model.kind.closure)
        defaults: dict[str, Any] = {"model": model, "cohort_dynamics": cohorts, "closure": closure}
        if isinstance(model, WanderingDriftSpec):
            defaults["model"] = _leaving_out(model, cells, getattr(data or self, "year_weights", {}))
            if "dynamics" not in self.model_fields_set:
                defaults["dynamics"] = OwnDynamicsSpec(type="wandering_drift")
        return self.model_copy(update=defaults)

    def recipe(self) -> Recipe:
        """Once the defaults are filled in."""
        assert self.model
        return Recipe(
            self.model.structure(),
            self.dynamics.dynamics(),
            self.cohort_dynamics.dynamics() if self.cohort_dynamics else None,
            Closure(**self.closure.model_dump()) if self.closure else None,
            self.jump_off == "observed",
            (self.smoothing.age_bandwidth, self.smoothing.year_bandwidth) if self.smoothing else None,
            ForcedDrift(**self.forced_drift.model_dump()) if self.forced_drift else None,
        )

    def check(self, cells: Mapping[Sex, Cells]) -> None:
        """Refuse what makes no sense on these usable cells, without fitting."""
        recipe, some = self.recipe(), next(iter(cells.values()))
        structure, shared, kind = recipe.structure, recipe.structure.shared_indices, self.dynamics.type
        weights = np.zeros(some.years[-1] - some.years[0] + 1)
        weights[some.years - some.years[0]] = some.weights.max(axis=0)
        forced, biased = self.forced_drift, getattr(self.dynamics, "bias", "none") != "none"
        rules = [
            *self._wandering_rules(cells),
            (shared and len(cells) < 2, "sex", "Li-Lee ties the sexes together, so it needs both."),
            (shared and kind == "linear_trend", "dynamics", "Li-Lee's common index cannot follow a linear trend."),
            (shared and forced, "forced_drift", "The drift cannot be forced for each sex when they share an index."),
            (self.cohort_dynamics and not structure.cohort_order, "cohort_dynamics", "The model has no cohort effect."),
            (biased and structure.link == "logit", "dynamics.bias", "The bias formula needs a model of log rates."),
            (
                self.closure and self.closure.method == "linear" and structure.closure != "linear",
                "closure.method",
                "Only CBD and M6 are straight lines in age. Use `kannisto` or `denuit_goderniaux`.",
            ),
            (kind == "arima" and (weights % 1).any(), "year_weights", "ARIMA takes weights of 0 and 1 only."),
            (forced and forced.age < some.ages[0], "forced_drift.age", f"The model starts at age {some.ages[0]}."),
            (
                getattr(self.model, "adjust", None) == "deaths" and some.exposures is None,
                "model.adjust",
                "Adjusting to deaths needs exposures, and the dataset has only rates.",
            ),
            (
                self.smoothing and some.last_age - some.ages[0] >= len(some.ages),
                "smoothing",
                "Flat age groups cannot be smoothed over age: use `ungroup`.",
            ),
        ]
        for broken, field, message in rules:
            if broken:
                raise InputError(message, field=field)
        for own in cells.values() if self.smoothing else ():
            require_positive(own, "logit", smoothing=True)
        if recipe.closure:
            recipe.closure.check(some.ages, some.last_age)
        if isinstance(structure, WanderingDrift):
            structure.check(some)
        else:
            _rehearse(recipe.dynamics, int(some.years[0]), weights, shared or structure.indices)
        if recipe.cohort_dynamics:
            births = some.births[some.weights > 0]
            _rehearse(recipe.cohort_dynamics, int(births.min()), np.ones(np.ptp(births) + 1), 1)

    def _wandering_rules(self, cells: Mapping[Sex, Cells]) -> list[tuple[object, str, str]]:
        """(broken, field, message): the options that mean nothing for a wandering drift."""
        own_dynamics = isinstance(self.dynamics, OwnDynamicsSpec)
        if not isinstance(self.model, WanderingDriftSpec):
            return [(own_dynamics, "dynamics", "These dynamics go only with the model `wandering_drift`.")]
        reasons = [
            (not own_dynamics, "dynamics", "has dynamics of its own"),
            (self.jump_off == "observed", "jump_off", "starts from its filtered level and the last five years' shape"),
            (self.smoothing, "smoothing", "filters the noise out itself"),
            (self.forced_drift, "forced_drift", "estimates its drift, whose long-run value is `model.long_run_drift`"),
            (getattr(self, "auto_start", None), "auto_start", "already gives old years less say"),
            (getattr(self, "bootstrap", None), "bootstrap", "already allows for the sampling error of the deaths"),
            (
                len(cells) == 1 and self.model.sex_correlation != SEX_CORRELATION,
                "model.sex_correlation",
                "is fitted to one sex here",
            ),
        ]
        return [(broken, field, f"`wandering_drift` {why}, so leave `{field}` out.") for broken, field, why in reasons]


class CalibrationRequest(FitOptions, DataOptions):
    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    name: Name | None = None
    auto_start: AutoStartSpec | None = None
    """Start in the year, within `years`, from which the first index is most nearly a straight line"""
    bootstrap: BootstrapSpec | None = None
    """Refit the model and its dynamics to resampled data, and store the refits with it"""

    def starting(self, year: int) -> Self:
        assert self.years
        weights = {y: weight for y, weight in self.year_weights.items() if y >= year}
        return self.model_copy(update={"years": (year, self.years[1]), "year_weights": weights})


def _leaving_out(
    model: WanderingDriftSpec, cells: Mapping[Sex, Cells], year_weights: Mapping[int, float]
) -> WanderingDriftSpec:
    """With the years that it leaves out settled."""
    years = next(iter(cells.values())).years
    if model.left_out_years is None:
        unnamed = [year for year in PANDEMIC_YEARS if year in years and year not in year_weights]
        return model.model_copy(update={"left_out_years": unnamed})
    for year in model.left_out_years:
        if year not in years:
            raise InputError(f"{year} is not among the years {years[0]}-{years[-1]}.", field="model.left_out_years")
        if year_weights.get(year):
            raise InputError(f"{year} is left out, and yet has a weight.", field="model.left_out_years")
    return model


def _rehearse(dynamics: Dynamics, first_year: int, weights: Floats, indices: int) -> None:
    """Whether there are years enough depends only on the weights, so made-up indices show it."""
    series = Series(first_year, np.sin(np.outer(np.arange(len(weights)), np.arange(1, indices + 1))), weights)
    if isinstance(dynamics, Arima):
        dynamics.usable(series)
    else:
        dynamics.estimate(series, 0, range(indices))
