import secrets
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.support.processes import TRIALS, eventually


@pytest.fixture
def key():
    return {"Idempotency-Key": secrets.token_hex(8)}


def newest(service, route):
    return [item["id"] for item in service.read(route, limit=3)["items"]]


def assert_repeats(first, second):
    assert first.is_success, first.text
    assert (second.status_code, second.content) == (first.status_code, first.content)
    assert second.headers.get("location") == first.headers.get("location")
    assert ("idempotent-replayed" in first.headers, second.headers["idempotent-replayed"]) == (False, "true")


@pytest.mark.parametrize("wait", ["", "?wait=60"])
def test_a_repeat_gets_the_first_answer_and_another_payload_422(trials, key, wait):
    first = trials.post(f"/v1/trials{wait}", json={"parts": 2, "waves": 1}, headers=key)
    laid_out = {"content": '{ "waves":1,\n"parts":2 }', "headers": key | {"Content-Type": "application/json"}}
    assert_repeats(first, trials.post("/v1/trials?wait=1", **laid_out))
    other = trials.post("/v1/trials", json={"parts": 3}, headers=key)
    assert (other.status_code, other.json()["errors"][0]["field"]) == (422, "Idempotency-Key")
    assert newest(trials, "/v1/jobs")[0] == first.json()["id"]


def test_an_upload_repeats_under_a_new_boundary_until_what_it_made_is_deleted(trials, key):
    def upload(content=b"x" * 3_000_000, name="same"):
        return trials.post("/v1/notes", files={"file": ("a.txt", content)}, data={"name": name}, headers=key)

    first, second = upload(), upload()
    assert first.request.headers["content-type"] != second.request.headers["content-type"]
    assert_repeats(first, second)
    assert upload(b"x" * 2_999_999 + b"y").status_code == upload(name="other").status_code == 422
    trials.delete(first.headers["location"])
    assert upload(b"new").status_code == 201


def test_a_refusal_does_not_use_the_key_up(trials, key):
    assert trials.post("/v1/trials", json={"note": "nowhere"}, headers=key).status_code == 404
    assert trials.post("/v1/trials", json={}, headers=key).status_code == 202
    assert trials.post("/v1/trials", json={}, headers={"Idempotency-Key": "k" * 256}).status_code == 422


def test_409_while_the_first_is_being_answered(trials, key, tmp_path):
    body, before = {"gate": str(tmp_path / "gate")}, newest(trials, "/v1/jobs")
    with ThreadPoolExecutor() as pool:
        first = pool.submit(trials.post, "/v1/trials?wait=60", json=body, headers=key)
        eventually(lambda: newest(trials, "/v1/jobs") != before)
        busy = trials.post("/v1/trials", json=body, headers=key)
        (tmp_path / "gate").touch()
    assert busy.status_code == 409
    assert_repeats(first.result(), trials.post("/v1/trials", json=body, headers=key))


def test_racing_instances_create_once_and_a_crash_leaves_nothing_stuck(start_service, new_database, tmp_path, key):
    shared = {**TRIALS, **new_database(), "data_dir": tmp_path, "job_processes": 0}
    pair = [start_service(**shared), start_service(**shared)]

    def post(n):
        return pair[n % 2].post("/v1/trials", json={}, headers={"Idempotency-Key": str(n // 4)})

    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(post, range(60)))
    assert {answer.status_code for answer in answers} <= {202, 409}
    made = {(n // 4, answer.json()["id"]) for n, answer in enumerate(answers) if answer.is_success}
    assert len(made) == len(pair[0].read("/v1/jobs")["items"]) == 15

    with pytest.raises(httpx.TransportError):  # It dies between its commit and its answer.
        pair[0].post("/v1/trials", json={"mischief": "kill_api"}, headers=key)
    again, jobs = (
        pair[1].post("/v1/trials", json={"mischief": "kill_api"}, headers=key),
        pair[1].read("/v1/jobs")["items"],
    )
    assert (again.status_code, again.headers["location"], len(jobs)) == (202, f"/v1/jobs/{jobs[0]['id']}", 16)


def test_keys_are_each_callers_own_and_a_new_api_key_is_stored_nowhere(start_service, key):
    service = start_service(**TRIALS, job_processes=0)
    service.client.headers.update(service.new_key("admin"))
    made = service.post("/v1/keys", json={"name": "a", "scope": "write"}, headers=key).json()
    again = service.post("/v1/keys", json={"name": "a", "scope": "write"}, headers=key)
    assert again.status_code == 409 and made["id"] in again.json()["detail"]
    assert not any(made["key"].encode() in path.read_bytes() for path in service.folder.iterdir() if path.is_file())
    assert (
        service.post("/v1/trials", json={}, headers=key | {"Authorization": f"Bearer {made['key']}"}).status_code == 202
    )


@pytest.mark.parametrize(
    ("route", "body"),
    [
        ("/v1/bases", {"mortality": {"model": "demo"}, "interest": {"rate": 0.01}}),
        ("/v1/quotes", {"basis": "demo", "policy": {"sex": "male", "age": 65}, "firm": {}}),
        ("/v1/curves", {"type": "zero", "maturities": [1], "rates": [0.01]}),
        ("/v1/datasets/samples/canada", None),
    ],
)
def test_every_style_of_route_has_it(service, key, route, body):
    assert_repeats(*(service.post(route, json=body, headers=key) for _ in range(2)))
