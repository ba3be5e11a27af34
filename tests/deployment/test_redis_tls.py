"""`rediss://`, against a Redis whose certificate is its own authority and names only `localhost`."""

import shutil
import socket
import subprocess

import pytest

from service.errors import InputError
from service.jobs import broker
from service.settings import Settings
from tests.support.processes import TRIALS, eventually, free_port
from tests.support.servers import QUIET, Redis

UNVERIFIED = "its certificate could not be verified"


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """Its port, and its certificate's file."""
    if not (Redis.program() and shutil.which("openssl")):
        pytest.skip("Install Redis and OpenSSL")
    folder, port = tmp_path_factory.mktemp("tls"), free_port()
    certify = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out certificate"
    subject = ["-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost"]
    subprocess.run([*certify.split(), *subject], cwd=folder, check=True, **QUIET)
    options = f"--bind 127.0.0.1 --port 0 --tls-port {port} --tls-cert-file certificate --tls-key-file key"

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen(
        [Redis.program(), *options.split(), "--tls-auth-clients", "no"], cwd=folder, **QUIET
    ) as redis:
        try:
            eventually(listens)
            yield port, folder / "certificate"
        finally:
            redis.kill()


@pytest.mark.parametrize(
    ("host", "query", "fault"),
    [
        ("localhost", "", UNVERIFIED),
        ("localhost", "ssl_cert_reqs=CERT_REQUIRED", UNVERIFIED),
        ("localhost", "ssl_ca_certs=FILE", None),
        ("localhost", "ssl_cert_reqs=CERT_REQUIRED&ssl_ca_certs=FILE", None),
        ("localhost", "ssl_cert_reqs=required&ssl_ca_certs=FILE", None),
        ("127.0.0.1", "ssl_ca_certs=FILE", UNVERIFIED),
        ("127.0.0.1", "ssl_ca_certs=FILE&ssl_check_hostname=false", None),
        ("localhost", "ssl_cert_reqs=CERT_NONE", None),
        ("localhost", "ssl_cert_reqs=none", None),
    ],
)
def test_the_certificate_is_verified_unless_the_url_says_not(secured, monkeypatch, tmp_path, host, query, fault):
    url = f"rediss://{host}:{secured[0]}/0?{query}".replace("FILE", str(secured[1]))
    monkeypatch.setattr(broker, "settings", lambda: Settings(broker_url=url))
    monkeypatch.setattr(broker, "queue_name", lambda: "viager.test")
    assert broker.why_unreachable() == fault


def test_a_worker_and_the_readiness_check_agree(secured, start_service):
    url = f"rediss://localhost:{secured[0]}/0"
    service = start_service(**TRIALS, broker_url=f"{url}?ssl_cert_reqs=CERT_REQUIRED&ssl_ca_certs={secured[1]}")
    trusting = service.start_worker()
    service.env = service.env | {"VIAGER_BROKER_URL": url}
    doubting = service.start_worker()
    trusting.ready()
    assert service.read("/readyz") == {"status": "ok", "warnings": []}
    eventually(lambda: "CERTIFICATE_VERIFY_FAILED" in doubting.log, 120)
    assert "worker ready" not in doubting.log


def test_a_misspelt_choice_does_not_turn_verification_off():
    with pytest.raises(InputError, match="required, optional or none"):
        broker.read_url("rediss://localhost?ssl_cert_reqs=requried")
