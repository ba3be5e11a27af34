"""Under a path prefix, behind nginx as the manual configures it."""

import re
import zipfile
from contextlib import ExitStack
from io import BytesIO
from pathlib import Path

import httpx
import pytest
from pydantic import ValidationError

from service.settings import Settings
from tests.support.processes import Service
from tests.support.servers import nginx

MANUAL = (Path(__file__).parents[2] / "docs" / "operations.md").read_text()
LOCATIONS = "".join(re.findall(r"^    location .*?\}\n", MANUAL, re.MULTILINE | re.DOTALL))


@pytest.fixture(scope="module")
def prefixed(tmp_path_factory):
    """The service, with a client for each of two proxies: one passes the prefix on, and the other takes it off."""
    with ExitStack() as stack:
        service = stack.enter_context(Service(tmp_path_factory.mktemp("proxy"), path_prefix="viager/", job_processes=0))
        service.proxies = {}
        for manner, target in {"passed on": service.url, "taken off": f"{service.url}/"}.items():
            port = stack.enter_context(nginx(LOCATIONS.replace("http://127.0.0.1:8000", target)))
            client = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60, trust_env=False)
            service.proxies[manner] = stack.enter_context(client)
            assert client.post("/viager/v1/keys", json={"name": "intruder", "scope": "admin"}).status_code == 403
        service.key = service.new_key("admin")
        for client in service.proxies.values():
            client.headers.update(service.key)
        yield service


@pytest.fixture(params=["passed on", "taken off"])
def proxy(request, prefixed):
    return prefixed.proxies[request.param]


def test_locations_keep_the_prefix_once(proxy, request):
    curve = {"name": "a/b", "type": "zero", "maturities": [1], "rates": [0.02]}
    repeatable = {"Idempotency-Key": request.node.name}
    stored, again = (proxy.post("/viager/v1/curves", json=curve, headers=repeatable) for _ in range(2))
    job = proxy.post("/viager/v1/calibrations", json={"dataset": "demo"})
    for made in (stored, again, job):
        assert made.headers["location"].startswith("/viager/v1/")
        assert proxy.get(made.headers["location"]).json()["id"] == made.json()["id"]
    assert proxy.get("/viager/metrics").status_code == 404


def test_every_address_on_the_pages_keeps_it(proxy):
    addresses = set()
    for page in ("/viager/", "/viager/docs", "/viager/console/jobs"):
        text = proxy.get(page).raise_for_status().text
        addresses |= set(re.findall(r"""(?:src=|href=|action=|url: )["'](/[^"']*)""", text))
    assert "/viager/openapi.json" in addresses
    assert [address for address in addresses if not address.startswith("/viager/")] == []
    assert all(proxy.head(address).is_success for address in addresses if address.endswith((".js", ".css", ".json")))
    assert proxy.get("/viager/openapi.json").json()["servers"] == [{"url": "/viager"}]


def test_the_workbook_calls_the_proxy(proxy):
    with zipfile.ZipFile(BytesIO(proxy.get("/viager/v1/workbook").content)) as workbook:
        assert f">{proxy.base_url}/viager<".encode() in workbook.read("xl/sharedStrings.xml")


@pytest.mark.parametrize("prefix", ["https://example.com/viager", "/a b", "/../x", '/"><', "/a//b"])
def test_a_prefix_is_a_plain_path(prefix):
    with pytest.raises(ValidationError):
        Settings(path_prefix=prefix)
