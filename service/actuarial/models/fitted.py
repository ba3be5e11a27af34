"""A model ready to project: age terms, the process of its indices, and its closure."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from service.actuarial.draws import Draws
from service.actuarial.dynamics.process import Process
from service.actuarial.dynamics.wandering import WanderingProcess
from service.actuarial.models import simulation
from service.actuarial.models.simulation import Layout
from service.actuarial.mortality.closure import Closure
from service.actuarial.mortality.predictor import LAST_AGE, Link, Predictor
from service.actuarial.mortality.surface import ParameterUncertainty, Projection
from service.actuarial.types import SEXES, Floats, Ints, Sex
from service.errors import InputError

# The central forecast follows a life born a century after the data to its end.
HORIZON = 100 + LAST_AGE + 1
AGES_BELOW = 10


@dataclass(frozen=True)
class FittedModel:
    """link(rate) = a(x) + sum_i b_i(x) k_i(t) + g(t - x). It is a `StochasticMortality`."""

    link: Link
    ages: Ints  # the first age of each group
    last_age: int
    level: Mapping[Sex, Floats]  # a: (groups,)
    loadings: Mapping[Sex, Floats]  # b: (groups, indices), zero on the other sex's indices
    period: Process  # k
    cohort: Process | None = None  # g by year of birth, one series a sex
    closure: Closure = field(default_factory=Closure)
    jump_off: Mapping[Sex, Floats] | None = None  # added to eta from the last year of data on
    replicates: tuple["FittedModel", ...] = ()

    @property
    def sexes(self) -> tuple[Sex, ...]:
        return tuple(sex for sex in SEXES if sex in self.level)

    @property
    def fitted_ages(self) -> range:
        return range(int(self.ages[0]), self.last_age + 1)

    @property
    def first_age(self) -> int:
        """The least age valued. Only CBD's straight line is trusted below the fit."""
        straight = self.closure.method == "linear" and not self.cohort and not any(a.any() for a in self.level.values())
        return max(int(self.ages[0]) - AGES_BELOW * straight, 0)

    @property
    def last_year(self) -> int:
        """The last year of data."""
        return self.period.last_year

    @property
    def has_yearly_shocks(self) -> bool:
        """False for a linear trend without noise, whose paths `period_shocks` does not move."""
        return self.period.line is None or self.period.line.noise

    def indices_of(self, sex: Sex) -> list[int]:
        """The positions of the indices that a sex loads on."""
        return [int(i) for i in np.flatnonzero(self.loadings[sex].any(axis=0))]

    def check(self, uncertainty: ParameterUncertainty) -> None:
        """Refuse a kind of parameter uncertainty that this model cannot simulate."""
        reason = None
        if uncertainty != "none" and isinstance(self.period, WanderingProcess):
            reason = (
                "Every path of a wandering drift already draws its own level and drift, with the sampling error of "
                f"the data, so `{uncertainty}` would add nothing. Leave it out."
            )
        elif uncertainty == "bootstrap" and not self.replicates:
            reason = "The model has no bootstrap replicates. Calibrate it with `bootstrap`, or ask for `drift`."
        elif uncertainty == "drift" and self.period.line:
            reason = "A linear trend draws its own parameters on every path, so `drift` would add nothing."
        elif uncertainty == "drift" and not self.period.drifting.any():
            reason = "The model's dynamics have no drift to draw. Calibrate it with `bootstrap` and ask for that."
        elif uncertainty == "drift" and self.period.observations < len(self.period.equations) + 3:
            reason = "The model was fitted to too few years for the posterior of its covariance to have a mean."
        if reason:
            raise InputError(reason, field="simulation.parameter_uncertainty")

    def only(self, sex: Sex) -> "FittedModel":
        """The same law for one sex, whose indices then come first and alone."""
        kept = self.indices_of(sex)
        if any(
            e.cross[j] for e in map(self.period.equations.__getitem__, kept) for j in {*range(len(e.cross))} - {*kept}
        ):
            return self
        return replace(
            self,
            level={sex: self.level[sex]},
            loadings={sex: self.loadings[sex][:, kept]},
            period=self.period.select(kept),
            cohort=self.cohort and self.cohort.select([self.sexes.index(sex)]),
            replicates=tuple(replicate.only(sex) for replicate in self.replicates),
        )

    def central(self) -> Predictor:
        return self.layout.central

    def simulate(self, draws: Draws, projection: Projection) -> Predictor:
        self.check(projection.parameter_uncertainty)
        replicates = self._replicates if projection.parameter_uncertainty == "bootstrap" else None
        return simulation.simulate(self.layout, replicates, draws, projection)

    def period_shocks(self, draws: Draws, years: range) -> Floats:
        sign = np.sign(np.sum([loadings[:, 0] for loadings in self.loadings.values()])) or 1.0
        return np.asarray(sign * simulation.period_shocks(self.period, draws, years))

    def simulate_one_year(self, draws: Draws, year: int, last_year: int) -> Predictor:
        return simulation.simulate_one_year(self.layout, draws, year, last_year)

    @cached_property
    def layout(self) -> Layout:
        """The closed terms and the central forecast. Jump-off and bias become factors after the random ones."""
        level = np.full((2, LAST_AGE + 1 - self.first_age), np.nan)
        size, line = len(self.period.equations), self.period.line
        biased = line is not None and line.bias != "none"
        terms = np.zeros((*level.shape, size + 3))  # b, then the jump-off, the bias and the cohort's loading
        for sex in self.sexes:
            level[SEXES.index(sex)], terms[SEXES.index(sex)] = self._closed(sex)
        terms[..., size + 1] = ((terms[..., :size] @ self.period.response.factor[..., 0]) ** 2).sum(axis=-1) / 2

        past = len(self.period.history)
        indices = np.column_stack([self.period.forecast(HORIZON), np.zeros((past + HORIZON, 2))])
        indices[past - 1 :, size] = 1
        if line and line.bias == "mean_surface":
            indices[past:, size + 1] = simulation.line_variance(self.period, HORIZON)
        factors = np.flatnonzero([True] * size + [self.jump_off is not None, biased])

        effects = np.zeros((2, 0, 1))
        if self.cohort:
            forecast = self.cohort.forecast(self.last_year + HORIZON - int(self.ages[0]) - self.cohort.last_year)
            effects = np.zeros((2, len(forecast), 1))
            effects[[SEXES.index(sex) for sex in self.sexes], :, 0] = forecast.T
        central = Predictor(
            self.link,
            self.first_age,
            self.period.first_year,
            self.cohort.first_year if self.cohort else 0,
            level[None],
            np.ascontiguousarray(terms[None][..., factors]),
            np.ascontiguousarray(indices[:, factors, None]),
            np.ascontiguousarray(terms[None, ..., -1]),
            effects,
        )
        return Layout(central, self.period, self.cohort, [SEXES.index(sex) for sex in self.sexes])

    def _closed(self, sex: Sex) -> tuple[Floats, Floats]:
        offset = self.jump_off[sex] if self.jump_off else np.zeros(len(self.ages))
        moving = np.column_stack([self.loadings[sex], offset, 0 * offset, np.ones(len(offset))])
        now = np.concatenate([self.period.history[-1], [1, 0, 0]])
        eta = self.level[sex] + moving @ now
        closed_eta, closed = self.closure.close(self.link, self.ages, self.last_age, eta, moving, self.first_age)
        level = closed_eta - closed @ now
        if self.closure.method == "linear":
            # The jump-off is noise around the line, so it is held level and not extrapolated.
            last = self.closure.first_age(self.last_age) - 1 - self.first_age
            closed[:, -3] = closed[np.clip(np.arange(len(closed)), self.ages[0] - self.first_age, last), -3]
        return level, closed

    @cached_property
    def _replicates(self) -> simulation.Replicates:
        return simulation.Replicates.stack([replicate.layout for replicate in self.replicates])
