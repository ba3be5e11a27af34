import datetime
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from service.actuarial.interest.bootstrap import PERIODS_A_YEAR, Compounding
from service.actuarial.interest.extrapolation import phased_alpha
from service.features.common.files import ColumnName, DatedFileOptions, FileAccount
from service.features.common.schema import Name, Rate, Schema, check_maturities, check_rate
from service.features.common.stored import Stored
from service.readers.curves import MaturityUnit, RateType
from service.readers.curves.quotes import Measure

MAX_MATURITIES = 2400  # monthly for 200 years
Years = Annotated[float, Field(ge=0.001, le=200)]
Ufr = Annotated[float, Field(ge=-0.05, le=0.2), BeforeValidator(check_rate)]
Alpha = Annotated[float, Field(ge=0.001, le=1)]
VolatilityAdjustment = Annotated[float, Field(ge=-0.03, le=0.03)]


class FlatForward(Schema):
    """The forward rate between the last two maturities goes on for ever."""

    type: Literal["flat_forward"] = "flat_forward"
    """The method"""
    last_liquid_point: Years | None = None
    """Rates beyond this many years are not used; by default all are"""


class SmithWilsonTail(Schema):
    """Smith-Wilson, which also interpolates."""

    type: Literal["smith_wilson"]
    """The method"""
    ufr: Ufr | None = None
    """The ultimate forward rate, annual effective. Needed unless the file gives it"""
    alpha: Alpha | None = None
    """The speed of convergence, a year. By default the file's if `ufr` is, and otherwise calibrated"""
    last_liquid_point: Years | None = None
    """Rates beyond this many years are not used; by default the file's, or the last maturity"""
    convergence_point: Annotated[float, Field(gt=0, le=300)] | None = None
    """When a calibrated alpha is within a basis point of the UFR; by default max(last_liquid_point + 40, 60) years"""


class ForwardWeights(Schema):
    """The last liquid forward rate as a weighted mean of continuously compounded forward rates."""

    maturities: list[Years] = Field(min_length=1, max_length=150)
    """The first smoothing point, for the forward rate into it; then later ones, for the forward rates out of it"""
    weights: list[Annotated[float, Field(ge=0, le=1)]] = Field(max_length=150)
    """One for each maturity, adding up to 1"""
    first_from: Annotated[float, Field(ge=0, le=200)] | None = None
    """Where the forward rate into the first smoothing point starts; by default the curve's maturity before it"""

    @model_validator(mode="after")
    def _matched(self) -> Self:
        check_maturities(self.maturities, self.weights)
        if abs(sum(self.weights) - 1) > 1e-6:
            raise ValueError(f"The weights add up to {sum(self.weights):g}, not 1")
        return self


class AlphaPhaseIn(Schema):
    """Alpha moves in equal yearly steps from `initial` in 2027 to its own value in 2032."""

    year: int = Field(ge=2027, le=2200)
    """The calendar year that the curve is for"""
    initial: Alpha = 0.2
    """Alpha in 2027"""


class Solvency2027Tail(Schema):
    """The extrapolation of Solvency II from 2027."""

    type: Literal["solvency_2027"]
    """The method"""
    ufr: Ufr | None = None
    """The ultimate forward rate, annual effective. Needed unless the file gives it"""
    alpha: Alpha = 0.11
    """The speed of convergence, a year: 0.11, or 0.4 for the Swedish krona"""
    alpha_phase_in: AlphaPhaseIn | None = None
    """By default `alpha` applies at once"""
    first_smoothing_point: Years | None = None
    """Where extrapolation starts, in years; by default 20, or the last maturity if that is sooner"""
    last_liquid_forward_rate: Rate | None = None
    """Annual effective; by default the forward rate from the maturity before the first smoothing point up to it"""
    last_liquid_forward_weights: ForwardWeights | None = None
    """Takes the last liquid forward rate from the market's rates beyond the first smoothing point too"""

    @property
    def alpha_in_force(self) -> float:
        phase_in = self.alpha_phase_in
        return phased_alpha(phase_in.initial, self.alpha, phase_in.year) if phase_in else self.alpha


def _type_alone(value: Any) -> Any:
    return {"type": value} if isinstance(value, str) else value


Extrapolation = Annotated[
    FlatForward | SmithWilsonTail | Solvency2027Tail, Field(discriminator="type"), BeforeValidator(_type_alone)
]


class CurveRequest(Schema):
    name: Name | None = None
    """A name to store it under"""
    type: RateType = "zero"
    """Zero-coupon rates, or the rates of deposits and of bonds or swaps priced at par"""
    maturities: list[Years] = Field(min_length=1, max_length=MAX_MATURITIES)
    """In years"""
    rates: list[Rate] = Field(min_length=1, max_length=MAX_MATURITIES)
    """One for each maturity, as decimals"""
    compounding: Compounding = "annual"
    """That of zero rates; for par rates, how often coupons are paid"""
    money_market_until: Annotated[float, Field(gt=0, le=2)] | None = None
    """Par rates up to this many years are deposits at simple interest; by default one coupon period"""
    extrapolation: Extrapolation = FlatForward()
    """What lies beyond the last maturity"""
    date: datetime.date | None = None
    """The date of the rates. A price on a day more than a month from it is warned of"""
    included_volatility_adjustment: VolatilityAdjustment | None = None
    """Solvency II's adjustment, if the rates already hold one: 0.0014 is 14 basis points"""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.rates) != len(self.maturities):
            raise ValueError(f"There are {len(self.maturities)} maturities but {len(self.rates)} rates")
        ordered = np.sort(self.maturities)
        if (close := ordered[1:][np.diff(ordered) < 1e-3]).size:
            raise ValueError(f"The maturity {close[0]:g} is given twice")
        if self.type == "par" and self.compounding not in PERIODS_A_YEAR:
            raise ValueError(f"The compounding of par rates is their coupons': {', '.join(PERIODS_A_YEAR)}")
        if self.type == "zero" and self.money_market_until is not None:
            raise ValueError("money_market_until is for par rates")
        return self


class CurveMapping(Schema):
    """Columns, each by its heading or its position from 1."""

    maturity: ColumnName | None = None
    """The maturities"""
    rate: ColumnName | None = None
    """The rates"""
    discount_factor: ColumnName | None = None
    """Discount factors, in place of rates"""
    date: ColumnName | None = None
    """The date of each row's rates"""

    @model_validator(mode="after")
    def _one_kind_of_value(self) -> Self:
        if self.rate is not None and self.discount_factor is not None:
            raise ValueError("Give rate or discount_factor, not both")
        return self


class CurveOptions(DatedFileOptions):
    curve: str | None = Field(None, max_length=100)
    """Of a file with several curves, the one to read: a currency or country (Euro, USD), or a column's heading"""
    date: datetime.date | None = None
    """Of a file with several dates, the one to read; by default the latest"""
    type: RateType | None = None
    """By default what the format or the heading says, or else zero"""
    compounding: Compounding | None = None
    """That of zero rates, or how often par rates pay coupons; by default the format's, or else annual"""
    money_market_until: Annotated[float, Field(gt=0, le=2)] | None = None
    """Par rates up to this many years are deposits at simple interest; by default one coupon period"""
    extrapolation: Extrapolation = FlatForward()
    """As JSON, or just its type"""
    mapping: CurveMapping | None = None
    """As JSON, where the headings do not say which column is which: {"maturity": 1, "rate": "EUR"}"""
    maturity_columns: dict[Annotated[str, Field(max_length=200)], Years | str] | None = Field(None, max_length=1000)
    """For a column of rates for each maturity, as JSON from heading or position to maturity: {"B1": 1, "B2": "18M"}"""
    maturity_unit: MaturityUnit | None = None
    """The unit of maturities written without one; by default the heading's, or else years"""
    maturity_shift: Annotated[float, Field(ge=0, le=1)] | None = None
    """Years to add to each maturity: 1 for a file whose row 0 holds the one-year rate"""

    @model_validator(mode="after")
    def _one_layout(self) -> Self:
        if self.maturity_columns and self.mapping and self.mapping.model_dump(exclude={"date"}, exclude_none=True):
            raise ValueError("Beside maturity_columns, mapping takes only date")
        return self


class CurveSummary(Stored, FileAccount):
    curve: str | None
    """Which of its file's curves it is"""
    date: datetime.date | None
    """The date of its rates, if known. Time runs from each valuation date, whatever this is"""
    last_liquid_point: float
    """The last maturity at which it follows the market, in years"""
    included_volatility_adjustment: float | None = None
    """Solvency II's adjustment, if the rates already hold one"""
    alpha: float | None = None
    """The speed at which it converges to an ultimate forward rate, after any phase-in; null if it has none"""
    measure: Measure | None = None
    """What its publisher says that it measures: nominal or real interest, or inflation"""
    upload: CurveOptions | None
    """The upload's form fields; null for JSON"""
    cautions: list[str]
    """Those of the warnings that are repeated with every price"""


class CurveDetail(CurveSummary):
    request: CurveRequest
    """The rates as understood, with every default filled in. Posting it makes the same curve"""
    maturities: list[int]
    """1 to 150 years"""
    zero_rates: list[float]
    """Annual effective"""
    forward_rates: list[float]
    """Annual effective, for the year that ends at each maturity"""
    discount_factors: list[float]
    """Today's price of 1 paid at each maturity"""
