"""Seeded random numbers, a block of paths at a time."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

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
        sequence = np.random.SeedSequence(self.seed, spawn_key=(self.block, int(stream), index))
        return np.random.Generator(np.random.SFC64(sequence))

    def normals(self, stream: Stream, steps: int, dimension: int, index: int = 0) -> Floats:
        """Standard normals, (steps, dimension, paths). More steps extend the same paths.

        Under antithetic sampling each odd path mirrors the one before it.
        """
        generator = self.generator(stream, index)
        if not self.antithetic:
            return generator.standard_normal((steps, dimension, BLOCK_PATHS))
        half = generator.standard_normal((steps, dimension, BLOCK_PATHS // 2))
        return np.stack([half, -half], axis=-1).reshape(steps, dimension, BLOCK_PATHS)
