"""A basis's mortality: a table, or weighted models, under any adjustments."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from service.actuarial.draws import BLOCK_PATHS, RUN_PATHS, Draws, Stream
from service.actuarial.mortality.adjustments import Adjustment, AgeShift
from service.actuarial.mortality.surface import Projection, StochasticMortality, Surface
from service.actuarial.types import Floats, Ints, Sex


@dataclass(frozen=True)
class Blend:
    """A weighted mean of surfaces. `shares` is (surfaces, 1), or (surfaces, paths) to give each path its own."""

    surfaces: Sequence[Surface]
    shares: Floats

    def ages(self, sex: Sex) -> range:
        ranges = [surface.ages(sex) for surface in self.surfaces]
        return range(max(r.start for r in ranges), max(r.stop for r in ranges)) if all(ranges) else range(0)

    def q(self, sexes: Ints, ages: Ints, years: Ints) -> Floats:
        # Summing p keeps a q of 1 exact.
        parts = zip(self.surfaces, self.shares, strict=True)
        return np.asarray(1 - sum(share * (1 - surface.q(sexes, ages, years)) for surface, share in parts))


@dataclass(frozen=True, eq=False)
class Mortality:
    forecasts: tuple[Surface, ...]  # each model's central forecast, or the one table, before adjustments
    weights: tuple[float, ...] = (1.0,)
    models: tuple[StochasticMortality, ...] = ()  # none for a table
    adjustments: tuple[Adjustment, ...] = ()
    age_shift: int = 0

    @classmethod
    def of_models(cls, models: Sequence[StochasticMortality], weights: Sequence[float] = (1.0,)) -> Self:
        return cls(tuple(model.central() for model in models), tuple(weights), tuple(models))

    def adjusted(self, *adjustments: Adjustment) -> Self:
        return replace(self, adjustments=self.adjustments + adjustments)

    def centrals(self) -> list[Surface]:
        """One central surface a model. A central value is the weighted mean of the values on these."""
        return [self._adjust(surface) for surface in self.forecasts]

    def central(self) -> Surface:
        """A single central table: with several models, the weighted mean of their q."""
        surfaces = self.centrals()
        return surfaces[0] if len(surfaces) == 1 else Blend(surfaces, np.array(self.weights)[:, None])

    def simulate(self, draws: Draws, projection: Projection) -> Surface:
        return self._mix(draws, lambda model: model.simulate(draws, projection))

    def simulate_one_year(self, draws: Draws, year: int, last_year: int) -> Surface:
        return self._mix(draws, lambda model: model.simulate_one_year(draws, year, last_year))

    def period_shocks(self, draws: Draws, years: range) -> Floats:
        shocks = np.array([model.period_shocks(draws, years) for model in self.models])
        return np.asarray((shocks * self._choices(draws)[:, None]).sum(axis=0))

    def _choices(self, draws: Draws) -> Floats:
        """(models, paths), 1 where the path follows the model: each run of paths draws one by weight."""
        uniforms = draws.generator(Stream.MODEL).random(BLOCK_PATHS // RUN_PATHS)
        chosen = np.searchsorted(np.cumsum(self.weights)[:-1], uniforms, side="right").repeat(RUN_PATHS)
        return np.asarray(np.arange(len(self.models))[:, None] == chosen, np.float64)

    def _mix(self, draws: Draws, simulate: Callable[[StochasticMortality], Surface]) -> Surface:
        surfaces = [simulate(model) for model in self.models]
        return self._adjust(surfaces[0] if len(surfaces) == 1 else Blend(surfaces, self._choices(draws)))

    def _adjust(self, surface: Surface) -> Surface:
        if self.age_shift:
            surface = AgeShift(surface, self.age_shift)
        for adjustment in self.adjustments:
            surface = adjustment(surface)
        return surface
