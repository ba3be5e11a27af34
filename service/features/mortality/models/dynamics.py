"""The `dynamics` of a request."""

from collections.abc import Callable
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from service.actuarial.dynamics.arima import Arima
from service.actuarial.dynamics.estimation import Dynamics
from service.actuarial.dynamics.process import Bias
from service.actuarial.dynamics.regressions import AR1, VAR1, Auto, LinearTrend, RandomWalk
from service.features.common.schema import Schema

Year = Annotated[int, Field(ge=1300, le=2500)]
_Order = Annotated[int, Field(ge=0, le=5)]


class _Spec(Schema):
    kind: ClassVar[Callable[..., Dynamics]]

    def dynamics(self) -> Dynamics:
        return type(self).kind(**self.model_dump(exclude={"type"}))


class RandomWalkSpec(_Spec):
    """k(t) = drift + k(t - 1) + e(t)"""

    kind = RandomWalk
    type: Literal["random_walk"]
    """The kind of process"""


class Ar1Spec(_Spec):
    """k(t) = constant + trend t + phi k(t - 1) + e(t), with t = 1 in the first year"""

    kind = AR1
    type: Literal["ar1"]
    """The kind of process"""
    constant: bool = True
    """Whether there is a constant"""
    trend: bool = False
    """Whether there is a linear trend"""
    break_year: Year | None = None
    """From this year the trend has another slope; without a trend, the constant has another value"""
    unit_root: bool = False
    """Fix phi at 1"""


class ArimaSpec(_Spec):
    """An ARIMA for each index, by exact maximum likelihood"""

    kind = Arima
    type: Literal["arima"]
    """The kind of process"""
    order: tuple[_Order, Annotated[int, Field(ge=0, le=2)], _Order] = (1, 1, 0)
    """p, d and q"""
    constant: bool = True
    """Whether the differenced series has a mean: the drift, when d is 1"""


class VarSpec(_Spec):
    """k(t) = constant + A k(t - 1) + e(t), over each sex's indices"""

    kind = VAR1
    type: Literal["var"]
    """The kind of process"""


class TrendOptions(Schema):
    noise: bool = False
    """Add the yearly white noise to each path's line"""
    bias: Bias = "none"
    """`corrected` lowers the simulated rates so that their mean is the central forecast; `mean_surface` raises the
    central forecast to their mean"""


class LinearTrendSpec(_Spec, TrendOptions):
    """k(t) = constant + trend t + noise. Each path draws its own line from the regression's sampling distribution"""

    kind = LinearTrend
    type: Literal["linear_trend"]
    """The kind of process"""


class AutoSpec(_Spec):
    """For each index, the best of a random walk and the AR(1) forms that are not explosive"""

    kind = Auto
    type: Literal["auto"]
    """The kind of process"""
    criterion: Literal["aic", "bic"] = "bic"
    """What decides"""
    break_year: Year | None = None
    """Also try the forms with a break in this year"""


class OwnDynamicsSpec(Schema):
    """Those of the model `wandering_drift`, which takes no others. There is no need to give them"""

    type: Literal["wandering_drift"]
    """The kind of process"""

    def dynamics(self) -> Dynamics:
        """The walk that the model's filter extends."""
        return RandomWalk()


DynamicsSpec = Annotated[
    RandomWalkSpec | Ar1Spec | ArimaSpec | VarSpec | LinearTrendSpec | AutoSpec | OwnDynamicsSpec,
    Field(discriminator="type"),
]
CohortDynamicsSpec = Annotated[RandomWalkSpec | Ar1Spec | ArimaSpec, Field(discriminator="type")]
