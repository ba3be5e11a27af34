"""Stored things over HTTP, on both databases."""

import struct
from concurrent.futures import ThreadPoolExecutor

from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.support.processes import TRIALS, Service, eventually


def bits(numbers):
    return struct.pack(f"{len(numbers)}d", *numbers)


@settings(max_examples=15)
@given(numbers=st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=2))
@example(numbers=[-0.0, 5e-324, 1.7976931348623157e308, 0.1 + 0.2, 1e22])
def test_floats_come_back_to_the_bit(trials, numbers):
    note = trials.read("/v1/notes/" + trials.create("/v1/notes", {"numbers": numbers})["id"])
    assert bits(note["numbers"]) == bits(note["array"]) == bits(numbers)


def test_the_hash_depends_on_the_content_alone(trials):
    one, same, other = (
        trials.create("/v1/notes", body) for body in ({"numbers": [1]}, {"name": "x", "numbers": [1]}, {})
    )
    assert one["sha256"] == same["sha256"] != other["sha256"]


def test_a_name_means_its_newest_version(trials):
    first, second = (trials.create("/v1/notes", {"name": "rates"}) for _ in range(2))
    assert trials.read("/v1/notes/rates")["id"] == second["id"]
    assert trials.read("/v1/notes/rates@1")["id"] == first["id"]
    assert trials.delete("/v1/notes/rates").status_code == 204
    assert trials.read("/v1/notes/rates")["id"] == first["id"]
    assert trials.create("/v1/notes", {"name": "rates"})["version"] == 3
    missing = trials.get("/v1/notes/rates@2").json()["detail"]
    assert missing == "No note has the id or name 'rates@2'. The newest version of that name is 3."


def test_any_name_serves_in_a_path(trials):
    note = trials.create("/v1/notes", {"name": "<b>=1/2 é%</b>'"})
    assert trials.read("/v1/notes/%3Cb%3E%3D1%2F2%20%C3%A9%25%3C%2Fb%3E%27")["id"] == note["id"]


def test_concurrent_uploads_get_a_version_each_and_pages_show_each_once(trials):
    with ThreadPoolExecutor(50) as pool:
        notes = list(pool.map(lambda _: trials.create("/v1/notes", {"name": "race"}), range(50)))
    assert sorted(note["version"] for note in notes) == list(range(1, 51))
    page = trials.read("/v1/notes", name="race", limit=7)
    listed = page["items"]
    while page["next_cursor"]:
        page = trials.read("/v1/notes", name="race", limit=7, cursor=page["next_cursor"])
        listed += page["items"]
    assert [note["version"] for note in listed] == list(range(50, 0, -1))


def test_what_is_referred_to_cannot_be_deleted(trials):
    target = trials.create("/v1/notes", {})["id"]
    user = trials.create("/v1/notes", {"about": target})["id"]
    assert [trials.delete(f"/v1/notes/{id}").status_code for id in (target, user, target, target)] == [
        409,
        204,
        204,
        404,
    ]


def test_a_race_between_referring_and_deleting_has_one_winner(trials):
    with ThreadPoolExecutor(2) as pool:
        for _ in range(15):
            target = trials.create("/v1/notes", {})["id"]
            referred = pool.submit(trials.post, "/v1/notes", json={"about": target})
            deleted = pool.submit(trials.delete, f"/v1/notes/{target}")
            assert (referred.result().status_code, deleted.result().status_code) in {(201, 409), (404, 204), (409, 204)}


def test_a_refused_request_stores_nothing(trials):
    assert trials.post("/v1/notes", json={"name": "unlucky", "numbers": [13]}).status_code == 422
    assert trials.create("/v1/notes", {"name": "unlucky"})["version"] == 1


def test_a_remembered_name_follows_new_versions_from_any_instance(trials, tmp_path):
    path = "/v1/notes/remembered/version"
    for version in (1, 2):
        trials.create("/v1/notes", {"name": "remembered"})
        assert trials.read(path) == version
    shared = {name: value for name, value in trials.env.items() if name in ("VIAGER_DATA_DIR", "VIAGER_DATABASE_URL")}
    with Service(tmp_path, **TRIALS, **shared, job_processes=0) as other:
        assert trials.read(path) == 2
        other.create("/v1/notes", {"name": "remembered"})
        eventually(lambda: trials.read(path) == 3, 5)
        for _ in range(3):
            other.delete("/v1/notes/remembered")
        eventually(lambda: trials.get(path).status_code == 404, 5)
