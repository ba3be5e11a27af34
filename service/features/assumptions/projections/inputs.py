"""The points of a projection, and their values on the central forecast or on a block of paths."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from service.actuarial.mortality.expectancies import cohort_expectancies, expectancies, period_expectancies
from service.actuarial.mortality.surface import Surface, cohort_q, period_q, survivors
from service.actuarial.products.contracts import from_columns
from service.actuarial.products.in_force import InForce, in_force
from service.actuarial.products.lives import birth_year
from service.actuarial.products.terms import TIMINGS
from service.actuarial.scenarios.basis import Basis
from service.actuarial.scenarios.simulation import Scenarios
from service.actuarial.types import SEXES, Floats, Sex
from service.actuarial.valuation.central import central_values
from service.features.assumptions.projections.schema import ProjectionRequest, Quantity

RADIX = 100_000


@dataclass(frozen=True)
class ProjectionInputs:
    """For a request with every default filled in. Every array has a row for each of `points`."""

    request: ProjectionRequest
    basis: Basis
    sexes: list[Sex]
    ages: range
    years: range

    @cached_property
    def points(self) -> list[tuple[Quantity, Sex, int, int]]:
        """(quantity, sex, age, year). The annuities come last."""
        now, points = self.basis.year, list[tuple[Quantity, Sex, int, int]]()
        gridded: list[Quantity] = ["death_probabilities", "period_life_expectancies", "cohort_life_expectancies"]
        for sex in self.sexes:
            points += [(quantity, sex, *cell) for quantity in gridded for cell in product(self.ages, self.years)]
            for age in self.ages:
                points += [("survival_indices", sex, age, now + 1 + t) for t in range(len(self._rest(sex, age)))]
        return points + [("annuity_factors", sex, age, now + deferral) for sex, age, deferral in self._annuities]

    @cached_property
    def annuities(self) -> InForce | None:
        if not (grid := self.request.annuities):
            return None
        sexes, ages, deferrals = zip(*self._annuities, strict=True)
        terms = {"amount": 1, "frequency": grid.frequency, "timing": TIMINGS.index(grid.timing)}
        annuitants = {"sex": [SEXES.index(sex) for sex in sexes], "age": ages, "deferral_years": deferrals}
        contracts = from_columns(terms | annuitants, len(ages))
        return in_force(contracts, self.basis)

    def central(self, basis: Basis) -> Floats:
        """With several models, the weighted mean of their values."""
        values = np.hstack([self._of_mortality(surface) for surface in basis.mortality.centrals()])
        factors = central_values(self.annuities, basis).annuity_factors if self.annuities else np.zeros(0)
        return np.concatenate([values @ np.array(basis.mortality.weights), factors])

    def simulated(self, scenarios: Scenarios, factors: list[Floats]) -> Floats:
        values = self._of_mortality(scenarios.mortality)
        paths = scenarios.simulation.paths_in(scenarios.block)
        rows = [np.broadcast_to(values[:, :paths], (len(values), paths)), *(row[None, :paths] for row in factors)]
        return np.vstack(rows)

    def youngest(self) -> int:
        """The age at the valuation date of the last cohort that is read. It may not be born yet."""
        later = max(self.years[-1] - self.basis.year, 0)
        return min([self.ages[0] - later, *(age for _, age, _ in self._annuities)])

    def life_tables(self) -> list[dict[str, Any]]:
        surface, now, rows = self.basis.mortality.central(), self.basis.year, []
        for sex in self.sexes:
            covered = surface.ages(sex)
            tables = [("period", year, covered) for year in self.request.table_years or ()]
            tables += [
                ("cohort", b, range(max(now - b, covered.start), covered.stop)) for b in self.request.birth_years or ()
            ]
            for kind, key, ages in tables:
                q = (period_q if kind == "period" else cohort_q)(surface, sex, key, ages)
                columns = np.hstack([q, RADIX * survivors(q)[:-1], expectancies(q)]).tolist()
                rows += [
                    {"sex": sex, "age": age, "year": key + age * (kind == "cohort"), "type": kind, "table": key}
                    | dict(zip(("q", "survivors", "life_expectancy"), values, strict=True))
                    for age, values in zip(ages, columns, strict=True)
                ]
        return rows

    def _of_mortality(self, surface: Surface) -> Floats:
        parts = []
        for sex in self.sexes:
            rates = np.stack([period_q(surface, sex, year, self.ages) for year in self.years], axis=1)
            grids = (
                rates,
                *(f(surface, sex, self.ages, self.years) for f in (period_expectancies, cohort_expectancies)),
            )
            parts += [grid.reshape(-1, grid.shape[2]) for grid in grids]
            for age in self.ages:
                born = birth_year(self.basis.valuation_date, age, by_birth_year=self.basis.mortality.by_birth_year)
                parts.append(survivors(cohort_q(surface, sex, born, self._rest(sex, age)))[1:])
        return np.vstack(parts)

    def _rest(self, sex: Sex, age: int) -> range:
        """The ages that a life can still survive."""
        return range(age, self.basis.mortality.central().ages(sex)[-1])

    @property
    def _annuities(self) -> list[tuple[Sex, int, int]]:
        grid = self.request.annuities
        return list(product(self.sexes, grid.ages or (), grid.deferral_years)) if grid else []
