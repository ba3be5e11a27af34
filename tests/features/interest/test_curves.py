import json

import pytest

from tests.readers.files import EXAMPLES

ZEROS = {"maturities": [10, 1, 20, 15], "rates": [0.01, -0.005, 0.02, 0.015]}


@pytest.mark.parametrize(
    "extrapolation", ["flat_forward", {"type": "smith_wilson", "ufr": 0.033}, {"type": "solvency_2027", "ufr": 0.033}]
)
def test_a_curve_keeps_its_rates_and_its_request_makes_it_again(service, extrapolation):
    curve = service.create("/v1/curves", ZEROS | {"extrapolation": extrapolation})
    assert [curve["zero_rates"][term - 1] for term in ZEROS["maturities"]] == pytest.approx(ZEROS["rates"])
    assert curve["discount_factors"][0] > 1
    last_forward = (1.02**20 / 1.015**15) ** 0.2 - 1
    assert curve["forward_rates"][-1] == pytest.approx(0.033 if "ufr" in extrapolation else last_forward, abs=1e-6)
    assert service.read(f"/v1/curves/{curve['id']}") == curve
    assert service.create("/v1/curves", curve["request"])["sha256"] == curve["sha256"]


def test_an_annuity_certain_is_the_sum_of_the_discount_factors(service):
    extrapolation = json.dumps({"type": "smith_wilson", "ufr": 0.033})
    curve = service.upload("/v1/curves", EXAMPLES / "curve.csv", extrapolation=extrapolation)
    basis = {"mortality": {"table": "soa:1595"}, "interest": {"curve": curve["id"]}}
    policy = {"sex": "male", "age": 65, "term_years": 20, "guarantee_years": 20}
    value = service.create("/v1/quotes", {"basis": basis, "policy": policy})["present_value"]
    assert 0.0315 * value + curve["discount_factors"][19] == pytest.approx(1)  # the 20-year par rate


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"rates": [4, 4, 4, 4]}, "0.04"),
        ({"rates": [0.01]}, "4 maturities but 1"),
        ({"maturities": [1, 2, 2, 3]}, "twice"),
        ({"type": "par", "compounding": "continuous"}, "coupons"),
        ({"type": "par", "rates": [0.01, 0.01, 0.5, 0.01]}, "maturity 20"),
        ({"money_market_until": 1}, "par rates"),
        ({"extrapolation": {"type": "smith_wilson"}}, "ufr"),
        ({"extrapolation": {"type": "smith_wilson", "ufr": 3.3}}, "0.033"),
        ({"extrapolation": {"type": "smith_wilson", "ufr": 0.03, "alpha": 0.1, "convergence_point": 60}}, "no effect"),
        ({"extrapolation": {"type": "solvency_2027", "ufr": 0.03, "first_smoothing_point": 30}}, "end at 20"),
        (
            {"rates": [0, 0, 0.1, 0], "extrapolation": {"type": "smith_wilson", "ufr": 0.03, "alpha": 0.05}},
            "factor of -",
        ),
    ],
)
def test_refusals_name_the_cause(service, change, cause):
    response = service.post("/v1/curves", json=ZEROS | change)
    assert response.status_code == 422
    assert cause in response.json()["detail"]


@pytest.mark.parametrize(
    ("file", "form", "one_year"),
    [
        ("daily-treasury-rates_2000.csv", {"date": "2000-01-04"}, (1.03 / (1 - 0.03 / 1.02875)) - 1),
        ("daily-treasury-rates_2023.csv", {}, (1.02685 / (1 - 0.02685 / 1.02785)) - 1),
        ("ecb_curve_sample.csv", {}, 2.718281828459045**0.026067748113 - 1),
        ("EIOPA_RFR_20201231_Term_Structures.xlsx", {"curve": "Euro", "date": "2020-12-31"}, -0.00623),
        ("EIOPA_RFR_20251231_Term_Structures.xlsx", {"curve": "bulgaria"}, 0.02026),
    ],
)
def test_published_files_load_as_they_are(service, reference_data, file, form, one_year):
    curve = service.upload("/v1/curves", reference_data / "data/curves" / file, **form)
    assert curve["zero_rates"][0] == pytest.approx(one_year)


def test_a_price_repeats_that_its_curve_runs_wild(service):
    curve = service.create("/v1/curves", {"maturities": [9, 10], "rates": [0.02, 0.04]})
    basis = {"mortality": {"table": "soa:1595"}, "interest": {"curve": curve["id"]}}
    quote = service.create("/v1/quotes", {"basis": basis, "policy": {"sex": "male", "age": 65}})
    assert f"stays at {1.04**10 / 1.02**9 - 1:.2%} for ever" in " ".join(quote["warnings"])


def test_a_misplaced_decimal_point_is_pointed_out(service):
    curve = service.create("/v1/curves", {"maturities": [1, 2, 3, 4], "rates": [0.02, 0.0021, 0.022, 0.023]})
    assert "at 2 years is far from" in curve["cautions"][0]


def test_a_ufr_in_percent_is_refused_with_the_decimal(service):
    response = service.post("/v1/curves", json=ZEROS | {"extrapolation": {"type": "smith_wilson", "ufr": 3.3}})
    assert response.status_code == 422 and "0.033" in response.json()["detail"]


def test_eiopa_s_decimals_are_not_divided_by_a_hundred(service, reference_data):
    workbook = reference_data / "data" / "curves" / "EIOPA_RFR_20251231_Term_Structures.xlsx"
    response = service.try_upload("/v1/curves", workbook, curve="Euro", rate_unit="percent")
    assert (response.status_code, response.json()["errors"][0]["field"]) == (422, "rate_unit")
