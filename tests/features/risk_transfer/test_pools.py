import numpy as np
import pytest

from tests.support.known_model import central_survival

MEN = {"name": "men", "sex": "male", "age": 65, "lives": 1000, "contribution": 100_000}
WOMEN = {"name": "women", "sex": "female", "age": 60, "lives": 20, "contribution": 500_000, "entry_years": 4}


@pytest.fixture(scope="module")
def pool(service, request_of):
    def run(*cohorts, risks=None, **more):
        simulation = {"paths": 2000, "seed": 1, "risks": risks}
        return service.run_job("/v1/pools", request_of(cohorts=cohorts, simulation=simulation, **more))

    return run


def fan(result, table, level, **where):
    return np.array([row["value"] for row in result[table] if (where | {"level": level}).items() <= row.items()])


def test_a_pool_pays_out_all_that_it_took_in(pool):
    result = pool(MEN, WOMEN)
    paid = sum((row["benefits"] + row["estates"]) * 1.03 ** -row["time"] for row in result["accounts"])
    assert paid == pytest.approx(1e8 + 1e7 * 1.03**-4, rel=1e-12)
    assert result["final_balance"] < 1e-12 * result["contributions"]
    factor = 1 + central_survival("male", 65, 55) @ 1.03 ** -np.arange(1, 56)
    assert result["cohorts"][0]["first_benefit"] == pytest.approx(100_000 / factor)
    first = next(row for row in result["benefits"] if row["cohort"] == "women")
    assert (first["time"], first["age"], first["value"]) == pytest.approx(
        (4, 60, result["cohorts"][1]["first_benefit"])
    )


def test_benefits_follow_the_return_and_the_survival_that_were_not_assumed(known, pool):
    rates = {"vasicek": {"r0": 0.05, "a": 0.2, "b": 0.05, "sigma": 0}}
    result = pool(
        MEN, risks=["interest"], interest=rates, assumed_return=0.02, reference_mortality=known | {"multiplier": 1.1}
    )
    q = 1 - np.exp(np.diff(np.log(central_survival("male", 65, 30)), prepend=0))
    mortality, interest = (1 - 1.1 * q) / (1 - q), np.exp(0.05) / 1.02
    assert fan(result, "adjustments", 0.5, adjustment="mortality")[:30] == pytest.approx(mortality)
    assert fan(result, "adjustments", 0.5, adjustment="interest") == pytest.approx(interest)
    benefits = fan(result, "benefits", 0.5)
    assert benefits[1:31] == pytest.approx(benefits[0] * np.cumprod(mortality * interest))


def test_a_larger_pool_has_a_narrower_fan_down_to_the_trend_risk(pool):
    def width(result):
        return (fan(result, "benefits", 0.95) / fan(result, "benefits", 0.05))[20] - 1

    small, large, huge = (width(pool(MEN | {"lives": lives})) for lives in (50, 1000, 10**8))
    assert small > large > huge == pytest.approx(width(pool(MEN, risks=["mortality"])), rel=0.01)
    assert width(pool(MEN | {"lives": 10**8}, mortality={"table": {"male": "soa:1595"}})) < 1e-3


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"cohorts": [MEN, MEN]}, "cohorts"),
        ({"cohorts": [MEN, WOMEN | {"age": 125}]}, "cohorts.1"),
        ({"assumed_return": 3}, "assumed_return"),
        ({"simulation": {"paths": 15}}, "simulation.paths"),
        ({"reference_mortality": {"table": {"female": "soa:1598"}}}, "reference_mortality"),
        ({"simulation": {"paths": 1_000_000}}, "simulation.paths"),
    ],
)
def test_impossible_pools_are_refused(request_of, refused, change, field):
    assert refused("/v1/pools", request_of(**{"cohorts": [MEN]} | change))[0] == field
