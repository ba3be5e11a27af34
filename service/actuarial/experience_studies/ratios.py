"""Actual over expected deaths: its interval, and how far to believe it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import betainc, gammaincinv, ndtri

from service.actuarial.experience_studies.tally import Sums
from service.actuarial.types import Floats


@dataclass(frozen=True)
class CredibilityStandard:
    """Full credibility: the ratio is within `error` of the truth, relatively, with this probability."""

    error: float = 0.05
    probability: float = 0.9

    def weight(self, relative_deviation: Floats) -> Floats:
        """Z = min(1, r / (z x the estimate's standard deviation over the estimate)); 0 where that is undefined."""
        z = ndtri((1 + self.probability) / 2)
        with np.errstate(divide="ignore"):
            return np.asarray(np.nan_to_num(np.minimum(self.error / (z * relative_deviation), 1)))


def blend(ratio: Floats, credibility: Floats) -> Floats:
    """Z x observed + (1 - Z) x 1."""
    return np.where(credibility > 0, 1 + credibility * (ratio - 1), 1)


@dataclass(frozen=True)
class Ratios:
    """Groups of deaths, each life weighted by b: 1, or its income. A figure is NaN where no death is expected."""

    actual: Floats
    expected: Floats  # sum of b e
    variance: Floats  # sum of b² e
    squares: Floats  # sum of b² e²

    @classmethod
    def by_lives(cls, sums: Sums) -> Self:
        return cls(sums.deaths, sums.expected, sums.expected, sums.expected_squares)

    @classmethod
    def by_amounts(cls, sums: Sums) -> Self:
        return cls(sums.amount_deaths, sums.amount_expected, sums.amount_variance, sums.amount_squares)

    @property
    def ratio(self) -> Floats:
        return quotient(self.actual, self.expected)

    def interval(self, confidence: float) -> tuple[Floats, Floats]:
        """The exact Poisson interval. Unequal weights count as fewer, larger deaths with the same mean and variance."""
        size_of_death = quotient(self.variance, self.expected)
        deaths, scale = self.actual / size_of_death, size_of_death / self.expected
        tail = (1 - confidence) / 2
        lower = np.where(deaths > 0, gammaincinv(deaths, tail), 0)
        return lower * scale, gammaincinv(deaths + 1, 1 - tail) * scale

    def binomial_share(self, ratio: Floats) -> Floats:
        """The variance of yearly lives and deaths, sum of b² m e (1 - m e), over the Poisson one, for the ratio m."""
        return np.asarray(np.maximum(1 - ratio * quotient(self.squares, self.variance), 0.5))

    def credibility(self, standard: CredibilityStandard) -> Floats:
        """By limited fluctuation, with the binomial variance that the Society of Actuaries uses."""
        deviation = np.sqrt(self.ratio * self.variance * self.binomial_share(self.ratio))
        return standard.weight(quotient(deviation, self.actual))


def quotient(numerator: Floats, denominator: Floats) -> Floats:
    """NaN where the denominator is not positive."""
    return np.asarray(np.divide(numerator, denominator, out=np.full(len(numerator), np.nan), where=denominator > 0))


@dataclass(frozen=True)
class Shortfall:
    months: int
    deaths: float
    expected: float  # at the earlier months' ratio


# Seasons move deaths by up to a tenth, so a shortfall must be larger than that, as well as unlikely.
_SHORT_BELOW, _UNLIKELY_BELOW = 0.85, 0.002


def late_shortfall(deaths: Floats, expected: Floats) -> Shortfall | None:
    """The run of up to twelve last months whose deaths fall most clearly short of the earlier months' level, if any.

    Given all the deaths, those of the last months are binomial, whatever the table's level.
    """
    observed = np.flatnonzero(expected > 1e-9 * expected.sum())
    months = np.arange(1, min(len(observed) // 2, 12) + 1)
    if not len(months) or not deaths.any():
        return None
    last_deaths, last_expected = (
        values[: observed[-1] + 1][::-1].cumsum()[months - 1] for values in (deaths, expected)
    )
    earlier_deaths, share = deaths.sum() - last_deaths, last_expected / expected.sum()
    due = earlier_deaths * share / (1 - share)
    chance_of_so_few = np.where(
        last_deaths < _SHORT_BELOW * due, betainc(earlier_deaths, last_deaths + 1, 1 - share), 1
    )
    clearest = chance_of_so_few.argmin()
    if not chance_of_so_few[clearest] < _UNLIKELY_BELOW:
        return None
    return Shortfall(int(months[clearest]), float(last_deaths[clearest]), float(due[clearest]))
