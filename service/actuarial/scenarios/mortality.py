"""A basis's mortality: a table, or weighted models, under any adjustments."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from service.actuarial.draws import BLOCK_PATHS, RUN_PATHS, Draws, Stream
from service.actuarial.mortality.adjustments import Adjustment, AgeShift
from service.actuarial.mortality.risk_around import RiskAround
from service.actuarial.mortality.surface import Projection, StochasticMortality, Surface
from service.actuarial.mortality.young_ages import ExtendedToBirth
from service.actuarial.types import Floats, Ints, Sex

# A block's simulated surfaces, by model and by what was asked of it. The model is kept so that its id stays its own.
SharedPaths = dict[Hashable, tuple[StochasticMortality, Surface]]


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
    """Its own rates are the ultimate ones of an annuitant in payment. Each of its parts is whole, and has no parts."""

    forecasts: tuple[Surface, ...]  # each model's central forecast, or the one table, before adjustments
    weights: tuple[float, ...] = (1.0,)
    models: tuple[StochasticMortality, ...] = ()  # none for a table without a risk model
    adjustments: tuple[Adjustment, ...] = ()
    age_shift: int = 0
    around_table: bool = False  # the one forecast is a table, and the one model gives the risk around it
    by_birth_year: bool = False  # a generational table
    fitted_from: int = 0  # a younger life's rates are an extension of the model
    extends_to_birth: bool = True  # otherwise a model covers its own ages alone
    before_start: "Mortality | None" = None
    spouse: "Mortality | None" = None
    select: tuple["Mortality", ...] = ()  # entry d has the rates of year d + 1 since the start, by attained age

    @classmethod
    def of_models(cls, models: Sequence[StochasticMortality], weights: Sequence[float] = (1.0,)) -> Self:
        return cls(tuple(model.central() for model in models), tuple(weights), tuple(models))

    @property
    def parts(self) -> tuple["Mortality", ...]:
        """Those that some lives follow in place of its own rates."""
        return tuple(part for part in (self.before_start, self.spouse, *self.select) if part)

    def each(self, change: Callable[["Mortality"], "Mortality"]) -> "Mortality":
        """With the same change to itself and to every part."""
        return replace(
            change(self),
            before_start=self.before_start and change(self.before_start),
            spouse=self.spouse and change(self.spouse),
            select=tuple(map(change, self.select)),
        )

    def adjusted(self, *adjustments: Adjustment) -> "Mortality":
        return self.each(lambda part: replace(part, adjustments=part.adjustments + adjustments))

    def unextended(self) -> "Mortality":
        """For indices, projections and fits, which should not rest on ages that a model lacks."""
        return self.each(lambda part: replace(part, extends_to_birth=False))

    def centrals(self) -> list[Surface]:
        """One central surface a model. A central value is the weighted mean of the values on these."""
        return [self._adjust(self._extend(surface)) for surface in self.forecasts]

    def central(self) -> Surface:
        """A single central table: with several models, the weighted mean of their q."""
        surfaces = self.centrals()
        return surfaces[0] if len(surfaces) == 1 else Blend(surfaces, np.array(self.weights)[:, None])

    def simulate(self, draws: Draws, projection: Projection, shared: SharedPaths | None = None) -> Surface:
        """A block of paths; of a plain table, its one. `shared` serves one block, and spares a model a second run."""
        return self._simulate(draws, lambda model: model.simulate(draws, projection), projection, shared)

    def simulate_one_year(self, draws: Draws, year: int, last_year: int, shared: SharedPaths | None = None) -> Surface:
        years = (year, last_year)
        return self._simulate(draws, lambda model: model.simulate_one_year(draws, *years), years, shared)

    def period_shocks(self, draws: Draws, years: range) -> Floats:
        shocks = np.array([model.period_shocks(draws, years) for model in self.models])
        return np.asarray((shocks * self._choices(draws)[:, None]).sum(axis=0))

    def _choices(self, draws: Draws) -> Floats:
        """(models, paths), 1 where the path follows the model: each run of paths draws one by weight."""
        uniforms = draws.generator(Stream.MODEL).random(BLOCK_PATHS // RUN_PATHS)
        chosen = np.searchsorted(np.cumsum(self.weights)[:-1], uniforms, side="right").repeat(RUN_PATHS)
        return np.asarray(np.arange(len(self.models))[:, None] == chosen, np.float64)

    def _simulate(
        self,
        draws: Draws,
        simulate: Callable[[StochasticMortality], Surface],
        asked: Hashable,
        shared: SharedPaths | None,
    ) -> Surface:
        if not self.models:
            return self.central()
        shared = {} if shared is None else shared
        for model in self.models:
            if (id(model), asked) not in shared:
                shared[id(model), asked] = model, simulate(model)
        paths = [shared[id(model), asked][1] for model in self.models]
        if self.around_table:
            return self._adjust(RiskAround(self.forecasts[0], paths[0], self.models[0].central()))
        surfaces = [self._extend(surface) for surface in paths]
        return self._adjust(surfaces[0] if len(surfaces) == 1 else Blend(surfaces, self._choices(draws)))

    def _extend(self, surface: Surface) -> Surface:
        is_model = bool(self.models) and not self.around_table
        return ExtendedToBirth(surface) if is_model and self.extends_to_birth else surface

    def _adjust(self, surface: Surface) -> Surface:
        if self.age_shift:
            surface = AgeShift(surface, self.age_shift)
        for adjustment in self.adjustments:
            surface = adjustment(surface)
        return surface
