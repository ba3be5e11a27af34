"""The `model` of a request: one schema for each structure, and their registry."""

from collections.abc import Iterable
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field

from service.actuarial.models.apc import APC, Plat
from service.actuarial.models.cbd import CBD, M6, M7
from service.actuarial.models.cells import Cells, Family
from service.actuarial.models.lee_carter import Adjustment, LeeCarter
from service.actuarial.models.li_lee import LiLee
from service.actuarial.models.principal_components import PrincipalComponents
from service.actuarial.models.renshaw_haberman import RenshawHaberman
from service.actuarial.models.structure import Structure
from service.actuarial.mortality.predictor import Link
from service.features.common.schema import Schema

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


ModelSpec = Annotated[
    LeeCarterSpec
    | CbdSpec
    | PrincipalComponentsSpec
    | ApcSpec
    | RenshawHabermanSpec
    | M6Spec
    | M7Spec
    | PlatSpec
    | LiLeeSpec,
    Field(discriminator="type"),
]


def default_model(cells: Iterable[Cells]) -> ModelSpec:
    """The one that backtests best (docs/validation.md), unless a cell without deaths calls for a likelihood."""
    if any(own.exposures is not None and own.unloggable("logit").any() for own in cells):
        return LeeCarterSpec(type="lee_carter")
    return PrincipalComponentsSpec(type="principal_components")
