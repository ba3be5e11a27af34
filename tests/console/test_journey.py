"""The whole job in Chromium, by clicks alone. Every name is one that a page would run if it were not kept as text."""

import re

import pytest

from tests.console.clicks import change, chart, check, choose_file, fill, follow, go, part, press, settle, tile
from tests.reports.requests import EXAMPLES, FORMULA, SCRIPT

NAME = f"{FORMULA} {SCRIPT}"
STORED = f"{NAME} (version 1)"
# Neither the income's heading nor the order of day and month can be told from this file.
BOOK = f"""Policy,Sex,Date of birth,Col 7,Region
A1,M,03/04/1950,12000,{SCRIPT}
A2,F,05/06/1955,8000,North
A3,F,07/08/1948,5500,North
"""


def upload(page, choice, file):
    go(page, "Upload")
    follow(page, choice)
    choose_file(page, file)
    fill(page, {"Name": NAME})


def store(page):
    press(page, "Upload")
    assert page.inner_text("h1") == STORED


def run(page, button):
    """The id of the run, once it has succeeded."""
    press(page, button)
    page.get_by_role("link", name="Open the report").wait_for()
    return page.url.rpartition("/")[2]


def test_from_raw_files_to_a_schedule(page, service):
    page.goto("/")
    upload(page, "Upload a curve", EXAMPLES / "curve.csv")
    store(page)
    chart(page, "Interest rates")

    upload(page, "Upload mortality data", EXAMPLES / "experience.csv")
    store(page)
    follow(page, "Calibrate a model on it")
    fill(page, {"Name for the model": NAME})
    calibration = service.read(f"/v1/jobs/{run(page, 'Calibrate')}")
    assert calibration["request"]["model"]["type"] == "wandering_drift"

    follow(page, "Store a basis on it")
    fill(page, {"Name": NAME, "Or curve": STORED, "Multiplier": "90"})
    press(page, "Store")
    assert "0.9" in page.locator(".box:has([aria-invalid]) .error").inner_text()
    check(page)
    fill(page, {"Multiplier": "90%"})
    press(page, "Store")
    chart(page, "Life expectancies")
    assert page.get_by_role("link", name=STORED).count() == 2  # Its model and its curve.
    check(page)

    upload(page, "Upload a portfolio", {"name": "book.csv", "mimeType": "text/csv", "buffer": BOOK.encode()})
    fill(page, {"As at": "2025-12-31"})
    change(page, "Upload")
    assert "cannot be stored" in page.get_by_role("alert").inner_text()
    fill(page, {"Col 7": "Amount"})
    check(page)
    page.get_by_role("button", name=re.compile("day.first", re.IGNORECASE)).click()
    settle(page)
    assert (tile(page, "Policies"), tile(page, "Yearly income")) == ("3", "25,500.00")
    store(page)
    book = service.read(f"/v1/portfolios/{page.url.rpartition('/')[2]}")
    assert (book["as_at"], book["birth_dates"]) == ("2025-12-31", ["1948-08-07", "1955-06-05"])

    follow(page, "Value it")
    fill(page, {"Basis": STORED, "Valuation date": "2025-12-31", "Name of the run": f"{NAME} 2025", "Paths": "500"})
    change(page, "Add stress")
    fill(part(page, "Stress 1"), {"Name": "A mistake"})
    change(page, "Add another stress")
    fill(part(page, "Stress 2"), {"Name": NAME, "Mortality multiplier": "80%"})
    change(page, "Remove Stress 1")
    for addition in ("solvency ii capital", "assets", "bond", "column to group by"):
        change(page, f"Add {addition}")
    fill(page, {"Face": "400 000", "Maturity in years": "5", "Column to group by 1": "Region"})
    check(page)
    opening = service.read(f"/v1/jobs/{run(page, 'Value')}")["result"]
    assert [(each["name"], each["mortality_multiplier"]) for each in opening["request"]["stresses"]] == [(NAME, 0.8)]
    assert tile(page, "Present value") == f"{opening['present_value']:,.0f}"
    assert tile(page, "Longevity capital") == f"{opening['solvency']['longevity']:,.0f}"
    chart(page, "Benefit cash flows")
    check(page)

    follow(page, "Run again with changes")
    fill(page, {"Valuation date": "2026-06-30", "Name of the run": f"{NAME} 2026"})
    closing = service.read(f"/v1/jobs/{run(page, 'Value')}")["result"]
    assert closing["request"] == opening["request"] | {"valuation_date": "2026-06-30"}

    go(page, "Runs")
    fill(page, {"Name has": f"{SCRIPT} 202", "Kind": "Valuation"})
    press(page, "Filter")
    assert page.get_by_role("checkbox").count() == 2
    for year in (2025, 2026):
        page.get_by_label(f"Compare {NAME} {year}").check()
    check(page)
    press(page, "Compare the ticked runs")
    rise = closing["present_value"] - opening["present_value"]  # Interest, since no yearly payment fell due.
    assert f"+{rise:,.0f}" in page.locator("#figures tr", has_text="Present value").inner_text()
    assert page.locator("#differences tbody th").all_inner_texts() == ["Valuation date"]
    check(page)
    assert service.read(f"/v1/jobs/{run(page, 'Analyse the change')}")["result"]["change"] == pytest.approx(rise)

    go(page, "Runs")
    follow(page, f"{NAME} 2026")
    follow(page, "Schedule it")
    page.get_by_label("Name", exact=True).first.fill(NAME)
    change(page, "Remove Simulation")
    press(page, "Schedule")
    for day in ("2026-06-30", "2026-07-31"):
        page.get_by_label("Valuation date").fill(day)
        press(page, "Run now")
    chart(page, "Reserve")
    chart(page, "Funding ratio")
    assert f"{closing['present_value']:,.0f}" in page.locator("tr", has_text="2026-06-30").inner_text()
    check(page)
    press(page, "Pause")
    schedule = service.read(f"/v1/schedules/{page.url.rpartition('/')[2]}")
    assert (schedule["paused"], schedule["valuation"]["portfolio"], schedule["valuation"]["basis"]) == (
        True,
        NAME,
        NAME,
    )
