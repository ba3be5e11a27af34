import numpy as np
import pytest

DAY = "2026-01-01"
SIMULATION = {"paths": 2000, "seed": 4, "confidence": [0.05, 0.95]}


def project(service, **options):
    return service.run_job("/v1/projections", {"valuation_date": DAY} | options)


def rows(result, table, /, **where):
    return [row for row in result[table] if all(row[key] == value for key, value in where.items())]


def column(result, table, name, /, **where):
    return np.array([row[name] for row in rows(result, table, **where)])


@pytest.fixture(scope="module")
def demo(service):
    annuities = {"ages": [55, 65], "deferral_years": [0, 10], "frequency": 12}
    return project(service, basis="demo", ages=[64, 66], years=[2026, 2030], annuities=annuities, simulation=SIMULATION)


def test_the_tables_agree_with_each_other(demo):
    who = {"sex": "female", "age": 64}
    survival = column(demo, "survival_indices", "central", **who)
    cohort = column(demo, "life_tables", "survivors", sex="female", type="cohort", table=1962)
    assert cohort[1:] == pytest.approx(1e5 * survival)
    (lifetime,) = rows(demo, "cohort_life_expectancies", year=2026, **who)
    (period,) = rows(demo, "period_life_expectancies", year=2026, **who)
    (printed,) = rows(demo, "life_tables", type="period", **who)
    assert lifetime["central"] == pytest.approx(0.5 + survival.sum())
    assert lifetime["mean"] == pytest.approx(0.5 + column(demo, "survival_indices", "mean", **who).sum())
    assert lifetime["central"] > lifetime["without_improvement"] == pytest.approx(period["central"])
    assert period["central"] == pytest.approx(printed["life_expectancy"])
    assert column(demo, "death_probabilities", "central", year=2026, **who) == pytest.approx([printed["q"]])
    assert (np.diff(column(demo, "survival_indices", "log_variance", **who)) > 0).all()


def test_a_later_cohort_is_the_same_whenever_it_is_valued(service, demo):
    later = project(service, basis="demo", valuation_date="2030-01-01", ages=[65, 65], years=[2030, 2030])
    where = {"sex": "male", "age": 65, "year": 2030}
    assert column(demo, "cohort_life_expectancies", "central", **where) == pytest.approx(
        0.5 + column(later, "survival_indices", "central", sex="male").sum()
    )


def test_an_annuity_factor_and_its_fan_are_the_quotes(service, demo):
    policy = {"sex": "male", "age": 55, "deferral_years": 10, "frequency": 12}
    quote = service.create(
        "/v1/quotes", {"basis": "demo", "valuation_date": DAY, "policy": policy, "simulation": SIMULATION}
    )
    (factor,) = rows(demo, "annuity_factors", sex="male", age=55, deferral_years=10)
    fan = column(demo, "fans", "value", quantity="annuity_factors", sex="male", age=55, year=2036)
    assert (factor["central"], factor["mean"]) == pytest.approx(
        (quote["annuity_factor"], quote["distribution"]["mean"])
    )
    assert fan == pytest.approx([each["value"] for each in quote["distribution"]["quantiles"]])
    assert factor["without_improvement"] < factor["central"]


def test_the_fan_of_a_rate_has_its_closed_form(service, demo):
    index = service.read("/v1/models/demo")["indices"][0]
    where = {"sex": "male", "age": 65, "year": 2030}
    spread = index["b"]["male"][65] * index["dynamics"]["volatility"] * np.sqrt(2030 - 2007)
    q = [
        *column(demo, "fans", "value", quantity="death_probabilities", **where),
        *column(demo, "death_probabilities", "central", **where),
    ]
    low, high, central = np.log(-np.log1p(-np.array(q)))
    error = np.sqrt(0.05 * 0.95 / 2000) / 0.1031
    assert [(low - central) / spread, (high - central) / spread] == pytest.approx([-1.645, 1.645], abs=4 * error)


def test_a_table_is_projected_with_its_scale(service):
    mortality = {"table": "soa:1595", "improvement": "soa:924", "base_year": 2000}
    result = project(service, mortality=mortality, sex="male", years=[2000, 2010])
    assert column(result, "death_probabilities", "central") == pytest.approx(0.013419 * 0.986 ** np.arange(11))
    assert result["annuity_factors"] == result["fans"] == []


def test_several_models_give_their_weighted_mean(service):
    cbd = service.run_job("/v1/calibrations", {"dataset": "demo", "model": {"type": "cbd"}})["model"]
    models = [{"model": "demo", "weight": 0.25}, {"model": cbd, "weight": 0.75}]
    sources = ({"model": "demo"}, {"model": cbd}, {"mortality": {"models": models}})
    one, other, mixed = (column(project(service, **s), "cohort_life_expectancies", "central") for s in sources)
    assert mixed == pytest.approx(0.25 * one + 0.75 * other)


def test_the_rates_download_and_upload_as_a_table_that_prices_alike(service):
    job = service.finish("/v1/projections", {"basis": "demo", "years": [2026, 2085]})
    table = service.upload("/v1/tables", ("rates.csv", service.get(f"/v1/jobs/{job['id']}/tables/rates").content))["id"]
    request = {"valuation_date": DAY, "policy": {"sex": "female", "age": 65}}
    bases = ({"mortality": source, "interest": {"rate": 0.03}} for source in ({"table": table}, {"model": "demo"}))
    on_table, on_model = (service.create("/v1/quotes", request | {"basis": basis})["present_value"] for basis in bases)
    assert on_table == pytest.approx(on_model, rel=1e-10)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"basis": "demo"}, "exactly one"),
        ({"annuities": {}}, "need `interest`"),
        ({"ages": [65, 130]}, "Age 130"),
        ({"years": [1900, 2000]}, "does not cover"),
        ({"years": [2400, 2400]}, "does not cover"),
        ({"table_years": [1900]}, "no male rate"),
        ({"birth_years": [1850]}, "outside the ages"),
        ({"valuation_date": "1950-01-01", "years": [2000, 2001]}, "does not cover"),
        ({"years": [2010, 2030], "simulation": {}}, "Fans start"),
        ({"ages": [0, 120], "years": [2026, 2100], "simulation": {}}, "rows"),
        ({"simulation": {"paths": 1_000_000}}, "at most"),
        ({"simulation": {"risks": ["individual"]}}, "no part"),
        ({"simulation": {"parameter_uncertainty": "bootstrap"}}, "no bootstrap"),
    ],
)
def test_what_cannot_be_projected_is_refused_before_queueing(service, options, words):
    response = service.post("/v1/projections", json={"model": "demo", "valuation_date": DAY} | options)
    assert response.status_code == 422 and words in response.text
