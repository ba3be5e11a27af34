"""Prices of risk stated for one sex, in a model that may hold both."""

from dataclasses import dataclass, replace

import numpy as np

from service.actuarial.draws import Draws
from service.actuarial.dynamics.response import cholesky
from service.actuarial.models.fitted import FittedModel
from service.actuarial.mortality.predictor import Predictor
from service.actuarial.mortality.surface import Projection
from service.actuarial.types import Floats, Sex


@dataclass(frozen=True)
class PricedFor:
    """A `StochasticMortality` with the model's own paths, whose `price_of_risk` counts that sex's indices alone.

    Their drift moves by -C L, where C is the lower Cholesky factor of their own covariance.
    """

    model: FittedModel
    sex: Sex

    def central(self) -> Predictor:
        return self.model.central()

    def simulate(self, draws: Draws, projection: Projection) -> Predictor:
        if projection.price_of_risk:
            rows = self.model.period.first_factor[self.model.indices_of(self.sex)]
            given = np.array(projection.price_of_risk[: len(rows)])
            shift = cholesky(rows @ rows.T)[:, : len(given)] @ given
            projection = replace(projection, price_of_risk=tuple(np.linalg.pinv(rows) @ shift))
        return self.model.simulate(draws, projection)

    def period_shocks(self, draws: Draws, years: range) -> Floats:
        return self.model.period_shocks(draws, years)

    def simulate_one_year(self, draws: Draws, year: int, last_year: int) -> Predictor:
        return self.model.simulate_one_year(draws, year, last_year)
