"""How much work a path of a portfolio will be, in survival steps, judged before it is valued."""

from dataclasses import dataclass, field

import numpy as np

from service.actuarial.products.in_force import InForce
from service.actuarial.scenarios.basis import Basis
from service.actuarial.valuation.individual import IndividualMethod, People, roster_of
from service.actuarial.valuation.sizes import seriatim_work

_COLLAPSED_WORK = 50_000.0  # of the most varied portfolio, whatever its size; and as much for each segment


@dataclass
class Workload:
    """It is given the portfolio some policies at a time."""

    basis: Basis
    one_by_one: bool
    draws_deaths: bool
    _seriatim_work: float = 0.0
    _rosters: list[np.ndarray] = field(default_factory=list)

    def add(self, book: InForce) -> None:
        if self.one_by_one:
            self._seriatim_work += seriatim_work(book, self.basis)
        if self.draws_deaths:
            self._rosters.append(roster_of(book))

    @property
    def of_mortality(self) -> float:
        """Of the expected payments on a path of mortality."""
        work = self._seriatim_work if self.one_by_one else _COLLAPSED_WORK * (1 + len(self.basis.segments))
        return work * len(self.basis.tables.forecasts)

    def of_deaths(self, method: IndividualMethod) -> float:
        if not self.draws_deaths:
            return 0.0
        people = People.of(np.concatenate(self._rosters))
        return people.work(people.drawn_exactly(method))
