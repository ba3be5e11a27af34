import numpy as np
import pytest
from scipy.stats import binom

from tests.support.known_model import central_q, central_survival

PATHS = {"paths": 4000, "seed": 4}
VASICEK = {"r0": 0.03, "a": 0.25, "b": 0.03, "sigma": 0.01}


@pytest.fixture(scope="module")
def study(service, request_of):
    asked = {"sex": "male", "term_years": 20, "simulation": PATHS}
    return lambda **more: service.run_job("/v1/linked-annuities", request_of(**asked | more))


def rows(result, table, field, **where):
    return np.array([row[field] for row in result[table] if where.items() <= row.items()])


def test_the_rebate_grows_with_the_term_and_the_group_and_shrinks_within_bounds(study):
    designs = [{"name": "free"}, {"name": "bounded", "floor": 0.95, "cap": 1.05}, {"index": "life_expectancy"}]
    result = study(term_years=[5, 20, 40], lives=[1000, 10_000], designs=designs, amount=100)
    free, bounded, other = (
        rows(result, "cases", "rebate", design=name).reshape(3, 2) for name in ("free", "bounded", "life_expectancy")
    )
    assert (free > 0).all() and (np.diff(free, axis=0) > 0).all() and (np.diff(free, axis=1) > 0).all()
    assert (bounded[2] < free[2]).all()
    # Life expectancy moves more than the first years' survival does, so over a short term that link adds risk.
    assert (other[0] < 0).all()
    where = {"term_years": 20, "lives": 1000}
    level, linked = (rows(result, "capital", "capital", design=name, **where) for name in ("level", "free"))
    (premium,) = rows(result, "cases", "premium", design="free", **where)
    assert len(level) == 20 and free[1, 0] == pytest.approx(0.9 * 0.1 * (level - linked).sum() / (1000 * premium))


def test_in_an_endless_group_the_survival_link_leaves_no_risk(study):
    result = study(designs=[{}], simulation=PATHS | {"risks": ["mortality"]})
    level, linked = result["cases"]
    assert linked["premium"] == pytest.approx(central_survival("male", 65, 20) @ 1.03 ** -np.arange(1, 21))
    assert linked["summed_capital"] < 1e-10 * level["summed_capital"]


def test_on_a_table_capital_is_the_binomial_quantile(service, request_of, study):
    table = {"table": {"male": "soa:1595"}}
    p = (
        1.03
        * service.create("/v1/quotes", request_of(table, policy={"sex": "male", "age": 80, "term_years": 1}))[
            "present_value"
        ]
    )
    level = study(mortality=table, age=80, term_years=1, lives=100_000)["cases"][0]
    exact = (binom.ppf(0.995, 100_000, p) - 100_000 * p) / 1.03
    assert level["summed_capital"] == pytest.approx(exact, abs=4 * level["summed_capital_standard_error"])


def test_the_indices_are_reference_over_realised(known, study):
    def expectancy(k, multiplier):
        return 0.5 + np.cumprod(1 - np.minimum(multiplier * central_q("male", np.arange(65 + k, 120), k), 1)).sum()

    later = {"name": "later", "index": "life_expectancy", "normalised": True, "level_years": 5}
    designs = [{}, {"index": "life_expectancy"}, later, {"name": "floored", "floor": 0.97}]
    result = study(
        designs=designs, reference_mortality=known | {"multiplier": 1.1}, simulation=PATHS | {"risks": ["individual"]}
    )
    q = central_q("male", np.arange(65, 85), np.arange(1, 21))
    survival, lifetime = (
        np.cumprod((1 - 1.1 * q) / (1 - q)),
        np.array([expectancy(k, 1.1) / expectancy(k, 1) for k in range(1, 21)]),
    )
    expected = {"survival": survival, "life_expectancy": lifetime, "floored": np.maximum(survival, 0.97)}
    for name, payments in (expected | {"later": [1] * 5 + list(lifetime[5:] / lifetime[5])}).items():
        assert rows(result, "income", "value", design=name, level=0.5) == pytest.approx(payments, rel=1e-9)


def test_the_interest_index_follows_the_price_of_the_bond_that_ends_with_the_annuity(study):
    simulation = {"paths": 20_000, "seed": 1, "risks": ["interest"]}
    result = study(designs=[{"interest_index": True}], interest={"vasicek": VASICEK}, simulation=simulation)
    low, high = (rows(result, "income", "value", level=level) for level in (0.05, 0.95))
    k = np.arange(1, 21)
    deviation = 0.01 * np.sqrt(-np.expm1(-0.5 * k) / 0.5) * -np.expm1(-0.25 * (20 - k)) / 0.25
    # The spread of two such quantiles has a relative error of 0.9 / sqrt(paths).
    assert np.log(high / low) == pytest.approx(2 * 1.644854 * deviation, rel=4 * 0.9 / np.sqrt(20_000), abs=1e-12)
    assert result["cases"][1]["rebate"] > 4 * result["cases"][1]["rebate_standard_error"]


def test_the_defaults_cover_the_whole_of_life_on_the_demo_basis(service):
    result = service.run_job("/v1/linked-annuities", {"basis": "demo", "sex": "female", "age": 90})
    assert result["request"]["term_years"] == [30]
    assert [case["design"] for case in result["cases"]] == ["level", "survival", "life_expectancy"]


@pytest.mark.parametrize(
    ("change", "field", "reason"),
    [
        ({"designs": [{"floor": 1.1, "cap": 0.9}]}, "designs.0", "above the cap"),
        ({"term_years": [10, 60]}, "term_years", "beyond the table"),
        ({"term_years": 10, "designs": [{"level_years": 10}]}, "designs.0.level_years", "after the last payment"),
        ({"designs": [{"interest_index": True}]}, "designs", "model of rates"),
        ({"age": 119, "valuation_date": "1900-01-01", "designs": [{"index": "life_expectancy"}]}, "age", "lacks"),
        ({"designs": [{}, {}]}, "designs", "different names"),
        ({"reference_mortality": {"table": {"female": "soa:1598"}}}, "reference_mortality", "no male"),
        ({"interest": {"vasicek": VASICEK | {"a": 0, "sigma": 0.25}}}, "basis", "too volatile"),
        ({"simulation": {"paths": 1_000_000}}, "simulation.paths", "at most"),
    ],
)
def test_impossible_terms_are_refused_before_queueing(request_of, refused, change, field, reason):
    found, detail = refused("/v1/linked-annuities", request_of(**{"sex": "male"} | change))
    assert found == field and reason in detail
