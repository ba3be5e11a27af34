"""The OpenAPI document, proved by a client that openapi-python-client generates from it."""

import json
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from service.reports.workbook import MEDIA_TYPE
from tests.support.processes import Service

EXAMPLES = Path(__file__).parents[2] / "examples"
# What other examples name comes first. A key closes the service, and so comes last.
FIRST, LAST = ["create_curve", "create_portfolio", "create_schedule"], ["create_key"]


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("fresh"), job_processes=1) as running:
        yield running


@pytest.fixture(scope="module")
def document(fresh):
    return fresh.read("/openapi.json")


@pytest.fixture(scope="module")
def operations(document):
    found = [
        operation | {"path": path} for path, methods in document["paths"].items() for operation in methods.values()
    ]
    assert len({operation["operationId"] for operation in found}) == len(found)
    return {operation["operationId"]: operation for operation in found}


@pytest.fixture(scope="module")
def call(fresh, document, operations, tmp_path_factory):
    """`call(operation_id, **arguments)` through the generated client, giving what it parsed."""
    folder = tmp_path_factory.mktemp("client")
    (folder / "openapi.json").write_text(json.dumps(document))
    config = {"post_hooks": [], "content_type_overrides": {MEDIA_TYPE: "application/octet-stream"}}
    (folder / "config.json").write_text(json.dumps(config))
    options = "generate --path openapi.json --config config.json --meta none --output-path generated --fail-on-warning"
    done = subprocess.run(
        [sys.executable, "-m", "openapi_python_client", *options.split()], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[:5000]
    sys.path.insert(0, str(folder))
    client = import_module("generated").Client(
        fresh.url, raise_on_unexpected_status=True, httpx_args={"trust_env": False}
    )

    def through_client(name, **arguments):
        module = import_module(f"generated.api.{operations[name]['tags'][0].lower().replace(' ', '_')}.{name}")
        response = module.sync_detailed(client=client, **arguments)
        assert response.status_code < 300, (name, response.content)
        return response.parsed

    with client:
        yield through_client
    sys.path.remove(str(folder))


def test_names_are_clean_and_everything_is_described(document, operations):
    for name, operation in operations.items():
        assert re.fullmatch(r"[a-z]+(_[a-z]+){1,3}", name) and operation["description"] and operation["tags"], name
    assert [name for name in document["components"]["schemas"] if not re.fullmatch("[A-Z][A-Za-z0-9]+", name)] == []


def test_every_field_is_described(document):
    schemas = document["components"]["schemas"]

    def is_described(schema):
        inner = [schemas[schema["$ref"].rpartition("/")[2]]] if "$ref" in schema else schema.get("anyOf", ())
        return "description" in schema or "const" in schema or any(map(is_described, inner))

    fields = {f"{name}.{key}": field for name in schemas for key, field in schemas[name].get("properties", {}).items()}
    assert [name for name, field in fields.items() if not is_described(field)] == []


def test_every_example_runs_and_every_job_comes_back_typed(call, document, operations):
    models, schemas = import_module("generated.models"), document["components"]["schemas"]
    with (EXAMPLES / "annuitants.csv").open("rb") as content:
        file = import_module("generated.types").File(content, "annuitants.csv")
        assert call("create_dataset", body=models.DatasetUpload(file=[file])).name == "annuitants"

    ids, kinds, types = {"schedules": "month-end"}, set(), {}
    # Within the rest, paths with an id come after what makes one.
    rest = sorted(operations.keys() - {*FIRST, *LAST}, key=lambda name: ("{" in operations[name]["path"], name))
    for name in [*FIRST, *rest, *LAST]:
        operation = operations[name]
        parameters = {parameter["name"]: parameter for parameter in operation.get("parameters", ())}
        given = {key: each["example"] for key, each in parameters.items() if "example" in each}
        if body := operation.get("requestBody", {}).get("content", {}).get("application/json"):
            model = re.search(r"schemas/(\w+)", json.dumps(body))[1]
            (example,) = schemas[model]["examples"]
            given["body"] = getattr(models, model).from_dict(example)
        elif not given or "{" in operation["path"]:
            continue
        if "sex" in given:
            given["sex"] = getattr(models, f"{name.title().replace('_', '')}Sex")(given["sex"])
        if "id" in parameters:
            given["id"] = ids[operation["path"].split("/")[2]]
        answer = call(name, **given, **{"wait": 60} if "wait" in parameters else {})
        if "wait" in parameters:
            assert answer.status == "succeeded", (name, answer.error)
            title = answer.kind.title().replace("_", "")
            fetched = call("get_job", id=answer.id)
            types |= {f"{title}Job": type(fetched).__name__, f"{title}JobResult": type(fetched.result).__name__}
            assert call("get_job_result", id=answer.id) == fetched.result == answer.result
            assert call("replay_job", id=answer.id, wait=60).status == "succeeded"
            ids["jobs"] = answer.id
            kinds.add(answer.kind)
        elif "body" not in given:
            assert isinstance(answer, str) and answer
        else:
            assert hasattr(answer, "to_dict"), name
    assert {wanted: found for wanted, found in types.items() if found != wanted} == {}
    assert kinds == set(schemas["Job"]["discriminator"]["mapping"])
