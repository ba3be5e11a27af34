"""What a report says, against the service's other answers."""

import html
import re
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from service.reports.charts import draw
from service.reports.exhibits import Bars, Line, Plot
from service.reports.layout import lay_out
from service.reports.sections import grid
from service.reports.wording import Money, share
from tests.reports.requests import EXAMPLES, SCRIPT

DAY = "2026-01-01"


def report(service, job, **cover):
    """Its text, with a space for each tag."""
    assert job["error"] is None
    page = service.get(f"/v1/jobs/{job['id']}/report", params=cover).raise_for_status().text
    return " ".join(html.unescape(re.sub(r"<style.*?</style>|<[^>]+>", " ", page, flags=re.DOTALL)).split())


@pytest.fixture(scope="module")
def book(service):
    policies = [{"sex": "male", "age": 65 + n, "amount": 4e6} for n in range(8)]
    return service.create("/v1/portfolios", {"name": "board book", "policies": policies})["id"]


def test_the_assumptions_are_those_that_the_service_looks_up(service, book):
    curve = service.upload("/v1/curves", EXAMPLES / "curve.csv", name="board curve")
    mortality = {"table": "soa:1595", "improvement": "soa:924", "base_year": 2000, "multiplier": 0.9}
    basis = service.create("/v1/bases", {"mortality": mortality, "interest": {"curve": "board curve"}})["id"]
    job = service.finish("/v1/valuations", {"basis": basis, "portfolio": book, "valuation_date": DAY})
    text = report(service, job, currency="£")

    def expectancy(**life):
        return service.read("/v1/life-expectancies", basis=basis, sex="male", age=65, **{"valuation_date": DAY} | life)

    now, later, period = expectancy(), expectancy(valuation_date="2046-01-01"), expectancy(type="period")
    assert f"Men 65 {now:.2f} {later:.2f} {period:.2f}" in text
    factor = service.read("/v1/discount-factors", basis=basis, maturity=10)
    assert f" 10 {factor**-0.1 - 1:.2%} {factor:.4f} " in text
    assert f"a present value of £{job['result']['present_value'] / 1e6:.1f} million" in text
    assert f"£{job['result']['present_value']:,.0f}" in text
    assert re.search("follows 90% of the table .RP-2000", text)
    assert "Nothing was simulated" in text
    assert "curve.csv" in text
    assert curve["files"][0]["sha256"] in text


def test_provenance_reaches_the_files_and_a_risk_not_simulated_says_so(service, book):
    dataset = service.upload("/v1/datasets", EXAMPLES / "experience.csv")
    model = service.run_job("/v1/calibrations", {"dataset": dataset["id"], "years": [2005, 2019]})["model"]
    basis = {"mortality": {"model": model}, "interest": {"rate": 0.04}}
    text = report(service, service.finish("/v1/valuations", {"basis": basis, "portfolio": book, "simulation": {}}))
    assert dataset["id"] in text
    assert dataset["files"][0]["sha256"] in text
    assert "Not simulated: interest rates" in text
    assert " 0.0%" not in text


def test_a_basis_with_inflation_segments_and_assumed_spouses(service):
    pension = {"sex": "male", "birth_date": "1955-06-01", "amount": 1000, "escalation_index": "cpi"}
    policies = [pension | {"groups": {"scheme": SCRIPT}}, pension | {"reversion": 0.5, "groups": {"scheme": "B"}}]
    book = service.create("/v1/portfolios", {"policies": policies, "as_at": "2025-06-30"})["id"]
    lighter = {"model": "demo", "multiplier": 0.8}
    basis = {
        "mortality": {"model": "demo"},
        "interest": {"rate": 0.04},
        "inflation": {"CPI": {"rate": 0.03, "spread": -0.008}},
        "spouses": {"married": {"male": 0.8, "female": 0.7}, "age_difference": 3},
        "segments": [{"name": "staff", "where": {"scheme": [SCRIPT], "amount": {"from": 500}}, "mortality": lighter}],
    }
    job = service.finish("/v1/valuations", {"basis": basis, "portfolio": book, "valuation_date": DAY})
    text, result = report(service, job), job["result"]
    assert "Inflation in each year Year cpi 1 2.20%" in text
    assert "80% of men and 70% of women are taken to be married, and a man is 3 years older" in text
    assert re.search(f"staff Where .*scheme is .{re.escape(SCRIPT)}.*taken at 80%", text)
    assert f"staff 1 1,000 {result['segments'][0]['present_value']:,.0f}" in text
    assert f"Income to surviving spouses {result['benefits']['reversion']:,.0f}" in text
    assert f"would rise by {result['inflation_sensitivity']['basis_point_value']:.2f}" in text
    assert "as at 30 June 2025. Deaths since are as the basis expects" in text


def test_an_analysis_of_change_shows_the_movements_of_the_policies(service):
    inflation = {name: {"rate": 0.03} for name in ("rpi", "cpi")}
    basis = {"mortality": {"model": "demo"}, "interest": {"rate": 0.04}, "inflation": inflation}
    ends = {}
    for role, day in (("opening", "2025-12-31"), ("closing", "2026-01-31")):
        book = service.upload("/v1/portfolios", EXAMPLES / f"extract-{day[:7]}.csv", as_at=day)["id"]
        ends[role] = {"portfolio": book, "valuation_date": day, "basis": basis | {"spouses": {"age_difference": 3}}}
    job = service.finish("/v1/analyses-of-change", ends)
    text = report(service, job)
    counts = {each["cause"]: each["policies"] for each in job["result"]["portfolio_changes"]}
    assert f"Deaths, against those expected {counts['deaths']} " in text
    assert f"New business {counts['new_business']} " in text
    # The running total after the last step is the closing value.
    last, closing = re.search(r"discount rates \S+ \S+ (\S+) Closing value \S+ \S+ (\S+)", text).groups()
    assert last == closing


def test_a_fan_has_the_history_before_it(service):
    job = service.finish("/v1/projections", {"basis": "demo", "sex": "male", "valuation_date": DAY})
    text = report(service, job)
    # The years on the axis reach back into the data, which are from 1968 to 2007.
    assert re.search("Period life expectancy at 65, men .{0,20}1980 .*? Observed Fitted to the past", text)


@pytest.mark.parametrize(
    ("amount", "currency", "written"),
    [
        (411_218_868, "£", "£411.2 million"),
        (-1_234_567_890, "CAD", "\N{MINUS SIGN}CAD 1.235 billion"),
        (999_999_999, "", "1.000 billion"),
        (54_321.9, "€", "€54,322"),
        (12.346, "", "12.35"),
    ],
)
def test_an_amount_is_written_in_a_readable_unit(amount, currency, written):
    assert Money(currency)(amount) == written.replace(" ", "\xa0")


@given(st.floats(0.01, 1e18))
def test_an_amount_reads_back_to_three_digits(amount):
    digits, _, unit = Money()(amount).replace(",", "").partition("\xa0")
    size = {"": 1, "million": 1e6, "billion": 1e9, "trillion": 1e12}[unit]
    assert float(digits) * size == pytest.approx(amount, rel=0.005)


def test_a_small_share_is_not_shown_as_nil():
    assert share(0.00004) == "0.004%"
    assert "under 0.1%" in draw(Bars("Risks", "Share (%)", ["a", "b"], [0.9999, 0.0001]))[0]


def test_a_long_table_keeps_its_total_and_one_unit():
    rows = [{"name": str(n), "value": 1e6} for n in range(99)] + [{"name": "All", "value": 99e6}]
    laid = lay_out(grid("", rows, ("Name", "name", "plain"), ("Value", "value", "money"), total=True), Money("£"))
    assert (laid.unit, laid.columns[1].cells[-2:]) == ("Amounts in £ million", ["1.00", "99.00"])
    assert "cut short" in laid.note


def test_dates_can_be_drawn():
    days = [date(2025, month, 28) for month in range(1, 13)]
    assert "28 Jan 2025" in draw(Plot("Reserve", "Date", "Value", [Line("", days, range(12))]))[0]
