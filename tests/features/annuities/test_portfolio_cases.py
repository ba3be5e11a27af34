"""Small made-up files of the kinds that are easily valued wrongly in silence, each with its right answer."""

import json
from pathlib import Path

import pytest

CASES = Path(__file__).parents[2] / "cases" / "portfolios"
DAY = "2026-01-01"
BASIS = {
    "mortality": {"table": {"male": "soa:2585", "female": "soa:2586"}},
    "interest": {"rate": 0.03},
    "inflation": {"rpi": {"rate": 0.06}},
}
A = {"sex": "male", "age": 65, "amount": 12000}
B = {"sex": "female", "age": 70, "amount": 6000}


def send(service, names, **form):
    files = [CASES / name for name in names.split()]
    if names.endswith(".json"):
        return service.post("/v1/portfolios", json=json.loads(files[0].read_text()) | {"as_at": DAY})
    return service.try_upload("/v1/portfolios", files, as_at=DAY, **form)


def valued(service, response):
    assert response.status_code == 201, response.text
    request = {"portfolio": response.json()["id"], "basis": BASIS, "valuation_date": DAY}
    return service.run_job("/v1/valuations", request)


def quoted(service, policies):
    requests = [{"basis": BASIS, "valuation_date": DAY, "policy": policy} for policy in policies]
    return sum(service.create("/v1/quotes", request)["present_value"] for request in requests)


@pytest.mark.parametrize(
    ("name", "policies"),
    [
        ("state.csv", [A]),
        ("death-date.csv", [A]),
        ("escalation-as-words.csv", [A | {"escalation": 0.06}, B | {"escalation": 0.05}]),
        ("payment-mode.csv", [A | {"frequency": 12}, B | {"frequency": 12}]),
        ("two-row-monthly.csv", [A, B]),
        ("totals-by-sex.csv", [A, B]),
        ("dates-1904.xlsx", [A, B]),
        ("merged-escalation.xlsx", [A | {"escalation": 0.03}, B | {"escalation": 0.03}]),
    ],
)
def test_a_file_is_worth_the_policies_that_it_means(service, name, policies):
    assert valued(service, send(service, name))["present_value"] == pytest.approx(quoted(service, policies))


@pytest.mark.parametrize(
    ("name", "form", "value"),
    [
        ("retirement-age.csv", {}, 20_858.38),
        ("policy-count.csv", {}, 165_336.74),
        ("reduction-trigger.csv", {"keep": '{"id": ["A"]}'}, 16_272.36),
        ("reduction-trigger.csv", {"keep": '{"id": ["B"]}'}, 17_160.28),
        ("actives-without-pension.csv", {"keep": '{"status": ["P"]}'}, 13_022.84),
    ],
)
def test_known_values(service, name, form, value):
    response = send(service, name, **form)
    assert valued(service, response)["present_value"] == pytest.approx(value, abs=0.005)
    assert response.json()["left_out"] == len(form)


@pytest.mark.parametrize(
    ("names", "caution"),
    [
        ("deferred-member-type.csv", "deferred"),
        ("per-payment.csv", "not of one payment"),
        ("thousands-title.csv", "thousands"),
        ("null-amount.json", "income of 1"),
        ("currency-column.csv", "several currencies"),
        ("totals-by-sex.csv", "totals"),
        ("stray-quotes.csv", "quotation mark"),
        ("two-files-a.csv two-files-b.csv", "no column for escalation"),
        ("hidden-row.xlsx", "hidden rows"),
        ("hidden-sheet.xlsx", "women"),
        ("second-sheet-no-header.xlsx", "continued"),
    ],
)
def test_a_valuation_repeats_the_caution(service, names, caution):
    assert caution in " ".join(valued(service, send(service, names))["warnings"])


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("rating-in-percent.csv", "Set `mapping` to one of"),
        ("spanish-sexes.csv", "Set `mapping` to one of"),
        ("mixed-currency.csv", "Two currencies"),
        ("actives-without-pension.csv", "`keep`"),
    ],
)
def test_refusals(service, name, cause):
    response = send(service, name)
    assert (response.status_code, cause in response.json()["detail"]) == (422, True)


def test_a_member_s_number_keeps_its_zeros(service):
    stored = send(service, "member-number.csv").json()
    request = {"portfolio": stored["id"], "basis": BASIS, "valuation_date": DAY, "policy_values": True}
    job = service.finish("/v1/valuations", request)
    rows = service.get(f"/v1/jobs/{job['id']}/tables/policies", params={"format": "csv"}).text.splitlines()[1:]
    assert [row.split(",")[0] for row in rows] == ["00417", "00982"]


def test_a_dead_spouse_whose_details_were_blanked_is_not_assumed(service):
    content = b"sex,age,amount,Spouse %,Spouse status\nM,65,12000,50%,Deceased"
    stored = service.upload("/v1/portfolios", ("widower.csv", content), as_at=DAY)
    basis = BASIS | {"spouses": {"married": {"male": 0.8, "female": 0.7}, "age_difference": 3}}
    result = service.run_job("/v1/valuations", {"portfolio": stored["id"], "basis": basis, "valuation_date": DAY})
    assert result["present_value"] == pytest.approx(quoted(service, [A]))


@pytest.mark.parametrize(
    ("content", "caution"),
    [
        ("sex,age,amount,escalation\nM,65,12000,0.03\nF,70,6000\n", "fewer cells than the header"),
        ("sex,birth_date,amount\nM,1960-03-04,12000\nF,25/06/1955,6000\n", "swapped their days and months"),
        ("sex,age,amount,escalation\nM,65,12000,0.25\n", "read as 25"),
    ],
)
def test_a_doubt_about_the_cells_follows_the_portfolio_into_its_price(service, content, caution):
    response = service.try_upload("/v1/portfolios", ("book.csv", content.encode()), as_at=DAY)
    assert any(caution in warning for warning in valued(service, response)["warnings"])
