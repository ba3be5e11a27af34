"""What a mortality model is before it is fitted, and what fitting it gives."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from service.actuarial.models.cells import Cells, Family
from service.actuarial.mortality.closure import ClosureMethod
from service.actuarial.mortality.predictor import Link
from service.actuarial.types import Floats, Sex


@dataclass(frozen=True)
class Terms:
    """One sex's eta = a(x) + sum_i b_i(x) k_i(t) + g(t - x), on the ages and years of its cells."""

    a: Floats  # (ages,)
    b: Floats  # (ages, indices)
    k: Floats  # (indices, years)
    g: Floats | None = None  # from the oldest cohort of the cells to the youngest; NaN where not estimated
    parameters: int = 0
    iterations: int = 0
    sampling_variances: Floats | None = None  # of each k, where the dynamics allow for them

    def eta(self, cells: Cells) -> Floats:
        eta = self.a[:, None] + self.b @ self.k
        return eta if self.g is None else eta + np.nan_to_num(self.g)[cells.births - cells.births[-1, 0]]

    def centred(self) -> "Terms":
        """The same eta, with every k summing to 0."""
        mean = self.k.mean(axis=1)
        return replace(self, a=self.a + self.b @ mean, k=self.k - mean[:, None])

    def scaled(self, scale: Floats) -> "Terms":
        """The same eta, with each b divided by its scale."""
        return replace(self, b=self.b / scale, k=self.k * scale[:, None])


@dataclass(frozen=True)
class Structure(ABC):
    """A model and its estimator. `clip_cohorts` gives no weight to so many of the oldest and youngest cohorts."""

    family: Family
    link: Link
    clip_cohorts: int = 0
    left_out_years: tuple[int, ...] = ()  # of weight zero, whatever the cells say

    closure: ClassVar[ClosureMethod] = "kannisto"
    # The ARIMA order that projects the cohort effect, if the model has one.
    cohort_order: ClassVar[tuple[int, int, int] | None] = None
    # Whether each age has a level a(x) of its own, and so needs deaths of its own.
    has_level: ClassVar[bool] = True
    # How many of the first indices the sexes share. Where some are shared, the others revert to their mean.
    shared_indices: ClassVar[int] = 0
    # The number in the name of the first index.
    first_index: ClassVar[int] = 1
    # Whether least squares counts a cell without deaths as half a death, instead of refusing it.
    floors_deaths: ClassVar[bool] = False

    @property
    def indices(self) -> int:
        """The period indices of one sex."""
        return 1

    @abstractmethod
    def fit(self, cells: Cells, start: Terms | None = None) -> Terms:
        """Fit one sex. `start` is a fit to nearly the same data."""

    def fit_all(self, cells: Mapping[Sex, Cells], start: Mapping[Sex, Terms] | None = None) -> dict[Sex, Terms]:
        return {sex: self.fit(own, start[sex] if start else None) for sex, own in cells.items()}
