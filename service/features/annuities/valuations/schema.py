from typing import Literal, Self

from pydantic import Field, model_validator

from service.actuarial.valuation.individual import IndividualMethod
from service.features.annuities.portfolio_on_basis import DeathsSinceExtract
from service.features.annuities.valuations.regimes import SolvencySpec
from service.features.assumptions.bases.mortality_schema import MortalitySpec
from service.features.assumptions.bases.schema import BasisChoice, ValuationDate
from service.features.assumptions.simulation import Level, SimulationSpec
from service.features.common.schema import Name, Rate, Reference, Schema, check_maturities

MAX_COUPONS = 2_000_000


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
        check_maturities(self.maturities, self.shifts)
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
    inflation_shift: float | None = Field(
        None, ge=-0.2, le=0.2, description="Added to every index's inflation in every year: 0.01 is one point"
    )
    curve: Reference | None = Field(None, description="A stored curve, in place of the basis's")
    rate_shift: Rate | None = Field(None, description="Added to every annual zero rate: -0.01 is one point down")
    rate_shifts: RateShifts | None = Field(None, description="Added to the zero rates, by maturity")

    @property
    def changes_payments(self) -> bool:
        """Otherwise it changes only how they are discounted."""
        return any(
            value is not None for field, value in self if field not in ("name", "curve", "rate_shift", "rate_shifts")
        )

    @model_validator(mode="after")
    def _some_change(self) -> Self:
        if all(value is None for field, value in self if field != "name"):
            raise ValueError("A stress needs at least one change")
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
    deaths_since_extract: DeathsSinceExtract = "expected"
    simulation: ValuationSimulation | None = Field(None, description="Without it, only the central scenario is valued")
    seriatim: bool = Field(
        False, description="Value every policy one by one on each path. That is done unasked wherever accuracy needs it"
    )
    cash_flow_period: Literal["year", "month"] = Field("year", description="The length of each row of `cash_flows`")
    group_by: list[str] = Field([], max_length=5, description="Columns of the portfolio; each gives its own subtotals")
    policy_values: bool = Field(
        False, description="Adds the table `policies` to download, with each one's values and its file's columns"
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
        check_maturities(self.key_rates)
        if len({stress.name for stress in self.stresses}) < len(self.stresses):
            raise ValueError("Two stresses have the same name")
        return self
