"""The small files of tests/cases, each of a kind that was once misread or refused, uploaded as a user would."""

import json
from pathlib import Path

import pytest

CASES = Path(__file__).parents[1] / "cases"


def send(service, kind, *names, **form):
    fields = {name: json.dumps(value) if isinstance(value, dict) else value for name, value in form.items()}
    return service.try_upload(f"/v1/{kind}", [CASES / kind / name for name in names], **fields)


def stored(service, kind, *names, **form):
    answer = send(service, kind, *names, **form)
    assert answer.status_code == 201, answer.text
    return service.read(f"/v1/{kind}/{answer.json()['id']}")


def asked(service, kind, *names, **form):
    answer = send(service, kind, *names, **form)
    assert answer.status_code == 422, answer.text
    return answer.json()["errors"][0]["field"], answer.json()["detail"]


def at(table, age):
    return {one["sex"]: table["values"][one["sex"]][age - one["ages"][0]][0] for one in table["populations"]}


@pytest.mark.parametrize(
    "name",
    ["qx-qy", "lx-ly", "french-four-tables", "german-sex-blocks", "mort-rate-heading", "scale-word-above-header"],
)
def test_each_sex_gets_its_own_rates(service, name):
    assert at(stored(service, "tables", f"{name}.csv"), 108) == pytest.approx({"male": 0.5, "female": 0.4})
    assert at(stored(service, "tables", f"{name}.csv", sex="female"), 108) == pytest.approx({"female": 0.4})


def test_a_period_counts_as_its_middle_year(service):
    table = stored(service, "tables", "three-year-period.csv")
    assert (table["year"], at(table, 108)) == (2017, {"male": 0.5, "female": 0.4})


@pytest.mark.parametrize("name", ["statcan-unit-row", "alter-heading"])
def test_other_publishers_headings(service, name):
    assert list(stored(service, "tables", f"{name}.csv")["values"].values()) == [[[0.5], [0.6], [1]]]


@pytest.mark.parametrize(
    ("name", "mapping", "male", "female"),
    [
        ("several-tables-one-picked", {"male": "qx1994", "female": "qy1994"}, 0.45, 0.36),
        ("base-beside-projected", {"age": "ANB", "male": 2, "female": 3}, 0.5, 0.4),
        ("columns-named-after-tables", {"age": "Age", "male": "AM92", "female": "AF92"}, 0.5, 0.4),
    ],
)
def test_rival_columns_are_asked_about(service, name, mapping, male, female):
    field, detail = asked(service, "tables", f"{name}.csv")
    assert field == "mapping"
    header = next(line for line in (CASES / "tables" / f"{name}.csv").read_text().splitlines() if "Age," in line)
    assert all(heading in detail for heading in header.split(","))
    table = stored(service, "tables", f"{name}.csv", mapping=mapping)
    assert at(table, 108) == {"male": male, "female": female}
    assert [one["field"] for one in table["columns"] if one["field"]] == ["age", "male", "female"]


def test_a_workbook_asks_for_the_sheet_and_then_the_columns(service):
    field, detail = asked(service, "tables", "pub2010-shape.xlsx")
    assert (field, "Gen-2010; Juvenile" in detail) == ("sheet", True)
    assert asked(service, "tables", "pub2010-shape.xlsx", sheet="Gen-2010")[0] == "mapping"
    table = stored(service, "tables", "pub2010-shape.xlsx", sheet="Gen-2010", mapping={"male": 8, "female": 5})
    assert at(table, 79) == {"male": 0.04, "female": 0.03}
    sheets = [(one["name"], one["read"], one["rows"]) for one in table["sheets"]]
    assert sheets == [("Gen-2010", True, "6-8"), ("Juvenile", False, None)]


def test_a_scale_that_may_be_in_percent(service):
    assert asked(service, "tables", "scale-in-percent.csv")[0] == "rate_unit"
    scale = stored(service, "tables", "scale-in-percent.csv", rate_unit="percent")
    assert (at(scale, 60)["male"], scale["columns"][2]["unit"]) == (0.001, "percent")


def test_a_scale_s_youngest_ages_together(service):
    scale = stored(service, "tables", "scale-age-20-and-under.csv")
    assert (scale["populations"][0]["ages"], at(scale, 20)) == ([20, 22], {"male": 0.01})


def test_two_countries_are_not_joined(service):
    names = ("BEL.Deaths_1x1.txt", "LUX.Exposures_1x1.txt")
    assert "BEL; Luxembourg" in asked(service, "datasets", *names)[1]
    renamed = [(name[4:], (CASES / "datasets" / name).read_bytes()) for name in names]
    assert "higher than any population's" in service.try_upload("/v1/datasets", renamed).json()["detail"]


@pytest.mark.parametrize(
    ("name", "form", "caution"),
    [("part-year.csv", {}, "In 2019, male"), ("future-years.csv", {"measure": "mx"}, "2060-2071 are in the future")],
)
def test_years_that_were_not_wholly_observed(service, name, form, caution):
    assert caution in stored(service, "datasets", name, **form)["cautions"][0]


def test_a_lost_plus_sign(service):
    dataset = stored(service, "datasets", "hmd-last-plus-lost.deaths.txt", "hmd-last-plus-lost.exposures.txt")
    assert (dataset["years"], dataset["open_age"]) == ([2019, 2020], 110)


def test_cdc_wonder(service):
    dataset = stored(service, "datasets", "cdc-wonder.txt")
    (men,) = dataset["populations"]
    assert (men["sex"], men["deaths"], men["exposure"]) == ("male", 682, 40_000)
    assert (dataset["ages"], dataset["years"]) == ([70, 71], [2018, 2019])


def test_one_year_s_experience_needs_its_year(service):
    assert asked(service, "datasets", "one-year-experience.csv")[0] == "year"
    assert stored(service, "datasets", "one-year-experience.csv", year=2023)["years"] == [2023, 2023]


def test_lexis_triangles(service):
    detail = asked(service, "datasets", "hmd-lexis.txt")[1]
    assert ("Lexis" in detail, "Deaths_1x1.txt" in detail) == (True, True)
