"""The console, in Chromium."""

import json
import os
import re
import subprocess

import httpx
import pytest

from tests.reports.requests import EXAMPLES, FORMULA, SCRIPT
from tests.support.browser import chromium, watched_page
from tests.support.processes import Service

BORN = "1959-03-14"
QUOTE = {"basis": "demo", "policy.sex": "male", "policy.age": "65"}
PAGES = ["upload", "new/calibrations", "new/bases", "new/projections", "new/valuations", "stored", "jobs"]


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def page(browser, service):
    with watched_page(browser, service.url) as opened:
        yield opened


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    """A service with a key of each scope, in `keys`."""
    with Service(tmp_path_factory.mktemp("locked"), job_processes=1) as running:
        running.client.headers.update(admin := running.new_key("admin"))
        headers = {"admin": admin} | {scope: running.new_key(scope) for scope in ("quote", "write")}
        running.keys = {scope: given["Authorization"].split()[1] for scope, given in headers.items()}
        yield running


def fill(page, boxes):
    for label, value in boxes.items():
        box = page.get_by_label(label, exact=True)
        if box.evaluate("box => box.tagName") == "SELECT":
            box.select_option(label=value)
        else:
            box.fill(value)


def press(scope, name):
    with getattr(scope, "page", scope).expect_navigation():
        scope.get_by_role("button", name=name, exact=True).click()


def run_curl(page, **environment):
    command, env = page.inner_text("#curl"), os.environ | {"no_proxy": "*"} | environment
    return json.loads(subprocess.run(["sh", "-c", command], env=env, capture_output=True, check=True).stdout)


def formula_url(page):
    """What a spreadsheet would join, but for the cell that holds the key."""
    pieces = re.fullmatch(r'=NUMBERVALUE\(WEBSERVICE\((.*?)(&\$A\$1)?\),"\."\)', page.inner_text("#formula"))[1]
    literals = re.findall(r'"([^"]*)"', pieces)
    assert max(map(len, literals)) <= 255
    return "".join(literals)


def sign_in(page, key):
    page.goto("/")
    fill(page, {"Key": key})
    press(page, "Sign in")


def test_the_form_the_curl_command_and_the_formula_give_one_price(page, service):
    name = f'it\'s "$HOME" & é {SCRIPT}'
    service.create("/v1/bases", {"name": name, "mortality": {"model": "demo"}, "interest": {"rate": 0.03}})
    page.goto("/")
    page.get_by_text("More terms").click()
    terms = {"Basis": name, "Valuation date": "2026-01-01", "Age": "", "Date of birth": BORN, "Yearly income": ""}
    terms |= {"Or premium": "250 000", "Yearly escalation": "2%", "Guarantee in years": "10"}
    fill(page, terms | {"Spouse's sex": "Female", "Spouse's age": "62,5", "Reversion to the spouse": "60%"})
    press(page, "Quote")

    policy = {"sex": "male", "birth_date": BORN, "premium": 250_000, "frequency": 12, "escalation": 0.02}
    policy |= {"guarantee_years": 10, "spouse": {"sex": "female", "age": 62.5, "reversion": 0.6}}
    income = service.create("/v1/quotes", {"basis": name, "valuation_date": "2026-01-01", "policy": policy})["amount"]
    assert page.inner_text("#amount") == f"{income:,.2f}"
    assert run_curl(page)["amount"] == income
    assert float(service.get(formula_url(page)).text) == pytest.approx(income, rel=1e-12)
    assert BORN not in formula_url(page) + page.url + service.log


@pytest.mark.parametrize(
    ("box", "text", "complaint"),
    [
        ("Age", "old", "not a number"),
        ("Age", "-3", "Age"),
        ("Yearly income", "12,000", "may be"),
        ("Basis", SCRIPT, SCRIPT),
    ],
)
def test_a_fault_is_shown_at_its_box_and_nothing_typed_is_lost(page, box, text, complaint):
    page.goto("/")
    fill(page, {box: text})
    press(page, "Quote")
    assert complaint in page.get_by_role("alert").inner_text()
    assert page.locator("[aria-invalid]").input_value() == text


def test_from_files_to_a_report(page):
    def upload(collection, file, name):
        page.goto("/console/upload")
        form = page.locator(f"#{collection}")
        form.get_by_label("File", exact=True).set_input_files(EXAMPLES / file)
        form.get_by_label("Name").fill(name)
        press(form, "Upload")
        assert page.inner_text("h1") == f"{name} (version 1)"

    name = f"{FORMULA} {SCRIPT}"
    stored = f"{name} (version 1)"
    upload("curves", "curve.csv", name)
    upload("datasets", "experience.csv", name)
    page.get_by_text("Calibrate a model").click()
    fill(page, {"Name for the model": name, "Model": "CBD", "Ages": "60 to 90"})
    press(page, "Calibrate")
    page.get_by_text("Store a basis on it").click()
    fill(page, {"Name": name, "Or curve": stored})
    press(page, "Store")
    upload("portfolios", "portfolio.csv", name)
    page.get_by_text("Value it").click()
    fill(page, {"Basis": stored, "Valuation date": "2026-01-01", "Simulated paths": "2000"})
    page.get_by_label("Value of each policy").check()
    press(page, "Value")

    with page.expect_download() as download:
        page.get_by_role("link", name="Policies").click()
    assert download.value.path().read_text().splitlines()[1].startswith("A001,")
    page.get_by_text("Open the report").click()
    page.get_by_role("img", name="Distribution of the liability").wait_for()
    assert {f"{kind}: {stored}" for kind in ("Basis", "Model", "Curve", "Portfolio")} <= set(
        page.locator("h3").all_inner_texts()
    )

    page.goto("/console/stored")
    links = [link.get_attribute("href") for link in page.get_by_role("link", name=stored).all()]
    assert len(links) == 5
    for link in links:
        assert page.goto(link).ok
        assert page.inner_text("h1") == stored


def test_a_bad_file_shows_its_rows(page):
    page.goto("/console/upload")
    content = f"policy_id,sex,age,amount\n{SCRIPT},male,old,100\n".encode()
    page.locator("#portfolios-file").set_input_files({"name": "bad.csv", "mimeType": "text/csv", "buffer": content})
    press(page.locator("#portfolios"), "Upload")
    assert f"Row 2, age (policy {SCRIPT})" in page.get_by_role("alert").inner_text()


def test_progress_moves_without_a_reload_and_a_job_can_be_cancelled(page, service):
    job = service.create(
        "/v1/calibrations", {"dataset": "demo", "bootstrap": {"replicates": 2000}, "model": {"type": "plat"}}
    )
    page.goto(f"/console/jobs/{job['id']}")
    page.evaluate("window.unreloaded = true")
    first = page.locator("progress").get_attribute("value")
    page.locator(f"progress:not([value='{first}'])").wait_for()
    assert page.evaluate("window.unreloaded")
    press(page, "Cancel")
    assert page.inner_text("#status").strip() == "Cancelled"
    assert service.read(f"/v1/jobs/{job['id']}")["status"] == "cancelled"


@pytest.mark.parametrize("path", ["/", "/docs", *(f"/console/{name}" for name in PAGES)])
def test_a_page_loads_under_its_policy_and_every_box_has_a_label(page, path):
    response = page.goto(path, wait_until="networkidle" if path == "/docs" else "load")
    assert response.ok
    assert "default-src 'none'" in response.headers["content-security-policy"]
    assert page.locator("input, select").evaluate_all("boxes => boxes.filter(box => !box.labels.length).length") == 0


@pytest.mark.parametrize(
    "path", ["new/keys", "stored/keys", "stored/bases/..%2Fkeys", "jobs/job_00000000000000000000", "jobs?cursor=x"]
)
def test_a_wrong_address_gets_a_page(service, path):
    response = service.get(f"/console/{path}")
    assert (response.status_code, response.headers["content-type"]) == (
        422 if "?" in path else 404,
        "text/html; charset=utf-8",
    )


@pytest.mark.parametrize("text", ["\0", "1e999", "9" * 400, "%", "\u2028", "1-2-3"])
def test_no_text_in_any_box_breaks_a_form(service, text):
    for path in ("/", "/console/new/calibrations", "/console/new/valuations"):
        for name in re.findall(r'<(?:input|select)[^>]* name="([^"]+)"', service.get(path).text):
            assert service.post(path, data={name: text}).status_code in (404, 422), (path, name)


def test_a_write_key_opens_every_page_and_stays_out_of_urls_scripts_and_logs(browser, locked):
    with watched_page(browser, locked.url) as page:
        urls = []
        page.on("request", lambda request: urls.append(request.url))
        sign_in(page, "vgr_wrong")
        assert "unknown" in page.get_by_role("alert").inner_text()
        sign_in(page, key := locked.keys["write"])
        assert [page.goto(f"/console/{name}").status for name in PAGES] == [200] * len(PAGES)
        assert page.evaluate("document.cookie") == ""
        assert [cookie["sameSite"] for cookie in page.context.cookies()] == ["Strict"]

        page.goto("/console/upload")
        press(page, "Use the Canadian sample")
        assert locked.read("/v1/datasets/canada")["created_by"].startswith("write.")
        page.goto("/console/new/projections")
        fill(page, {"Simulated paths": ""})
        press(page, "Project")
        page.get_by_text("Open the report").click()
        page.get_by_role("img", name="Life tables").wait_for()

        page.goto("/")
        press(page, "Sign out")
        assert page.goto("/console/jobs").status == 401
        assert key not in "".join(urls) + locked.log


def test_a_quote_key_quotes_and_sees_nothing_else(browser, locked):
    with watched_page(browser, locked.url) as page:
        sign_in(page, key := locked.keys["quote"])
        press(page, "Quote")
        premium = run_curl(page, VIAGER_KEY=key)["premium"]
        assert page.inner_text("#premium") == f"{premium:,.2f}"
        assert float(httpx.get(formula_url(page) + key, trust_env=False).text) == pytest.approx(premium, rel=1e-12)
        assert key not in page.content()
        assert [page.goto(f"/console/{name}").status for name in PAGES] == [403] * len(PAGES)


def test_a_form_posted_after_its_key_ended_asks_for_another(browser, locked):
    key = locked.create("/v1/keys", {"name": "leaver", "scope": "write"})
    with watched_page(browser, locked.url) as page:
        sign_in(page, key["key"])
        locked.delete(f"/v1/keys/{key['id']}")
        press(page, "Quote")
        assert "expired or revoked" in page.get_by_role("alert").inner_text()
        assert page.get_by_label("Key").is_visible()


def test_without_a_key_no_page_shows_what_is_stored(locked):
    basis = locked.read("/v1/bases/demo")["id"]
    job = locked.finish("/v1/projections", {"basis": "demo"})["id"]
    for path in (
        "/",
        *(f"/console/{name}" for name in (*PAGES, "stored/bases", f"stored/bases/{basis}", f"jobs/{job}")),
    ):
        response = httpx.get(locked.url + path, trust_env=False)
        assert response.status_code == (200 if path == "/" else 401)
        assert "Sign in" in response.text
        assert "demo" not in response.text


@pytest.mark.parametrize(
    "path", ["/", "/console/sample", "/console/new/bases", "/console/upload/curves", "/console/sign-in"]
)
def test_another_site_cannot_post_a_form(service, locked, path):
    cookie = {"Cookie": f"viager_key={locked.keys['admin']}"}
    for url, headers in ((service.url, {}), (locked.url, cookie)):
        # Another port is the same site to a cookie, so only the check of the origin stops this one.
        for claim in ({"Origin": "http://127.0.0.1:1"}, {"Sec-Fetch-Site": "same-site"}):
            assert httpx.post(url + path, data=QUOTE, headers=headers | claim, trust_env=False).status_code == 403
