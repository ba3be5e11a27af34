"""Seeded blocks of survival and discount paths. Every product is valued on these."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from service.actuarial.draws import BLOCK_PATHS, RUN_PATHS, Draws, Stream
from service.actuarial.interest.short_rate import RatePaths
from service.actuarial.mortality.surface import ParameterUncertainty, Projection, Surface, cohort_q, survivors
from service.actuarial.products.lives import birth_year
from service.actuarial.scenarios.basis import Basis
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
        if "mortality" in self.risks and (self.parameter_uncertainty == "bootstrap" or len(basis.mortality.models) > 1):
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

    @property
    def draws(self) -> Draws:
        return self.simulation.draws(self.block)

    @cached_property
    def mortality(self) -> Surface:
        simulation, year = self.simulation, self.basis.valuation_date.year
        if "mortality" not in simulation.risks:
            return self.basis.mortality.central()
        projection = Projection(
            last_year=year + self.years,
            first_random_year=year if simulation.central_lag else None,
            parameter_uncertainty=simulation.parameter_uncertainty,
            price_of_risk=simulation.price_of_risk,
            first_priced_year=year,
            first_year=None if self.basis.mortality.adjustments else year - 1,  # an adjustment may look further back
            last_birth_year=year - self.youngest - min(self.basis.mortality.age_shift, 0),
        )
        return self.basis.mortality.simulate(self.draws, projection)

    @cached_property
    def rates(self) -> RatePaths:
        model, year = self.basis.rate_model, self.basis.valuation_date.year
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
        born = birth_year(self.basis.valuation_date, age)
        return survivors(cohort_q(self.mortality, sex, born, range(age, age + self.years)))
