from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from service.features.common.schema import Answer, Name, Rate, Reference, Schema
from service.features.common.stored import Stored
from service.features.interest.curves.schema import MAX_MATURITIES, Years

Speed = Annotated[float, Field(ge=0, le=50)]
Volatility = Annotated[float, Field(ge=0, le=0.2)]


class VasicekParameters(Schema):
    """dr = a (b - r) dt + sigma dW, continuously compounded. A parameter that is given is held fixed."""

    type: Literal["vasicek"] = "vasicek"
    """The model"""
    r0: Rate | None = None
    """Today's short rate"""
    a: Speed | None = None
    """The speed of mean reversion, a year"""
    b: Rate | None = None
    """The level to which the short rate reverts"""
    sigma: Volatility | None = None
    """The short rate's volatility over a year: 0.01 is one point"""


class HullWhiteParameters(Schema):
    """The same dynamics about a curve, which it prices exactly. A parameter that is given is held fixed."""

    type: Literal["hull_white"]
    """The model"""
    a: Speed | None = None
    """The speed of mean reversion, a year; by default the history's, or without one 0.1"""
    sigma: Volatility | None = None
    """The short rate's volatility over a year; by default the history's, or without one 0.01"""


RateParameters = Annotated[VasicekParameters | HullWhiteParameters, Field(discriminator="type")]


class RateCalibrationRequest(Schema):
    name: Name | None = None
    """A name to store the model under"""
    model: RateParameters = VasicekParameters()
    """Which model, and any parameters to hold fixed"""
    curve: Reference | None = None
    """The curve to fit. Hull-White needs one"""
    maturities: list[Years] | None = Field(None, min_length=1, max_length=MAX_MATURITIES)
    """Where the curve is fitted and the misfit shown, in years; by default its own, up to its last liquid point"""
    rate_history: Reference | None = None
    """The history to fit by maximum likelihood. Beside a curve it gives Vasicek's sigma, or Hull-White's a and sigma"""
    dates: tuple[date, date] | None = None
    """The first and last date of the history to use; by default all"""
    mortality_correlation: float = Field(0, ge=-1, le=1)
    """Between a year's shocks to the short rate and to mortality; positive if rates rise when deaths do"""


class Misfit(Schema):
    maturity: float
    """In years"""
    curve_rate: float
    """The curve's zero rate, annual effective"""
    model_rate: float
    """The model's"""
    basis_points: float
    """The model's less the curve's"""


class HistoryEstimate(Schema):
    parameter: Literal["a", "b", "sigma"]
    """Of Vasicek's model"""
    value: float
    """Its maximum-likelihood estimate"""
    standard_error: float
    """Asymptotic"""


class RateFit(Answer):
    parameters: RateParameters
    """The model, with every parameter filled in"""
    mortality_correlation: float
    """As requested"""
    curve: str | None
    """The id of the curve fitted"""
    misfit: list[Misfit]
    """The model against that curve"""
    rmse_basis_points: float | None
    """The root mean square of the misfit"""
    rate_history: str | None
    """The id of the history fitted"""
    observations: int | None
    """How many of its rates were used"""
    log_likelihood: float | None
    """Of those rates, given the first"""
    estimates: list[HistoryEstimate]
    """What the history alone gives"""


class RateCalibrationResult(RateFit):
    rate_model: str
    """The id of the stored model, for a basis's `interest`"""


class RateModelSummary(Stored, RateFit):
    cautions: list[str]
    """The warnings that every price made on this model repeats"""
