"""The shared estimator: Newton's method on all the parameters of a + b k + g at once.

The information matrix is assembled from sums over the (ages, years) grid, never from a design matrix. Each year's
indices touch no other year's, so they are eliminated by a Schur complement and only the age and cohort terms meet in a
dense system. Identifying constraints confine each step to a subspace.
"""

from dataclasses import dataclass, replace

import numpy as np

from service.actuarial.models.cells import Cells, Sample
from service.actuarial.models.structure import Terms
from service.actuarial.types import Floats, Ints
from service.errors import ConvergenceError

MOST_ITERATIONS = 200
# The largest change in any eta. Convergence is quadratic, so the error left after such a step is far smaller.
TOLERANCE = 1e-6
# A bootstrap refit starts beside its maximum, and an error of about the square of this is lost in its sampling noise.
REFIT_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Unknowns:
    """What is estimated beside the period indices."""

    level: bool  # a
    loading: bool = False  # b of the first index
    cohort_degree: int | None = None  # g, with no polynomial trend up to this degree


def maximise(
    sample: Sample, cells: Cells, unknowns: Unknowns, start: Terms, offset: Floats | float = 0.0, refit: bool = False
) -> Terms:
    """The maximum-likelihood terms, from a start that meets the constraints on g."""
    problem = _Problem(sample, cells, unknowns)
    terms = start if unknowns.cohort_degree is None else replace(start, g=problem.start_cohorts(start.g))
    eta = terms.eta(cells) + offset
    loss, mean, variance = problem.evaluate(eta)
    moved = np.zeros_like(eta)
    for iteration in range(1, MOST_ITERATIONS + 1):
        step = problem.step(terms, mean, variance)
        for length in 0.5 ** np.arange(30):
            trial = _along(terms, step, length)
            trial_eta = trial.eta(cells) + offset
            trial_loss, mean, variance = problem.evaluate(trial_eta)
            if trial_loss <= loss + 1e-13 * abs(loss):
                break
        else:
            break
        moved = np.abs(trial_eta - eta) * (sample.weights > 0)
        terms, eta, loss = trial, trial_eta, trial_loss
        if moved.max() < (REFIT_TOLERANCE if refit else TOLERANCE) * length:
            return replace(terms, parameters=step.parameters, iterations=iteration)
        if eta[sample.weights > 0].min() < -40:
            break
    raise ConvergenceError(
        f"The {cells.sex} fit did not converge: after {iteration} iterations the rate at "
        f"{cells.describe(moved == moved.max(), 1)} was still moving. The data may be too sparse there for the model. "
        "Narrow the ages, or choose a simpler model."
    )


def _along(terms: Terms, step: Terms, length: float) -> Terms:
    g = None if terms.g is None or step.g is None else terms.g + length * step.g
    return Terms(terms.a + length * step.a, terms.b + length * step.b, terms.k + length * step.k, g)


class _Problem:
    """The dense unknowns are laid out as a, then b, then the estimated g."""

    def __init__(self, sample: Sample, cells: Cells, unknowns: Unknowns) -> None:
        self.sample, self.unknowns, self.sex = sample, unknowns, cells.sex
        self.outcomes, self.sizes = sample.weights * sample.outcomes, sample.weights * sample.sizes
        ages = len(cells.ages)
        self.a = np.arange(ages * unknowns.level)
        self.b = len(self.a) + np.arange(ages * unknowns.loading)
        self.size = len(self.a) + len(self.b)
        if unknowns.cohort_degree is not None:
            self.x, self.t = np.nonzero(sample.weights)
            births = cells.births - cells.births[-1, 0]
            self.cohorts = births.max() + 1
            self.estimated, position = np.unique(births[self.x, self.t], return_inverse=True)
            self.g, self.cell_g = self.size + np.arange(len(self.estimated)), self.size + position
            self.size += len(self.g)
            centred = self.estimated - self.estimated.mean()
            self.polynomials = np.vander(centred / centred.std(), unknowns.cohort_degree + 1)

    def start_cohorts(self, g: Floats | None) -> Floats:
        start = np.full(self.cohorts, np.nan)
        start[self.estimated] = 0 if g is None else np.nan_to_num(g[self.estimated])
        return start

    def evaluate(self, eta: Floats) -> tuple[float, Floats, Floats]:
        """Minus the log-likelihood, less a constant; and each cell's weighted mean and variance."""
        cumulant, mean, variance = self.sample.moments(eta)
        return float((self.sizes * cumulant - self.outcomes * eta).sum()), self.sizes * mean, self.sizes * variance

    def step(self, terms: Terms, mean: Floats, variance: Floats) -> Terms:
        """Newton's step. Far from the maximum, where the Hessian is indefinite, it is blended with Fisher scoring."""
        for curvature in (1.0, 0.9, 0.5, 0.0) if self.unknowns.loading else (0.0,):
            try:
                return self._solve(terms, self.outcomes - mean, variance, curvature)
            except np.linalg.LinAlgError:
                continue
        raise ConvergenceError(
            f"The {self.sex} fit did not converge: the data do not determine all of the model's parameters. "
            "Fit more ages and years, leave out ages with few deaths, or choose a simpler model."
        )

    def _solve(self, terms: Terms, score: Floats, w: Floats, curvature: float) -> Terms:
        from scipy.linalg.lapack import dposv

        a, b, k = self.a, self.b, terms.k[0]
        indices, years = terms.k.shape
        wb = w[:, :, None] * terms.b[:, None, :]
        gradient, dense = np.zeros(self.size), np.zeros((self.size, self.size))
        cross: Floats = np.zeros((self.size, years, indices))
        constraints = []
        if self.unknowns.level:
            gradient[a], dense[a, a], cross[a] = score.sum(axis=1), w.sum(axis=1), wb
            constraints.append(self._basis(a, terms.b))
        if self.unknowns.loading:
            gradient[b], dense[b, b], cross[b] = score @ k, w @ k**2, wb * k[:, None]
            cross[b, :, 0] -= curvature * score
            dense[a, b] = dense[b, a] = w @ k
            constraints.append(self._basis(b, terms.b[:, :1]))
        if self.unknowns.cohort_degree is not None:
            x, t, g = self.x, self.t, self.cell_g
            gradient += np.bincount(g, score[x, t], self.size)
            dense[self.g, self.g] = np.bincount(g, w[x, t])[self.g]
            cross[g, t] = wb[x, t]
            if self.unknowns.level:
                dense[a[x], g] = dense[g, a[x]] = w[x, t]
            if self.unknowns.loading:
                dense[b[x], g] = dense[g, b[x]] = w[x, t] * k[t]
            constraints.append(self._basis(self.g, self.polynomials))

        # With each year's block L L', whitening by inverse(L) turns the elimination into one matrix product.
        blocks = wb.transpose(1, 2, 0) @ terms.b
        whiten = blocks**-0.5 if indices == 1 and blocks.all() else np.linalg.inv(np.linalg.cholesky(blocks))
        cross = np.einsum("mti,tji->mtj", cross, whiten).reshape(self.size, years * indices)
        period = (whiten @ (score.T @ terms.b)[..., None]).ravel()
        move, free = np.zeros(self.size), self.size
        if self.size:
            basis, diagonal = np.hstack(constraints), dense.diagonal()
            schur, pull = dense - cross @ cross.T, gradient - cross @ period
            # P S P + Q D Q', for the projection P = I - Q Q': it is S on the subspace, and definite off it.
            side = schur @ basis
            side -= basis @ (basis.T @ side + np.diag(diagonal @ basis**2)) / 2
            half = side @ basis.T
            factor, move, failed = dposv(schur - half - half.T, pull - basis @ (basis.T @ pull))
            if failed or not (factor.diagonal() ** 2 > 1e-11 * diagonal).all():
                raise np.linalg.LinAlgError
            free -= basis.shape[1]

        step = Terms(
            move[a] if len(a) else np.zeros_like(terms.a),
            np.zeros_like(terms.b),
            (whiten.mT @ (period - move @ cross).reshape(years, indices, 1))[..., 0].T,
            None if terms.g is None else np.zeros_like(terms.g),
            parameters=free + terms.k.size,
        )
        if len(b):
            step.b[:, 0] = move[b]
        if step.g is not None:
            step.g[self.estimated] = move[self.g]
        return step

    def _basis(self, rows: Ints, columns: Floats) -> Floats:
        """An orthonormal basis of constraints on some of the dense unknowns."""
        full = np.zeros((self.size, columns.shape[1]))
        full[rows] = np.linalg.qr(columns)[0] if columns.shape[1] > 1 else columns / (np.linalg.norm(columns) or 1)
        return full
