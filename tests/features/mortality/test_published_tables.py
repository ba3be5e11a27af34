import numpy as np
import pytest

from service.readers import soa
from tests.features.mortality.test_tables import q, quote


def annuity(service, mortality, **policy):
    basis = {"mortality": mortality, "interest": {"rate": 0.03}}
    body = {"basis": basis, "valuation_date": "2026-01-01", "policy": {"sex": "male", "age": 65} | policy}
    return service.create("/v1/quotes", body)


def test_a_ready_made_name_brings_its_scale_and_base_year(service):
    # The 2012 IAM Period table has 0.008106 for a man of 65, and Scale G2 has 1.5%.
    assert q(service, {"table": "2012-IAM"}, sex="male", age=65) == pytest.approx(0.008106 * 0.985**18)
    echoed = annuity(service, {"table": "pri-2012", "improvement": "soa:924"})["request"]["basis"]["mortality"]
    assert (echoed["table"]["male"], echoed["improvement"], echoed["base_year"]) == ("soa:3534", "soa:924", 2012)
    mixed = quote(service, {"table": {"male": "pri-2012", "female": "soa:1598"}})
    assert "ready-made" in mixed.json()["detail"]


def test_every_listed_table_prices_each_sex_on_its_own_rates(service):
    listed = {item["name"]: item for item in service.read("/v1/ready-made-tables")["items"]}
    assert {"2012-iam", "pri-2012", "pub-2010", "rp-2014", "cpm2014"} <= listed.keys()
    for name, item in listed.items():
        assert item["source"] and {item["before_start"], item["spouse"]} - {None} <= listed.keys()
        warnings = annuity(service, {"table": name})["warnings"]
        assert all("closed with q = 1" in warning for warning in warnings)
        assert bool(warnings) == name.endswith("employee")


def test_an_employees_table_serves_before_the_start_until_it_ends(service):
    mortality = {"table": "pri-2012", "before_start": {"table": "pri-2012-employee"}}
    assert annuity(service, mortality, age=40, deferral_years=25)["warnings"] == []
    assert quote(service, mortality, age=40, deferral_years=45).status_code == 422


def test_select_rates_price_a_new_annuity(service):
    # AM92 from selection at 60: 0.005774, 0.008680, and then the ultimate 0.010112.
    alive = np.cumprod(1 - np.array([0.005774, 0.008680, 0.010112]))
    priced = annuity(service, {"table": {"male": "soa:2360"}, "select": True}, age=60, term_years=3)
    assert (priced["present_value"], priced["warnings"]) == (pytest.approx(alive @ 1.03 ** -np.arange(1, 4)), [])


def test_a_stored_table_keeps_its_name(service):
    table = service.upload("/v1/tables", ("own.csv", b"age,qx\n99,0.5\n100,1"), name="CPM2014-Private")
    assert q(service, {"table": "CPM2014-Private"}) == 0.5
    service.delete(f"/v1/tables/{table['id']}")


def test_a_table_by_age_last_birthday_is_corrected_or_warned_of(service):
    twin = annuity(service, {"table": "soa:1136"})
    as_exact = annuity(service, {"table": "soa:1514"})
    corrected = annuity(service, {"table": "soa:1514", "age_basis": "last_birthday"})
    assert [twin["present_value"], as_exact["present_value"]] == pytest.approx([12.12, 11.91], abs=0.005)
    assert corrected["present_value"] == pytest.approx(twin["present_value"], abs=0.01)
    assert ["age_basis" in str(each["warnings"]) for each in (twin, as_exact, corrected)] == [False, True, False]
    assert "too young" in str(annuity(service, {"table": "soa:1136", "age_basis": "last_birthday"})["warnings"])
    uploaded = service.upload("/v1/tables", ("cia.xml", soa.soa_file("soa:1514")[0].content))["id"]
    assert "age_basis" in str(annuity(service, {"table": uploaded, "select": True})["warnings"])


def test_ultimate_rates_listed_by_age_at_selection_are_put_at_the_attained_age(service):
    # The row for selection at 60 ends with 0.03671 in year 15 and the ultimate 0.0499, which is therefore age 75's.
    assert q(service, {"table": "soa:3601"}, sex="male", age=75) == pytest.approx(0.0499)


def test_one_long_term_rate_is_reached_in_twenty_years_and_tapers_from_85(service):
    request = {"name": "g2-to-2%", "scale": "soa:2583", "from_year": 2025, "long_term_rate": 0.02}
    stored = service.create("/v1/tables/convergence", request)
    assert (stored["kind"], stored["populations"][0]["years"]) == ("improvement", [2025, 2045])
    rates = np.array(service.read(f"/v1/tables/{stored['id']}")["values"]["male"])
    assert rates[65, 0] == 0.015
    assert rates[[65, 85, 100, 110, 120], -1] == pytest.approx([0.02, 0.02, 0.008, 0, 0])
    # After five years: half way along age 75, and h(1/4) = 5/32 of the way along the cohort that will be 90.
    assert rates[75, 5] == pytest.approx((0.0175 + 0.015 + (0.016 - 0.015) * 5 / 32) / 2)
    assert service.read("/v1/tables", name="g2-to-2%")["items"][0]["request"] == request
    mortality = {"table": "2012-iam", "improvement": "g2-to-2%"}
    assert q(service, mortality, 2050, sex="male", age=65) == pytest.approx(
        0.008106 * 0.985**12 * np.prod(1 - rates[65]) * 0.98**5
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"scale": "soa:1595"}, "not of improvement"),
        ({"from_year": 1900}, "starts in 1951"),
        ({"long_term_rate": 1.5}, "write 0.015"),
        ({"long_term_rate": {"ages": [80, 60], "rates": [0, 0]}}, "must rise"),
        ({"long_term_rate": {"ages": [60, 80], "rates": [0]}}, "one rate for each"),
    ],
)
def test_a_convergence_is_refused_with_its_cause(service, change, cause):
    request = {"scale": "soa:3610", "from_year": 2016, "long_term_rate": 0.01} | change
    response = service.post("/v1/tables/convergence", json=request)
    assert (response.status_code, cause in response.text) == (422, True)


@pytest.mark.parametrize(
    ("mortality", "cause"),
    [
        ({"table": "soa:1595", "select": True}, "no select rates"),
        ({"table": "soa:357", "select": True}, "by single age"),
        ({"model": "demo", "select": True}, "no select rates"),
        ({"model": "demo", "risk_model": "demo"}, "its own risk"),
        ({"model": "demo", "age_basis": "last_birthday"}, "exact ages"),
        ({"table": "soa:1595", "risk_model": "absent"}, "mortality.risk_model"),
        ({"model": "demo", "spouse": {"table": "absent"}}, "mortality.spouse.table"),
        ({"model": "demo", "spouse": {"model": "demo", "spouse": {"model": "demo"}}}, "mortality.spouse.spouse"),
        ({"model": "demo", "spouse": {"models": [{"model": "demo", "weight": 0.5}] * 2}}, "same weights"),
    ],
)
def test_a_mortality_is_refused_with_its_cause(service, mortality, cause):
    response = quote(service, mortality)
    assert response.status_code in (404, 422)
    assert cause in response.text


def test_a_risk_model_gives_a_table_a_distribution_and_leaves_its_value(service):
    def priced(**more):
        basis = {"mortality": {"table": "pri-2012", **more}, "interest": {"rate": 0.03}}
        body = {"basis": basis, "valuation_date": "2026-01-01", "policy": {"sex": "female", "age": 65}}
        simulation = {"simulation": {"paths": 2048, "seed": 1, "risks": ["mortality"]}} if more else {}
        return service.create("/v1/quotes", body | simulation)

    plain, risky = priced(), priced(risk_model="demo", spouse={"table": "pri-2012-survivor"})
    assert risky["present_value"] == plain["present_value"]
    assert 0.005 < risky["distribution"]["coefficient_of_variation"] < 0.05
    echoed = risky["request"]["basis"]["mortality"]
    assert echoed["spouse"]["risk_model"] == echoed["risk_model"] != "demo"
