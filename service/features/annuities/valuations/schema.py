from typing import Literal, Self

from pydantic import Field, model_validator

from service.actuarial.valuation.individual import IndividualMethod
from service.actuarial.valuation.solvency import RegimeName
from service.features.assumptions.bases.schema import BasisChoice, MortalitySpec, ValuationDate
from service.features.assumptions.simulation import CostOfCapital, Level, SimulationSpec
from service.features.common.schema import Name, Rate, Reference, Schema

MAX_COUPONS = 2_000_000


def _check_maturities(maturities: list[float], *columns: list[float]) -> None:
    if any(len(column) != len(maturities) for column in columns):
        raise ValueError("Give one figure for each maturity")
    if maturities[0] < 0 or maturities[-1] > 250 or sorted(set(maturities)) != maturities:
        raise ValueError("Maturities must rise, and lie between 0 and 250 years")


class ValuationSimulation(SimulationSpec):
    individual_method: IndividualMethod = Field(
        "auto", description="`auto` draws every death up to 2,000 policies, and beyond that only the large policies'"
    )
    target_error: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="Stop once the mean's standard error is this share of it; `paths` is then the most",
    )


class RateShifts(Schema):
    """Linear between the maturities, and level beyond them."""

    maturities: list[float] = Field(min_length=1, max_length=250, description="Years, rising")
    shifts: list[Rate] = Field(max_length=250, description="Added to the annual zero rates: 0.01 is one point")

    @model_validator(mode="after")
    def _matched(self) -> Self:
        _check_maturities(self.maturities, self.shifts)
        return self


class Stress(Schema):
    """Changes to the basis, applied together. The incomes and the random numbers stay those of the base run."""

    name: Name = Field(description="Labels the answer")
    mortality: MortalitySpec | None = Field(None, description="In place of the basis's")
    mortality_multiplier: float | None = Field(None, gt=0, le=10, description="Multiplies every q: 0.8 is a 20% fall")
    survival_shock: float | None = Field(None, ge=-10, lt=1, description="e, where every p becomes p^(1 - e)")
    extra_improvement: float | None = Field(
        None, ge=-0.2, le=0.2, description="A further yearly fall of every q after the valuation year: 0.005 is 0.5%"
    )
    curve: Reference | None = Field(None, description="A stored curve, in place of the basis's")
    rate_shift: Rate | None = Field(None, description="Added to every annual zero rate: -0.01 is one point down")
    rate_shifts: RateShifts | None = Field(None, description="Added to the zero rates, by maturity")

    @model_validator(mode="after")
    def _some_change(self) -> Self:
        if all(value is None for field, value in self if field != "name"):
            raise ValueError("A stress needs at least one change")
        return self


class InterestShocksSpec(Schema):
    """Relative moves of the zero rates: linear between the maturities, and level beyond them."""

    maturities: list[float] = Field(min_length=1, max_length=250, description="Years, rising")
    up: list[float] = Field(max_length=250, description="0.7 raises a rate by 70% of itself")
    down: list[float] = Field(max_length=250, description="0.75 lowers a positive rate by 75% of itself")
    least_rise: float = Field(0.01, ge=0, le=0.1, description="The smallest upward move: 0.01 is one point")

    @model_validator(mode="after")
    def _matched(self) -> Self:
        _check_maturities(self.maturities, self.up, self.down)
        if not all(0 <= shock <= 2 for shock in self.up + self.down):
            raise ValueError("Shocks are decimals from 0 to 2: for 70% write 0.7")
        return self


class SolvencySpec(Schema):
    """Any figure left out is the regime's, and is echoed."""

    regime: RegimeName | None = Field(None, description="By default, the EU's on the valuation date")
    longevity_shock: float | None = Field(None, gt=0, lt=1, description="The permanent fall in q: 0.2 is 20%")
    cost_of_capital: CostOfCapital | None = Field(None, description="A yearly rate: 0.06 is 6%")
    taper: float | None = Field(None, gt=0, le=1, description="The capital of year t counts max(taper^t, taper_floor)")
    taper_floor: float | None = Field(None, ge=0, le=1, description="The least that a year's capital counts")
    interest_shocks: InterestShocksSpec | None = Field(None, description="Or `curve_up` with `curve_down`")
    curve_up: Reference | None = Field(None, description="A stored curve, already shocked upward")
    curve_down: Reference | None = Field(None, description="A stored curve, already shocked downward")

    @model_validator(mode="after")
    def _one_kind_of_shock(self) -> Self:
        if (self.curve_up is None) != (self.curve_down is None) or (self.curve_up and self.interest_shocks):
            raise ValueError("Give either interest_shocks, or both curve_up and curve_down")
        return self


class OneYearSpec(Schema):
    confidence: Level = 0.995


class RiskAdjustmentSpec(Schema):
    confidence: Level = 0.75


class AssetCashFlow(Schema):
    time: float = Field(ge=0, le=150, description="Years from the valuation date")
    amount: float = Field(ge=-1e15, le=1e15, description="Money received")


class AssetBond(Schema):
    face: float = Field(gt=0, le=1e15, description="Money repaid at maturity")
    coupon: Rate = Field(0, description="A year's coupons as a share of the face: 0.03 is 3%")
    maturity_years: float = Field(gt=0, le=150, description="From the valuation date; coupon dates count back from it")
    frequency: Literal[1, 2, 4, 12] = Field(1, description="Coupons a year")


class AssetsSpec(Schema):
    """Payments without default risk, valued on the liabilities' scenarios."""

    cash_flows: list[AssetCashFlow] = Field([], max_length=20_000, description="Cash is a payment at time 0")
    bonds: list[AssetBond] = Field([], max_length=20_000, description="Valued with accrued interest")

    @model_validator(mode="after")
    def _some_asset(self) -> Self:
        if not (self.cash_flows or self.bonds):
            raise ValueError("Give cash_flows, bonds or both")
        if (coupons := sum(bond.maturity_years * bond.frequency for bond in self.bonds)) > MAX_COUPONS:
            raise ValueError(f"The bonds have {coupons:,.0f} coupons, and the most is {MAX_COUPONS:,}: give cash_flows")
        return self


class ValuationRequest(Schema):
    basis: BasisChoice
    valuation_date: ValuationDate
    portfolio: Reference
    simulation: ValuationSimulation | None = Field(None, description="Without it, only the central scenario is valued")
    seriatim: bool = Field(
        False, description="Value each policy on each path and shock, without interpolation. Up to 100 always are"
    )
    cash_flow_period: Literal["year", "month"] = Field("year", description="The length of each row of `cash_flows`")
    group_by: list[str] = Field([], max_length=5, description="Columns of the portfolio; each gives its own subtotals")
    policy_values: bool = Field(
        False, description="Adds the table `policies` to download, with each one's central value"
    )
    key_rates: list[float] = Field(
        [1, 2, 5, 10, 15, 20, 30, 50], min_length=1, max_length=150, description="Maturities in years, rising"
    )
    stresses: list[Stress] = Field([], max_length=20, description="Each is valued beside the base run")
    solvency: SolvencySpec | None = Field(None, description="Adds Solvency II's shocks and risk margin; {} will do")
    one_year_var: OneYearSpec | None = Field(None, description="Adds the one-year longevity value-at-risk")
    risk_adjustment: RiskAdjustmentSpec | None = Field(None, description="Adds IFRS 17's risk adjustment")
    assets: AssetsSpec | None = Field(None, description="Adds the surplus and the funding ratio")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _check_maturities(self.key_rates)
        if len({stress.name for stress in self.stresses}) < len(self.stresses):
            raise ValueError("Two stresses have the same name")
        return self
