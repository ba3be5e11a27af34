"""Schemathesis over every operation of the OpenAPI document: no 5xx, and no job that crashes.

It is seeded. For a deeper search: FUZZ_EXAMPLES=200 FUZZ_SEED=2 pytest tests/api/test_fuzz.py
"""

import os
from pathlib import Path

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from schemathesis import GenerationMode

from service.api.app import create_app
from tests.support.processes import Service

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 5))
SCHEMA = schemathesis.openapi.from_dict(create_app().openapi())
OPERATIONS = {operation.ok().label: operation.ok() for operation in SCHEMA.get_all_operations()}
# A random name is never found, so real ones are put in, and the request gets past its first check.
REFERENCES = ("basis", "model", "dataset", "portfolio", "curve")


@pytest.fixture(scope="module")
def target(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("fuzz"), job_processes=1) as service:
        service.client.headers.update(service.new_key("admin"))
        for route, file in (("portfolios", "portfolio.csv"), ("curves", "curve.csv")):
            service.upload(f"/v1/{route}", Path(__file__).parents[2] / "examples" / file, name="demo")
        service.job = service.finish("/v1/valuations", {"basis": "demo", "portfolio": "demo"})
        yield service


def with_real_references(value):
    if isinstance(value, list):
        return [with_real_references(item) for item in value]
    if not isinstance(value, dict):
        return value
    return {
        name: "demo" if name in REFERENCES and isinstance(item, str) else with_real_references(item)
        for name, item in value.items()
    }


@pytest.mark.parametrize("label", OPERATIONS)
def test_no_input_causes_a_server_error(target, label):
    @seed(int(os.environ.get("FUZZ_SEED", 1)))
    @settings(max_examples=EXAMPLES, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
    @given(
        case=OPERATIONS[label].as_strategy(GenerationMode.POSITIVE)
        | OPERATIONS[label].as_strategy(GenerationMode.NEGATIVE)
    )
    def fuzz(case):
        send(target, case)
        case.query = with_real_references(case.query)
        if case.media_type == "application/json":
            case.body = with_real_references(case.body)
        if case.method == "GET" and "id" in case.path_parameters:
            case.path_parameters["id"] = target.job["id"] if "/jobs/" in case.path else "demo"
        send(target, case)

    fuzz()


def send(service, case):
    case.query.pop("wait", None) if case.method == "POST" else None
    response = case.call(base_url=service.url, headers={"Authorization": service.client.headers["authorization"]})
    assert response.status_code < 500, f"{case.as_curl_command()}\n{service.log[-3000:]}"
    if response.status_code == 202:
        path = f"/v1/jobs/{response.json()['id']}"
        error = service.read(path, wait=1)["error"]
        service.post(f"{path}/cancel")
        assert "unexpected" not in str(error), f"{case.as_curl_command()}\n{service.log[-3000:]}"
