import csv
import io
import math
from datetime import date
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.actuarial.products.contracts import COLUMNS
from service.features.annuities.policy import field_of

DAY = "2026-01-01"
MAN = f"basis=demo&valuation_date={DAY}&sex=male&age=65"
ROUTES = ("quotes", "life-expectancies", "death-probabilities", "discount-factors", "annuity-factors")


def number(service, route, query):
    response = service.get(f"/v1/{route}?{query}")
    assert response.status_code == 200, response.text
    assert response.headers["content-type"].startswith("text/plain")
    assert response.text == response.text.strip()
    return float(response.text)


def rows(response, **dialect):
    assert response.headers["content-type"].startswith("text/csv"), response.text
    return list(csv.DictReader(io.StringIO(response.text), **dialect))


@pytest.fixture(scope="module")
def de_moivre(service):
    """Deaths uniform from 60 to 100, for which every figure has a closed form."""
    lines = "".join(f"{age},{1 / (100 - age)!r},{1 / (100 - age)!r}\n" for age in range(60, 100))
    table = service.upload("/v1/tables", ("de-moivre.csv", f"age,male,female\n{lines}".encode()))["id"]
    basis = {"mortality": {"table": {"male": table, "female": table}}, "interest": {"rate": 0.05}}
    return f"basis={service.create('/v1/bases', basis)['id']}"


@pytest.mark.parametrize(
    "terms",
    [
        {"sex": "male", "age": 65},
        {"sex": "female", "birth_date": "1958-03-24", "premium": 250000, "frequency": 12, "timing": "advance"},
        {"sex": "male", "age": 55.5, "amount": 900, "deferral_years": 9.5, "term_years": 20, "guarantee_years": 5}
        | {"escalation": 0.03, "mortality_multiplier": 1.25, "death_benefit": 5000, "endowment": 70},
        {"sex": "male", "age": 70, "spouse_sex": "female", "spouse_age": 66, "reversion": 0.6, "continuation": 0.9},
        {"sex": "female", "age": 70, "spouse_sex": "male", "spouse_birth_date": "1950-02-28", "reversion": 1}
        | {"spouse_mortality_multiplier": 2},
    ],
)
def test_get_gives_the_digits_that_post_does(service, terms):
    policy = {}
    for column, value in terms.items():
        spouse, _, field = field_of(column).rpartition(".")
        (policy.setdefault(spouse, {}) if spouse else policy)[field] = value
    posted = service.create("/v1/quotes", {"basis": "demo", "valuation_date": DAY, "policy": policy})
    query = f"basis=demo&valuation_date={DAY}&" + "&".join(f"{name}={value}" for name, value in terms.items())
    assert number(service, "quotes", query) == posted["annuity_factor"]
    (row,) = rows(service.get(f"/v1/quotes?{query}&format=csv"))
    xml = ElementTree.fromstring(service.get(f"/v1/quotes?{query}&format=xml").text)
    for field in ("annuity_factor", "present_value", "amount", "premium", "expenses", "margin", "age"):
        assert number(service, "quotes", f"{query}&field={field}") == posted[field]
        assert float(row[field]) == float(xml.findtext(f"row/{field}")) == posted[field]
    assert (row["basis"], row["warnings"]) == (posted["request"]["basis"], " ".join(posted["warnings"]))


def test_spreadsheet_spellings_mean_the_same(service):
    plain = "sex=female&birth_date=1958-03-24&valuation_date=2026-01-01&escalation=0.03&amount=1234.5"
    expected = number(service, "quotes", f"basis=demo&field=premium&{plain}")
    born, now = (date(1958, 3, 24) - date(1899, 12, 30)).days, 46023
    for spelling in (
        f"sex=F&birth_date={born}&valuation_date={now}&escalation=3%&amount=1234,5&term_years=&spouse_sex=",
        f"sex=f&birth_date={born - 1462}&valuation_date={now - 1462}&date_system=1904&escalation=0,03&amount=1+234,50",
        "sex=Femme&birth_date=24/03/1958&valuation_date=1/1/2026&escalation=3%20%25&amount=1,234.5",
        "sex=F&birth_date=24+mars+1958&valuation_date=20260101&escalation=3E-02&amount=1234.500&decimal=point",
    ):
        assert number(service, "quotes", f"basis=demo&field=premium&{spelling}") == expected, spelling
    assert service.get(f"/v1/quotes?{MAN}&decimal=comma").text == str(number(service, "quotes", MAN)).replace(".", ",")
    (row,) = rows(
        service.get(f"/v1/quotes?{MAN}&decimal=comma&amount=1,250", headers={"Accept": "text/csv"}), delimiter=";"
    )
    assert row["amount"] == "1,25"


@pytest.mark.parametrize(
    ("route", "query", "field", "words"),
    [
        ("quotes", f"{MAN}&amount=12,000", "amount", "decimal or a thousands"),
        ("quotes", f"{MAN}&amount=12.000", "amount", "decimal or a thousands"),
        ("quotes", f"{MAN}&amount=12.5&decimal=comma", "amount", "decimal comma"),
        ("quotes", f"{MAN}&escalation=3", "escalation", "3% is 0.03"),
        ("quotes", f"{MAN}&escalation=nan", "escalation", "not a number"),
        ("quotes", f"{MAN}&spouse_age=60", "spouse_sex", "missing"),
        ("quotes", f"{MAN}&spouse_mortality_multiplier=2", "spouse_sex", "missing"),
        ("quotes", f"{MAN}&field=price", "field", "annuity_factor"),
        ("quotes", f"{MAN}&age=66", "age", "twice"),
        ("quotes", f"{MAN}&frequncy=12", "frequncy", "Unknown"),
        ("quotes", "basis=demo&sex=1&age=65", "sex", "M or F"),
        ("quotes", "basis=demo&sex=M&birth_date=03/04/1950", "birth_date", "date_order"),
        ("quotes", "basis=demo&sex=M&birth_date=1950", "birth_date", "a year"),
        ("quotes", "basis=demo&sex=M&age=65&valuation_date=31/12/99", "valuation_date", "year in full"),
        ("quotes", "basis=demo&sex=M&age=65&valuation_date=0001-01-01", "valuation_date", "1800"),
        ("quotes", "sex=M&age=65", "basis", "missing"),
        ("quotes", "basis=nowhere&sex=M&age=65", "basis", "nowhere"),
        ("life-expectancies", "basis=demo&sex=M&age=149", "age", "outside"),
        ("death-probabilities", "basis=demo&sex=M&age=65.5", "age", "whole"),
        ("death-probabilities", "basis=demo&sex=M&age=65&year=1850", "year", "no rate"),
        ("discount-factors", "basis=demo&curve=x&maturity=1", "basis", "either"),
        ("annuity-factors", "basis=demo&last_age=150", "last_age", "outside"),
        ("annuity-factors", "basis=demo&sex=M&across=frequency&values=1;5", "frequency", "1, 2, 4 or 12"),
        ("annuity-factors", "basis=demo&sex=M&across=frequency&values=1&frequency=2", "frequency", "alone"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_and_can_be_read_in_a_cell(service, route, query, field, words):
    refused = service.get(f"/v1/{route}?{query}")
    assert refused.status_code in (404, 422)
    assert refused.json()["errors"][0]["field"] == field
    assert words in refused.json()["detail"]
    in_cell = service.get(f"/v1/{route}?{query}&errors=text")
    assert (in_cell.status_code, in_cell.text) == (200, f"#ERROR: {refused.json()['detail']}")


@pytest.mark.parametrize("age", [60, 72.25, 99.5])
def test_life_expectancy_under_de_moivre_is_half_the_time_left(service, de_moivre, age):
    for kind in ("cohort", "period"):
        found = number(service, "life-expectancies", f"{de_moivre}&sex=F&age={age}&type={kind}")
        assert found == pytest.approx((100 - age) / 2, rel=1e-12)


@pytest.mark.parametrize("fractional_ages", ["uniform_deaths", "constant_force"])
def test_life_expectancy_is_an_annuity_without_interest(service, fractional_ages):
    spec = {"mortality": {"model": "demo"}, "interest": {"rate": 0}, "fractional_ages": fractional_ages}
    life = f"basis={service.create('/v1/bases', spec)['id']}&sex=M&age=65.25&mortality_multiplier=150%"
    cohort = number(service, "life-expectancies", life)
    # The trapezium rule at two steps, extrapolated to remove its error in h^2.
    coarse, fine = (number(service, "quotes", f"{life}&frequency={m}") + 1 / (2 * m) for m in (4, 12))
    assert cohort == pytest.approx((9 * fine - coarse) / 8, abs=1e-6)
    assert 0.2 < cohort - number(service, "life-expectancies", f"{life}&type=period") < 2


def test_death_probabilities_follow_the_cohort_that_a_quote_does(service, de_moivre):
    assert number(service, "death-probabilities", f"{de_moivre}&sex=M&age=80&mortality_multiplier=2") == 0.1
    q = [number(service, "death-probabilities", f"basis=demo&sex=M&age={65 + n}&year={2026 + n}") for n in range(3)]
    discount = number(service, "discount-factors", "basis=demo&maturity=3")
    endowment = number(service, "quotes", f"{MAN}&amount=0&endowment=1&term_years=3&field=present_value")
    assert endowment == pytest.approx(math.prod(1 - each for each in q) * discount, rel=1e-12)


def test_discount_factors(service, de_moivre):
    assert number(service, "discount-factors", f"{de_moivre}&maturity=2,5") == pytest.approx(1.05**-2.5, rel=1e-14)
    assert number(service, "discount-factors", f"{de_moivre}&maturity=0&field=zero_rate") == pytest.approx(0.05)
    curve = service.create("/v1/curves", {"type": "zero", "maturities": [1, 10], "rates": [0.01, 0.03]})["id"]
    assert number(service, "discount-factors", f"curve={curve}&maturity=10") == pytest.approx(1.03**-10, rel=1e-14)


def test_a_grid(service, de_moivre):
    query = f"{de_moivre}&sex=M&first_age=60&last_age=90&age_step=15&across=deferral_years&values=0;5"
    grid = rows(service.get(f"/v1/annuity-factors?{query}"))
    assert [row["age"] for row in grid] == ["60", "75", "90"]
    for row, deferral in ((row, deferral) for row in grid for deferral in (0, 5)):
        left = 100 - int(row["age"])
        exact = sum((1 - t / left) / 1.05**t for t in range(deferral + 1, left))
        assert float(row[f"deferral_years_{deferral}"]) == pytest.approx(exact, rel=1e-12)
    both = ElementTree.fromstring(service.get(f"/v1/annuity-factors?basis=demo&valuation_date={DAY}&format=xml").text)
    assert float(both.findtext("row[age='65']/male")) == number(service, "quotes", MAN)


@settings(max_examples=150)
@given(
    st.sampled_from(ROUTES),
    st.dictionaries(
        st.sampled_from([*COLUMNS, "valuation_date", "maturity", "year", "format", "decimal", "values", "across"]),
        st.sampled_from(["0", "-1", "150", "1e400", "99999", "9999-12-31", "0001-01-01", "1e-320", "²", "M", "xml"])
        | st.text(max_size=6),
        max_size=2,
    ),
)
def test_no_query_crashes_or_gives_a_figure_that_is_not_finite(service, route, odd):
    usual = {"discount-factors": {"maturity": 1}, "annuity-factors": {}}.get(route, {"sex": "M", "age": 65})
    response = service.get(f"/v1/{route}", params={"basis": "demo"} | usual | odd)
    assert response.status_code in (200, 422), response.text
    assert response.status_code == 422 or not ("nan" in response.text or "inf" in response.text)
