import numpy as np
import pytest

from service.actuarial.valuation.distribution import standard_error
from service.actuarial.valuation.estimates import certainty_equivalent, ratio, value_at_risk, variance
from service.actuarial.valuation.hedging import least_variance

# Each statistic of a liability x = y + noise, with standard normal y and noise of variance 1/4, and its true value.
STATISTICS = {
    "variance left": (lambda x, y: ratio(variance(x - y), variance(x)), 0.2),
    "value-at-risk left": (lambda x, y: ratio(value_at_risk(x - y, 0.95), value_at_risk(x, 0.95)), 0.2**0.5),
    "notional": (lambda x, y: least_variance(x, np.array([2 * y, y**2])).notionals[0], 0.5),
    "certainty equivalent": (lambda x, y: certainty_equivalent(x, 0.4), 0.25),
}


@pytest.mark.parametrize("name", STATISTICS)
def test_pseudo_values_give_the_statistic_and_its_spread_over_seeds(name):
    (statistic, truth), seeds, found = STATISTICS[name], 400, []
    for seed in range(seeds):
        y, noise = np.random.default_rng(seed).standard_normal((2, 4000))
        values = statistic(y + noise / 2, y)
        found.append((values.mean(), standard_error(values)))
    values, errors = np.transpose(found)
    assert values.mean() == pytest.approx(truth, abs=4 * values.std() / np.sqrt(seeds))
    assert np.sqrt((errors**2).mean()) == pytest.approx(values.std(), rel=4 / np.sqrt(2 * seeds))
