"""The `model` of a request: one schema for each structure, and their registry."""

from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field

from service.actuarial.dynamics.kalman import Constants
from service.actuarial.models.apc import APC, Plat
from service.actuarial.models.cbd import CBD, M6, M7
from service.actuarial.models.cells import Cells, Family
from service.actuarial.models.lee_carter import Adjustment, LeeCarter
from service.actuarial.models.li_lee import LiLee
from service.actuarial.models.principal_components import PrincipalComponents
from service.actuarial.models.renshaw_haberman import RenshawHaberman
from service.actuarial.models.structure import Structure
from service.actuarial.models.wandering_drift import CONSTANTS, SEX_CORRELATION, WanderingDrift
from service.actuarial.mortality.predictor import Link
from service.features.common.schema import Schema
from service.features.mortality.models.dynamics import Year

Clip = Annotated[int, Field(ge=0, le=30, description="The oldest and the youngest so many cohorts get no weight")]
_METHOD = "The estimator. By default the model's usual likelihood, or least squares on rates without exposures"


class StructureSpec(Schema):
    """A subclass names its structure and the link that it is written in. Its other fields go to the structure."""

    kind: ClassVar[type[Structure]]
    link: ClassVar[Link] = "log"
    default_ages: ClassVar[tuple[int, int]] = (50, 95)
    least_squares: ClassVar[str] = "least_squares"

    def resolved(self, has_exposures: bool) -> Self:
        if getattr(self, "method", "") is not None:
            return self
        usual = "poisson" if self.link == "log" else "binomial"
        return self.model_copy(update={"method": usual if has_exposures else self.least_squares})

    def structure(self) -> Structure:
        options = self.model_dump(exclude={"type"})
        laws: dict[str, tuple[Family, Link]] = {"poisson": ("poisson", "log"), "binomial": ("binomial", "logit")}
        method = options.pop("method", None)
        if method == "approximate":
            options["approximate"] = True
        return self.kind(*laws.get(method, ("normal", self.link)), **options)


class _Estimated(StructureSpec):
    method: Literal["poisson", "binomial", "least_squares"] | None = Field(None, description=_METHOD)


class _WithCohorts(_Estimated):
    clip_cohorts: Clip = 3


class LeeCarterSpec(StructureSpec):
    """a(x) + b(x) k(t)"""

    kind, default_ages, least_squares = LeeCarter, (0, 100), "svd"
    type: Literal["lee_carter"]
    """The structure"""
    method: Literal["poisson", "binomial", "svd", "approximate"] | None = Field(None, description=_METHOD)
    adjust: Adjustment = "none"
    """Solve each year's k again to match its deaths, or its life expectancy at the first age"""
    clip_cohorts: Clip = 0


class CbdSpec(_Estimated):
    """k1(t) + (x - mean x) k2(t)"""

    kind, link = CBD, "logit"
    type: Literal["cbd"]
    """The structure"""
    clip_cohorts: Clip = 0


class PrincipalComponentsSpec(StructureSpec):
    """The first principal components of logit q, by least squares"""

    kind, link = PrincipalComponents, "logit"
    type: Literal["principal_components"]
    """The structure"""
    components: int = Field(2, ge=1, le=5)
    """How many"""


class ApcSpec(_WithCohorts):
    """a(x) + k(t) + g(t - x)"""

    kind = APC
    type: Literal["apc"]
    """The structure"""


class RenshawHabermanSpec(_WithCohorts):
    """a(x) + b(x) k(t) + g(t - x)"""

    kind = RenshawHaberman
    type: Literal["renshaw_haberman"]
    """The structure"""
    hunt_villegas: bool = True
    """Allow g no linear trend. Without this the fit often has no maximum"""


class M6Spec(_WithCohorts):
    """CBD + g(t - x)"""

    kind, link = M6, "logit"
    type: Literal["m6"]
    """The structure"""


class M7Spec(_WithCohorts):
    """CBD + a quadratic term in age + g(t - x)"""

    kind, link = M7, "logit"
    type: Literal["m7"]
    """The structure"""


class PlatSpec(_WithCohorts):
    """a(x) + k1(t) + (mean x - x) k2(t) + g(t - x)"""

    kind, link = Plat, "logit"
    type: Literal["plat"]
    """The structure"""


class LiLeeSpec(_Estimated):
    """A Lee-Carter term common to both sexes, and a mean-reverting one for each"""

    kind, default_ages = LiLee, (0, 100)
    type: Literal["li_lee"]
    """The structure"""


_Persistence = Annotated[float, Field(ge=0, le=0.999)]
_Deviation = Annotated[float, Field(ge=0, le=0.1)]
_Drift = Annotated[float, Field(ge=-0.1, le=0.1)]
_Grid = Annotated[tuple[Annotated[float, Field(ge=1e-6, le=0.5)], ...], Field(min_length=1, max_length=20)]


def _usual(constant: str) -> Any:
    return tuple(getattr(index, constant) for index in CONSTANTS)


class WanderingDriftSpec(StructureSpec):
    """A level, a slope and a curvature of ln m, whose drifts wander. It backtests best. Each constant has a value for
    k0, k1 and k2"""

    kind = WanderingDrift
    type: Literal["wandering_drift"]
    """The structure"""
    persistence: tuple[_Persistence, _Persistence, _Persistence] = _usual("persistence")
    """phi: the share of the drift's departure from its long-run value that lasts another year"""
    drift_volatility: tuple[_Deviation, _Deviation, _Deviation] = _usual("wander")
    """sd: the standard deviation of that departure"""
    long_run_drift: tuple[_Drift, _Drift, _Drift] = _usual("prior_mean")
    """The prior mean of mu, the long-run drift: -0.014 is an improvement of 1.4% a year"""
    long_run_drift_deviation: tuple[_Deviation, _Deviation, _Deviation] = _usual("prior_deviation")
    """The prior standard deviation of mu; 0 fixes it"""
    shock_grid: tuple[_Grid, _Grid, _Grid] = _usual("shock_grid")
    """The standard deviations tried for q, the lasting shock, and for r, the one-year shock"""
    sex_correlation: float = Field(SEX_CORRELATION, ge=-1, le=1)
    """Between each normal and its twin in the other sex"""
    left_out_years: list[Year] | None = Field(None, max_length=500)
    """Years of weight zero. By default those of 2020-2022 that `year_weights` does not name; `[]` keeps them"""

    def structure(self) -> Structure:
        by_index = zip(
            self.persistence,
            self.drift_volatility,
            self.long_run_drift,
            self.long_run_drift_deviation,
            self.shock_grid,
            strict=True,
        )
        return WanderingDrift(
            "normal",
            self.link,
            left_out_years=tuple(sorted(set(self.left_out_years or ()))),
            constants=tuple(Constants(*index) for index in by_index),
            sex_correlation=self.sex_correlation,
        )


ModelSpec = Annotated[
    LeeCarterSpec
    | CbdSpec
    | PrincipalComponentsSpec
    | ApcSpec
    | RenshawHabermanSpec
    | M6Spec
    | M7Spec
    | PlatSpec
    | LiLeeSpec
    | WanderingDriftSpec,
    Field(discriminator="type"),
]


def default_model(cells: Iterable[Cells]) -> ModelSpec:
    """That of the first release: principal components, unless a cell without deaths calls for a likelihood."""
    if any(own.exposures is not None and own.unloggable("logit").any() for own in cells):
        return LeeCarterSpec(type="lee_carter")
    return PrincipalComponentsSpec(type="principal_components")
