"""The data that a model is fitted to, and the error laws that it can be fitted under."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from service.actuarial.mortality.closure import group_centres
from service.actuarial.mortality.links import eta_of_m, eta_of_q
from service.actuarial.mortality.predictor import Link
from service.actuarial.types import Bools, Floats, Ints, Sex

Family = Literal["poisson", "binomial", "normal"]


@dataclass(frozen=True)
class Cells:
    """One sex's (ages, years) arrays. All are finite; a cell of weight 0 holds no information."""

    sex: Sex
    ages: Ints  # the first age of each group
    last_age: int
    years: Ints
    rates: Floats
    exposures: Floats | None  # central
    weights: Floats
    identity: bool = False  # q = m, instead of q = 1 - exp(-m)

    @property
    def centres(self) -> Floats:
        return group_centres(self.ages, self.last_age)

    @cached_property
    def births(self) -> Ints:
        return self.years - self.ages[:, None]

    @property
    def q(self) -> Floats:
        return np.minimum(self.rates, 1) if self.identity else -np.expm1(-self.rates)

    def eta(self, link: Link) -> Floats:
        """The observed rates on the scale of a predictor: infinite where they are 0."""
        with np.errstate(divide="ignore"):
            return eta_of_q(link, self.q) if link == "logit" else eta_of_m(link, self.rates)

    def unloggable(self, link: Link) -> Bools:
        """The cells with weight whose eta is infinite, which least squares cannot use."""
        return np.asarray((self.weights > 0) & ~np.isfinite(self.eta(link)))

    def sample(self, family: Family, link: Link) -> "Sample":
        if family == "normal":
            return Sample(family, np.where(self.weights > 0, self.eta(link), 0), np.ones_like(self.rates), self.weights)
        assert self.exposures is not None
        deaths, exposures = self.rates * self.exposures, self.exposures
        if family == "binomial":
            # At the last ages deaths can exceed even the initial exposure: then all died.
            exposures = np.maximum(exposures if self.identity else exposures + deaths / 2, deaths)
        return Sample(family, deaths, exposures, self.weights)

    def describe(self, mask: Bools, most: int = 5) -> str:
        """Some cells in words, for a message."""
        named = [f"age {self.ages[x]} in {self.years[t]}" for x, t in np.argwhere(mask)[:most]]
        more = np.count_nonzero(mask) - len(named)
        return ", ".join(named) + (f" and {more} more" if more else "")


@dataclass(frozen=True)
class Sample:
    """Outcomes of mean size x inverse link(eta), under the family's canonical link."""

    family: Family
    outcomes: Floats
    sizes: Floats
    weights: Floats

    def moments(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        """The cumulant function and its two derivatives, the mean and the variance, for a size of 1."""
        if self.family == "normal":
            return eta**2 / 2, eta, np.ones_like(eta)
        odds = np.exp(np.minimum(eta, 50))
        if self.family == "poisson":
            return odds, odds, odds
        q = odds / (1 + odds)
        return np.maximum(np.log1p(odds), eta), q, q / (1 + odds)

    def crude(self) -> Floats:
        """A finite eta near each outcome. It only starts an iteration."""
        if self.family == "normal":
            return self.outcomes
        rest = self.sizes - self.outcomes if self.family == "binomial" else self.sizes
        return np.asarray(np.log((self.outcomes + 0.5) / (rest + 0.5)))

    def deviances(self, eta: Floats) -> Floats:
        """Each cell's unweighted deviance."""
        y, mean = self.outcomes, self.sizes * self.moments(eta)[1]
        if self.family == "normal":
            return np.asarray((y - mean) ** 2)
        other = _y_log_ratio(self.sizes - y, self.sizes - mean) if self.family == "binomial" else mean - y
        return np.asarray(np.maximum(2 * (_y_log_ratio(y, mean) + other), 0))

    def residuals(self, eta: Floats) -> Floats:
        """Deviance residuals, unscaled."""
        return np.asarray(np.sign(self.outcomes - self.sizes * self.moments(eta)[1]) * np.sqrt(self.deviances(eta)))

    def log_likelihood(self, eta: Floats) -> float:
        """With its constant. The binomial's is that of the rounded counts; the normal's variance is RSS / n."""
        from scipy.special import gammaln

        y, size, total = self.outcomes, self.sizes, self.weights.sum()
        if self.family == "normal":
            variance = max((self.weights * self.deviances(eta)).sum() / total, np.finfo(float).tiny)
            return float(-total / 2 * (np.log(2 * np.pi * variance) + 1))
        if self.family == "poisson":
            constant = y * np.log(np.where(size > 0, size, 1)) - gammaln(y + 1)
        else:
            constant = gammaln(size.round() + 1) - gammaln(y.round() + 1) - gammaln(size.round() - y.round() + 1)
        return float((self.weights * (y * eta - size * self.moments(eta)[0] + constant)).sum())


def _y_log_ratio(y: Floats, mean: Floats) -> Floats:
    return np.asarray(y * np.log(np.divide(y, mean, out=np.ones_like(y), where=(y > 0) & (mean > 0))))
