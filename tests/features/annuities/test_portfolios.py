import json

import pandas as pd
import pytest

from tests.readers.files import EXAMPLES

ON = {"basis": {"mortality": {"table": "soa:1595"}, "interest": {"rate": 0.03}}, "valuation_date": "2026-01-01"}


def value(service, portfolio):
    return service.run_job("/v1/valuations", ON | {"portfolio": portfolio["id"]})["present_value"]


def test_a_file_and_its_rows_as_json_are_the_same_portfolio(service):
    frame = pd.read_csv(EXAMPLES / "portfolio.csv")
    from_file = service.upload("/v1/portfolios", EXAMPLES / "portfolio.csv")
    rows = json.loads(frame.drop(columns="region").to_json(orient="records"))
    assert value(service, service.create("/v1/portfolios", {"policies": rows})) == value(service, from_file)
    assert (from_file["policies"], from_file["couples"]) == (len(frame), frame["spouse_sex"].count())
    assert {row["sex"]: row["amount"] for row in from_file["by_sex"]} == frame.groupby("sex")["amount"].sum().to_dict()
    assert [(column["column"], column["filled"]) for column in from_file["columns"]] == [*frame.count().items()]
    assert (from_file["groups"], from_file["warnings"]) == (["region"], [])


def test_a_french_file_is_worth_the_sum_of_its_quotes(service):
    def life(sex, born, **terms):
        return {"sex": sex, "birth_date": born} | terms

    policies = [
        life("male", "1950-03-24", amount=12000.5, frequency=12, spouse=life("female", "1953-11-02", reversion=0.6)),
        life("female", "1955-11-03", amount=8400, frequency=4),
        life("female", "1948-07-15", amount=21350.75, frequency=12, spouse=life("male", "1946-01-30", reversion=1)),
        life("male", "1960-02-01", amount=5100),
    ]
    quotes = sum(service.create("/v1/quotes", ON | {"policy": policy})["present_value"] for policy in policies)
    assert value(service, service.upload("/v1/portfolios", EXAMPLES / "portefeuille.csv")) == pytest.approx(quotes)


def test_nothing_is_stored_of_a_bad_file(service):
    response = service.try_upload("/v1/portfolios", ("half-bad.csv", b"id,sex,age,amount\nA,M,65,1\nB,F,165,1"))
    (fault,) = response.json()["errors"]
    assert (response.status_code, fault["row"], fault["column"], fault["policy_id"]) == (422, 3, "age", "B")
    assert service.read("/v1/portfolios", name="half-bad")["items"] == []


def test_a_bad_json_policy_is_named(service):
    policies = [{"sex": "male", "age": 65}, {"policy_id": 7, "sex": "male", "age": 65, "escalation": 3}]
    (fault,) = service.post("/v1/portfolios", json={"policies": policies}).json()["errors"]
    assert (fault["field"], fault["policy_id"]) == ("policies.1.escalation", "7")


@pytest.mark.parametrize(
    "mapping", [{"amount": "Brut"}, {"Brut": "amount"}, {"amount": 3}, {"amount": {"column": "brut"}}]
)
def test_the_forms_of_a_mapping(service, mapping):
    stored = service.upload("/v1/portfolios", ("mapped.csv", b"sex,age,Brut\nM,65,100"), mapping=json.dumps(mapping))
    assert stored["totals"] == {"amount": 100}


@pytest.mark.parametrize(
    "mapping", [{"income": "Brut"}, {"amount": "Net"}, {"amount": {"scale": 0}}, {"amount": [1]}, [1]]
)
def test_a_mapping_that_means_nothing_is_refused(service, mapping):
    response = service.try_upload("/v1/portfolios", ("m.csv", b"sex,age,amount\nM,65,100"), mapping=json.dumps(mapping))
    assert response.status_code == 422
    assert response.json()["errors"][0]["field"].startswith("mapping")


@pytest.mark.parametrize(
    ("library", "mapping", "couples", "unread"),
    [
        ("uk", {}, 8, "escalation_type"),
        ("us", {}, 8, "form"),
        ("fr", {"sex": {"values": {"mix": "F"}}}, 3, "palier_scheme"),
    ],
)
def test_lifelib_s_model_points(service, reference_data, library, mapping, couples, unread):
    (file,) = (reference_data / "data/portfolios").glob(f"{library}lib*")
    stored = service.upload("/v1/portfolios", file, mapping=json.dumps(mapping))
    assert (stored["policies"], stored["couples"]) == (len(pd.read_csv(file)), couples)
    assert f" {unread}," in stored["warnings"][-1]


def test_a_valuation_repeats_the_columns_not_understood_and_no_policy_id(service):
    portfolio = service.upload("/v1/portfolios", ("p.csv", b"id,sex,age,amount,count\nA7,M,65,1,20\nA7,M,70,1,5"))
    assert len(portfolio["warnings"]) == 2
    warnings = " ".join(service.run_job("/v1/valuations", ON | {"portfolio": portfolio["id"]})["warnings"])
    assert "grouping: count" in warnings and "A7" not in warnings


def test_the_sample_extract_reconciles_with_its_file(service):
    frame = pd.read_csv(EXAMPLES / "extract-2025-12.csv")
    stored = service.upload("/v1/portfolios", EXAMPLES / "extract-2025-12.csv", as_at="2025-12-31")
    assert (stored["as_at"], stored["policies"], stored["warnings"]) == ("2025-12-31", len(frame), [])
    assert (stored["lives"], stored["deaths"]) == (frame["Member no"].nunique(), frame["Date of death"].count())
    assert [column["column"] for column in stored["columns"] if not column["field"]] == ["Scheme"]


def test_a_census_is_read_whole(service, reference_data):
    file = reference_data / "data/experience/canlifins_census.csv"
    stored, frame = service.upload("/v1/portfolios", file, as_at="1993-12-31"), pd.read_csv(file)
    assert (stored["policies"], stored["deaths"]) == (len(frame), frame["death_date"].count())
    assert "entry_date" in stored["fields"]


def test_json_takes_as_at_and_keep(service):
    life = {"sex": "male", "age": 65, "amount": 10, "life_id": "L", "groups": {"scheme": "A"}}
    policies = [life | {"escalation_index": "CPI"}, life, life | {"groups": {"scheme": "B"}, "age": 200}]
    stored = service.create("/v1/portfolios", {"policies": policies, "as_at": "2026-01-01", "keep": {"scheme": ["a"]}})
    assert (stored["policies"], stored["left_out"], stored["lives"], stored["index_names"]) == (2, 1, 1, ["cpi"])
    assert (stored["as_at"], stored["groups"]) == ("2026-01-01", ["scheme", "life_id"])


def test_two_ages_for_one_life_are_refused_in_json(service):
    policies = [{"sex": "male", "age": age, "life_id": "L"} for age in (65, 66)]
    (fault,) = service.post("/v1/portfolios", json={"policies": policies}).json()["errors"]
    assert fault["field"] == "policies.1.age"
