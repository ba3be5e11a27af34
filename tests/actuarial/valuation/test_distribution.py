import numpy as np
import pytest
from scipy.stats import norm

from service.actuarial.valuation.distribution import distribution, standard_error, wang_mean


def test_measures_of_a_normal_sample_match_the_closed_forms():
    result = distribution(np.random.default_rng(0).normal(10, 2, 200_000), [0.99, 0.5])
    assert abs(result.mean - 10) < 3 * result.standard_error
    assert [q.level for q in result.quantiles] == [0.99, 0.5]
    for q in result.quantiles:
        z = norm.ppf(q.level)
        assert abs(q.value - (10 + 2 * z)) < 3 * q.standard_error
        assert (
            abs(q.expected_shortfall - (10 + 2 * norm.pdf(z) / (1 - q.level))) < 3 * q.expected_shortfall_standard_error
        )
        assert q.loading == pytest.approx(q.value / result.mean - 1)


@pytest.mark.parametrize("sampling", ["independent", "antithetic", "runs"])
def test_standard_errors_match_the_spread_over_many_seeds(sampling):
    rng, seeds = np.random.default_rng(1), 400

    def sample():
        z = rng.standard_normal(8192)
        if sampling == "antithetic":
            return np.column_stack([z[:4096], -z[:4096]]).ravel(), 2
        return (0.7 * z + 0.7 * rng.standard_normal(1024).repeat(8), 8) if sampling == "runs" else (z, 1)

    rows = []
    for _ in range(seeds):
        z, cluster = sample()
        d = distribution(np.exp(0.2 * z), [0.99], cluster)
        q = d.quantiles[0]
        errors = (d.standard_error, q.standard_error, q.expected_shortfall_standard_error)
        rows.append([(d.mean, q.value, q.expected_shortfall), errors])
    estimates, errors = np.transpose(rows, (1, 0, 2))
    assert errors.mean(axis=0) == pytest.approx(estimates.std(axis=0), rel=3.5 / np.sqrt(2 * seeds))


@pytest.mark.parametrize("cluster", [1, 2, 8])
@pytest.mark.parametrize("count", [2, 5, 1000, 1003])
def test_a_shortfall_has_the_error_of_the_mean_excess(count, cluster):
    values = np.random.default_rng(count).lognormal(size=count)
    for q in distribution(values, [0.001, 0.5, 0.99], cluster).quantiles:
        excess = np.maximum(values - q.value, 0) / (1 - q.level)
        assert q.expected_shortfall == pytest.approx(q.value + excess.mean(), rel=1e-12)
        assert q.expected_shortfall_standard_error == pytest.approx(standard_error(excess, cluster), rel=1e-12)


def test_a_constant_has_no_error():
    result = distribution(np.full(1000, 0.1), [0.995])
    assert (result.mean, result.standard_error, result.standard_deviation) == (0.1, 0, 0)
    assert result.quantiles[0].loading == 0


def test_wang_shifts_a_normal_mean_by_lambda_sigma():
    sample = 10 + 2 * norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    assert wang_mean(sample, 0) == pytest.approx(10)
    assert wang_mean(sample, 0.3) == pytest.approx(10.6, abs=1e-4)


def test_rounding_among_tied_values_does_not_move_a_standard_error():
    rng = np.random.default_rng(2)
    counts = rng.poisson(30, 2000).astype(float)
    tied, jittered = (distribution(v, [0.5, 0.95]) for v in (counts, counts * (1 + 1e-15 * rng.normal(size=2000))))
    assert [q.standard_error for q in jittered.quantiles] == pytest.approx([q.standard_error for q in tied.quantiles])
