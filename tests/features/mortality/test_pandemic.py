"""The pandemic's effect is measured, and comes with every price."""

import json
import re
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from tests.support.mortality import AGES, experience_of, lee_carter_rates, upload_country, upload_experience

YEARS = np.arange(1982, 2022)
LEFT_OUT = {"year_weights": {"2020": 0, "2021": 0}}


@pytest.fixture(scope="module")
def calibration(service):
    rates = {sex: m * np.where(YEARS >= 2020, 1.2, 1) for sex, m in lee_carter_rates().items()}
    return {"dataset": upload_experience(service, experience_of(rates, seed=2, years=YEARS)), "model": {"type": "cbd"}}


@pytest.fixture(scope="module")
def shocked(service, calibration):
    return service.run_job("/v1/calibrations", calibration)


def basis(model):
    return {"mortality": {"model": model}, "interest": {"rate": 0.04}}


def quote(service, on, sex="male"):
    return service.create(
        "/v1/quotes", {"basis": on, "valuation_date": "2022-01-01", "policy": {"sex": sex, "age": 65}}
    )


def cautions(answer):
    return [warning for warning in answer["warnings"] if "pandemic" in warning]


def stated_for_men(answer):
    return -float(re.search(r"([\d.]+)% lower for a man", cautions(answer)[0])[1]) / 100


def test_the_effect_is_the_difference_between_two_quotes(service, calibration, shocked):
    without = service.run_job("/v1/calibrations", calibration | LEFT_OUT)
    assert [row["sex"] for row in shocked["pandemic_effects"]] == ["male", "female"]
    for row in shocked["pandemic_effects"]:
        full, none = (quote(service, basis(each["model"]), row["sex"]) for each in (shocked, without))
        assert row["effect"] == pytest.approx(full["present_value"] / none["present_value"] - 1)
        assert (cautions(full), cautions(none)) == (cautions(shocked), [])
    assert stated_for_men(shocked) == pytest.approx(shocked["pandemic_effects"][0]["effect"], abs=0.0005)


def test_it_is_seven_percent_on_the_american_file(service, reference_data):
    result = service.run_job("/v1/calibrations", {"dataset": upload_country(service, reference_data, "USA")})
    assert stated_for_men(result) == pytest.approx(-0.07, abs=0.005)


def test_an_effect_that_rounds_to_nothing_is_said_to_be_small(service, calibration):
    steady = np.exp(-10 + 0.095 * AGES[:, None] - 0.015 * (YEARS - YEARS[0]))
    dataset = upload_experience(service, experience_of({"male": steady}, years=YEARS))
    assert "less than 0.1%" in cautions(service.run_job("/v1/calibrations", calibration | {"dataset": dataset}))[0]


def test_it_reaches_a_report(service, shocked):
    job = service.finish("/v1/projections", {"model": shocked["model"], "years": [2026, 2027]})
    assert "lower for a man" in service.get(f"/v1/jobs/{job['id']}/report").text


def test_it_survives_an_export_and_is_estimated_for_one_that_lacks_it(service, shocked):
    export = service.read(f"/v1/models/{shocked['model']}")
    assert cautions(quote(service, basis(service.create("/v1/models", export)["id"]))) == cautions(shocked)
    # CBD's years are fitted one by one, so its indices alone give what a refit gives.
    older = service.create("/v1/models", export | {"data_cautions": None, "warnings": []})
    assert stated_for_men(quote(service, basis(older["id"]))) == stated_for_men(shocked)


def test_a_fit_with_too_few_other_years_says_that_it_was_not_measured(service, calibration):
    result = service.run_job("/v1/calibrations", calibration | {"years": [2018, 2021]})
    assert "could not be measured" in cautions(result)[0] and result["pandemic_effects"] == []


def test_a_model_and_a_basis_of_the_first_release_repeat_it(service, shocked):
    """Their rows are copied under new ids, without what that release did not write."""
    stored = service.create("/v1/bases", basis(shocked["model"]))
    ids = {shocked["model"]: "model_" + "0a" * 10, stored["id"]: "basis_" + "0a" * 10}
    with closing(sqlite3.connect(service.folder / "viager.db", timeout=30)) as database, database:
        database.row_factory = sqlite3.Row
        for source, copy in ids.items():
            row = dict(database.execute("select * from things where id = ?", [source]).fetchone())
            summary, document = (
                json.loads(row[part].replace(shocked["model"], ids[shocked["model"]]))
                for part in ("summary", "document")
            )
            document.pop("data_cautions", None)
            summary |= {key: [] for key in ("cautions", "warnings") if key in summary}
            row |= {"serial": None, "id": copy, "summary": json.dumps(summary), "document": json.dumps(document)}
            database.execute(
                f"insert into things ({', '.join(row)}) values ({', '.join('?' * len(row))})", [*row.values()]
            )
        reference = [ids[shocked["model"]], shocked["request"]["dataset"]]
        database.execute("insert into thing_references (thing_id, target_id) values (?, ?)", reference)
    model, old_basis = ids.values()
    assert cautions(quote(service, basis(model))) == cautions(quote(service, old_basis)) == cautions(shocked)
    assert service.read(f"/v1/models/{model}")["data_cautions"] == cautions(shocked)
