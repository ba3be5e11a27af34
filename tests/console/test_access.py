"""A new service under a path prefix: its first page, its first key, and what each scope may see."""

import re
from urllib.parse import urlsplit

import httpx
import pytest

from tests.console.clicks import check, console_page, fill, follow, formula_url, go, press, run_curl, tile
from tests.support.processes import Service

PREFIX = "/viager"
PAGES = ["upload", "upload/curves", "new", "new/bases", "new/valuations", "stored", "jobs", "schedules", "compare"]


@pytest.fixture(scope="module")
def locked(browser, tmp_path_factory):
    """Its sample book was valued, and its keys made, in the console. They are in `keys`, by scope."""
    with Service(tmp_path_factory.mktemp("locked"), job_processes=1, path_prefix=PREFIX) as running:
        with console_page(browser, running.url) as page:
            running.asked = []
            page.on("request", lambda request: running.asked.append(urlsplit(request.url).path))
            page.goto(f"{PREFIX}/")
            press(page, "Load a sample book and value it")
            running.sample_value = tile(page, "Present value")
            running.keys = {"admin": make_key(page, "Make the first key", {"Name": "admin"})}
            running.keys["write"] = make_key(page, "Make a key", {"Name": "write", "Scope": "Write"})
            running.keys["quote"] = make_key(page, "Make a key", {"Name": "quote"}, "demo")
        running.client.headers["Authorization"] = f"Bearer {running.keys['admin']}"
        yield running


def make_key(page, link, boxes, basis=None):
    go(page, "Keys")
    follow(page, link)
    fill(page, boxes)
    if basis:
        page.get_by_label(basis, exact=True).check()
    press(page, "Make the key")
    return page.inner_text("#key")


def sign_in(page, key):
    page.goto(f"{PREFIX}/")
    fill(page, {"Key": key})
    press(page, "Sign in")


def post_as(locked, scope, path, /, **typed):
    headers = {"Authorization": f"Bearer {locked.keys[scope]}"}
    return locked.post(f"{PREFIX}/console/{path}", data=typed, headers=headers)


def test_the_first_page_values_a_sample_book(locked):
    job = locked.read("/v1/jobs", kind="valuation")["items"][-1]
    assert locked.sample_value == f"{job['headline']['value']:,.0f}"
    assert locked.read(f"/v1/portfolios/{job['portfolio']['id']}")["as_at"] == job["valuation_date"]


def test_the_first_key_is_an_admins_and_a_quote_key_is_limited_to_its_bases(locked):
    made = [(key["scope"], key["bases"]) for key in locked.read("/v1/keys")["items"][::-1][:3]]
    assert made == [("admin", None), ("write", None), ("quote", ["demo"])]
    assert post_as(locked, "admin", "keys/new", name="unlimited", scope="quote").status_code == 422
    assert post_as(locked, "admin", "keys/new", name="unlimited", scope="quote", any_basis="on").status_code == 200


def test_an_admin_cannot_revoke_the_key_in_use_and_the_trail_shows_another_revoked(locked):
    own, other = locked.read("/v1/keys")["items"][-1], locked.create("/v1/keys", {"name": "a/b", "scope": "write"})
    assert [post_as(locked, "admin", "keys/revoke", id=own[field]).status_code for field in ("id", "name")] == [409] * 2
    assert post_as(locked, "admin", "keys/revoke", id=other["id"]).status_code == 303
    assert re.search(f"Revoke.*{re.escape(other['id'])}", locked.get(f"{PREFIX}/console/audit").text, re.IGNORECASE)


def test_every_address_keeps_the_prefix(locked):
    assert {path for path in locked.asked if not path.startswith(f"{PREFIX}/")} == set()
    waiting, shapes = [f"{PREFIX}/"], set()
    while waiting:
        response = locked.get(path := waiting.pop())
        assert response.status_code == 200, path
        for address in re.findall(r'(?:href|src|action|data-charts)="(/[^"]*)"', response.text):
            assert address.startswith(f"{PREFIX}/"), (path, address)
        for link in re.findall(rf'href="({PREFIX}/console/[^"]*)"', response.text):
            if (shape := re.sub(r"[0-9a-f]{20}|\d+|=.*", "", link)) not in shapes and "charts" not in link:
                shapes.add(shape)
                waiting.append(link)
    assert len(shapes) > 50


def test_a_write_key_opens_its_pages_and_stays_out_of_urls_scripts_and_logs(browser, locked):
    with console_page(browser, locked.url) as page:
        urls = []
        page.on("request", lambda request: urls.append(request.url))
        sign_in(page, "vgr_wrong")
        assert "unknown" in page.get_by_role("alert").inner_text()
        check(page)
        sign_in(page, key := locked.keys["write"])
        assert page.evaluate("document.cookie") == ""
        assert [(cookie["sameSite"], cookie["path"]) for cookie in page.context.cookies()] == [("Strict", PREFIX)]
        assert [page.goto(f"{PREFIX}/console/{name}").status for name in ("keys", "keys/new", "audit")] == [403] * 3

        go(page, "Upload")
        press(page, "Use the Canadian mortality sample")
        assert locked.read("/v1/datasets/canada")["created_by"].startswith("write.")
        go(page, "Overview")
        follow(page, "Open it")
        follow(page, "Report with a title")
        fill(page, {"Title": "For the board"})
        press(page, "Open the report")
        assert page.inner_text("h1") == "For the board"

        page.goto(f"{PREFIX}/")
        press(page, "Sign out")
        assert page.goto(f"{PREFIX}/console/jobs").status == 401
        assert key not in "".join(urls) + locked.log


def test_a_quote_key_quotes_and_sees_nothing_else(browser, locked):
    with console_page(browser, locked.url) as page:
        sign_in(page, key := locked.keys["quote"])
        fill(page, {"Sex": "Male", "Age": "65", "Yearly income": "12000"})
        press(page, "Quote")
        premium = run_curl(page, VIAGER_KEY=key)["premium"]
        assert page.inner_text("#premium") == f"{premium:,.2f}"
        assert formula_url(page).startswith(f"{locked.url}{PREFIX}/v1/")
        assert float(httpx.get(formula_url(page) + key, trust_env=False).text) == pytest.approx(premium, rel=1e-12)
        assert key not in page.content()
    headers = {"Authorization": f"Bearer {key}"}
    assert {locked.get(f"{PREFIX}/console/{name}", headers=headers).status_code for name in PAGES} == {403}
    assert post_as(locked, "quote", "new/bases").status_code == 403


def test_a_form_posted_after_its_key_ended_asks_for_another(browser, locked):
    key = locked.create("/v1/keys", {"name": "leaver", "scope": "quote"})
    with console_page(browser, locked.url) as page:
        sign_in(page, key["key"])
        locked.delete(f"/v1/keys/{key['id']}")
        press(page, "Quote")
        assert "expired or revoked" in page.get_by_role("alert").inner_text()
        assert page.get_by_label("Key").is_visible()


def test_without_a_key_no_page_shows_what_is_stored(locked):
    basis, job = locked.read("/v1/bases/demo")["id"], locked.read("/v1/jobs")["items"][0]["id"]
    items = (f"stored/bases/{basis}", f"stored/bases/{basis}/charts", f"jobs/{job}", f"jobs/{job}/charts")
    for path in ("/", *(f"/console/{name}" for name in (*PAGES, *items, "quote", "keys", "audit", "firm-quotes"))):
        response = httpx.get(locked.url + PREFIX + path, trust_env=False)
        assert response.status_code == (200 if path == "/" else 401)
        assert "Sign in" in response.text
        assert "demo" not in response.text


@pytest.mark.parametrize(
    "path", ["quote", "sample", "sample-book", "new/bases", "upload/curves", "keys/new", "sign-in"]
)
def test_another_site_cannot_post_a_form(service, locked, path):
    cookie = {"Cookie": f"viager_key={locked.keys['admin']}"}
    for url, headers in ((service.url, {}), (locked.url + PREFIX, cookie)):
        # Another port is the same site to a cookie, so only the check of the origin stops this one.
        for claim in ({"Origin": "http://127.0.0.1:1"}, {"Sec-Fetch-Site": "same-site"}):
            response = httpx.post(f"{url}/console/{path}", data={"name": "x"}, headers=headers | claim, trust_env=False)
            assert response.status_code == 403
