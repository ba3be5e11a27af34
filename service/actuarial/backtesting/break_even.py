"""The price of risk at which a seller of one-year forwards would have broken even.

Each year the seller refits the model, quotes the index's mean under the drift mu - C L, and then receives the realised
index less that forward. A price that only repays the model's bias is a lower bound on what a seller would ask.
Source: Boyer, Dorion and Stentoft (2014), 4.2.
"""

from dataclasses import dataclass, replace

import numpy as np

from service.actuarial.draws import Draws
from service.actuarial.models.cells import Cells
from service.actuarial.models.fitted import FittedModel
from service.actuarial.mortality.surface import Projection
from service.actuarial.products.indices import PeriodIndex
from service.actuarial.types import Floats


def realised(index: PeriodIndex, cells: Cells) -> Floats:
    """For each of the index's years; not finite where a rate is missing, or has no logit."""
    rows = np.searchsorted(cells.ages, index.ages, side="right") - 1
    by_year = dict(zip(cells.years, index.of(np.where(cells.weights > 0, cells.q, np.nan)[rows]), strict=True))
    return np.array([by_year.get(year, np.nan) for year in index.years])


@dataclass(frozen=True)
class Forwards:
    """One model for each of the index's years, fitted to the years before it."""

    index: PeriodIndex
    models: list[FittedModel]
    seed: int

    def quotes(self, price_of_risk: tuple[float, ...]) -> Floats:
        """From one block of antithetic pairs, which is exact for an index that is linear in the model's."""
        quotes = []
        for year, model in zip(self.index.years.tolist(), self.models, strict=True):
            projection = Projection(year, price_of_risk=price_of_risk, first_priced_year=year, first_year=year)
            paths = model.simulate(Draws(self.seed, year, antithetic=True), projection)
            quotes.append(replace(self.index, years=np.array([year])).observe(paths).mean())
        return np.array(quotes)
