import numpy as np
import pytest

from tests.support.mortality import AGES, YEARS, experience_of, upload_experience

# Improvement that speeds up, which a random walk keeps underestimating.
_SHOCKS = np.random.default_rng(1).standard_normal((2, len(YEARS)))
K1 = -3 + np.cumsum(-0.001 * np.arange(len(YEARS)) + 0.01 * _SHOCKS[0])
Q = 1 / (1 + np.exp(-K1 - np.outer(AGES - AGES.mean(), 0.1 + 0.0005 * np.cumsum(_SHOCKS[1]))))


@pytest.fixture(scope="module")
def asked(service):
    dataset = upload_experience(service, experience_of({"male": -np.log1p(-Q)}, None))
    return {"dataset": dataset, "first_origin": 1989}


def test_on_k1_the_price_is_the_summed_bias_over_the_summed_volatility(service, asked):
    steps = np.diff(K1)
    bias, volatility = np.array([(steps[:n].mean() - steps[n], steps[:n].std(ddof=1)) for n in range(19, 39)]).T
    price = bias.sum() / volatility.sum()
    for second in ({}, {"second_lambda": -0.4}, {"second_lambda_ratio": 0.5}):
        result = service.run_job("/v1/break-even-prices", asked | second)
        (found,) = result["prices_of_risk"]
        assert found["lambda"] == pytest.approx(price, rel=1e-6)
        assert [row["premium"] for row in result["forwards"]] == pytest.approx(100 * price * volatility, rel=1e-6)
    gains = price * volatility - bias
    assert found["lambda_standard_error"] == pytest.approx(
        gains.std(ddof=1) / np.sqrt(20) / volatility.mean(), rel=1e-4
    )
    assert (found["second_lambda"], result["forwards"][0]["year"]) == pytest.approx((price / 2, 1990))


def test_on_a_weighted_q_the_second_price_matters_and_the_seller_still_breaks_even(service, asked):
    index, prices = {"type": "weighted_q", "ages": [87, 89], "weights": [2, 1, 1]}, []
    for second in (0, 0.5):
        result = service.run_job("/v1/break-even-prices", asked | {"index": index, "second_lambda": second, "seed": 1})
        assert [row["realised_index"] for row in result["forwards"]] == pytest.approx([0.5, 0.25, 0.25] @ Q[-3:, 20:])
        assert sum(row["gain"] for row in result["forwards"]) == pytest.approx(0, abs=1e-8)
        prices.append(result["prices_of_risk"][0]["lambda"])
    assert prices[1] < prices[0] - 0.1


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"first_origin": 2009}, "first_origin"),
        ({"index": {"ages": [50, 70]}}, "index.ages"),
        ({"index": {"ages": [60, 61], "weights": [1, 1]}}, "index"),
        ({"model": {"type": "lee_carter"}, "second_lambda": 0.1}, "second_lambda"),
        ({"window_years": 30}, "window_years"),
    ],
)
def test_what_cannot_be_refitted_is_refused(refused, asked, change, field):
    assert refused("/v1/break-even-prices", asked | change)[0] == field
