"""Group self-annuitisation (Piggott, Valdez and Detzel 2005, as set out by Dekimpe 2009, 2.2.3).

Benefits are paid at the start of each year. Every member's is multiplied each year by the same two adjustments:

    interest = (1 + earned) / (1 + assumed)
    mortality = sum of reserves before the year's deaths / sum over the survivors of reserve / expected survival
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from service.actuarial.draws import BLOCK_PATHS
from service.actuarial.mortality.surface import cohort_q
from service.actuarial.products.sharing import Cohort
from service.actuarial.scenarios.gathering import group_survivors
from service.actuarial.scenarios.simulation import Scenarios
from service.actuarial.types import Floats


@dataclass(frozen=True)
class Pool:
    cohorts: Sequence[Cohort]
    expected: Sequence[Floats]  # each cohort's reference survival from its entry: 1, and on while it is above 0
    assumed: Floats  # discount factors at whole years, beyond the last payment

    @property
    def years(self) -> int:
        """The first year in which nobody can be left."""
        return max(cohort.entry + len(alive) for cohort, alive in zip(self.cohorts, self.expected, strict=True))

    @cached_property
    def annuities(self) -> Floats:
        """The annuity factor in advance, (cohorts, years + 1); 0 outside a cohort's time in the pool."""
        factors = np.zeros((len(self.cohorts), self.years + 1))
        for row, cohort, alive in zip(factors, self.cohorts, self.expected, strict=True):
            span = slice(cohort.entry, cohort.entry + len(alive))
            values = alive * self.assumed[span]
            row[span] = np.cumsum(values[::-1])[::-1] / values
        return factors

    @cached_property
    def first_benefits(self) -> Floats:
        return np.array([c.contribution / row[c.entry] for c, row in zip(self.cohorts, self.annuities, strict=True)])

    def run(self, scenarios: Scenarios) -> dict[str, Floats]:
        """Rows are the whole years from 0 to `years`, except in `last_years`: each cohort's last with a survivor.

        `growth` is the product of the adjustments so far, and `fund` is taken after the year's payments. The fund is
        rolled forward from the cash alone, so its ending at 0 is a check.
        """
        alive, discount = self._alive(scenarios), scenarios.discount()
        earned = np.broadcast_to(discount[:-1] / discount[1:], (self.years, BLOCK_PATHS))
        assumed = self.assumed[: self.years] / self.assumed[1 : self.years + 1]
        mortality, interest, growth = np.ones((3, self.years + 1, BLOCK_PATHS))
        fund, paid, estates = np.zeros((3, self.years + 1, BLOCK_PATHS))
        benefits, entries = np.zeros(alive.shape[1:]), np.array([cohort.entry for cohort in self.cohorts])
        joining = np.bincount(entries, [c.lives * c.contribution for c in self.cohorts], self.years + 1)
        for t in range(self.years + 1):
            if t:
                interest[t] = earned[t - 1] / assumed[t - 1]
                held = np.maximum(self.annuities[:, t - 1] - 1, 0) @ (alive[t - 1] * benefits) * assumed[t - 1]
                needed = self.annuities[:, t] @ (alive[t] * benefits)
                np.divide(held, needed, out=mortality[t], where=needed > 0)
                # When the last members die together, what was held for them goes to their estates.
                estates[t] = np.where(needed > 0, 0, held * interest[t])
                benefits *= np.where(alive[t] > 0, mortality[t] * interest[t], 0)
                growth[t] = growth[t - 1] * mortality[t] * interest[t]
                fund[t] = fund[t - 1] * earned[t - 1]
            benefits[entries == t] = self.first_benefits[entries == t, None]
            paid[t] = (alive[t] * benefits).sum(axis=0)
            fund[t] += joining[t] - paid[t] - estates[t]
        last_years = self.years - (alive[::-1] > 0).argmax(axis=0).astype(np.float64)
        money = {"fund": fund, "paid": paid, "estates": estates, "balance": fund[-1:] * discount[-1]}
        adjustments = {"mortality": mortality, "interest": interest, "growth": growth}
        return money | adjustments | {"members": alive.sum(axis=1), "last_years": last_years}

    def _alive(self, scenarios: Scenarios) -> Floats:
        """(years + 1, cohorts, paths). At the reference's last age a member takes their whole reserve, and goes."""
        alive, year = np.zeros((self.years + 1, len(self.cohorts), BLOCK_PATHS)), scenarios.basis.year_of_ages
        for number, (cohort, expected) in enumerate(zip(self.cohorts, self.expected, strict=True)):
            ages = range(cohort.age, cohort.age + len(expected) - 1)
            q = cohort_q(scenarios.mortality, cohort.sex, year + cohort.entry - cohort.age, ages)
            span = slice(cohort.entry, cohort.entry + len(expected))
            alive[span, number] = group_survivors(scenarios, q, cohort.lives, number + 1)
        return alive
