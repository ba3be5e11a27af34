import re

from prometheus_client.parser import text_string_to_metric_families

from service.logs import scrub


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
