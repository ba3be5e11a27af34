import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose

from service.actuarial.mortality.table import Grid, TableSurface, closed, improved

Q = np.array([[0.1, 0.2], [0.3, 0.4]])


def look_up(grid, *cells):
    ages, years = np.array(cells).T
    return TableSurface({"male": Grid(0, np.ones((1, 1))), "female": grid}).q(np.ones_like(ages), ages, years)[:, 0]


@pytest.mark.parametrize(
    ("grid", "expected"),
    [
        (Grid(60, Q[:, :1]), [nan, 0.1, 0.1, 0.3, 0.3, 1, 1]),
        (Grid(60, Q, "calendar", 2000), [nan, nan, 0.1, 0.4, 0.4, 1, 1]),
        (Grid(60, Q, "birth", 1940), [nan, nan, 0.1, 0.3, nan, 1, 1]),
    ],
)
def test_what_a_table_covers(grid, expected):
    cells = (59, 2000), (60, 1999), (60, 2000), (61, 2001), (61, 2050), (62, 2002), (150, 1900)
    assert_allclose(look_up(closed(grid), *cells), expected)


def test_a_sex_without_a_table_is_not_covered():
    surface = TableSurface({"male": closed(Grid(60, Q[:, :1]))})
    assert (surface.ages("male"), surface.ages("female")) == (range(60, 63), range(0))
    assert np.isnan(surface.q(np.array([1, 1]), np.array([60, 200]), np.array([2000, 2000]))).all()


def test_a_year_s_improvement_leads_into_that_year():
    scale = Grid(61, np.array([[0.1, 0.2, -0.5]]), "calendar", 2000)
    table = improved(closed(Grid(60, Q[:, :1])), scale, 2000)
    cells = (60, 1999), (60, 2000), (60, 2001), (61, 2003), (61, 2100), (62, 2001)
    assert_allclose(look_up(table, *cells), [0.1 / 0.9, 0.1, 0.1 * 0.8, 0.3 * 0.8 * 1.5**2, 1, 1])
