"""Before any key exists, and how that ends."""

import subprocess

import pytest

from tests.support.processes import TRIALS, VIAGER, environment, free_port


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "example.com"},
        {"Host": "localhost.example.com:8000"},
        {"Host": "127.0.0.1.example.com"},
        {"Origin": "https://example.com"},
        {"Origin": "http://localhost:1"},
        {"Origin": "null"},
        {"X-Forwarded-For": "203.0.113.9"},
        {"Forwarded": "for=203.0.113.9"},
        {"Via": "1.1 proxy"},
        {"X-Forwarded-Proto": "https"},
        {"X-Forwarded-Host": "localhost"},
        {"X_Forwarded_Port": "443"},
        *({name: "203.0.113.9"} for name in ("X-Real-IP", "True-Client-IP", "X-Client-IP", "CF-Connecting-IP")),
        {"X-Original-URL": "/"},
        {"X-Envoy-Internal": "true"},
    ],
    ids=str,
)
def test_strangers_are_refused(trials, headers):
    assert trials.get("/v1/jobs", headers=headers).status_code == 403
    assert trials.post("/v1/notes", files={"file": ("a", b"1")}, headers=headers).status_code == 403


def test_this_machine_is_let_in(trials):
    for host in ("localhost:8000", "[::1]:8000", "127.0.0.1"):
        assert trials.post("/v1/notes", json={}, headers={"Host": host, "Origin": f"http://{host}"}).status_code == 201


@pytest.mark.parametrize(
    ("arguments", "settings", "cause"),
    [
        (["serve", "--host", "0.0.0.0", "--port", str(free_port())], {}, "viager keys create"),
        (["worker"], {}, "VIAGER_BROKER_URL"),
        (["migrate"], {"database_url": "mysql://me:secret@localhost/viager"}, "VIAGER_DATABASE_URL"),
    ],
)
def test_it_will_not_start_and_says_why_in_a_line(tmp_path, arguments, settings, cause):
    env = environment(tmp_path, **TRIALS, **settings)
    done = subprocess.run([VIAGER, *arguments], env=env, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert cause in done.stderr
    assert "secret" not in done.stderr


def test_the_first_key_closes_it_for_good(start_service):
    service = start_service(**TRIALS, job_processes=0)
    assert "viager keys create" in service.create("/v1/keys", {"name": "sheet", "scope": "quote"})["warnings"][0]
    (key,) = service.cli("keys", "create", "first", "--scope", "admin").stdout.splitlines()
    headers = {"Authorization": f"Bearer {key}", "Host": "viager.example.com"}
    assert service.get("/v1/jobs").status_code == 401
    assert service.get("/v1/jobs", headers=headers).status_code == 200
    assert service.post("/v1/keys", json={"name": "b", "scope": "quote"}, headers=headers).json()["warnings"] == []
    service.cli("keys", "revoke", "first")
    assert service.get("/v1/jobs", headers=headers).status_code == service.get("/v1/jobs").status_code == 401
    assert service.cli("keys", "list").stdout.splitlines()[1].endswith("\tadmin\trevoked")
    assert all(key.encode() not in file.read_bytes() for file in service.folder.iterdir())
