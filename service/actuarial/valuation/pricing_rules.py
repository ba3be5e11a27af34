"""What a seller of longevity protection asks above the expected value, as a function of one risk parameter.

The risk is measured on today's curve: interest rate risk can be hedged apart, so it earns no margin here.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from service.actuarial.types import Floats
from service.actuarial.valuation.derivatives import Price, Sample
from service.actuarial.valuation.distribution import wang_weights
from service.actuarial.valuation.estimates import centred_on, certainty_equivalent, standard_deviation, value_at_risk
from service.errors import ConvergenceError


class Rule(Protocol):
    def margin(self, sample: Sample, parameter: float) -> Price:
        """0 at a parameter of 0."""

    def strip(self, sample: Sample, parameter: float) -> Price:
        """The margins of the dates, each priced as a contract of its own."""

    def reach(self, sample: Sample) -> tuple[float, float]:
        """The parameters among which a quote is sought."""


@dataclass(frozen=True)
class Wang:
    """Date i's index has F*(x) = Phi(inverse Phi(F(x)) - beta_i) (Favaro 2011, IV.E).

    lambda_i is the parameter times shape_i. beta_i is lambda_i or, with correlated dates, sum_j corr(i, j) lambda_j.
    """

    shape: Floats
    correlated: bool = False

    def betas(self, sample: Sample, parameter: float) -> Floats:
        return parameter * (_correlations(_scores(sample.index)) @ self.shape if self.correlated else self.shape)

    def margin(self, sample: Sample, parameter: float) -> Price:
        count, lambdas, betas = sample.index.shape[1], parameter * self.shape, self.betas(sample, parameter)
        edges, sensitivities = ndtri(np.arange(1, count) / count), np.zeros(sample.dates)
        densities = np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)

        @lru_cache(maxsize=1)
        def distortion(beta: float) -> tuple[Floats, Floats]:
            """The weights of the ordered paths, and the distortion's slope between them."""
            return wang_weights(count, beta), np.exp(beta * edges - beta**2 / 2)

        def price(date: int) -> Floats:
            flow, beta = sample.flow(date), betas[date]
            if not beta:
                return np.zeros(count)
            order = sample.orders[date][:: 1 if sample.derivative.priced_upward else -1]
            (weights, slopes), ordered, influence = distortion(beta), flow[order], np.zeros(count)
            # The influence function of an L-statistic: the steps of the payment, weighted by the distortion's slope.
            steps = np.diff(ordered) * slopes
            influence[order[1:]] = np.cumsum(steps)
            sensitivities[date] = steps @ densities
            return centred_on(float(weights @ ordered), influence) - flow

        margin = Price.of_dates(sample.dates, price)
        if not (self.correlated and parameter):
            return margin
        # The correlations are estimates too. That of i and j has the influence z_i z_j - corr (z_i^2 + z_j^2) / 2.
        z = _scores(sample.index)
        on_squares = sensitivities * betas + (sensitivities @ _correlations(z)) * lambdas
        influence = (sensitivities @ z) * (lambdas @ z) - np.einsum("i,ip,ip->p", on_squares, z, z) / 2
        return replace(margin, paths=margin.paths + centred_on(0, influence))

    def strip(self, sample: Sample, parameter: float) -> Price:
        return Wang(self.shape).margin(sample, parameter)

    def reach(self, sample: Sample) -> tuple[float, float]:
        most = 5 / max(np.abs(self.betas(sample, 1)).max(), 1e-9)
        return -most, most


@dataclass(frozen=True)
class DriftShift:
    """The expectation under the drift mu - C L, where L is the parameter times `shape`."""

    shape: Floats

    def margin(self, sample: Sample, parameter: float) -> Price:
        shifted = sample
        if parameter and sample.redraw:
            shifted = replace(sample, index=sample.redraw(tuple(parameter * self.shape)))
        assert shifted.expected.by_date is not None and sample.expected.by_date is not None
        return Price(shifted.expected.paths - sample.expected.paths, shifted.expected.by_date - sample.expected.by_date)

    strip = margin

    def reach(self, sample: Sample) -> tuple[float, float]:
        most = 5 / max(np.abs(self.shape).max(), 1e-9)
        return -most, most


class _OnPresentValue:
    def load(self, values: Floats, parameter: float) -> Floats:
        raise NotImplementedError

    def margin(self, sample: Sample, parameter: float) -> Price:
        return Price(self.load(_total(sample), parameter))

    def strip(self, sample: Sample, parameter: float) -> Price:
        return Price.of_dates(sample.dates, lambda date: self.load(sample.flow(date), parameter))


class SharpeRatio(_OnPresentValue):
    """The parameter times the standard deviation of the present value."""

    def load(self, values: Floats, parameter: float) -> Floats:
        return parameter * standard_deviation(values)

    def reach(self, sample: Sample) -> tuple[float, float]:
        return -100, 100


class ExponentialUtility(_OnPresentValue):
    """The seller's least price is ln E exp(a X) / a, for a risk aversion a and a present value X."""

    def load(self, values: Floats, parameter: float) -> Floats:
        return certainty_equivalent(values, parameter) - values

    def reach(self, sample: Sample) -> tuple[float, float]:
        return 0, 10 / (float(_total(sample).std()) or 1)

    def buyers_margin(self, sample: Sample, risk_aversion: float) -> Price:
        """The most that a hedger would pay whose liability moves one for one with the index, beyond any layer too."""
        owed, received = _total(replace(sample, derivative=replace(sample.derivative, layer=None))), _total(sample)
        relief = certainty_equivalent(owed, risk_aversion) - certainty_equivalent(owed - received, risk_aversion)
        return Price(relief - received)


@dataclass(frozen=True)
class CostOfCapital:
    """The parameter x sum over years t of capital(t) x P(t + 1).

    capital(t) is the quantile less the mean, over all paths, of the value at t of the payments after t.
    """

    confidence: float

    def margin(self, sample: Sample, parameter: float) -> Price:
        times, remaining = sample.derivative.times, np.zeros(sample.index.shape[1])
        rents = _rents(sample, times[-1])
        held = np.bincount(np.searchsorted(times, np.arange(len(rents)), side="right"), rents, sample.dates)
        cost = np.zeros(len(remaining))
        for date in reversed(range(sample.dates)):
            remaining += sample.flow(date)
            if held[date]:
                cost += held[date] * self._capital(remaining)
        return Price(parameter * cost)

    def strip(self, sample: Sample, parameter: float) -> Price:
        rents = [parameter * _rents(sample, time).sum() for time in sample.derivative.times]
        return Price.of_dates(sample.dates, lambda date: rents[date] * self._capital(sample.flow(date)))

    def reach(self, sample: Sample) -> tuple[float, float]:
        return 0, 10

    def _capital(self, values: Floats) -> Floats:
        # The quantile of a remote layer can lie below its mean; nobody is paid to hold less than no capital.
        capital = value_at_risk(values, self.confidence)
        return capital if capital.mean() > 0 else np.zeros(len(values))


def rests_on_few_paths(rule: Rule, sample: Sample, parameter: float) -> bool:
    """Whether the ten worst paths bear over a quarter of the rule's weight, or its quantile lies among them."""
    paths = sample.index.shape[1]
    if not parameter:
        return False
    if isinstance(rule, Wang):
        return bool(ndtr(np.abs(rule.betas(sample, parameter)).max() + ndtri(min(10 / paths, 0.5))) > 0.25)
    if isinstance(rule, ExponentialUtility):
        values = sample.expected.paths
        weights = np.exp(parameter * (values - values.max()))
        return bool(np.sort(weights)[-10:].sum() > 0.25 * weights.sum())
    return isinstance(rule, CostOfCapital) and paths * (1 - rule.confidence) < 9.99


def implied(figure: Callable[[float], float], quoted: float, reach: tuple[float, float]) -> tuple[float, float]:
    """The parameter at which the figure is the quoted one, and the figure's slope there."""
    ends = [figure(end) for end in reach]
    if not min(ends) <= quoted <= max(ends) or ends[0] == ends[1]:
        raise ConvergenceError(
            f"No risk parameter matches {quoted:.6g}: those from {reach[0]:.3g} to {reach[1]:.3g} give "
            f"{ends[0]:.6g} to {ends[1]:.6g}."
        )
    width = reach[1] - reach[0]
    root = float(brentq(lambda parameter: figure(parameter) - quoted, *reach, xtol=1e-12 * width))
    return root, (figure(root + 1e-6 * width) - quoted) / (1e-6 * width)


def _total(sample: Sample) -> Floats:
    return Price.of_dates(sample.dates, sample.flow).paths


def _rents(sample: Sample, term: float) -> Floats:
    """For each year up to the term, the value at its start of 1 a year paid at its end."""
    ends = np.minimum(np.arange(np.ceil(term) + 1), term)
    discount = sample.basis.interest.discount(ends)
    return np.diff(ends) * discount[1:] / discount[:-1]


def _scores(index: Floats) -> Floats:
    """Standardised; 0 on a date that is not random."""
    z = index - index.mean(axis=1, keepdims=True)
    z /= np.where(np.ptp(index, axis=1) > 0, np.sqrt(np.einsum("ip,ip->i", z, z) / z.shape[1]), np.inf)[:, None]
    return np.asarray(z)


def _correlations(z: Floats) -> Floats:
    return np.asarray(z @ z.T / z.shape[1])
