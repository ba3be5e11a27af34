"""Seeded random numbers, a block of paths at a time."""

from dataclasses import dataclass
from enum import IntEnum
from math import factorial, log, sqrt

import numpy as np
from numpy.typing import NDArray

from service.actuarial.compiled import INT, aligned, inline, kernel, polynomial, writes
from service.actuarial.types import Floats

BLOCK_PATHS = 1024
# Paths that share a bootstrap replicate, or one model of several, come in runs of this length.
RUN_PATHS = 8


class Stream(IntEnum):
    """A source of risk. The numbers enter the seed, so they never change."""

    PERIOD = 0
    COHORT = 1
    PARAMETERS = 2
    REPLICATE = 3
    MODEL = 4
    INTEREST = 5
    DEATHS = 6
    RESIDUAL_DEATHS = 7
    BOOTSTRAP = 8


@dataclass(frozen=True)
class Draws:
    """The random numbers of one block: a function of (seed, block, stream) alone, in whatever order asked."""

    seed: int
    block: int
    antithetic: bool = False

    def generator(self, stream: Stream, index: int = 0) -> np.random.Generator:
        """A fresh generator at the start of the stream. `index` tells apart several users of one stream."""
        return np.random.Generator(self._bit_generator(stream, index))

    def normals(self, stream: Stream, steps: int, dimension: int, index: int = 0) -> Floats:
        """Standard normals, (steps, dimension, paths). More steps extend the same paths.

        Under antithetic sampling each odd path mirrors the one before it.
        """
        normals = aligned(steps * dimension, BLOCK_PATHS).reshape(steps, dimension, BLOCK_PATHS)
        pairs = BLOCK_PATHS // (4 if self.antithetic else 2)
        state = self._bit_generator(stream, index).state["state"]["state"]
        _box_muller(state, pairs, normals.reshape(-1, BLOCK_PATHS))
        return normals

    def _bit_generator(self, stream: Stream, index: int) -> np.random.SFC64:
        return np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=(self.block, int(stream), index)))


_ATANH = tuple(1 / n for n in range(1, 15, 2))
_SINE = tuple((-1) ** n / factorial(2 * n + 1) for n in range(8))
_COSINE = tuple((-1) ** n / factorial(2 * n) for n in range(9))


@inline
def _log(x: float) -> float:
    """ln x = e ln 2 + 2 atanh((m - 1) / (m + 1)), where x = 2^e m and m is within a factor of sqrt(2) of 1."""
    exponent = (np.float64(x * sqrt(2)).view(np.int64) >> 52) - 1023
    m = np.int64(np.float64(x).view(np.int64) - (exponent << 52)).view(np.float64)
    s = (m - 1) / (m + 1)
    return float(exponent * log(2) + 2 * s * polynomial(_ATANH, s * s))


@inline
def _fill_bits(state: NDArray[np.uint64], words: NDArray[np.uint64]) -> None:
    """The next words of an SFC64 generator: those of NumPy's `random_raw`, without a call for each."""
    a, b, c, counter = state[0], state[1], state[2], state[3]
    for n in range(len(words)):
        word = words[n] = a + b + counter
        a = b ^ (b >> np.uint64(11))
        b = c + (c << np.uint64(3))
        c = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
        counter += np.uint64(1)
    state[0], state[1], state[2], state[3] = a, b, c, counter


@kernel(writes(1, np.uint64), INT, writes(2))
def _box_muller(state: NDArray[np.uint64], pairs: int, normals: Floats) -> None:
    """Two normals from each 64 bits, reaching 6.7 standard deviations. With half the `pairs`, each is mirrored.

    This is several times as fast as NumPy's ziggurat, and NumPy keeps a bit generator's stream fixed across releases.
    """
    mirrored = normals.shape[1] > 2 * pairs
    words, buffer = np.empty(pairs, np.uint64), np.empty(2 * pairs)
    for line in range(len(normals)):
        _fill_bits(state, words)
        drawn = buffer if mirrored else normals[line]
        first, second = drawn[:pairs], drawn[pairs:]
        for p in range(pairs):
            first[p] = np.sqrt(-2 * _log((np.int64(words[p] >> np.uint64(32)) + 0.5) / 2**32))
        for p in range(pairs):
            half_angle = np.pi * ((np.int64(words[p] & np.uint64(2**32 - 1)) + 0.5) / 2**32 - 0.5)
            sine, cosine = half_angle * polynomial(_SINE, half_angle**2), polynomial(_COSINE, half_angle**2)
            first[p], second[p] = first[p] * (cosine * cosine - sine * sine), first[p] * 2 * sine * cosine
        if mirrored:
            for p in range(2 * pairs):
                normals[line, 2 * p], normals[line, 2 * p + 1] = drawn[p], -drawn[p]
