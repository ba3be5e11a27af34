import json
import secrets
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest
from sqlalchemy import create_engine, update

from service.storage.tables import ScheduleRow
from tests.support.processes import eventually
from tests.support.receiver import SECRETS, Receiver

YEARLY, EACH_SECOND = "0 6 1 1 *", "* * * * * *"


def portfolio(service, name, amount=100, age=70):
    policies = [{"policy_id": "secret-1", "sex": "male", "age": age, "amount": amount}]
    return service.create("/v1/portfolios", {"name": name, "policies": policies})["id"]


def schedule(service, cron=YEARLY, valuation=(), **terms):
    """The path of a new schedule, which has its portfolio's name."""
    portfolio(service, name := secrets.token_hex(4))
    body = {"name": name, "cron": cron, "valuation": {"basis": "demo", "portfolio": name, **dict(valuation)}}
    return f"/v1/schedules/{service.create('/v1/schedules', body | terms)['name']}", name, body


def history(service, path):
    return service.read(f"{path}/runs", limit=1000)["items"][::-1]


def test_each_run_takes_the_newest_versions_and_the_same_seed(service):
    def curve(rate):
        return service.create("/v1/curves", {"name": "scheduled", "type": "zero", "maturities": [1], "rates": [rate]})

    curve(0.01)
    basis = {"mortality": {"model": "demo"}, "interest": {"curve": "scheduled"}}
    valuation = {"basis": basis, "simulation": {"paths": 100}}
    path, name, _ = schedule(service, valuation=valuation, valuation_date_rule="last_month_end", paused=True)
    first = service.run_job(f"{path}/runs", None)
    assert first["request"]["valuation_date"] == str(datetime.now(UTC).date().replace(day=1) - timedelta(1))
    newest = portfolio(service, name, 300), curve(0.04)["id"]
    second = service.run_job(f"{path}/runs", {"valuation_date": "2026-01-01"})
    assert (second["request"]["portfolio"], second["request"]["basis"]["interest"]["curve"]) == newest
    assert second["request"]["simulation"]["seed"] == first["request"]["simulation"]["seed"]
    runs = history(service, path)
    assert [(run["due_at"], run["job"]["status"]) for run in runs] == [(None, "succeeded")] * 2
    assert service.read(path)["last_run"] == runs[1] and runs[1]["valuation_date"] == "2026-01-01"
    service.delete(f"/v1/jobs/{runs[0]['job']['id']}")
    assert history(service, path)[0]["job"] is None
    assert service.delete(path).status_code == 204 and service.get(path).status_code == 404


def test_pause_resume_and_replace(service):
    path, _, body = schedule(service)
    first = service.read(path)
    assert first["next_due_at"].endswith("-01-01T06:00:00Z") and not first["paused"]
    paused = service.create(f"{path}/pause", None)
    assert (paused["paused"], paused["next_due_at"]) == (True, None)
    assert service.create(f"{path}/resume", None) == first
    assert service.post("/v1/schedules", json=body).status_code == 409
    changed = service.client.put(path, json=body | {"time_zone": "Asia/Tokyo"}).json()
    assert (changed["id"], changed["version"], changed["next_due_at"][4:]) == (first["id"], 2, "-12-31T21:00:00Z")
    assert changed in service.read("/v1/schedules")["items"]


@pytest.mark.parametrize(
    ("wrong", "field"),
    [
        *(
            ({"cron": cron}, "cron")
            for cron in ("daily", "61 * * * *", "0 0 30 2 *", "0 30 2 * * *", "*/0 * * * *", "² * * * *")
        ),
        *(({"time_zone": zone}, "time_zone") for zone in ("Paris", "../UTC", "")),
        ({"valuation_date": "2026-01-01"}, "valuation_date"),
        ({"valuation_date_rule": "2026-01-01"}, "valuation_date_rule"),
        ({"valuation": {"basis": "demo", "portfolio": "x", "valuation_date": "2026-01-01"}}, "valuation"),
        ({"valuation": {"basis": "demo", "portfolio": "nowhere"}}, "valuation.portfolio"),
        ({"published": ["distribution.average"]}, "published"),
        ({"webhook": "https://unlisted.example/"}, "webhook"),
    ],
)
def test_what_could_never_run_is_refused(service, wrong, field):
    body = {"cron": YEARLY, "valuation": {"basis": "demo", "portfolio": portfolio(service, "refusals")}}
    refused = service.post("/v1/schedules", json=body | wrong)
    assert refused.status_code in (404, 422) and refused.json()["errors"][0]["field"] == field


def test_each_due_time_fires_once_among_schedulers_that_die(start_service, new_database, tmp_path):
    shared = {**new_database(), "data_dir": tmp_path, "job_processes": 0}
    pair = [start_service(**shared), start_service(**shared)]
    every, latest = (schedule(pair[0], EACH_SECOND, catch_up=rule)[0] for rule in ("all", "latest"))
    eventually(lambda: len(history(pair[1], every)) >= 4, every=0.2)
    for service in pair:
        service.kill()
    service = pair[0].start().ready()
    restarted = datetime.now(UTC)
    for path in (every, latest):
        eventually(lambda: datetime.fromisoformat(service.read(path)["next_due_at"]) > restarted, every=0.2)  # noqa: B023
        service.post(f"{path}/pause")
    runs = {path: history(service, path) for path in (every, latest)}
    for earlier, later in (*pairwise(runs[every]), *pairwise(runs[latest])):
        gap = datetime.fromisoformat(later["due_at"]) - datetime.fromisoformat(earlier["due_at"])
        assert gap == timedelta(seconds=1 + later["missed"])
    assert not any(run["missed"] for run in runs[every]) and any(run["missed"] for run in runs[latest])
    jobs = [job["id"] for job in service.read("/v1/jobs", limit=1000)["items"]]
    assert sorted(jobs) == sorted(run["job"]["id"] for path in runs for run in runs[path])
    assert '"error"' not in pair[0].log + pair[1].log


def test_a_late_run_keeps_its_own_date(service):
    path, name, _ = schedule(
        service, "30 2 1 * *", time_zone="Europe/Paris", valuation_date_rule="last_month_end", catch_up="all"
    )
    engine, year = create_engine(f"sqlite:///{service.folder}/viager.db"), datetime.now(UTC).year - 1
    with engine.begin() as connection:  # As if the service had been down since then.
        connection.execute(
            update(ScheduleRow).filter_by(name=name).values(next_due_at=datetime(year, 10, 1, 0, 30, tzinfo=UTC))
        )
    engine.dispose()
    eventually(lambda: len(history(service, path)) >= 3, every=0.2)
    assert [(run["due_at"], run["valuation_date"]) for run in history(service, path)[:3]] == [
        (f"{year}-10-01T00:30:00Z", f"{year}-09-30"),
        (f"{year}-11-01T01:30:00Z", f"{year}-10-31"),
        (f"{year}-12-01T01:30:00Z", f"{year}-11-30"),
    ]


def test_a_spreadsheet_reads_only_published_figures_and_a_refused_run_is_announced(start_service):
    with Receiver() as receiver:
        service = start_service(webhook_hosts=receiver.host, webhook_secrets=SECRETS[0], job_processes=1)
        service.client.headers.update(admin := service.new_key("admin"))
        key = service.create("/v1/keys", {"name": "sheet", "scope": "quote"})["key"]

        def cell(path, field, key=key, **more):
            return service.get(
                f"{path}/figure", params={"field": field, "key": key} | more, headers={"Authorization": ""}
            )

        terms = {
            "published": ["present_value", "distribution.quantiles(0.995)"],
            "webhook": f"http://{receiver.host}/200",
        }
        path, name, body = schedule(service, valuation={"simulation": {"paths": 100}}, **terms)
        assert cell(path, "present_value").status_code == 409
        job = service.finish(f"{path}/runs", None)
        result, job_path = job["result"], f"/v1/jobs/{job['id']}"
        assert float(cell(path, "present_value").text) == result["present_value"]
        assert (
            float(cell(path, "distribution.quantiles(0.995).value").text)
            == result["distribution"]["quantiles"][3]["value"]
        )
        for hidden in ("amount", "distribution", "distribution.quantiles.0.value", "request.portfolio"):
            assert cell(path, hidden).status_code == 403
        assert cell(job_path, "present_value").status_code == cell("/v1/jobs/none", "present_value").status_code == 403
        assert service.client.put(f"{job_path}/publication", json={"published": ["amount"]}).is_success
        assert cell(job_path, "amount").text == "100"
        service.client.put(f"{job_path}/publication", json={"published": []})
        assert cell(job_path, "amount", errors="text").text.startswith("#ERROR: A key of scope `quote` reads only")
        assert cell(path, "present_value", admin["Authorization"][7:]).status_code == 403
        assert (
            cell(path, "present_value", "wrong", errors="text").text
            == "#ERROR: The key is unknown, expired or revoked."
        )

        assert service.client.put(path, json=body | terms | {"cron": EACH_SECOND, "paused": True}).is_success
        too_old = portfolio(service, name, age=149)
        service.post(f"{path}/resume")
        failed = eventually(lambda: history(service, path)[1:], every=0.2)[0]["job"]
        service.post(f"{path}/pause")
        assert "secret-1" in failed["error"]["detail"]
        stale = cell(path, "present_value")
        assert stale.status_code == 409 and "secret-1" not in stale.text
        assert service.post(f"/v1/jobs/{failed['id']}/replay").status_code == 409
        for ended in (job, failed):
            data = json.loads(eventually(lambda: receiver.calls_for(ended["id"]))[0][1])["data"]  # noqa: B023
            assert (data["status"], data["schedule"]) == (ended["status"], service.read(path)["id"])
        service.create(f"/v1/portfolios/{too_old}/erase", None)
        assert "secret-1" not in service.get(f"{path}/runs").text and key not in service.log


def test_a_celery_worker_values_a_due_run_and_its_webhook_is_called(start_service, postgres, redis):
    with Receiver() as receiver:
        hooks = {"webhook_hosts": receiver.host, "webhook_secrets": SECRETS[0]}
        service = start_service(database_url=postgres.new_database(), broker_url=redis.url, **hooks)
        service.start_worker().ready()
        path = schedule(service, EACH_SECOND, webhook=f"http://{receiver.host}/200")[0]
        first = eventually(lambda: history(service, path), every=0.2)[0]["job"]
        service.post(f"{path}/pause")
        assert service.wait(first)["status"] == "succeeded"
        assert len(eventually(lambda: receiver.calls_for(first["id"]))) == 1


@pytest.mark.parametrize("how", ["pause", "retime"])
def test_no_overdue_time_is_dropped_without_a_record(service, how):
    path, name, body = schedule(service, "@Daily", catch_up="all")
    midnight = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
    service.delete(f"/v1/portfolios/{name}")  # So that each run fails at once, and costs nothing.
    body["valuation"]["portfolio"] = portfolio(service, "retimed")
    engine = create_engine(f"sqlite:///{service.folder}/viager.db")
    with engine.begin() as connection:
        connection.execute(update(ScheduleRow).filter_by(name=name).values(next_due_at=midnight - timedelta(999)))
    engine.dispose()
    answer = service.post(f"{path}/pause") if how == "pause" else service.client.put(path, json=body | {"cron": YEARLY})
    runs = history(service, path)
    skipped = [run for run in runs if run["skipped"]]
    assert datetime.fromisoformat(runs[-1]["due_at"]) >= midnight
    assert sum(1 + run["missed"] for run in runs) == 1000 + (datetime.fromisoformat(runs[-1]["due_at"]) - midnight).days
    assert all((run["job"] is None) == run["skipped"] for run in runs) and not runs[0]["skipped"]
    assert answer.json()["warnings"][0].startswith(f"{sum(1 + run['missed'] for run in skipped)} overdue runs were not")
