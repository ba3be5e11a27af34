import numpy as np
import pytest

from service.actuarial.mortality.smoothing import local_quadratic

AGES, YEARS = np.arange(60.0, 80), np.arange(1990.0, 2005)


def test_a_quadratic_surface_is_kept_to_its_edges_whatever_is_missing():
    x, t = AGES[:, None] - 70, YEARS - 2000
    surface = 1 + x - 2 * t + 0.1 * x**2 + 0.3 * x * t - 0.2 * t**2
    weights = 1.0 * (np.random.default_rng(1).random(surface.shape) > 0.1)
    assert local_quadratic(surface * weights, weights, AGES, YEARS, 6, 5) == pytest.approx(surface, abs=1e-7)


def test_each_cell_is_its_own_weighted_regression():
    values = np.random.default_rng(2).standard_normal((len(AGES), len(YEARS)))
    u, v = (each.ravel() for each in np.meshgrid((AGES - 62) / 6, (YEARS - 1997) / 4, indexing="ij"))
    root = (np.maximum(1 - np.abs(u) ** 3, 0) * np.maximum(1 - np.abs(v) ** 3, 0)) ** 1.5
    design = np.column_stack([u**0, u, v, u * u, u * v, v * v])
    expected = np.linalg.lstsq(design * root[:, None], values.ravel() * root)[0][0]
    assert local_quadratic(values, np.ones_like(values), AGES, YEARS, 6, 4)[2, 7] == pytest.approx(expected)
