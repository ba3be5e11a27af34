"""The client over a network that loses answers, and against a service that is busy."""

import httpx
import pytest

import viager
from tests.reports.requests import EXAMPLES
from tests.support.processes import free_port


@pytest.fixture
def mishaps(monkeypatch):
    """What befalls each next request: "lost" once the service has acted on it, or a response in the service's place."""
    coming, deliver = [], httpx.HTTPTransport.handle_request

    def handle_request(transport, request):
        mishap = coming.pop(0) if coming else None
        if isinstance(mishap, httpx.Response):
            return mishap
        response = deliver(transport, request)
        if mishap == "lost":
            response.close()
            raise httpx.ReadError("The connection was reset")
        return response

    monkeypatch.setattr(httpx.HTTPTransport, "handle_request", handle_request)
    return coming


def test_a_lost_answer_stores_runs_and_deletes_only_once(service, mishaps):
    with viager.connect(service.url) as v:
        mishaps += ["lost", httpx.Response(503), "lost"]
        curve = v.upload("curves", EXAMPLES / "curve.csv", name="retried curve")
        assert v.list("curves", name="retried curve")["id"].tolist() == [curve.id]

        mishaps += ["lost"]
        v.calibrate_rates(curve=curve, name="retried model")
        assert len(v.list("rate_models", name="retried model")) == 1

        spare = v.upload("curves", EXAMPLES / "curve.csv", name="retried spare")
        mishaps += ["lost"]
        v.delete("curves", spare)
        with pytest.raises(viager.RefusedError) as refusal:
            v.delete("curves", spare)
        assert refusal.value.status == 404


def test_it_gives_up_when_asked_to_wait_longer_than_it_may(service, mishaps):
    mishaps += [httpx.Response(429, headers={"Retry-After": "30"})]
    with viager.connect(service.url, retry_seconds=5) as v, pytest.raises(viager.UnavailableError, match="429"):
        v.list("bases")


def test_a_crash_is_not_repeated_and_another_server_is_not_believed(service, mishaps):
    mishaps += [httpx.Response(500), httpx.Response(200, text="<html>")]
    with viager.connect(service.url) as v:
        for complaint in ("HTTP 500", "not JSON"):
            with pytest.raises(viager.ViagerError, match=complaint):
                v.list("bases")


@pytest.mark.parametrize("url", ["http://127.0.0.1:{}", "127.0.0.1:{}"])
def test_a_wrong_address_is_soon_reported(url):
    with pytest.raises(viager.UnavailableError, match="cannot be reached"):
        viager.connect(url.format(free_port())).list("bases")
