"""Keys and scopes, on every route of the whole service."""

import json
import re
import time
from datetime import UTC, datetime, timedelta

import httpx
import pytest

from service.api.app import create_app
from tests.support.processes import Service, eventually

SCOPES = ["quote", "write", "admin"]
# What is not listed must demand `write`. This is kept apart from the routes, so opening one takes two edits.
# The console's pages are public, but show only what the API gives their visitor: see the second test.
PUBLIC = re.compile(r"GET /(healthz|readyz|metrics|openapi.json|docs.*|console/.*|)|POST /console/sign-(in|out)")
QUOTE = re.compile(
    r"POST /console/(quote|look-up/.*|new/.*)|POST /v1/quotes(/batch)?|GET /v1/quotes(/\{id\})?"
    r"|GET /v1/(jobs|schedules)/\{id\}/figure"
    r"|GET /v1/(life-expectancies|death-probabilities|discount-factors|annuity-factors|workbook)"
)
ADMIN = re.compile(r"\w+ /v1/(keys.*|audit)|POST /(v1|console/stored)/portfolios/\{id\}/erase|POST /console/keys/.*")
POLICY = {"sex": "male", "birth_date": "1957-03-14"}
WRITTEN_OUT = {"mortality": {"model": "demo"}, "interest": {"rate": 0.03}}
PRIVATE = {"name": "private-name", "policies": [{"policy_id": "private-id", "sex": "male", "birth_date": "1957-03-14"}]}


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    """A service whose own client is an admin's. `keys` has headers for each scope, and `stranger` sends none."""
    with Service(tmp_path_factory.mktemp("locked"), job_processes=1) as service:
        service.client.headers.update(service.new_key("admin"))
        service.keys = {scope: service.new_key(scope) for scope in SCOPES}
        with httpx.Client(base_url=service.url, timeout=60, trust_env=False) as service.stranger:
            yield service


def secret(headers):
    return headers["Authorization"].removeprefix("Bearer ")


def routes():
    for target in create_app().index.targets:
        for method in (target.route.methods or {"GET"}) - {"HEAD"}:
            yield method, target.path


def least_rank(method, path):
    route = f"{method} {path}"
    return 0 if PUBLIC.fullmatch(route) else 1 if QUOTE.fullmatch(route) else 3 if ADMIN.fullmatch(route) else 2


def test_every_route_demands_its_scope(locked):
    walked = list(routes())
    assert len(walked) > 50
    for method, path in walked:
        least = least_rank(method, path)
        for rank, headers in enumerate([{}, *locked.keys.values()] if least else []):
            # Under /v1 the unknown parameter stops a request once it is admitted, so nothing is run.
            response = locked.stranger.request(method, re.sub(r"\{.*?\}", "0", path) + "?stop", headers=headers)
            refused = response.status_code if response.status_code in (401, 403) else None
            assert refused == (None if rank >= least else 403 if rank else 401), (method, path, rank)


def test_a_quote_key_or_none_sees_nothing_of_a_portfolio(locked):
    portfolio = locked.create("/v1/portfolios", PRIVATE)
    request = {"basis": "demo", "portfolio": portfolio["id"], "valuation_date": "2026-01-01", "policy_values": True}
    job = locked.finish("/v1/valuations", request)
    assert "private-id" in locked.get(f"/v1/jobs/{job['id']}/tables/policies").text
    telltales = ("private-", "1957-03", portfolio["sha256"], str(job["result"]["present_value"])[:8])
    quote = locked.keys["quote"] | {"Cookie": "viager_key=" + secret(locked.keys["quote"])}
    for method, path in routes():
        may_show = method == "GET" and least_rank(method, path) < 2 and path not in ("/metrics", "/openapi.json")
        for id in (portfolio["id"], job["id"]) if may_show else ():
            url = re.sub(r"\{.*?\}", "portfolios", path.replace("{id}", id).replace("{table}", "policies"))
            for headers in ({}, quote):
                response = locked.stranger.get(url, headers=headers)
                assert not [found for found in telltales if found in response.text], path


def test_a_form_on_another_site_cannot_use_the_browsers_key(locked):
    cookie = {"Cookie": "viager_key=" + secret(locked.keys["admin"])}
    foreign = {"Origin": "https://example.com"}
    for method, path in routes():
        for headers in (foreign, cookie | foreign, cookie | {"Sec-Fetch-Site": "same-site"}) if method != "GET" else ():
            assert locked.stranger.request(method, re.sub(r"\{.*?\}", "0", path), headers=headers).status_code == 403, (
                path
            )
    assert locked.stranger.post("/v1/datasets/samples/canada", headers=cookie | {"Origin": locked.url}).is_success
    assert "default-src 'none'" in locked.stranger.get("/", headers=cookie).headers["content-security-policy"]


def test_only_a_quote_key_may_go_in_a_url(locked):
    url = "/v1/quotes?basis=demo&sex=male&age=65&key="
    assert float(locked.stranger.get(url + secret(locked.keys["quote"])).text) > 0
    assert locked.stranger.get(url + secret(locked.keys["write"])).status_code == 403
    assert locked.stranger.get(url + "vgr_wrong").status_code == 401
    assert locked.stranger.post("/v1/quotes?key=" + secret(locked.keys["quote"]), json={}).status_code == 403


def test_expiry_and_revocation(locked):
    expiry = datetime.now(UTC) + timedelta(seconds=2.5)
    brief = locked.new_key("write", expires_at=expiry.isoformat())
    assert locked.get("/v1/jobs", headers=brief).status_code == 200
    revoked = locked.new_key("write", name="leaver")
    assert locked.delete("/v1/keys/leaver").status_code == 204
    assert locked.get("/v1/jobs", headers=revoked).status_code == 401
    time.sleep(max((expiry - datetime.now(UTC)).total_seconds(), 0))
    assert locked.get("/v1/jobs", headers=brief).status_code == 401
    assert secret(brief) not in locked.get("/v1/keys").text


def test_writes_are_attributed(locked):
    key = locked.create("/v1/keys", {"name": "actuary", "scope": "write"})
    headers = {"Authorization": f"Bearer {key['key']}"}
    dataset = locked.post("/v1/datasets/samples/canada", headers=headers).json()
    job = locked.wait(locked.post("/v1/calibrations", json={"dataset": dataset["id"]}, headers=headers).json())
    model = locked.read(f"/v1/models/{job['result']['model']}")
    assert dataset["created_by"] == job["created_by"] == model["created_by"] == key["id"]


def test_logs_are_json_with_ids_and_nothing_private(locked):
    key = secret(locked.keys["quote"])
    for path in (f"/v1/quotes?basis=demo&sex=male&birth_date=1957-03-14&key={key}", f"/{key}/1957-03-14"):
        locked.stranger.get(path)
    response = locked.post("/v1/calibrations?wait=60", json={"dataset": "demo"})
    request_id = response.headers["x-request-id"]
    eventually(lambda: f'"request", "pid": {locked.process.pid}, "request_id": "{request_id}"' in locked.log)
    lines = [json.loads(line) for line in locked.log.splitlines()]
    mine = [line for line in lines if line.get("job_id") == response.json()["id"]]
    assert sorted(line["message"] for line in mine) == ["job queued", "job succeeded"]
    assert request_id in [line.get("request_id") for line in mine]
    for text in (locked.log, locked.get("/metrics").text):
        assert "vgr_" not in text
        assert "1957-03" not in text


@pytest.fixture(scope="module")
def broker(locked):
    """The headers of a key held to `retail`, which has two versions; and the ids of those and of `secret`."""
    ids = [locked.create("/v1/bases", {"name": name} | WRITTEN_OUT)["id"] for name in ("retail", "retail", "secret")]
    locked.create("/v1/curves", {"name": "retail", "type": "zero", "maturities": [1], "rates": [0.02]})
    return locked.new_key("quote", name="broker", bases=["retail"]), *ids


def statuses(service, headers, basis):
    """Of every route on which a quote key can name a basis."""
    life = "sex=male&age=65"
    lookups = (f"quotes?{life}", f"life-expectancies?{life}", f"death-probabilities?{life}", "annuity-factors?")
    answers = [
        service.post("/v1/quotes", json={"basis": basis, "policy": POLICY}, headers=headers),
        service.post("/v1/quotes/batch", json={"basis": basis, "policies": [POLICY]}, headers=headers),
    ]
    for path in (*lookups, "discount-factors?maturity=1", "workbook?") if isinstance(basis, str) else ():
        answers.append(service.get(f"/v1/{path}&basis={basis}", headers=headers))
    return {answer.status_code for answer in answers}


def test_a_key_is_held_to_its_bases(locked, broker):
    headers, older, _, other = broker
    for basis in ("retail", "retail@1", older):
        assert statuses(locked, headers, basis) == {200}
    assert statuses(locked, locked.keys["quote"], "secret") == {200}  # Which also puts it in the process's memory.
    for basis in ("secret", "secret@1", other, "absent", WRITTEN_OUT):
        assert statuses(locked, headers, basis) == {403}
    assert locked.get("/v1/discount-factors?maturity=1&curve=retail", headers=headers).status_code == 403
    assert locked.get("/v1/workbook", headers=headers).status_code == 200
    assert locked.post("/v1/keys", json={"name": "w", "scope": "write", "bases": ["retail"]}).status_code == 422


def test_it_cannot_make_a_superseded_price_firm(locked, broker):
    headers, older, newest, _ = broker
    for basis, status in (("retail", 201), (newest, 201), ("retail@1", 403), (older, 403)):
        firm = {"basis": basis, "policy": POLICY, "firm": {}}
        assert locked.post("/v1/quotes", json=firm, headers=headers).status_code == status


def test_a_firm_quote_on_a_basis_written_out_says_so(locked):
    for basis, says_so in ((WRITTEN_OUT, True), ("demo", False)):
        firm = locked.post(
            "/v1/quotes", json={"basis": basis, "policy": POLICY, "firm": {}}, headers=locked.keys["quote"]
        )
        assert ("caller wrote out" in str(locked.read(firm.headers["location"])["warnings"])) == says_so


def test_a_quote_key_is_offered_no_names(locked, broker):
    path = "/v1/quotes?sex=male&age=65&basis=secre"
    assert "'secret'" in locked.get(path).text
    assert "'secret'" not in locked.get(path, headers=locked.keys["quote"]).text


def test_a_refusal_logs_its_key(locked, broker):
    for path in ("/v1/jobs", "/v1/quotes?basis=secret&sex=male&age=65"):
        request_id = locked.get(path, headers=broker[0]).headers["x-request-id"]
        eventually(lambda: f'"request_id": "{request_id}", "key_id": "broker.' in locked.log)  # noqa: B023


def test_the_audit_trail_has_each_deed_once_and_nothing_personal(locked):
    key = locked.create("/v1/keys", {"name": "audited", "scope": "admin"})
    expected = []

    def do(action, method, path, body=None, subject=None):
        response = locked.client.request(
            method, f"/v1/{path}", json=body, headers={"Authorization": f"Bearer {key['key']}"}
        )
        assert response.is_success == (action != "refused"), response.text
        subject = subject or (response.is_success and response.json()["id"])
        expected.extend([(action, subject)] if action not in ("refused", "nothing new") else [])
        return subject

    book = do("stored", "POST", "portfolios", PRIVATE)
    valuation = {"basis": "demo", "portfolio": book}
    job = do("submitted", "POST", "valuations", valuation | {"simulation": {"paths": 3_000_000}})
    do("renamed", "PATCH", f"jobs/{job}", {"name": "private-name"})
    do("published", "PUT", f"jobs/{job}/publication", {"published": ["present_value"]}, job)
    do("cancelled", "POST", f"jobs/{job}/cancel")
    do("nothing new", "POST", f"jobs/{job}/cancel")
    terms = {"cron": "@yearly", "valuation": valuation}
    schedule = do("created", "POST", "schedules", terms)
    do("paused", "POST", f"schedules/{schedule}/pause")
    do("resumed", "POST", f"schedules/{schedule}/resume")
    do("replaced", "PUT", f"schedules/{schedule}", terms | {"paused": True, "published": ["present_value"]})
    expected += [("paused", schedule), ("published", schedule)]
    do("deleted", "DELETE", f"schedules/{schedule}", subject=schedule)
    do("refused", "DELETE", f"portfolios/{book}")
    do("erased", "POST", "portfolios/private-name/erase")
    do("deleted", "DELETE", f"jobs/{job}", subject=job)
    firm = do("stored", "POST", "quotes", {"basis": "demo", "policy": POLICY, "firm": {"reference": "private-name"}})
    do("deleted", "DELETE", f"quotes/{firm}", subject=firm)
    do("revoked", "DELETE", "keys/audited", subject=key["id"])

    entries = locked.read("/v1/audit", key_id=key["id"])["items"]
    assert [(entry["action"], entry["subject"]) for entry in reversed(entries)] == expected
    assert [entry["action"] for entry in locked.read("/v1/audit", subject=key["id"])["items"]] == ["revoked", "created"]
    assert "private" not in locked.get("/v1/audit?limit=1000").text
    assert [method for method, path in routes() if path.startswith("/v1/audit")] == ["GET"]
