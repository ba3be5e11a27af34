"""The premium and the capital of a closed group of annuities, level or linked (Dekimpe 2009, 5 and 6)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from service.actuarial.mortality.surface import Surface, cohort_q, life_expectancy, period_q, survivors
from service.actuarial.products.sharing import Link, LongevityIndex
from service.actuarial.scenarios.basis import Basis
from service.actuarial.scenarios.gathering import Progress, gather, group_survivors
from service.actuarial.scenarios.simulation import Scenarios, Simulation
from service.actuarial.types import Floats, Sex
from service.actuarial.valuation.estimates import value_at_risk


@dataclass(frozen=True)
class Group:
    """Lives of one sex and age, paid at the end of each of `years` years. The first takes the rates of `first_year`."""

    sex: Sex
    age: int
    first_year: int
    years: int

    def q(self, surface: Surface) -> Floats:
        return cohort_q(surface, self.sex, self.first_year - self.age, range(self.age, self.age + self.years))

    def longevity(self, index: LongevityIndex, surface: Surface) -> Floats:
        """At each payment, (years, paths): survival to it, or the period life expectancy of the year just ended."""
        if index == "survival":
            return survivors(self.q(surface))[1:]
        end = surface.ages(self.sex).stop
        tables = (
            period_q(surface, self.sex, self.first_year + k, range(self.age + k + 1, end)) for k in range(self.years)
        )
        return np.array([life_expectancy(q) for q in tables])


@dataclass(frozen=True)
class Outcome:
    """Pseudo-values, for 1 a year a life."""

    value: Floats  # of all payments to the group
    capital: Floats  # (years, paths): at the start of each year


@dataclass(frozen=True)
class Paths:
    basis: Basis
    readings: dict[str, Floats]

    def payments(self, link: Link, term: int) -> Floats:
        """To one survivor, (term, paths)."""
        index = self.readings[link.index][:term]
        if link.interest:
            model, curve = self.basis.rate_model, self.basis.interest.discount(np.arange(term + 1.0))
            assert model
            # The bond ends with the annuity. Its reference price is today's forward price.
            states = enumerate(self.readings["state"][1 : term + 1], 1)
            bonds = np.vstack([model.bond_prices(k, np.array([term - k], float), state) for k, state in states])
            index = index * (curve[-1] / curve[1:, None]) / bonds
        return link.payments(index)

    def outcome(self, payments: Floats, lives: int, confidence: float) -> Outcome:
        """capital(t) is the quantile less the mean, over all paths, of the value at t of the payments after t."""
        alive, discount = self.readings[f"alive{lives}"], self.readings["discount"]
        remaining, capital = np.zeros(alive.shape[1]), np.empty((len(payments), alive.shape[1]))
        for t in reversed(range(len(payments))):
            remaining += alive[t + 1] * payments[t] * discount[t + 1]
            capital[t] = value_at_risk(remaining / discount[t], confidence)
            # With very few survivors the quantile can lie below the mean.
            capital[t] *= capital[t].mean() > 0
        return Outcome(remaining, capital)


def draw(
    group: Group,
    sizes: Sequence[int],
    references: dict[LongevityIndex, Floats],
    basis: Basis,
    simulation: Simulation,
    progress: Progress,
) -> Paths:
    """`references` holds `Group.longevity` on the reference table, for each index that is wanted."""

    def read(scenarios: Scenarios) -> dict[str, Floats]:
        surface, found = scenarios.mortality, {"discount": scenarios.discount(), "state": scenarios.rates.state}
        for index, reference in references.items():
            realised = group.longevity(index, surface)
            # Where nobody is left to be paid, the index is 1.
            found[index] = np.divide(reference[:, None], realised, out=np.ones(realised.shape), where=realised > 1e-100)
        q = group.q(surface)
        return found | {f"alive{lives}": group_survivors(scenarios, q, lives, lives) for lives in sizes}

    return Paths(basis, gather(basis, simulation, group.years, group.age, read, progress))
