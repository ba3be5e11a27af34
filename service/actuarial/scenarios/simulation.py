"""Seeded blocks of survival and discount paths. Every product is valued on these."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from service.actuarial.draws import BLOCK_PATHS, RUN_PATHS, Draws, Stream
from service.actuarial.interest.short_rate import RatePaths
from service.actuarial.mortality.surface import ParameterUncertainty, Projection, Surface, cohort_q, survivors
from service.actuarial.products.lives import birth_year
from service.actuarial.scenarios.basis import Basis
from service.actuarial.scenarios.mortality import Mortality, SharedPaths
from service.actuarial.types import Floats, Sex

Risk = Literal["mortality", "individual", "interest"]


@dataclass(frozen=True)
class Simulation:
    paths: int
    seed: int
    risks: frozenset[Risk]
    parameter_uncertainty: ParameterUncertainty = "none"
    central_lag: bool = False  # the years between the data and the valuation date follow the central forecast
    antithetic: bool = False
    price_of_risk: tuple[float, ...] = ()  # on the mortality drift, from the valuation year on

    @property
    def blocks(self) -> int:
        return -(-self.paths // BLOCK_PATHS)

    def draws(self, block: int) -> Draws:
        return Draws(self.seed, block, self.antithetic)

    def paths_in(self, block: int) -> int:
        """Blocks are always drawn whole; the last one's surplus is dropped."""
        return min(BLOCK_PATHS, self.paths - block * BLOCK_PATHS)

    def cluster(self, basis: Basis) -> int:
        """How many consecutive paths depend on each other. Standard errors count such clusters, not paths."""
        in_runs = self.parameter_uncertainty == "bootstrap" or len(basis.tables.forecasts) > 1
        if "mortality" in self.risks and in_runs:
            return RUN_PATHS
        return 2 if self.antithetic else 1


@dataclass(frozen=True)
class Scenarios:
    """One block, for `years` from the valuation date. A risk that is not simulated has one path, which broadcasts."""

    basis: Basis
    simulation: Simulation
    block: int
    years: int
    youngest: int = 0  # the least age that will be read
    shared: SharedPaths = field(default_factory=dict, repr=False)  # the models' paths, for other bases on this block

    @property
    def draws(self) -> Draws:
        return self.simulation.draws(self.block)

    @cached_property
    def mortality(self) -> Surface:
        """The basis's own, as a population's: for indices and groups of lives."""
        return self._surface(self.basis.mortality)

    @cached_property
    def surfaces(self) -> list[Surface]:
        """One for each of the basis's tables: for contracts."""
        return [self._surface(mortality) for mortality in self.basis.tables.mortalities]

    def revised_surfaces(self) -> list[Surface]:
        """The same after one random year, and a forecast made again with its news."""
        year, last_year = self.basis.year, self.basis.year + self.years
        tables = self.basis.tables.mortalities
        return [mortality.simulate_one_year(self.draws, year, last_year, self.shared) for mortality in tables]

    def _surface(self, mortality: Mortality) -> Surface:
        if "mortality" not in self.simulation.risks:
            return mortality.central()
        return mortality.simulate(self.draws, self._projection, self.shared)

    @cached_property
    def _projection(self) -> Projection:
        simulation, year, tables = self.simulation, self.basis.year, self.basis.tables.mortalities
        looks_back = any(table.adjustments for table in tables)
        return Projection(
            last_year=year + self.years + 1,
            first_random_year=year if simulation.central_lag else None,
            parameter_uncertainty=simulation.parameter_uncertainty,
            price_of_risk=simulation.price_of_risk,
            first_priced_year=year,
            first_year=None if looks_back else year - 2,
            last_birth_year=year - self.youngest - min(0, *(table.age_shift for table in tables)),
        )

    @cached_property
    def rates(self) -> RatePaths:
        model, year = self.basis.rate_model, self.basis.year
        if model is None or "interest" not in self.simulation.risks:
            return RatePaths(np.ones((self.years + 1, 1)), np.zeros((self.years + 1, 1)))
        normals = self.draws.normals(Stream.INTEREST, self.years, 2)
        rho = model.mortality_correlation
        if rho and "mortality" in self.simulation.risks:
            shocks = self.basis.mortality.period_shocks(self.draws, range(year, year + self.years))
            normals[:, 0] = np.where(shocks == 0, normals[:, 0], rho * shocks + np.sqrt(1 - rho**2) * normals[:, 0])
        return model.simulate(normals)

    def discount(self) -> Floats:
        """(years + 1, paths), at whole years."""
        return self.basis.monthly_discount[: 12 * self.years + 1 : 12, None] * self.rates.deflator

    def survival(self, sex: Sex, age: int) -> Floats:
        """The share alive at whole years, (years + 1, paths), of lives exactly `age` at the valuation date."""
        born = birth_year(self.basis.valuation_date, age, by_birth_year=self.basis.mortality.by_birth_year)
        return survivors(cohort_q(self.mortality, sex, born, range(age, age + self.years)))
