"""Single pages of the console."""

import re

import pytest

from tests.console.clicks import (
    change,
    chart,
    check,
    choose_file,
    fill,
    follow,
    formula_url,
    part,
    press,
    run_curl,
)
from tests.reports.requests import EXAMPLES, SCRIPT
from tests.support.browser import watched_page

BORN = "1959-03-14"


def test_the_form_the_curl_command_and_the_formula_give_one_price(page, service):
    name = f'it\'s "$HOME" & é {SCRIPT}'
    service.create("/v1/bases", {"name": name, "mortality": {"model": "demo"}, "interest": {"rate": 0.03}})
    page.goto("/console/quote")
    # Nothing is emptied first: a date of birth and a premium meet no age or income that was filled in.
    terms = {"Basis": f"{name} (newest)", "Valuation date": "2026-01-01", "Sex": "Male", "Or date of birth": BORN}
    fill(page, terms | {"Or premium": "250 000", "Yearly escalation": "2%", "Guarantee in years": "10"})
    change(page, "Add spouse")
    fill(part(page, "Spouse"), {"Sex": "Female", "Age": "62,5", "Reversion": "60%"})
    press(page, "Quote")

    policy = {"sex": "male", "birth_date": BORN, "premium": 250_000, "frequency": 12, "escalation": 0.02}
    policy |= {"guarantee_years": 10, "spouse": {"sex": "female", "age": 62.5, "reversion": 0.6}}
    income = service.create("/v1/quotes", {"basis": name, "valuation_date": "2026-01-01", "policy": policy})["amount"]
    assert page.inner_text("#amount") == f"{income:,.2f}"
    assert run_curl(page)["amount"] == income
    assert float(service.get(formula_url(page)).text) == pytest.approx(income, rel=1e-12)
    assert BORN not in formula_url(page) + page.url + service.log
    check(page)


def test_a_fault_is_shown_at_its_box_and_nothing_typed_is_lost(page):
    page.goto("/console/quote")
    for box, text, complaint in (
        ("Age", SCRIPT[:20], "not a number"),
        ("Age", "-3", "Age"),
        ("Yearly income", "12,000", "may be"),
    ):
        fill(page, {"Basis": "demo (newest)", "Sex": "Male", "Age": "65"} | {box: text})
        page.keyboard.press("Enter")
        page.get_by_role("alert").filter(has_text=complaint).wait_for()
        page.locator(f"[aria-invalid][value='{text}']").wait_for()
        assert page.locator(".box:has([aria-invalid]) .error").is_visible()


def test_forms_grow_without_scripts_and_a_published_table_is_found_by_its_name(browser, service):
    with watched_page(browser, service.url, java_script_enabled=False) as page:
        page.goto("/console/new/bases")
        page.get_by_label("Name", exact=True).fill("Found by clicks")
        page.get_by_label("Flat rate").fill("4%")
        page.get_by_label("Search published tables for Or table").fill("1971 iam female")
        press(page, "Find for Or table")
        page.get_by_label("Or table", exact=True).select_option("soa:819")
        press(page, "Add expenses")
        page.get_by_label("Initial").fill("150")
        press(page, "Store")
    basis = service.read("/v1/bases/Found by clicks")
    assert (basis["mortality"]["table"], basis["interest"]["rate"], basis["expenses"]["initial"]) == (
        "soa:819",
        0.04,
        150,
    )


def test_a_refused_upload_shows_its_rows_and_keeps_the_file_and_the_name(page):
    page.goto("/console/upload/portfolios")
    content = f"policy_id,sex,age,amount\n{SCRIPT},male,old,100\n".encode()
    choose_file(page, {"name": "bad.csv", "mimeType": "text/csv", "buffer": content})
    fill(page, {"Name": "Kept"})
    change(page, "Upload")
    assert f"Row 2, age (policy {SCRIPT})" in page.get_by_role("alert").inner_text()
    assert page.get_by_label("Name", exact=True).input_value() == "Kept"
    assert page.get_by_label("File", exact=True).evaluate("chooser => chooser.files[0].name") == "bad.csv"


@pytest.mark.parametrize("answer", ["mapping=5", 'mapping={"amount": [1]}', "keep={", "rows=null", "nothing=1"])
def test_an_answer_that_was_not_offered_stores_nothing_and_breaks_nothing(service, answer):
    files = {"file": ("never.csv", b"sex,age,amount\nmale,65,100\n")}
    response = service.post("/console/upload/portfolios", data={"#change": f"#answer.{answer}"}, files=files)
    assert response.status_code in (200, 422)
    assert service.get("/v1/portfolios/never").status_code == 404


def test_a_column_that_was_understood_can_be_left_unread(service):
    files = {"file": ("unread.csv", b"sex,age,amount,escalation\nmale,65,100,3%\n")}
    menus = {"#column.4": "", "#shown.4": "escalation", "#column.3": "amount", "#shown.3": "amount"}
    assert service.post("/console/upload/portfolios", data=menus, files=files).status_code == 303
    book = service.read("/v1/portfolios/unread")
    assert ("escalation" in book["fields"], book["groups"]) == (False, ["escalation"])


def test_a_table_is_read_by_the_menus_over_its_columns(page, service):
    rows = "".join(f"{age},{0.001 * 1.1 ** (age - 50):.5f},{0.002 * 1.1 ** (age - 50):.5f}\n" for age in range(50, 100))
    page.goto("/console/upload/tables")
    choose_file(page, {"name": "by menus.csv", "mimeType": "text/csv", "buffer": f"Age,Set A,Set B\n{rows}".encode()})
    fill(page, {"Set B": "Men", "Set A": "Women"})
    change(page, "Probabilities of death (q)")
    press(page, "Upload")
    values = service.read("/v1/tables/by menus")["values"]
    assert (values["male"][0], values["female"][0]) == ([0.002], [0.001])


def test_progress_moves_without_a_reload_and_a_run_can_be_cancelled_renamed_and_deleted(page, service):
    request = {"dataset": "demo", "bootstrap": {"replicates": 2000}, "model": {"type": "plat"}}
    address = f"/v1/jobs/{service.create('/v1/calibrations', request)['id']}"
    page.goto(address.replace("/v1", "/console"))
    page.evaluate("window.unreloaded = true")
    first = page.locator("progress").get_attribute("value")
    page.locator(f"progress:not([value='{first}'])").wait_for()
    assert page.evaluate("window.unreloaded")
    press(page, "Cancel")
    assert service.read(address)["status"] == "cancelled"
    fill(page, {"Name of the run": SCRIPT})
    press(page, "Rename")
    assert page.inner_text("h1") == service.read(address)["name"] == SCRIPT
    page.get_by_text("Delete", exact=True).click()
    press(page, "Yes, delete")
    assert service.get(address).status_code == 404


def test_a_model_is_exported_and_imported(page, service):
    page.goto(f"/console/stored/models/{service.read('/v1/models', name='demo')['items'][-1]['id']}")
    with page.expect_download() as download:
        page.get_by_role("link", name="Export").click()
    renamed = download.value.path().read_bytes().replace(b'"name":"demo"', b'"name":"Through the console"')
    page.goto("/console/import-model")
    choose_file(page, {"name": "model.json", "mimeType": "application/json", "buffer": renamed})
    press(page, "Import")
    assert page.inner_text("h1") == "Through the console (version 1)"
    chart(page, "Residuals, male")
    follow(page, "demo (version 1)")


def test_the_canadian_sample_asks_before_it_takes_a_name_over(service):
    own = service.upload("/v1/datasets", EXAMPLES / "experience.csv", name="canada")
    assert "your own upload" in service.post("/console/sample").text
    assert service.read("/v1/datasets/canada")["id"] == own["id"]
    assert service.post("/console/sample", data={"confirmed": "yes"}).status_code == 303
    assert service.read("/v1/datasets/canada")["credit"]


@pytest.mark.parametrize(
    "path",
    [
        "/", "/console/new/derivatives?contract.type=survivor_cap", "/console/published-tables?search=cpm2014",
    ],
)  # fmt: skip
def test_a_page_loads_under_its_policy_and_is_accessible(page, path):
    assert "default-src 'none'" in page.goto(path).headers["content-security-policy"]
    check(page)


def test_the_api_page_loads_under_its_policy(page):
    assert "default-src 'none'" in page.goto("/docs", wait_until="networkidle").headers["content-security-policy"]


@pytest.mark.parametrize(
    "path",
    [
        "new/keys", "stored/keys", "stored/bases/..%2Fkeys", "jobs/job_00000000000000000000", "jobs?cursor=x",
        "published-tables/..%2F..%2Fkeys", "static/..%2Fvisit.py", "compare?run=x", "new/bases?like=..%2Fkeys",
    ],
)  # fmt: skip
def test_a_wrong_address_gets_a_page(service, path):
    response = service.get(f"/console/{path}")
    assert response.status_code == (422 if re.search("cursor|run=", path) else 404)
    assert response.headers["content-type"] == "text/html; charset=utf-8"
