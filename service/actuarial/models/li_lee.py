"""Li and Lee's (2005) coherent model: a(x, s) + B(x) K(t) + b(x, s) k(t, s)."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from service.actuarial.models.cells import Cells
from service.actuarial.models.lee_carter import LeeCarter, first_guess
from service.actuarial.models.newton import Unknowns, maximise
from service.actuarial.models.structure import Structure, Terms
from service.actuarial.types import Sex


class LiLee(Structure):
    """B K is Lee-Carter on both sexes together. Each sex's own k reverts to its mean, so the sexes do not part."""

    shared_indices = 1

    @property
    def indices(self) -> int:
        return 2

    def fit(self, cells: Cells, start: Terms | None = None) -> Terms:
        """The common term, from the cells of the whole population."""
        return LeeCarter(self.family, self.link).fit(cells, start)

    def fit_all(self, cells: Mapping[Sex, Cells], start: Mapping[Sex, Terms] | None = None) -> dict[Sex, Terms]:
        common = self.fit(_pooled(*cells.values()))
        return {sex: self._own(own, common) for sex, own in cells.items()}

    def _own(self, cells: Cells, common: Terms) -> Terms:
        sample, offset = cells.sample(self.family, self.link), common.b @ common.k
        own = maximise(sample, cells, Unknowns(True, True), first_guess(sample, offset), offset).centred()
        # This b changes sign with age, so its sum cannot set the scale.
        own = own.scaled(np.copysign(np.linalg.norm(own.b, axis=0), own.b.sum()))
        # The sexes share the count of the common parameters.
        parameters = own.parameters + (common.parameters - len(own.a) + (cells.sex == "male")) // 2
        return replace(own, b=np.hstack([common.b, own.b]), k=np.vstack([common.k, own.k]), parameters=parameters)


def _pooled(one: Cells, other: Cells) -> Cells:
    weights = np.minimum(one.weights, other.weights)
    if one.exposures is None or other.exposures is None:
        return replace(one, rates=(one.rates + other.rates) / 2, weights=weights)
    exposures = one.exposures + other.exposures
    rates = (one.rates * one.exposures + other.rates * other.exposures) / np.where(exposures > 0, exposures, 1)
    return replace(one, rates=rates, exposures=exposures, weights=weights)
