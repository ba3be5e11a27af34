"""The kernels that work out a model's rates as they go, against plain NumPy on the link function itself."""

import numpy as np
import pytest

from service.actuarial.mortality.inverse_link import TOLERANCE
from service.actuarial.mortality.predictor import Predictor
from service.actuarial.valuation.steps import STEP, advance_on_model, advance_on_one_index
from tests.actuarial.mortality.test_predictor import INVERSES

PATHS, YEARS = 64, 71


@pytest.mark.parametrize("advance", [advance_on_model, advance_on_one_index])
@pytest.mark.parametrize("link", INVERSES)
def test_two_cohorts_survive_as_the_plain_product_says(advance, link):
    rng = np.random.default_rng(3)
    level = np.broadcast_to(np.linspace(-7, -1.5, YEARS), (1, 2, YEARS)).copy()
    loadings = np.zeros((1, 2, YEARS, 2))
    # Each sex has an index of its own. The spreads call for every degree of polynomial, and for none.
    loadings[0, 0, :, 0], loadings[0, 1, :, 1] = rng.uniform(0, 1, (2, YEARS)) ** 3 * 3
    loadings[0, :, 5] = 0
    indices = rng.uniform(-1, 1, (YEARS, 2, PATHS))
    model = Predictor(link, 50, 2000, 1900, level, loadings, indices, np.zeros((1, 2, YEARS)), np.zeros((2, 0, PATHS)))
    assert model.has_one_index

    year, sex = np.divmod(np.arange(2 * YEARS), 2)
    steps = np.zeros(len(year), STEP)
    steps["node"], steps["row"], steps["cell"] = year + 1, sex, np.arange(len(year))
    steps["keep"], steps["slope"], steps["on_survival"] = 1, 1 + sex / 2, rng.uniform(1, 2, len(year))
    steps["on_previous"][::7] = 0.5
    values = np.zeros((YEARS + 1, PATHS))
    advance(
        steps, model.terms, np.array([sex, 50 + year, 2000 + year]), np.empty((9, PATHS)), np.ones((2, PATHS)), values
    )

    plain = np.zeros_like(values)
    for each in range(2):
        q = INVERSES[link](level[0, each, :, None] + loadings[0, each, :, each, None] * indices[:, each])
        q[-1] = 1  # at the last age
        alive = np.vstack([np.ones(PATHS), np.cumprod(np.maximum(1 - (1 + each / 2) * q, 0), axis=0)])
        own = steps[sex == each]
        plain[1:] += own["on_survival"][:, None] * alive[1:] + own["on_previous"][:, None] * alive[:-1]
    # Errors in q add up to at most their sum over the years, of a survival that starts at 1.
    assert values == pytest.approx(plain, rel=0, abs=5 * TOLERANCE)
