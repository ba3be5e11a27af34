import numpy as np
import pytest

from service.actuarial.interest.short_rate import integral_variance, vasicek
from service.actuarial.scenarios.simulation import Scenarios, Simulation
from service.actuarial.valuation.distribution import standard_error
from tests.actuarial.plain import toy_basis


@pytest.mark.parametrize(
    ("parameters", "term", "price"),
    [
        ((0.02, 0.25, 0.04, 0.012), 10, 0.72526525014),
        ((0.02, 0.25, 0.04, 0.012), 40, 0.22744764167),
        ((-0.005, 0.1, -0.005, 0.005), 10, 1.05348228686),
        ((0.05, 1e-8, 0.03, 0.01), 10, 0.61672421977),
    ],
)
def test_exact_bond_prices(parameters, term, price):
    assert vasicek(*parameters).discount(np.array([float(term)]))[0] == pytest.approx(price, abs=1e-11)


def test_the_series_meets_the_direct_form():
    below, above = integral_variance(0.1, 1, np.array([5 - 1e-12, 5 + 1e-12]))
    assert below == pytest.approx(above, rel=1e-11)


@pytest.mark.parametrize("a", [1e-8, 0.25, 3])
def test_simulated_discount_factors_and_later_bond_prices_reprice_the_curve(a):
    model = vasicek(0.02, a, 0.04, 0.008)
    simulation = Simulation(40_960, 1, frozenset({"interest"}))
    blocks = [Scenarios(toy_basis(model), simulation, block, 30) for block in range(simulation.blocks)]
    discount, state = np.hstack([b.discount() for b in blocks]), np.hstack([b.rates.state for b in blocks])
    rolled = discount[10] * model.bond_prices(10, np.array([20.0]), state[10])[0]
    for term, sample in [(1, discount[1]), (10, discount[10]), (30, discount[30]), (30, rolled)]:
        assert abs(sample.mean() - model.discount(np.array([float(term)]))[0]) < 3.5 * standard_error(sample)


def test_rate_shocks_take_the_stated_correlation_with_mortality():
    basis = toy_basis(vasicek(0.02, 0.25, 0.04, 0.012, mortality_correlation=0.6))
    scenarios = Scenarios(basis, Simulation(1024, 2, frozenset({"mortality", "interest"})), 0, 40)
    state = scenarios.rates.state
    shocks = basis.mortality.period_shocks(scenarios.draws, range(2026, 2066))
    correlation = np.corrcoef((state[1:] - np.exp(-0.25) * state[:-1]).ravel(), shocks.ravel())[0, 1]
    assert correlation == pytest.approx(0.6, abs=3.5 * (1 - 0.36) / np.sqrt(shocks.size))
