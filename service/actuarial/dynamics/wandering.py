"""The forecast and the paths of indices whose drift wanders. `kalman.py` gives the equations.

A path could draw its state, and then three shocks a year for each index. The same law needs only one normal a year for
each: the year's surprise to somebody who has watched the path so far, and who revises the state by the filter's gain
(the innovations form). That is three times as fast, and gives the normals the meaning that they have
in every other process, on which the price of risk and the correlation with interest rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from service.actuarial.compiled import aligned, inline, kernel, reads, writes
from service.actuarial.dynamics.kalman import LEVEL, LONG_RUN, WANDER, Belief, state_shocks, transition
from service.actuarial.dynamics.process import Equation, Process
from service.actuarial.dynamics.response import cholesky
from service.actuarial.types import Floats, Ints

# Gains are worked out for a multiple of so many years, so that quotes at different ages share them.
GAIN_YEARS = 32
_NO_NORMAL = -1


@dataclass(frozen=True)
class Wandering:
    """What a wandering drift adds to a random walk, whose `constant` is mu and whose `volatility` is q."""

    level: float  # L, in the last year of data
    drift: float  # d
    covariance: Floats  # of (L, d, mu)
    persistence: float  # phi
    drift_volatility: float  # sd
    one_year_volatility: float  # r
    sampling_variance: float = 0.0  # v, as a further year of data would have it


@dataclass(frozen=True)
class _Filter:
    """One index's, as it stands before some year."""

    belief: Belief
    transition: Floats
    shocks: Floats
    noise: float  # the variance of an observation around the level

    @classmethod
    def of(cls, walk: Equation, own: Wandering) -> "_Filter":
        belief = Belief(np.array([own.level, own.drift, walk.constant]), own.covariance)
        shocks = state_shocks(walk.volatility, own.persistence, own.drift_volatility)
        return cls(belief, transition(own.persistence), shocks, own.one_year_volatility**2 + own.sampling_variance)

    def predicted(self) -> Belief:
        return self.belief.predicted(self.transition, self.shocks)

    def after(self, years: int) -> "_Filter":
        """Once so many years have turned out exactly as forecast."""
        later = self
        for _ in range(years):
            later = replace(later, belief=later.predicted().updated(0.0, self.noise))
        return later


@dataclass(frozen=True)
class WanderingProcess(Process):
    """`correlation` ties each of an index's normals, those of its state too, to the same one of every other index."""

    wandering: tuple[Wandering, ...] = ()

    @property
    def first_factor(self) -> Floats:
        return self._gains(0, 1)[0, : len(self.equations)]

    def forecast(self, steps: int) -> Floats:
        """The past, and then L + h mu + d (1 - phi^h) / (1 - phi)."""
        means = np.array([own.belief.mean for own in self._filters(0)])
        return np.concatenate([self.history, (self._reach(steps + 1)[1:] * means).sum(axis=2)])

    def select(self, series: Sequence[int]) -> Process:
        alone = super().select(series)
        assert isinstance(alone, WanderingProcess)
        return replace(alone, wandering=tuple(self.wandering[i] for i in series))

    def departures(self, normals: Floats, held: int, out: Floats) -> None:
        """Write k less its forecast into `out`, for the years after `held` that were observed to be as forecast."""
        persistence = np.array([own.persistence for own in self.wandering])
        moves = out if out.flags.c_contiguous else np.empty(out.shape)
        gains, state = self._gains(held, len(normals)), aligned(3, normals.shape[2])
        _follow(np.ascontiguousarray(normals), gains, _sources(gains), persistence, state, moves)
        if moves is not out:
            out[:] = moves

    def one_year(self, normals: Floats, sampling_normals: Floats, held: int, steps: int) -> Floats:
        """The departures, (steps, series, paths), when the year after `held` is drawn and each filter takes it in.

        That year has its own index. Later ones have the forecast from its observation, sampling error included.
        """
        surprise = self._gains(held, 1)[0, : len(self.equations)] @ normals
        errors = np.sqrt([own.sampling_variance for own in self.wandering])[:, None] * sampling_normals
        gains = np.array([own.predicted().gain(own.noise) for own in self._filters(held)])
        moves = np.zeros((steps, *surprise.shape))
        moves[held:] = (self._reach(steps - held) * gains).sum(axis=2)[..., None] * (surprise + errors)
        moves[held] = surprise
        return moves

    def _reach(self, steps: int) -> Floats:
        """What a unit of L, of d and of mu adds to the level h = 0, 1... years on: (steps, series, 3)."""
        h, phi = np.arange(steps)[:, None], np.array([own.persistence for own in self.wandering])
        return np.stack(np.broadcast_arrays(1.0, (1 - phi**h) / (1 - phi), h), axis=-1)

    def _filters(self, held: int) -> list[_Filter]:
        return [_Filter.of(*pair).after(held) for pair in zip(self.equations, self.wandering, strict=True)]

    def _gains(self, held: int, steps: int) -> Floats:
        """What a year's normals add to the indices and then to each one's state: (years, 4 series, series)."""
        if held not in self._known_gains or len(self._known_gains[held]) < steps:
            self._known_gains[held] = self._joint_gains(held, (steps // GAIN_YEARS + 1) * GAIN_YEARS)
        return self._known_gains[held]

    @cached_property
    def _known_gains(self) -> dict[int, Floats]:
        return {}

    def _joint_gains(self, held: int, steps: int) -> Floats:
        """The filter of all the indices at once. It sees the indices themselves, with no sampling error."""
        filters, size = self._filters(held), len(self.equations)
        twins = np.kron(self.correlation, np.eye(3))
        start = _block_diagonal([cholesky(own.belief.covariance) for own in filters])
        step = _block_diagonal([own.transition for own in filters])
        shocks = np.concatenate([own.shocks for own in filters])
        passing = np.array([own.one_year_volatility for own in self.wandering])
        # The rows of the year's indices, each its level, come before those of the states.
        rows = np.concatenate([3 * np.arange(size) + LEVEL, np.arange(3 * size)])

        covariance, gains = start @ twins @ start.T, np.zeros((steps, 4 * size, size))
        for gain in gains:
            joint = (step @ covariance @ step.T + np.outer(shocks, shocks) * twins)[rows][:, rows]
            joint[:size, :size] += np.outer(passing, passing) * self.correlation
            gain[:] = cholesky(joint, size)
            covariance = (joint - gain @ gain.T)[size:, size:]
        return gains


def _block_diagonal(blocks: Sequence[Floats]) -> Floats:
    return np.asarray(np.einsum("ij,iab->iajb", np.eye(len(blocks)), blocks).reshape(3 * len(blocks), -1))


def _sources(gains: Floats) -> Ints:
    """For each index, the normals that move it, in pairs: (series, pairs, 2). Any that fill up a pair have no gain."""
    size = gains.shape[2]
    moved = np.count_nonzero(gains, axis=0) > 0
    used = moved[:size] | moved[size:].reshape(size, 3, size).any(axis=1)
    pairs = max((used.sum(axis=1).max() + 1) // 2, 1)
    ordered = np.column_stack([np.argsort(~used, axis=1, kind="stable"), np.full(size, _NO_NORMAL)])
    return np.ascontiguousarray(ordered[:, : 2 * pairs].reshape(size, pairs, 2))


@inline
def _gains_of(gain: Floats, series: int, normal: int) -> tuple[float, float, float, float]:
    """What one normal adds to an index, and to its L, d and mu."""
    if normal == _NO_NORMAL:
        return 0.0, 0.0, 0.0, 0.0
    state = gain[gain.shape[1] + 3 * series :, normal]
    return gain[series, normal], state[LEVEL], state[WANDER], state[LONG_RUN]


@kernel(reads(3), reads(3), reads(3, np.int64), reads(1), writes(2), writes(3))
def _follow(
    normals: Floats, gains: Floats, sources: Ints, persistence: Floats, state: Floats, departures: Floats
) -> None:
    """Move each index's state on a year, and add the year's surprises to the index and to the state.

    A calibrated index learns only from its own surprise and its twin's, so taking two at a time makes it one pass.
    """
    steps, size, paths = normals.shape
    level, wander, long_run = state[LEVEL], state[WANDER], state[LONG_RUN]
    for i in range(size):
        state[:] = 0
        for t in range(steps):
            index = departures[t, i]
            for pair in range(sources.shape[1]):
                one, other = sources[i, pair, 0], sources[i, pair, 1]
                z1, z2 = normals[t, one], normals[t, other]
                index1, level1, wander1, long_run1 = _gains_of(gains[t], i, one)
                index2, level2, wander2, long_run2 = _gains_of(gains[t], i, other)
                new_year = pair == 0
                phi = persistence[i] if new_year else 1.0
                for p in range(paths):
                    expected = level[p] + wander[p] + long_run[p] if new_year else level[p]
                    index[p] = (expected if new_year else index[p]) + index1 * z1[p] + index2 * z2[p]
                    level[p] = expected + level1 * z1[p] + level2 * z2[p]
                    wander[p] = phi * wander[p] + wander1 * z1[p] + wander2 * z2[p]
                    long_run[p] += long_run1 * z1[p] + long_run2 * z2[p]
