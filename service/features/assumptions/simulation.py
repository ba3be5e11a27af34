"""The `simulation` of a request and the `distribution` of an answer, the same wherever they stand."""

from collections.abc import Collection, Sequence
from typing import Annotated, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field

from service.actuarial.draws import RUN_PATHS
from service.actuarial.interest.short_rate import ShortRateModel
from service.actuarial.mortality.surface import ParameterUncertainty
from service.actuarial.scenarios.simulation import Risk, Simulation
from service.actuarial.types import Floats
from service.actuarial.valuation.distribution import distribution
from service.errors import InputError
from service.features.assumptions.bases.assumptions import Assumptions
from service.features.common.schema import Schema, Seed

MAX_PATHS = 5_000_000
MAX_QUOTE_PATHS = 500_000
RISKS: tuple[Risk, ...] = ("mortality", "individual", "interest")
INFLATION_NOT_SIMULATED = "Inflation is not simulated: every path has the expected increases of the central scenario."

Level = Annotated[float, Field(ge=1e-9, le=1 - 1e-9, description="A probability: 0.995 is 99.5%")]
CostOfCapital = Annotated[float, Field(ge=0, le=0.5, description="A yearly rate: 0.06 is 6%")]
ONE_OR_MORE = BeforeValidator(lambda value: [value] if isinstance(value, int | float) else value)


def _check_paths(paths: object) -> object:
    if isinstance(paths, int | float) and paths > MAX_PATHS:
        raise ValueError(
            f"A job such as POST /v1/valuations takes at most {MAX_PATHS:,} paths, and a quote {MAX_QUOTE_PATHS:,}"
        )
    return paths


class SimulationSpec(Schema):
    paths: Annotated[int, Field(ge=2, le=MAX_PATHS), BeforeValidator(_check_paths)] = Field(
        10_000, description="How many scenarios to draw"
    )
    seed: Seed
    risks: list[Risk] | None = Field(
        None,
        max_length=3,
        description="What is random; by default all that apply and the basis can simulate",
    )
    parameter_uncertainty: ParameterUncertainty = Field(
        "none", description="`drift` draws the drift and covariance from their posterior; `bootstrap` draws a refit"
    )
    lag: Literal["simulate", "central"] = Field(
        "simulate", description="How the years between the data's end and the valuation date are projected"
    )
    confidence: Annotated[list[Level], ONE_OR_MORE] = Field(
        [0.9, 0.95, 0.99, 0.995], min_length=1, max_length=50, description="The levels of the quantiles, in any order"
    )
    sampling: Literal["independent", "antithetic"] = Field(
        "independent", description="Antithetic pairs give a more precise mean from the same number of paths"
    )

    @classmethod
    def usual(cls) -> Self:
        """Every default, and a fresh seed."""
        return cls.model_validate({})

    def settings(self) -> Simulation:
        """For a spec that `resolve_simulation` has completed."""
        lag, antithetic = self.lag == "central", self.sampling == "antithetic"
        return Simulation(
            self.paths, self.seed, frozenset(self.risks or ()), self.parameter_uncertainty, lag, antithetic
        )


Spec = TypeVar("Spec", bound=SimulationSpec)


def resolve_simulation(
    spec: Spec, assumptions: Assumptions, default: Collection[Risk] = RISKS, allowed: Collection[Risk] = RISKS
) -> tuple[Spec, list[str]]:
    """Fill in the risks, refuse what the basis cannot simulate, and give any warnings."""
    lacking: dict[Risk, str] = {}
    if not assumptions.all_models:
        lacking["mortality"] = "the basis has a table, and that needs a model, or a `risk_model` for the table"
    if not isinstance(assumptions.interest, ShortRateModel):
        lacking["interest"] = "the basis has fixed rates, and that needs `vasicek` or `rate_model`"
    lacking |= {risk: "it has no part in this calculation" for risk in RISKS if risk not in allowed}
    for risk in spec.risks or ():
        if risk in lacking:
            raise InputError(f"The {risk} risk cannot be simulated: {lacking[risk]}.", field="simulation.risks")
    asked = default if spec.risks is None else spec.risks
    risks = [risk for risk in RISKS if risk in asked and risk not in lacking]

    if spec.parameter_uncertainty != "none" and "mortality" not in risks:
        raise InputError(
            "Parameter uncertainty needs the mortality risk, and a model.", field="simulation.parameter_uncertainty"
        )
    for model in assumptions.all_models:
        model.check(spec.parameter_uncertainty)
    warnings = [] if risks else ["No risk is simulated, so every path has the central value."]
    if risks and (thinnest := min(min(level, 1 - level) for level in spec.confidence)) * spec.paths < 9.99:
        warnings.append(f"Fewer than 10 paths lie beyond the outermost quantile; use {round(10 / thinnest):,} or more.")
    if risks and spec.paths < 2 * RUN_PATHS:
        warnings.append(f"With fewer than {2 * RUN_PATHS} paths, the standard errors mean nothing.")
    if spec.sampling == "antithetic" and risks == ["individual"]:
        warnings.append("Antithetic sampling mirrors mortality and interest, not single deaths: it gains nothing here.")
    return spec.model_copy(update={"risks": risks}), warnings


class Quantile(Schema):
    level: Level
    value: float = Field(description="Exceeded with probability 1 - level")
    standard_error: float = Field(description="The Monte Carlo error of `value`")
    loading: float | None = Field(description="value / mean - 1; null if the mean is 0")
    expected_shortfall: float = Field(description="The mean of the outcomes above `value`")
    expected_shortfall_standard_error: float = Field(description="The Monte Carlo error of `expected_shortfall`")


class Distribution(Schema):
    """In the units of the quantity that it describes."""

    mean: float = Field(description="Over the paths")
    standard_error: float = Field(description="The Monte Carlo error of the mean")
    standard_deviation: float = Field(description="Over the paths")
    coefficient_of_variation: float | None = Field(description="standard_deviation / |mean|; null if the mean is 0")
    paths: int = Field(description="How many were drawn")
    quantiles: list[Quantile] = Field(description="In the order asked")

    @classmethod
    def of(cls, values: Floats, levels: Sequence[float], cluster: int) -> Self:
        """`cluster` is `Simulation.cluster`."""
        return cls.model_validate(distribution(values, levels, cluster), from_attributes=True)
