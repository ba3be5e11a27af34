"""A drift forced so that life expectancy rises at a given speed (Planchet and Juillard 2007, 4)."""

from dataclasses import dataclass, replace

import numpy as np

from service.actuarial.models.fitted import FittedModel
from service.actuarial.models.lee_carter import solve_each
from service.actuarial.mortality.links import eta_of_q, q_of
from service.actuarial.mortality.predictor import LAST_AGE
from service.actuarial.mortality.surface import life_expectancy
from service.actuarial.types import SEXES, Floats, Sex
from service.errors import ConvergenceError


@dataclass(frozen=True)
class ForcedDrift:
    """Period life expectancy at `age` gains `months_per_year` for `years` years, or for as long as the model allows.

    Each sex's first index is moved, year by year. Afterwards it changes as its own dynamics say.
    """

    age: int
    months_per_year: float
    years: int = 100

    def apply(self, model: FittedModel) -> FittedModel:
        equations = list(model.period.equations)
        for sex in model.sexes:
            index = model.indices_of(sex)[0]
            equations[index] = replace(equations[index], shift=tuple(self._shift(model, sex, index).tolist()))
        return replace(model, period=replace(model.period, equations=tuple(equations)))

    def _shift(self, model: FittedModel, sex: Sex, index: int) -> Floats:
        central, s = model.central(), SEXES.index(sex)
        ages, years = np.mgrid[self.age : LAST_AGE, model.last_year : model.last_year + self.years + 1]
        q = central.q(np.full(ages.size, s), ages.ravel(), years.ravel()).reshape(ages.shape)
        eta = eta_of_q(model.link, np.minimum(q, 1 - 1e-15))
        b = central.loadings[0, s, self.age - central.first_age : -1, index, None]

        def expectancy(shift: Floats) -> Floats:
            return life_expectancy(q_of(model.link, eta + b * shift))

        none = np.zeros(self.years + 1)
        target = expectancy(none)[0] + self.months_per_year / 12 * np.arange(self.years + 1)
        shift = solve_each(lambda k: expectancy(k) - target, none, 0.5 / (np.abs(b).max() or 1))[1:]
        reached = int(np.argmax(np.append(np.isnan(shift), True)))
        if not reached:
            raise ConvergenceError(f"No index gives the {sex} life expectancy at {self.age} the gain asked for.")
        return shift[:reached]
