"""What the studies of derivatives, hedges, linked annuities and pools have in common."""

from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from service.actuarial.interest.short_rate import integral_variance
from service.actuarial.mortality.surface import Surface
from service.actuarial.scenarios.basis import Basis
from service.actuarial.scenarios.mortality import Mortality
from service.actuarial.types import Floats, Sex
from service.actuarial.valuation.distribution import distribution, standard_error
from service.errors import InputError
from service.features.assumptions.simulation import ONE_OR_MORE, Level, SimulationSpec
from service.features.common.schema import Schema

# A study holds all its paths at once, and runs on one core.
MAX_VALUES = 40_000_000  # 320 MB
MAX_WORK = 2e10  # steps of a few nanoseconds: a minute or two

WholeAge = Annotated[int, Field(ge=0, le=140, description="In whole years")]
Error = Annotated[float, Field(description="The Monte Carlo error of the figure before it")]


class FanSimulation(SimulationSpec):
    confidence: Annotated[list[Level], ONE_OR_MORE] = Field(
        [0.05, 0.25, 0.5, 0.75, 0.95], min_length=1, max_length=9, description="The levels of the fans"
    )


class FanPoint(Schema):
    time: int = Field(description="Years from the valuation date")
    level: Level
    value: float = Field(description="Exceeded with probability 1 - level")
    standard_error: Error
    mean: float = Field(description="Over the paths; the same in every row of this time")


def fan(time: int, values: Floats, levels: Sequence[float], cluster: int) -> Iterator[dict[str, Any]]:
    """The fields of a `FanPoint` for each level."""
    found = distribution(values, levels, cluster)
    for q in found.quantiles:
        yield {"time": time, "level": q.level, "value": q.value, "standard_error": q.standard_error, "mean": found.mean}


def estimate(name: str, pseudo_values: Floats, cluster: int, error_name: str | None = None) -> dict[str, Any]:
    """A result's field, and that of its standard error."""
    error = standard_error(pseudo_values, cluster) if np.ptp(pseudo_values) else 0.0
    return {name: float(pseudo_values.mean()), error_name or f"{name}_standard_error": error}


def central_reading(
    mortality: Mortality, sex: Sex, ages: range, read: Callable[[Surface], Floats], field: str, whose: str = "The basis"
) -> Floats:
    """The weighted mean of `read` on the central forecasts, once they are known to cover these ages."""
    covered = mortality.unextended().central().ages(sex)
    if not covered:
        raise InputError(f"{whose} has no {sex} mortality.", field=field)
    if ages.start < covered.start:
        raise InputError(f"{whose} starts at age {covered.start}, and this needs age {ages.start}.", field=field)
    if ages.stop >= covered.stop:
        raise InputError(
            f"This runs to age {ages.stop}, beyond the table. {whose} has nobody alive after {covered[-1]}.",
            field=field,
        )
    readings = [weight * read(surface) for weight, surface in zip(mortality.weights, mortality.centrals(), strict=True)]
    values = np.sum(readings, axis=0)[:, 0]
    if not np.isfinite(values).all():
        raise InputError(f"{whose} lacks usable rates for some of the years or ages that this needs.", field=field)
    return np.asarray(values)


def check_rates(basis: Basis, simulation: SimulationSpec | None, years: int) -> None:
    """Refuse rates on which so long a study would overflow, or its means rest on a few freak paths."""
    wild = not np.abs(np.log(basis.monthly_discount[: 12 * years + 1])).max() < 70
    if basis.rate_model and simulation and "interest" in (simulation.risks or ()):
        wild |= integral_variance(basis.rate_model.a, basis.rate_model.sigma, np.array([float(years)]))[0] > 25
    if wild:
        raise InputError(f"The interest rates are too extreme, or too volatile, for {years} years.", field="basis")


def check_size(simulation: SimulationSpec, values: float, work: float) -> None:
    """`values` are kept, and `work` steps taken, for each path."""
    most = int(min(MAX_VALUES / values, MAX_WORK / work))
    if simulation.paths > most:
        raise InputError(f"A study of this size takes at most {most:,} paths.", field="simulation.paths")


def draw_work(basis: Basis, years: int, cells: int) -> int:
    """Of one path, on which so many death probabilities are read."""
    return (20 * years + cells + 400) * max(len(basis.mortality.models), 1)
