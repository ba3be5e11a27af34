"""The Kalman filter of an index whose drift wanders.

    k(t) = L(t) + r e1(t)                            a one-year shock; an observation also has a sampling variance v(t)
    L(t) = L(t-1) + mu + d(t-1) + q e2(t)            a lasting shock
    d(t) = phi d(t-1) + sd sqrt(1 - phi^2) e3(t)     the drift wanders, and reverts to the unknown constant mu

The state is (L, d, mu). Every function here works on a stack of filters: the leading axes of its arrays.
"""

from dataclasses import dataclass

import numpy as np

from service.actuarial.types import Floats

LEVEL, WANDER, LONG_RUN = range(3)


@dataclass(frozen=True)
class Belief:
    """The normal law of the state."""

    mean: Floats  # (..., 3)
    covariance: Floats  # (..., 3, 3)

    def predicted(self, transition: Floats, shocks: Floats) -> "Belief":
        """A year later. `shocks` are the standard deviations of the state's own."""
        # T P T' as one product for the whole stack, which is far quicker than one for each filter.
        on_both_sides = (transition[:, None, :, None] * transition[None, :, None, :]).reshape(9, 9)
        entries = self.covariance.reshape(-1, 9) @ on_both_sides.T
        entries[:, ::4] += shocks**2  # the diagonal
        return Belief(self.mean @ transition.T, entries.reshape(self.covariance.shape))

    def surprise_variance(self, noise: Floats | float) -> Floats:
        """That of an observation of the level, with the variance `noise` around it."""
        return np.asarray(self.covariance[..., LEVEL, LEVEL] + noise)

    def gain(self, noise: Floats | float) -> Floats:
        """How far the mean moves for a unit surprise. A surprise that cannot happen moves nothing."""
        variance = self.surprise_variance(noise)
        return np.asarray(self.covariance[..., LEVEL] / np.where(variance > 0, variance, 1)[..., None])

    def updated(self, surprise: Floats | float, noise: Floats | float) -> "Belief":
        gain = self.gain(noise)
        learnt = gain[..., None] * self.covariance[..., None, LEVEL, :]
        return Belief(self.mean + gain * np.asarray(surprise)[..., None], self.covariance - learnt)


def transition(persistence: float) -> Floats:
    return np.array([[1, 1, 1], [0, persistence, 0], [0, 0, 1.0]])


def state_shocks(lasting: Floats | float, persistence: float, wander: float) -> Floats:
    """The standard deviations of a year's shocks to the state, (..., 3)."""
    return np.stack(np.broadcast_arrays(lasting, wander * np.sqrt(1 - persistence**2), 0.0), axis=-1)


@dataclass(frozen=True)
class Constants:
    """What one country's history is too short to tell about an index."""

    persistence: float  # phi
    wander: float  # sd, the standard deviation of d in the long run
    prior_mean: float  # of mu
    prior_deviation: float
    shock_grid: tuple[float, ...]  # the values tried for q and for r


@dataclass(frozen=True)
class Filtered:
    """The likeliest filter of an index."""

    lasting: float  # q
    passing: float  # r
    state: Belief  # in the last year
    surprises: Floats  # each year's observation less its forecast; 0 in the first, and in any left out
    deviations: Floats  # the standard deviation of each surprise


def likeliest_filter(index: Floats, sampling: Floats, weights: Floats, constants: Constants) -> Filtered:
    """Run the filter for every pair (q, r) of the grid, over consecutive years whose first has weight.

    A year of weight 0 gets the prediction and no update. A weight below 1 divides the precision of its observation, and
    multiplies its term of the likelihood.
    """
    lasting, passing = (pairs.ravel() for pairs in np.meshgrid(*[constants.shock_grid] * 2, indexing="ij"))
    step = transition(constants.persistence)
    shocks = state_shocks(lasting, constants.persistence, constants.wander)
    noise = (passing**2 + sampling[:, None]) / np.where(weights > 0, weights, 1)[:, None]

    variances = np.stack(np.broadcast_arrays(noise[0], constants.wander**2, constants.prior_deviation**2), axis=-1)
    belief = Belief(np.tile([index[0], 0, constants.prior_mean], (len(lasting), 1)), variances[..., None] * np.eye(3))
    surprises, spreads = np.zeros((len(index), len(lasting))), np.ones((len(index), len(lasting)))
    for year in range(1, len(index)):
        belief = belief.predicted(step, shocks)
        if weights[year] > 0:
            surprises[year] = index[year] - belief.mean[:, LEVEL]
            spreads[year] = belief.surprise_variance(noise[year])
            belief = belief.updated(surprises[year], noise[year])

    best = int(np.argmin(weights @ (np.log(spreads) + surprises**2 / spreads)))
    covariance = belief.covariance[best]
    state = Belief(belief.mean[best], (covariance + covariance.T) / 2)
    return Filtered(float(lasting[best]), float(passing[best]), state, surprises[:, best], np.sqrt(spreads[:, best]))
