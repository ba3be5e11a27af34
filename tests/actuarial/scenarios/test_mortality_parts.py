from dataclasses import replace

import numpy as np
import pytest

from service.actuarial.draws import Draws
from service.actuarial.mortality import adjustments
from service.actuarial.mortality.surface import Projection, period_q
from service.actuarial.mortality.table import Grid, TableSurface, at_exact_ages, closed, in_select_year
from service.actuarial.scenarios.mortality import Mortality
from service.features.mortality.models.conversion import model_of
from service.features.mortality.models.document import ModelDocument
from service.features.mortality.tables.stored import soa_table
from tests.support import known_model

MODEL = model_of(ModelDocument.model_validate(known_model.document()))
DRAWS, PROJECTION = Draws(1, 0, False), Projection(2080)
AGES = np.arange(20, 125)


def force(q):
    return -np.log1p(-q)


def gompertz(ages):
    return closed(Grid(20, -np.expm1(-2e-5 * np.exp(0.09 * ages))[:, None]))


TABLE = TableSurface({"male": gompertz(AGES), "female": gompertz(AGES - 4)})


def around(model):
    return Mortality((TABLE,), models=(model,), around_table=True)


def test_a_path_scales_the_table_s_force_as_it_does_the_model_s():
    ages, nearest = range(20, 125), np.clip(AGES, MODEL.first_age, 119) - MODEL.first_age
    central, paths = (
        force(period_q(surface, "male", 2060, range(MODEL.first_age, 120)))[nearest]
        for surface in (MODEL.central(), MODEL.simulate(DRAWS, PROJECTION))
    )
    ours, table = around(MODEL).simulate(DRAWS, PROJECTION), period_q(TABLE, "male", 2060, ages)
    assert np.allclose(period_q(ours, "male", 2060, ages), -np.expm1(-force(table) * paths / central), 1e-10, 0)
    assert (period_q(around(MODEL).central(), "male", 2060, ages) == table).all()
    assert (period_q(ours, "male", 1980, ages) == table).all()
    assert (period_q(ours, "male", 2060, range(125, 127)) == 1).all()
    assert np.isnan(period_q(ours, "male", 2060, range(19, 20))).all()


def test_a_sex_that_the_risk_model_lacks_moves_as_the_other():
    paths = around(MODEL.only("female")).simulate_one_year(DRAWS, 2026, 2080)
    men, women = (force(period_q(paths, sex, 2040, range(60, 90))) for sex in ("male", "female"))
    assert women.std(axis=1).all()
    assert np.allclose(men / women, np.exp(0.09 * 4))


def test_the_young_follow_the_first_age_and_leave_the_rest_alone():
    mortality, first = Mortality.of_models([MODEL]), MODEL.first_age
    q = period_q(mortality.simulate(DRAWS, PROJECTION), "female", 2040, range(121))
    assert (q[first:] == period_q(MODEL.simulate(DRAWS, PROJECTION), "female", 2040, range(first, 121))).all()
    assert np.allclose(force(q[first - 10]) / force(q[first]), np.exp(-0.8))
    assert (q[0] == q[25]).all()
    assert [each.central().ages("male").start for each in (mortality, mortality.unextended())] == [0, first]


def test_parts_share_a_model_s_paths_and_any_stress():
    whole, shared = replace(Mortality.of_models([MODEL]), spouse=around(MODEL), select=(Mortality((TABLE,)),)), {}
    stressed = whole.adjusted(adjustments.multiplier(0.5))
    for before, after in zip((whole, *whole.parts), (stressed, *stressed.parts), strict=True):
        old, new = (each.simulate(DRAWS, PROJECTION, shared) for each in (before, after))
        assert (period_q(new, "male", 2030, range(60, 70)) == period_q(old, "male", 2030, range(60, 70)) / 2).all()
    assert len(shared) == 1


def test_age_last_birthday_is_undone_exactly_under_gompertz_s_law():
    assert np.allclose(at_exact_ages(gompertz(AGES + 0.5)).values, gompertz(AGES).values, 1e-12, 0)


@pytest.mark.parametrize(
    ("table", "from_sixty"),
    [
        ("soa:2360", [0.005774, 0.008680, 0.010112]),  # AM92, whose file goes by attained age
        ("soa:258", [0.00669904, 0.00970168, 0.01774972]),  # A1967-70, by age at selection
    ],
)
def test_select_rates_follow_a_life_selected_at_sixty(table, from_sixty):
    tables = soa_table(table).tables
    ((population, ultimate),) = tables.grids.items()
    years = [in_select_year(ultimate, tables.select[population], year) for year in range(3)]
    assert [grid.values[60 + year - grid.first_age, 0] for year, grid in enumerate(years)] == from_sixty
    assert (years[0].values[-20:] == ultimate.values[-20:]).all()
