import base64
import hmac
import json
from datetime import datetime, timedelta
from email.utils import format_datetime

import pytest
from pydantic import ValidationError

from service.errors import InputError
from service.jobs import webhooks
from service.settings import Settings
from service.storage.tables import now
from tests.support.processes import TRIALS, Service, eventually
from tests.support.receiver import SECRETS, Receiver


@pytest.fixture(scope="module")
def receiver():
    with Receiver() as running:
        yield running


@pytest.fixture(scope="module")
def hooked(tmp_path_factory, new_database, receiver):
    listed = {"webhook_hosts": receiver.host, "webhook_secrets": ",".join(SECRETS), "webhook_retry_seconds": "0,0"}
    with Service(tmp_path_factory.mktemp("hooked"), **TRIALS, **new_database(), **listed, job_processes=1) as running:
        yield running


def submit(service, receiver, statuses, **trial):
    return service.create(f"/v1/trials?webhook=http://{receiver.host}/{statuses}", trial)["id"]


def delivery(service, job_id):
    eventually(lambda: service.read(f"/v1/jobs/{job_id}/webhook")["status"] in ("delivered", "failed"), every=0.1)
    found = service.read(f"/v1/jobs/{job_id}/webhook")
    return found["status"], found["attempts"]


def test_each_way_of_ending_is_announced_once_and_signed_with_every_secret(hooked, receiver):
    jobs = {"succeeded": {}, "failed": {"mischief": "refuse"}, "cancelled": {"seconds": 60}}
    ids = {status: submit(hooked, receiver, 204, **trial) for status, trial in jobs.items()}
    assert hooked.read(f"/v1/jobs/{ids['cancelled']}/webhook")["status"] == "waiting"
    hooked.post(f"/v1/jobs/{ids['cancelled']}/cancel")
    for status, job_id in ids.items():
        assert delivery(hooked, job_id) == ("delivered", 1)
        ((headers, body),) = receiver.calls_for(job_id)
        assert json.loads(body)["type"] == f"job.{status}"
        assert json.loads(body)["data"] == {"id": job_id, "kind": "trial", "status": status, "schedule": None}
        signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
        digests = [hmac.digest(base64.b64decode(secret[6:]), signed, "sha256") for secret in SECRETS]
        assert headers["webhook-signature"].split() == [f"v1,{base64.b64encode(each).decode()}" for each in digests]
    assert SECRETS[0] not in hooked.log and receiver.host not in hooked.log


def test_it_is_retried_under_one_id_and_follows_no_redirect(hooked, receiver):
    expected = {"500,0,200": ("delivered", 3), "503": ("failed", 3), "410": ("failed", 1), "307": ("failed", 3)}
    with Receiver() as other:
        receiver.elsewhere = f"http://{other.host}/200"
        ids = {statuses: submit(hooked, receiver, statuses) for statuses in expected}
        assert {statuses: delivery(hooked, job_id) for statuses, job_id in ids.items()} == expected
        assert other.connections == 0
    sent = [headers["webhook-id"] for headers, _ in receiver.calls_for(ids["500,0,200"])]
    assert sent == sent[:1] * 3


def test_an_unlisted_host_is_refused_before_anything_is_queued_or_connected(hooked, trials):
    with Receiver() as unlisted:
        for service in (hooked, trials):  # The second lists none.
            before = service.read("/v1/jobs", limit=1)["items"]
            refused = service.post(f"/v1/trials?webhook=http://{unlisted.host}/200", json={})
            assert (refused.status_code, refused.json()["errors"][0]["field"]) == (422, "webhook")
            assert [job["id"] for job in service.read("/v1/jobs", limit=1)["items"]] == [job["id"] for job in before]
        assert unlisted.connections == 0


def test_a_call_survives_a_crash_and_its_host_must_still_be_listed(start_service, receiver):
    with Receiver() as dropped:
        listed = {"webhook_secrets": SECRETS[0], "webhook_retry_seconds": 0}
        service = start_service(**TRIALS, **listed, webhook_hosts=f"{receiver.host},{dropped.host}", job_processes=0)
        kept, lost = submit(service, receiver, 200), submit(service, dropped, 200)
        service.kill()
        service.env |= {"VIAGER_WEBHOOK_HOSTS": receiver.host, "VIAGER_JOB_PROCESSES": "1"}
        service.start().ready()
        assert (delivery(service, kept), delivery(service, lost)) == (("delivered", 1), ("failed", 2))
        assert dropped.connections == 0


def test_only_the_listed_hosts_and_ports_pass(monkeypatch):
    """The check alone, which only parses."""
    listed = Settings(webhook_hosts="PAS.example, hooks.example:8443, [::1]:9000", webhook_secrets=SECRETS[0])
    monkeypatch.setattr(webhooks, "settings", lambda: listed)
    for url in ("https://pas.example/a?b", "http://Pas.Example:80", "https://hooks.example:8443", "http://[::1]:9000/"):
        assert webhooks.check_url(url).scheme in ("http", "https")
    for url in (
        *("https://pas.example:8443", "https://hooks.example", "https://a.pas.example", "https://pas.example.test"),
        *("https://pas.example@other.example", "https://user@pas.example", "https://other.example#@pas.example"),
        *("ftp://pas.example", "pas.example", "", "http://", "http://[", "http://pas.example:0", "http://xn--/", "\n"),
    ):
        with pytest.raises(InputError):
            webhooks.check_url(url)


@pytest.mark.parametrize(
    ("hosts", "secret"), [("pas.example", ""), ("pas.example", "whsec_c2hvcnQ="), ("*.example", SECRETS[0])]
)
def test_settings_that_could_not_work_are_refused(hosts, secret):
    with pytest.raises(ValidationError):
        Settings(webhook_hosts=hosts, webhook_secrets=secret)


def test_a_receiver_that_asks_for_time_gets_it(hooked, receiver):
    path = f"/v1/jobs/{submit(hooked, receiver, 429)}/webhook"
    eventually(lambda: hooked.read(path)["outcome"], every=0.1)
    waiting = hooked.read(path)
    assert waiting["attempts"] == 1
    assert 3500 < (datetime.fromisoformat(waiting["next_attempt_at"]) - now()).total_seconds() <= 3600 * 1.2


def test_waits_are_spread_and_never_shorter_than_planned_or_asked():
    in_an_hour = format_datetime(now() + timedelta(hours=1), usegmt=True)
    asked = {"": 60, "5": 60, "-9": 60, "soon": 60, "²": 60, "120": 120, in_an_hour: 3600, "9" * 400: 86_400}
    for header, least in asked.items():
        waits = [webhooks.next_wait(60, header) / least for _ in range(100)]
        assert 0.99 < min(waits) < 1.1 < max(waits) <= 1.2
