import re
import resource

import pytest
from prometheus_client.parser import text_string_to_metric_families

from service.logs import scrub
from tests.support.processes import TRIALS, eventually


def samples(service):
    families = text_string_to_metric_families(service.get("/metrics").text)
    return {
        (found.name, *sorted(found.labels.values())): found.value for family in families for found in family.samples
    }


def test_metrics_count_requests_by_route_and_jobs_by_ending(trials):
    before = samples(trials)
    trials.get("/v1/jobs/one"), trials.get("/v1/jobs/two")
    trials.run_job("/v1/trials", {})
    grown = {name: value - before.get(name, 0) for name, value in samples(trials).items()}
    assert grown["viager_request_duration_seconds_count", "/v1/jobs/{id}", "404", "GET"] == 2
    assert grown["viager_jobs_ended_total", "succeeded"] == 1


def test_the_docs_page_needs_no_other_host(trials):
    page = trials.get("/docs")
    assert "default-src 'none'; script-src 'self' 'sha256-" in page.headers["content-security-policy"]
    addresses = re.findall(r'(?:src|href)="(.*?)"', page.text)
    assert len(addresses) == 3
    assert all(address.startswith("/docs/") and trials.get(address).is_success for address in addresses)


def test_what_a_library_might_log_is_scrubbed():
    text = "postgresql://me:p@ss@db/x password=abc vgr_0a1b 1957-03-14 14/03/1957 datetime.date(1957, 3, 14)"
    assert scrub(text) == "postgresql://***@db/x password=*** *** *** *** datetime.***)"


def test_no_live_worker_is_told_and_the_service_stays_ready(start_service, tmp_path):
    shared = {**TRIALS, "data_dir": tmp_path, "lease_seconds": 2}
    api = start_service(**shared, job_processes=0)

    def state():
        return samples(api)["viager_live_workers",], ["No worker" in each for each in api.read("/readyz")["warnings"]]

    assert state() == (0, [True])
    other = start_service(**shared, job_processes=1)
    eventually(lambda: state() == (1, []))
    other.kill()
    eventually(lambda: state() == (0, [True]), every=0.2)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="Needs Linux's limit on the size of a process's files")
def test_a_full_disk_is_told_and_reading_goes_on(start_service):
    service = start_service(**TRIALS, job_processes=1)
    note = service.create("/v1/notes", {"name": "earlier"})
    assert samples(service)["viager_disk_full",] == 0
    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (1_500_000, resource.RLIM_INFINITY))
    large = {"numbers": [0.123456789] * 200_000}
    for refused in (service.post("/v1/notes", json=large), service.try_upload("/v1/notes", ("a", b" " * 3_000_000))):
        assert refused.status_code == 503 and "disk" in refused.json()["detail"] and "full" in refused.json()["detail"]
    assert "disk is full" in service.read("/readyz")["warnings"][0]
    assert samples(service)["viager_disk_full",] == 1
    assert service.read(f"/v1/notes/{note['id']}/version") == 1
    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    service.create("/v1/notes", large)
    assert service.read("/readyz")["warnings"] == []
    assert [entry["action"] for entry in service.read("/v1/audit")["items"]] == ["stored", "stored"]


def test_head_works_wherever_get_does(trials):
    job = trials.create("/v1/trials", {})
    for path, status in ((f"/v1/jobs/{job['id']}", 200), ("/v1/jobs/none", 404), (f"/v1/jobs/{job['id']}/cancel", 405)):
        response = trials.client.head(path)
        assert (response.status_code, response.content) == (status, b"")
