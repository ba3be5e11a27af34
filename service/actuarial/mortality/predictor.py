"""The one form of every fitted model: link(rate) = a(x) + sum_i b_i(x) k_i(t) + b_0(x) g(t - x)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from service.actuarial.types import SEXES, Floats, Ints, Sex

# log: q = 1 - exp(-exp(eta)). logit: q = 1 / (1 + exp(-eta)). log_q: q = min(exp(eta), 1).
Link = Literal["log", "logit", "log_q"]
LAST_AGE = 120


@dataclass(frozen=True)
class Predictor:
    """A `Surface` in that form. Arrays are C-contiguous, and their ages run from `first_age` to LAST_AGE.

    The paths fall into equal consecutive runs, each with its own age terms: one run, except under the bootstrap.
    Both sexes load on one vector of indices, with zeros on those that are not theirs. A sex that the model lacks has
    a NaN level. Without a cohort effect, `cohort_effects` has no cohorts; cohorts beyond its ends take the nearest.
    """

    link: Link
    first_age: int
    first_year: int
    first_cohort: int
    level: Floats  # a: (runs, 2 sexes, ages)
    loadings: Floats  # b: (runs, 2 sexes, ages, factors)
    indices: Floats  # k: (years, factors, paths)
    cohort_loading: Floats  # b_0: (runs, 2 sexes, ages)
    cohort_effects: Floats  # g: (2 sexes, cohorts, paths)

    def ages(self, sex: Sex) -> range:
        return range(0) if np.isnan(self.level[0, SEXES.index(sex), 0]) else range(self.first_age, LAST_AGE + 1)

    def q(self, sexes: Ints, ages: Ints, years: Ints) -> Floats:
        run = np.arange(self.indices.shape[2]) * len(self.level) // self.indices.shape[2]
        x = np.clip(ages, self.first_age, LAST_AGE) - self.first_age
        t = np.clip(years - self.first_year, 0, len(self.indices) - 1)
        eta = self.level[:, sexes, x][run].T + np.einsum(
            "pcf,cfp->cp", self.loadings[:, sexes, x][run], self.indices[t]
        )
        if self.cohort_effects.shape[1]:
            c = np.clip(years - ages - self.first_cohort, 0, self.cohort_effects.shape[1] - 1)
            eta += self.cohort_loading[:, sexes, x][run].T * self.cohort_effects[sexes, c]
        rate = np.exp(eta)
        q: Floats = {"log": -np.expm1(-rate), "logit": rate / (1 + rate), "log_q": np.minimum(rate, 1)}[self.link]
        q[(ages < self.first_age) | (t != years - self.first_year)] = np.nan
        q[ages >= LAST_AGE] = 1
        return q
