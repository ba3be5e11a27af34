"""Each release's database opens in this version, on SQLite and on Postgres, and gives the figures that it gave."""

import json
import lzma
import math
import operator
import re
from types import SimpleNamespace

import pytest

from service.storage.tables import now
from tests.release import FROZEN, RELEASES
from tests.release.dump import restore
from tests.support.processes import Service


def recorded(release):
    return SimpleNamespace(**json.loads(lzma.decompress((FROZEN / release / "database.json.xz").read_bytes())))


@pytest.fixture(scope="module", params=RELEASES)
def then(request):
    return recorded(request.param)


@pytest.fixture(scope="module")
def opened(then, new_database, tmp_path_factory):
    folder, settings = tmp_path_factory.mktemp("released"), new_database()
    for row in then.rows["idempotency_keys"]:
        row["created_at"] = now().isoformat()  # They are kept for a week.
    restore(settings.get("database_url", f"sqlite:///{folder}/viager.db"), then.revision, then.rows)
    with Service(folder, **settings) as service:
        assert service.get("/v1/jobs").status_code == 401
        service.client.headers.update(then.key)
        yield service


def succeeded(then):
    return [then.answers[f"/v1/jobs/{job['id']}"] for job in then.rows["jobs"] if job["status"] == "succeeded"]


def differences(expected, actual, equal, where="answer"):
    """Where `actual` lacks something of `expected`. It may have more fields. `equal` judges two plain values."""
    if isinstance(expected, dict) and isinstance(actual, dict):
        for name, value in expected.items():
            if name in actual:
                yield from differences(value, actual[name], equal, f"{where}.{name}")
            else:
                yield f"{where}.{name} is missing"
    elif isinstance(expected, list) and isinstance(actual, list) and len(expected) == len(actual):
        for position, pair in enumerate(zip(expected, actual, strict=True)):
            yield from differences(*pair, equal, f"{where}[{position}]")
    elif not equal(expected, actual):
        yield f"{where} is {actual!r:.200}, not {expected!r:.200}"


def same_figure(was, now):
    if isinstance(was, float) and isinstance(now, float):
        return math.isclose(was, now, rel_tol=1e-6, abs_tol=1e-7)  # Another processor may round otherwise.
    # Prose may be reworded, and what a new job stores has a new id.
    return was == now or bool(isinstance(was, str) and isinstance(now, str) and re.search(" |_[0-9a-f]{20}$", was))


def assert_same_figures(was, now):
    figures = {name: value for name, value in was.items() if name not in ("request", "provenance", "warnings")}
    assert list(differences(figures, now, same_figure)) == []


def test_the_release_recorded_one_of_everything(then):
    assert [name for name, rows in then.rows.items() if not rows] == []
    interface = (FROZEN / succeeded(then)[0]["result"]["provenance"]["viager_version"] / "interface.json").read_text()
    assert {job["kind"] for job in succeeded(then)} == set(re.findall(r'"operationId": "submit_(\w+)"', interface))
    listed = set(re.findall(r'"GET /v1/([\w-]+)/\{id\}"', interface))
    assert listed <= {path.split("/")[2] for path in then.answers}


def test_everything_reads_back_whole(then, opened):
    for path, answer in then.answers.items():
        lasting = {name: value for name, value in answer.items() if name != "expired"} if "/quotes/" in path else answer
        assert list(differences(lasting, opened.read(path), operator.eq, path)) == []
    for path, table in then.tables.items():
        assert opened.get(path).text == table


def test_every_job_has_its_report_and_workbook(then, opened):
    # One of each kind, and each that has a name.
    for job in {(job["kind"], job.get("name")): job for job in succeeded(then)}.values():
        assert job["id"] in opened.get(f"/v1/jobs/{job['id']}/report").raise_for_status().text
        assert opened.get(f"/v1/jobs/{job['id']}/workbook").raise_for_status().content.startswith(b"PK")


def test_every_job_replays_to_its_figures(then, opened):
    replays = [opened.create(f"/v1/jobs/{job['id']}/replay", None) for job in succeeded(then)]
    for job, replay in zip(succeeded(then), map(opened.wait, replays), strict=True):
        assert replay["error"] is None
        assert_same_figures(job["result"], replay["result"])


def test_every_basis_quotes_its_figures(then, opened):
    for quote in then.quotes:
        assert_same_figures(quote["answer"], opened.create("/v1/quotes", quote["request"]))


def test_a_key_keeps_to_its_bases(then, opened):
    # The first release could not limit a key.
    key = getattr(then, "limited_key", then.key)
    answers = {
        quote["request"]["basis"]: opened.post("/v1/quotes", json=quote["request"], headers=key)
        for quote in then.quotes
    }
    allowed = {basis for basis, answer in answers.items() if answer.is_success}
    assert allowed == (answers.keys() if key == then.key else {"scheme"})


def test_the_queued_job_runs(then, opened):
    result = opened.read(f"/v1/jobs/{then.queued['id']}/result", wait=60)
    assert_same_figures(then.answers[f"/v1/jobs/{then.queued['like']}"]["result"], result)


def test_a_repeated_request_creates_nothing(then, opened):
    assert opened.post("/v1/quotes", **then.repeat["request"]).json()["id"] == then.repeat["id"]


def test_the_schedule_runs_again_and_versions_go_on(opened):
    assert opened.create("/v1/schedules/monthly/resume", None)["next_due_at"]
    assert opened.run_job("/v1/schedules/monthly/runs", None)["present_value"] > 0
    curve = {"name": "swaps", "type": "zero", "maturities": [1, 10], "rates": [0.02, 0.03]}
    assert opened.create("/v1/curves", curve)["version"] == 3
