import math

import pytest

from tests.readers.files import EXAMPLES

BY_YEAR = ("years.csv", b"year,age,qx\n2020,99,0.5\n2020,100,1\n2021,99,0.4\n2021,100,1")


def quote(service, mortality, year=2030, **policy):
    body = {"basis": {"mortality": mortality, "interest": {"rate": 0}}, "valuation_date": f"{year}-01-01"}
    return service.post("/v1/quotes", json=body | {"policy": {"sex": "female", "age": 99, "term_years": 1} | policy})


def q(*arguments, **policy):
    return 1 - quote(*arguments, **policy).json()["present_value"]


def test_a_year_is_chosen_at_upload_or_in_the_basis(service):
    both, first = (service.upload("/v1/tables", BY_YEAR, **form)["id"] for form in ({}, {"year": 2020}))
    assert [q(service, {"table": both}, year) for year in (2020, 2021, 2030)] == pytest.approx([0.5, 0.4, 0.4])
    assert "ends in 2021" in quote(service, {"table": both}).json()["warnings"][0]
    assert [q(service, {"table": both, "year": 2020}), q(service, {"table": first})] == pytest.approx([0.5, 0.5])


def test_improvement_runs_from_the_table_s_own_year(service):
    table = service.upload("/v1/tables", BY_YEAR, year=2020)["id"]
    service.upload("/v1/tables", ("two-percent.csv", b"age,improvement\n99,2%"))
    answer = quote(service, {"table": table, "improvement": "two-percent"}).json()
    assert 1 - answer["present_value"] == pytest.approx(0.5 * 0.98**10)
    resolved = answer["request"]["basis"]["mortality"]
    assert (resolved["base_year"], resolved["improvement"][:6]) == (2020, "table_")


def test_scale_mp_2020(service):
    base, scale = (service.read(f"/v1/tables/soa:{number}")["values"]["female"] for number in (1598, 3609))
    rates = scale[65 - 20][2001 - 1951 :]
    expected = base[65 - 50][0] * math.prod(1 - rate for rate in rates) * (1 - rates[-1]) ** (2040 - 2036)
    mortality = {"table": "soa:1598", "improvement": "soa:3609", "base_year": 2000}
    assert q(service, mortality, 2040, age=65) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("table", "warning"), [({"female": "soa:1595"}, "is for male lives"), ("soa:3265", "ultimate rates")]
)
def test_a_price_repeats_what_is_doubtful_about_its_table(service, table, warning):
    assert warning in " ".join(quote(service, {"table": table}).json()["warnings"])


@pytest.mark.parametrize(
    ("mortality", "cause"),
    [
        ({"table": "soa:999999"}, "no table"),
        ({"table": "soa:924"}, "not of mortality"),
        ({"table": "soa:1370"}, "Claim Incidence"),
        ({"table": "soa:3125"}, "Healthy Annuitant"),
        ({"table": "soa:1598", "improvement": "soa:923"}, "base_year"),
        ({"table": "soa:1598", "base_year": 2000}, "no effect"),
        ({"table": "soa:1598", "year": 2000}, "no calendar years"),
        ({"table": "soa:1502", "year": 2020}, "1900 to 2007"),
        ({"table": "soa:1577", "improvement": "soa:923", "base_year": 2000}, "generational"),
        ({"table": "soa:1598", "improvement": {"male": "soa:924"}, "base_year": 2000}, "no scale"),
    ],
)
def test_refusals_name_the_cause(service, mortality, cause):
    response = quote(service, mortality)
    assert response.status_code in (404, 422)
    assert cause in response.json()["detail"]


def test_search_and_a_part_of_a_table(service):
    found = service.read("/v1/soa-tables", search="rp2000 male healthy annuitant")["items"]
    assert "soa:1595" in [entry["id"] for entry in found]
    assert not any("Female" in entry["name"] for entry in found)
    assert service.read("/v1/tables/soa:3125.2")["populations"][0]["ages"] == [50, 120]


def test_a_log_linear_table_prices_on_its_own_line(service):
    dataset = service.upload("/v1/datasets", EXAMPLES / "experience.csv")["id"]
    table = service.create("/v1/tables/log-linear", {"dataset": dataset, "years": [2010, 2024]})
    (line,) = (row for row in table["terms"] if (row["sex"], row["age"]) == ("female", 70))
    assert q(service, {"table": table["id"]}, age=70) == pytest.approx(math.exp(line["alpha"] + 20 * line["beta"]))
    assert service.delete(f"/v1/datasets/{dataset}").status_code == 409
    assert service.post("/v1/tables/log-linear", json={"dataset": dataset, "ages": [50, 80]}).status_code == 422


@pytest.mark.parametrize("files", ["tables/*", "life_tables/*", "hmd/CAN/?ltper*", "peers/soa08act_lx.csv"])
def test_published_files_load_as_they_are(service, reference_data, files):
    for file in (reference_data / "data").glob(files):
        stored = service.upload("/v1/tables", file)
        is_scale = file.stem in ("t923", "t924", "t2798", "t3609", "t3610")
        assert stored["kind"] == ("improvement" if is_scale else "mortality")
        assert len(stored["sexes"]) == (2 if file.suffix.startswith(".xls") else 1)
        assert all(100 <= one["ages"][1] <= 140 for one in stored["populations"])


def test_the_office_for_national_statistics_by_period(service, reference_data):
    file = reference_data / "data/life_tables/nationallifetables3yruk.xlsx"
    table = service.upload("/v1/tables", file, sheet="2018-2020")["id"]
    assert [q(service, {"table": table}, sex=sex) for sex in ("male", "female")] == pytest.approx([0.369942, 0.31991])
