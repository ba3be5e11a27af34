"""Principal components of logit q (Boyer, Dorion and Stentoft 2014, 3.1)."""

from dataclasses import dataclass

import numpy as np

from service.actuarial.models.cells import Cells
from service.actuarial.models.specification import centre
from service.actuarial.models.structure import Structure, Terms
from service.actuarial.types import Floats
from service.errors import ConvergenceError

MOST_ITERATIONS = 5000


@dataclass(frozen=True)
class PrincipalComponents(Structure):
    """a(x) + sum_i b_i(x) k_i(t), with orthonormal b_i that each have a positive sum."""

    components: int = 2

    @property
    def indices(self) -> int:
        return self.components

    def fit(self, cells: Cells, start: Terms | None = None) -> Terms:
        terms = decompose(cells.sample("normal", self.link).outcomes, cells.weights, self.components)
        alignment = terms.b.sum(axis=0) if start is None else (terms.b * start.b).sum(axis=0)
        return terms.scaled(np.where(alignment < 0, -1.0, 1.0))


def decompose(eta: Floats, weights: Floats, rank: int) -> Terms:
    """The weighted least-squares a + b k of a given rank.

    With equal weights that is one singular value decomposition. Otherwise each cell is blended with its own fit, in
    proportion to the weight that it lacks, until nothing moves.
    """
    share = weights / weights.max()
    mean, centred = centre(eta, weights)
    filled = mean[:, None] + centred
    for iteration in range(1, MOST_ITERATIONS + 1):
        a = filled.mean(axis=1)
        u, s, vt = np.linalg.svd(filled - a[:, None], full_matrices=False)
        b, k = u[:, :rank], s[:rank, None] * vt[:rank]
        previous, filled = filled, share * eta + (1 - share) * (a[:, None] + b @ k)
        if np.abs(filled - previous).max() < 1e-10:
            return Terms(a, b, k, parameters=len(a) + rank * (sum(eta.shape) - rank - 1), iterations=iteration)
    raise ConvergenceError("The least-squares fit did not converge: too many cells are missing. Narrow the ages.")
