"""The rules on a normal index, where each has a closed form."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr, ndtri

from service.actuarial.interest.curve import FlatCurve
from service.actuarial.products.derivatives import Derivative
from service.actuarial.scenarios.basis import Basis
from service.actuarial.valuation.derivatives import Sample
from service.actuarial.valuation.distribution import standard_error
from service.actuarial.valuation.pricing_rules import CostOfCapital, ExponentialUtility, SharpeRatio, Wang

TIMES = np.array([1.0, 3.0, 6.0])
DISCOUNT = 1.04**-TIMES
COVARIANCE = 0.01 * np.minimum.outer(TIMES, TIMES)  # of a Brownian motion
SIGMAS = np.sqrt(COVARIANCE.diagonal())
SIGMA = np.sqrt(DISCOUNT @ COVARIANCE @ DISCOUNT)
SWAP = Derivative(None, TIMES, np.ones(3), np.ones(3))
RULES = [Wang(np.ones(3)), Wang(np.array([1, 0.5, 2]), True), SharpeRatio(), CostOfCapital(0.95), ExponentialUtility()]


def sample(paths=200_000, seed=1, derivative=SWAP):
    index = 1 + np.linalg.cholesky(COVARIANCE) @ np.random.default_rng(seed).standard_normal((3, paths))
    return Sample(derivative, Basis(date(2026, 1, 1), None, FlatCurve(0.04)), index, np.ones_like(index))


def agrees(price, exact):
    error = standard_error(price.paths)
    return abs(price.value - exact) < 4 * error < 0.05 * abs(exact)


def test_wang_shifts_the_mean_by_lambda_sigma():
    lambdas = np.array([0.1, 0.2, 0.4])
    assert agrees(Wang(lambdas).margin(sample(), 1), DISCOUNT @ (lambdas * SIGMAS))
    betas = COVARIANCE / np.outer(SIGMAS, SIGMAS) @ lambdas
    assert agrees(Wang(lambdas, correlated=True).margin(sample(), 1), DISCOUNT @ (betas * SIGMAS))
    downward = sample(derivative=replace(SWAP, slope=-1.0, priced_upward=False))
    assert agrees(Wang(lambdas).margin(downward, 1), DISCOUNT @ (lambdas * SIGMAS))


def test_wang_gives_a_cap_the_bachelier_price_at_the_shifted_mean():
    def call(d):
        return DISCOUNT @ (SIGMAS * (d * ndtr(d) + np.exp(-(d**2) / 2) / np.sqrt(2 * np.pi)))

    assert agrees(Wang(np.ones(3)).margin(sample(derivative=SWAP.tranche(0)), 0.3), call(0.3) - call(0))


def test_the_sharpe_ratio_loads_the_standard_deviation():
    assert agrees(SharpeRatio().margin(sample(), 0.25), 0.25 * SIGMA)
    assert agrees(SharpeRatio().strip(sample(), 0.25), 0.25 * DISCOUNT @ SIGMAS)


def test_exponential_utility_loads_half_the_variance():
    assert agrees(ExponentialUtility().margin(sample(), 1.5), 0.75 * SIGMA**2)
    assert agrees(ExponentialUtility().buyers_margin(sample(), 2), SIGMA**2)
    # A cap takes the worse half of the outcomes, and so more than half of the swap's margin.
    assert SIGMA**2 / 2 < ExponentialUtility().buyers_margin(sample(derivative=SWAP.tranche(0)), 2).value < SIGMA**2


def test_the_cost_of_capital_charges_each_year_for_the_payments_still_to_come():
    later = [DISCOUNT * (year < TIMES) for year in range(6)]
    capital = [ndtri(0.99) * np.sqrt(v @ COVARIANCE @ v) * 1.04**year for year, v in enumerate(later)]
    assert agrees(CostOfCapital(0.99).margin(sample(), 0.06), 0.06 * np.array(capital) @ 1.04 ** -np.arange(1.0, 7))
    assert agrees(CostOfCapital(0.99).strip(sample(), 0.06), 0.06 * ndtri(0.99) / 1.04 * (TIMES * DISCOUNT) @ SIGMAS)


@pytest.mark.parametrize("rule", RULES)
def test_standard_errors_match_the_spread_over_seeds(rule):
    seeds, prices = 400, []
    for seed in range(seeds):
        drawn = sample(2000, seed)
        margin = rule.margin(drawn, 0.3).paths
        prices.append([(p.mean(), standard_error(p)) for p in (margin, margin + drawn.expected.paths)])
    values, errors = np.transpose(prices)
    assert np.sqrt((errors**2).mean(axis=1)) / values.std(axis=1) == pytest.approx(1, abs=4 / np.sqrt(2 * seeds))


@given(st.floats(-1, 1), st.floats(0.7, 1.3), st.floats(0.01, 0.5), st.booleans())
def test_layers_add_up_under_wang(lam, strike, width, correlated):
    swap, rule = replace(SWAP, fixed=np.full(3, strike)), Wang(np.ones(3), correlated)

    def value(derivative):
        drawn = sample(200, derivative=derivative)
        return drawn.expected.value + rule.margin(drawn, lam).value

    cap, floor = swap.tranche(0), replace(swap, slope=-1.0).tranche(0)
    assert value(cap) - value(floor) == pytest.approx(value(swap), abs=1e-12)
    assert value(swap.tranche(0, width)) + value(swap.tranche(width)) == pytest.approx(value(cap), abs=1e-12)
