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

from service.actuarial.compiled import kernel, reads, writes
from service.actuarial.dynamics.kalman import LEVEL, LONG_RUN, WANDER, Belief, state_shocks, transition
from service.actuarial.dynamics.process import Equation, Process
from service.actuarial.dynamics.response import cholesky
from service.actuarial.types import Floats

# Gains are worked out for a multiple of so many years, so that quotes at different ages share them.
GAIN_YEARS = 32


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
        _follow(np.ascontiguousarray(normals), self._gains(held, len(normals)), persistence, moves)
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


@kernel(reads(3), reads(3), reads(1), writes(3))
def _follow(normals: Floats, gains: Floats, persistence: Floats, departures: Floats) -> None:
    """Move each index's state on a year, then add the year's surprises to the index and to the state."""
    steps, size, paths = normals.shape
    for i in range(size):
        level, wander, long_run = np.zeros(paths), np.zeros(paths), np.zeros(paths)
        state, phi = size + 3 * i, persistence[i]
        for t in range(steps):
            index, gain = departures[t, i], gains[t]
            for p in range(paths):
                level[p] += wander[p] + long_run[p]
                wander[p] *= phi
                index[p] = level[p]
            for j in range(size):
                to_index, to_level = gain[i, j], gain[state + LEVEL, j]
                to_wander, to_long_run = gain[state + WANDER, j], gain[state + LONG_RUN, j]
                if to_index == 0 and to_level == 0 and to_wander == 0 and to_long_run == 0:
                    continue
                normal = normals[t, j]
                for p in range(paths):
                    index[p] += to_index * normal[p]
                    level[p] += to_level * normal[p]
                    wander[p] += to_wander * normal[p]
                    long_run[p] += to_long_run * normal[p]
