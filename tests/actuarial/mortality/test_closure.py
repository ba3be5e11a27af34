import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from service.actuarial.mortality.closure import Closure, best_join
from service.actuarial.mortality.links import eta_of_m, eta_of_q, q_of

AGES, ALL = np.arange(60, 96), np.arange(60, 121)
LINKS = ["log", "logit", "log_q"]


def close(closure, link, eta, loadings=None):
    return closure.close(link, AGES, 95, eta, np.ones((len(AGES), 1)) if loadings is None else loadings)


@pytest.mark.parametrize("link", LINKS)
def test_each_curve_continues_itself(link):
    curves = {
        Closure("kannisto"): eta_of_m(link, 1 / (1 + np.exp(11 - 0.11 * ALL))),
        Closure("denuit_goderniaux", 85): eta_of_q(link, np.exp(-0.001 * (130 - ALL) ** 2)),
        Closure("linear"): -10 + 0.1 * ALL,
    }
    for closure, eta in curves.items():
        assert close(closure, link, eta[: len(AGES)])[0] == pytest.approx(eta)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("closure", [Closure("kannisto", 90), Closure("denuit_goderniaux", 80), Closure("linear")])
def test_the_loadings_are_the_derivative_of_the_closed_rates(link, closure):
    # Kannisto's slope is held, so the move is one that shifts logit m evenly.
    eta, move = (eta_of_m(link, 1 / (1 + np.exp(11 - shift - 0.11 * AGES))) for shift in (0, 1e-6))
    closed, loadings = close(closure, link, eta, (move - eta)[:, None])
    assert close(closure, link, move)[0] - closed == pytest.approx(loadings[:, 0], rel=1e-4)


@given(
    st.sampled_from(LINKS), st.sampled_from(["kannisto", "denuit_goderniaux"]), st.floats(-0.3, 0.3), st.floats(-8, 3)
)
def test_rates_that_fall_or_pass_one_still_close_to_a_rising_probability(link, method, slope, last):
    closed, loadings = close(Closure(method, 96 if method == "kannisto" else 85), link, last + slope * (AGES - 95))
    q = q_of(link, closed[len(AGES) :])
    assert (q > 0).all() and (q <= 1).all() and (np.diff(q) >= -1e-15).all() and np.isfinite(loadings).all()


def test_the_join_is_where_the_curve_starts_to_hold():
    q = np.exp(-0.001 * (130 - AGES) ** 2) * np.where(AGES < 83, 1.3, 1) * (1 + 0.001 * (-1) ** AGES)
    assert best_join("log", AGES, 95, [eta_of_q("log", q)]) == 83


def test_a_flat_group_gives_its_rate_to_each_age_and_closes_from_its_centre():
    eta = eta_of_m("log", 1 / (1 + np.exp(11 - 0.11 * ALL)))
    closed = Closure().close("log", np.arange(60, 90, 5), 89, eta[2:30:5], np.ones((6, 1)))[0]
    assert closed == pytest.approx(np.concatenate([np.repeat(eta[2:30:5], 5), eta[30:]]))
