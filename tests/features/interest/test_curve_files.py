"""Curves and histories as their publishers and their users write them."""

import json
from math import expm1

import pytest

from tests.readers.files import workbook

BANK_OF_ENGLAND = [
    [None, "UK nominal spot curve"],
    [],
    ["Maturity"],
    ["years:", 0.5, 1, 5, 10],
    [None, "#VALUE!", "#VALUE!"],
    ["2026-01-02", 3.9, 4.0, 4.2, 4.5],
    ["2026-01-06", 3.8, 4.0, 4.3, 4.6],
    ["2026-01-07"],
]


@pytest.fixture
def send(service):
    def post(route, name, content, **form):
        form = {key: value if isinstance(value, str) else json.dumps(value) for key, value in form.items()}
        return service.post(route, files={"file": (name, content)}, data=form)

    return post


@pytest.mark.parametrize(
    ("file", "form", "rates"),
    [
        ("cases/curves/own-curve-treasury-headings.csv", {"type": "zero"}, {1: 0.021, 10: 0.029}),
        ("cases/curves/bare-months.csv", {"maturity_unit": "months"}, {1: 0.023, 10: 0.035}),
        ("cases/curves/curve-year-zero.csv", {}, {1: 0.02, 10: 0.03}),
        ("cases/curves/curve-duration-heading.csv", {}, {1: 0.02, 10: 0.03}),
        ("cases/curves/boe-shape.xlsx", {}, {10: 0.0470744}),
        ("cases/curves/fed-gsw-headings.csv", {}, {1: expm1(0.035), 10: 0.0408108}),
        ("cases/curves/boc-headings.csv", {}, {1: expm1(0.022), 5: expm1(0.026), 10: expm1(0.031)}),
        ("data/curves/boe_glc_nominal_daily.xlsx", {"date": "2025-10-01"}, {1: expm1(0.03827322)}),
        ("data/curves/boe_glc_inflation_daily.xlsx", {"date": "2025-10-02"}, {3: expm1(0.03238195)}),
        ("data/published/zero_curve.xlsx", {}, {1: 0.0091, 10: 0.0194, 30: 0.0225}),
        (
            "data/published/risk_free_202312.xlsx",
            {"sheet": "BASE", "mapping": {"maturity": 1, "rate": "GBP"}, "maturity_shift": 1},
            {1: 0.04735, 4: 0.03475},
        ),
    ],
)
def test_a_file_gives_the_rates_in_its_cells(send, reference_data, file, form, rates):
    answer = send("/v1/curves", file, (reference_data / file).read_bytes(), **form)
    assert answer.status_code == 201, answer.text
    curve = answer.json()
    assert {year: curve["zero_rates"][year - 1] for year in rates} == pytest.approx(rates, abs=5e-8)
    assert "rate" in [column["field"] for column in curve["columns"]]


@pytest.mark.parametrize(
    ("file", "form", "field"),
    [
        ("cases/curves/own-curve-treasury-headings.csv", {}, "type"),
        ("cases/curves/bare-months.csv", {}, "maturity_unit"),
        ("data/published/risk_free_202312.xlsx", {}, "sheet"),
        ("data/published/risk_free_202312.xlsx", {"sheet": "UP", "curve": "EUR"}, "mapping"),
        ("data/curves/boe_glc_nominal_daily.xlsx", {"sheet": "2. fwd curve"}, "type"),
        ("data/curves/EIOPA_RFR_20251231_Term_Structures.xlsx", {"sheet": "Spot_NO_VA_shock_UP"}, "sheet"),
    ],
)
def test_a_doubtful_file_is_asked_about(send, reference_data, file, form, field):
    answer = send("/v1/curves", file, (reference_data / file).read_bytes(), **form)
    assert (answer.status_code, answer.json()["errors"][0]["field"]) == (422, field)


def test_the_answer_accounts_for_sheets_rows_and_columns(send):
    forwards = [[None, "UK instantaneous nominal forward curve"], *BANK_OF_ENGLAND[1:]]
    file = workbook(**{"info": [["Notes"]], "2. fwd curve": forwards, "4. spot curve": BANK_OF_ENGLAND})
    curve = send("/v1/curves", *file).json()
    assert (curve["date"], curve["measure"], curve["cautions"]) == ("2026-01-06", "nominal", [])
    assert [(sheet["name"], sheet["rows"]) for sheet in curve["sheets"] if sheet["read"]] == [("4. spot curve", "7-7")]
    assert [(column["field"], column["unit"]) for column in curve["columns"]] == [("date", None)] + [
        ("rate", "percent")
    ] * 4
    history = send("/v1/rate-histories", *file, column="0.5").json()
    assert (history["rates"], history["request"]["compounding"]) == ([0.038, 0.039], "continuous")


def test_a_doubt_about_a_file_follows_it_into_a_price(service, send):
    curve = send("/v1/curves", "own.csv", b"t,zero\n0,0.03\n1,0.031\n2,0.032").json()
    basis = {"mortality": {"table": "soa:1595"}, "interest": {"curve": curve["id"]}}
    quote = service.create("/v1/quotes", {"basis": basis, "policy": {"sex": "male", "age": 65}})
    assert "`maturity_shift`" in " ".join(quote["warnings"])


def test_any_headings_can_be_mapped(send):
    content = b"made up\nwhen,B1,B2\n2026-01-02,0.02,0.03\n2026-01-05,0.021,0.031"
    curve = send("/v1/curves", "own.csv", content, maturity_columns={"B1": "6M", "3": 10}).json()
    assert (curve["request"]["maturities"], curve["request"]["rates"]) == ([0.5, 10], [0.021, 0.031])
    history = send("/v1/rate-histories", "own.csv", content, mapping={"date": "when", "rate": 3}, rows="3-").json()
    assert (history["observations"], history["rates"]) == (2, [0.03, 0.031])
