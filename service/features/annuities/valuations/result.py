import datetime
from typing import Literal

from pydantic import Field

from service.features.annuities.benefits import Benefits
from service.features.assumptions.model_risk import ModelRisk
from service.features.assumptions.simulation import Distribution, Level
from service.features.common.schema import Answer, Schema

_SIMULATED = "With `simulation`"


class CashFlow(Schema):
    time: float = Field(description="Years from the valuation date to the period's end; at 0, what is due that day")
    date: datetime.date | None = Field(None, description="The period's last day")
    amount: float = Field(description="Money expected in the period, on the central scenario")
    present_value: float = Field(description="Money: of `amount`")
    mean: float | None = Field(None, description="Money: the period's payments, averaged over the paths")
    lower: float | None = Field(None, description="Money: their 5% quantile, over the first 4,096 paths")
    upper: float | None = Field(None, description="Money: their 95% quantile, over the same")


class RunOffReserve(Schema):
    time: int = Field(description="Years from the valuation date")
    reserve: float = Field(description="Money: the value then of later payments, on the central scenario")


class Subtotal(Schema):
    column: str = Field(description="One of `group_by`")
    group: str = Field(description="What these policies have in that column")
    policies: int = Field(description="How many")
    amount: float = Field(description="Money: their yearly income")
    present_value: float = Field(description="Money, on the central scenario")


class SegmentTotal(Schema):
    name: str = Field(description="The segment's; last comes `(rest)`, which takes the basis's own mortality")
    policies: int = Field(description="How many")
    amount: float = Field(description="Money: their yearly income")
    present_value: float = Field(description="Money, on the central scenario")


class InflationSensitivity(Schema):
    """Of the central value, to every index in every year. Inflation is not simulated."""

    basis_point_value: float = Field(description="Money: the rise in value when inflation is one basis point higher")
    duration: float = Field(description="Years: that rise over the value, for each unit of inflation")
    linked_share: float = Field(description="The share of the value in policies that follow an index")


class KeyRate(Schema):
    maturity: float = Field(description="Years")
    duration: float = Field(description="Years: this maturity's part of the modified duration")
    basis_point_value: float = Field(description="Money: the rise in value when this rate falls by one basis point")


class InterestSensitivity(Schema):
    """Of the central value, to the annual effective zero rates."""

    macaulay_duration: float = Field(description="Years: the mean time of payment, weighted by present value")
    modified_duration: float = Field(description="Years: the relative fall in value for a parallel rise in rates")
    convexity: float = Field(description="Years squared: the second derivative, over the value")
    key_rates: list[KeyRate] = Field(description="Their durations sum to the modified duration")


class VarianceSplit(Schema):
    mortality: float = Field(description="From the trend in mortality")
    individual: float = Field(description="From who happens to die")
    interest: float = Field(description="From interest rates")


class Pooling(Schema):
    copies: int = Field(description="The portfolio taken this many times")
    systematic_share: float = Field(description="The share of the variance that mortality trend and interest then make")


class IndividualDeaths(Schema):
    method: Literal["exact", "translated_gamma"] = Field(description="For the policies that are not drawn exactly")
    exact_policies: int = Field(description="How many had every death drawn")


class Interpolation(Schema):
    policies: int = Field(description="How many took the fast method between whole ages, years or multipliers")
    error: float = Field(
        description="The relative error in the standard deviation due to mortality, estimated from a sample of policies"
    )
    exact_policies: int = Field(
        0, description="How many were valued one by one, as it was not accurate enough for them"
    )


class HistogramBin(Schema):
    lower: float = Field(description="Money")
    upper: float = Field(description="Money")
    probability: float = Field(description="The share of paths between them")


class StressResult(Schema):
    name: str = Field(description="As given")
    present_value: float = Field(description="Money, on the stressed central scenario")
    change: float = Field(description="Money: less the base run's")
    surplus: float | None = Field(None, description="Money: the assets less the liabilities under the stress")
    mean_change: float | None = Field(None, description="Money: the change in the mean, on the same draws")
    mean_change_standard_error: float | None = Field(None, description="The Monte Carlo error of `mean_change`")
    distribution: Distribution | None = Field(None, description=_SIMULATED)


class LongevityCapital(Schema):
    time: int = Field(description="Years from the valuation date")
    capital: float = Field(description="Money")


class Solvency(Schema):
    """Every figure includes running expenses."""

    best_estimate: float | None = Field(None, description="Money: the present value and the running expenses")
    longevity: float = Field(description="Money: the rise under the shock, over the policies whose value it raises")
    interest_up: float | None = Field(description="Money: the loss when rates rise, net of assets; below 0 a gain")
    interest_down: float | None = Field(description="Money: the loss when rates fall, net of assets")
    interest: float | None = Field(description="Money: the larger loss, or 0; null where the regime has no shocks")
    risk_margin: float = Field(description="Money: the cost of the longevity capital over the run-off")
    longevity_capital: list[LongevityCapital] = Field(description="The longevity shock to each later year's reserve")


class TailMeasure(Schema):
    confidence: Level
    value: float = Field(description="Money")
    standard_error: float = Field(description="The Monte Carlo error of the quantile in `value`")
    loading: float | None = Field(description="`value` as a share of what it is measured from")


class Funding(Schema):
    present_value: float = Field(description="Money: the assets, on the central curve")
    surplus: float = Field(description="Money: the assets less the liabilities, running expenses included")
    funding_ratio: float | None = Field(description="The assets over the liabilities")
    sensitivity: InterestSensitivity = Field(description="Of the assets")
    duration_gap: float | None = Field(
        description="Years: the assets' modified duration less the liabilities' times liabilities / assets"
    )
    shortfall_probability: float | None = Field(None, description="The share of paths on which the assets fall short")
    shortfall_probability_standard_error: float | None = Field(None, description="Its Monte Carlo error")
    deficit: Distribution | None = Field(
        None, description="Of the liabilities less the assets, so its tail is the bad one"
    )


class Valuation(Answer):
    present_value: float = Field(description="Money: the net value of the benefits, on the central scenario")
    expenses: float = Field(
        description="Money: the value of the basis's running expenses. Only `solvency` and the surplus include them"
    )
    policies: int = Field(description="How many were valued")
    amount: float = Field(description="Money: their yearly income")
    as_at: datetime.date | None = Field(None, description="The portfolio's date, from which it has aged")
    benefits: Benefits | None = Field(None, description="The present value by benefit")
    segments: list[SegmentTotal] = Field([], description="With a basis that has segments; they sum to the whole")
    distribution: Distribution | None = Field(None, description="Of the present value, with `simulation`")
    variance: VarianceSplit | None = Field(
        None, description="Money squared; the three sum to the distribution's variance"
    )
    variance_shares: VarianceSplit | None = Field(None, description="The same, as shares that sum to 1")
    pooling: list[Pooling] | None = Field(None, description="With individual deaths and another risk")
    individual_deaths: IndividualDeaths | None = Field(None, description="How they were drawn")
    interpolation: Interpolation | None = Field(
        None, description="Of the fast method for simulated mortality; null where nothing was approximated"
    )
    histogram: list[HistogramBin] | None = Field(None, description=_SIMULATED)
    cash_flows: list[CashFlow] = Field(description="The benefits paid in each period")
    run_off: list[RunOffReserve] = Field(description="At each whole year, just after any payment due then")
    sensitivity: InterestSensitivity
    inflation_sensitivity: InflationSensitivity | None = Field(None, description="If some policy follows an index")
    subtotals: list[Subtotal] = Field(description="For each column of `group_by`")
    stresses: list[StressResult] = Field(description="In the order asked")
    model_risk: ModelRisk | None = Field(None, description="With a basis of weighted models")
    solvency: Solvency | None = Field(None, description="If asked for")
    one_year_var: TailMeasure | None = Field(
        None, description="A quantile of the value after a year's news and a new estimate of the trend, less today's"
    )
    risk_adjustment: TailMeasure | None = Field(
        None, description="A quantile of the value under mortality and individual risk, curve fixed, less its mean"
    )
    assets: Funding | None = Field(None, description="If given")
