import json
from functools import reduce
from operator import getitem

import pytest

from tests.release import FROZEN, RELEASES
from tests.release.breaks import breaking_changes
from tests.release.interface import OPENAPI, describe

GONE = object()
QUOTE, VALUE = ("operations", "GET /v1/quotes"), ("operations", "POST /v1/valuations")


def frozen(release="1.0.0"):
    return json.loads((FROZEN / release / "interface.json").read_text())


def test_the_committed_document_is_the_one_served(service):
    same = json.loads(OPENAPI.read_text()) == service.read("/openapi.json")
    assert same, "docs/openapi.json is stale: run `make openapi`"


@pytest.mark.parametrize("release", RELEASES)
def test_programs_written_for_a_release_keep_working(service, release):
    assert breaking_changes(frozen(release), describe(service.read("/openapi.json"))) == []


def changed(path, value, release="1.0.0"):
    """What is reported once the release has this value at this path."""
    interface = frozen(release)
    holder = reduce(getitem, path[:-1], interface)
    if value is GONE:
        del holder[path[-1]]
    else:
        holder[path[-1]] = value(holder[path[-1]]) if callable(value) else value
    return breaking_changes(frozen(release), interface)


def field(schema, name, *more):
    return ("schemas", schema, "properties", name, *more)


def without(name):
    return lambda parameters: [found for found in parameters if found["name"] != name]


def with_parameter(required):
    return lambda parameters: [*parameters, {"name": "new", "in": "query", "required": required, "schema": {}}]


@pytest.mark.parametrize(
    ("path", "value", "report"),
    [
        (QUOTE, GONE, "GET /v1/quotes: removed"),
        ((*QUOTE, "parameters"), without("sex"), "query:sex: removed"),
        ((*QUOTE, "parameters"), with_parameter(True), "query:new: now required"),
        ((*QUOTE, "operationId"), "price", "operationId changed"),
        ((*QUOTE, "x-scope"), "write", "x-scope changed"),
        ((*QUOTE, "security"), [{"bearer": []}], "no longer allows query"),
        (("operations", "GET /healthz", "security"), [{"bearer": []}], "no longer allows no key"),
        ((*QUOTE, "responses", "200", "content", "text/csv"), GONE, "text/csv removed"),
        ((*VALUE, "responses", "202"), GONE, "202: removed"),
        (field("Policy", "escalation"), GONE, "Policy.escalation: removed"),
        (("schemas", "Policy", "required"), ["sex", "timing"], "Policy.timing: now required"),
        (field("Policy", "timing", "default"), "advance", "Policy.timing: default changed"),
        (field("Policy", "timing", "enum"), ["arrears"], "['advance'] removed"),
        (field("Policy", "escalation", "maximum"), 0.001, "maximum narrowed"),
        (field("Policy", "deferral_years", "exclusiveMinimum"), 0, "minimum narrowed"),
        (field("Policy", "deferral_years", "type"), "integer", "no longer number"),
        (field("Policy", "age", "anyOf"), lambda branches: branches[:1], "Policy.age: no longer null"),
        (field("ValuationRequest", "portfolio", "maxLength"), 5, "maxLength narrowed"),
        (field("ValuationRequest", "portfolio", "pattern"), "^a", "pattern narrowed"),
        (field("ValuationRequest", "portfolio", "enum"), ["a"], "enum narrowed"),
        (field("ValuationRequest", "group_by", "items", "minLength"), 9, "group_by[]: minLength narrowed"),
        (field("CalibrationRequest", "dynamics", "oneOf"), lambda branches: branches[1:], "removed"),
        (field("ValuationJobResult", "present_value"), GONE, "present_value: removed"),
        (
            field("ValuationJobResult", "present_value"),
            {"anyOf": [{"type": "number"}, {"type": "null"}]},
            "now be null",
        ),
        (field("ValuationJobResult", "present_value", "type"), "string", "no longer number"),
        (("schemas", "ValuationJobResult", "required"), [], "present_value: may now be missing"),
        (field("ValuationJob", "status", "enum"), ["queued"], "'succeeded'"),
        (field("JobEnded", "timestamp"), GONE, "JobEnded.timestamp: removed"),
        (("security", "query", "name"), "token", "query: changed"),
        (("commands", "viager keys create"), GONE, "viager keys create: removed"),
        (("commands", "viager serve", "properties", "--port"), GONE, "--port: removed"),
        (("commands", "viager serve", "properties", "--port", "default"), 80, "default changed"),
        (("commands", "viager serve", "properties", "--port", "minimum"), 1024, "minimum narrowed"),
        (("commands", "viager keys create", "properties", "--scope", "enum"), ["admin"], "'quote'"),
        (("settings", "environment", "properties", "VIAGER_DATA_DIR"), GONE, "VIAGER_DATA_DIR: removed"),
        (("settings", "environment", "properties", "VIAGER_MAX_JSON_MB", "default"), 1, "default changed"),
    ],
)
def test_a_breaking_change_is_reported(path, value, report):
    assert report in "\n".join(changed(path, value))


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("operations", "GET /v1/new"), {"responses": {}}),
        ((*QUOTE, "parameters"), with_parameter(False)),
        ((*VALUE, "responses", "303"), {}),
        (field("Policy", "new"), {"type": "number", "default": 0}),
        (field("Policy", "timing", "enum"), lambda values: [*values, "continuous"]),
        (field("ValuationRequest", "group_by", "maxItems"), GONE),
        (field("ValuationRequest", "portfolio"), lambda was: {"anyOf": [was, {"type": "array"}]}),
        (field("ValuationJobResult", "new"), {"type": "number"}),
        (field("CalibrationRequest", "dynamics", "oneOf"), lambda branches: [{"type": "object"}, *reversed(branches)]),
        (("commands", "viager serve", "properties", "--new"), {"type": "boolean"}),
    ],
)
def test_an_addition_is_allowed(path, value):
    assert changed(path, value) == []


CONNECT = ("client", "viager.connect", "parameters")
NEW = {"name": "new", "kind": "keyword_only"}


@pytest.mark.parametrize(
    ("path", "value", "report"),
    [
        (("client", "viager.local"), GONE, "viager.local: removed"),
        (("client", "viager.Job.table"), GONE, "viager.Job.table: removed"),
        (("client", "viager.ViagerError.errors"), GONE, "viager.ViagerError.errors: removed"),
        (("client", "viager.Job.status", "kind"), "function", "changed from attribute to function"),
        (("client", "viager.RefusedError", "bases"), ["Exception"], "no longer a ViagerError"),
        ((*CONNECT, 1, "name"), "token", "connect(key): removed"),
        ((*CONNECT, 1, "kind"), "keyword_only", "connect(key): no longer taken by position"),
        ((*CONNECT, 2, "default"), "False", "connect(progress): default changed"),
        ((*CONNECT, 0, "default"), GONE, "connect(url): default changed"),
        (CONNECT, lambda was: [was[1], was[0], *was[2:]], "connect(url): moved"),
        (CONNECT, lambda was: [*was, NEW], "connect(new): now required"),
        (("client", "viager.Client.value", "parameters"), lambda was: was[:-1], "value(fields): removed"),
    ],
)
def test_a_breaking_change_to_the_client_is_reported(path, value, report):
    assert report in "\n".join(changed(path, value, "1.1.0"))


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("client", "viager.Client.new"), {"kind": "attribute"}),
        (CONNECT, lambda was: [*was, NEW | {"default": "None"}]),
        ((*CONNECT, 2, "kind"), "positional_or_keyword"),
        (("client", "viager.Client.get", "parameters", 1, "name"), "route"),  # It is taken only by position.
    ],
)
def test_an_addition_to_the_client_is_allowed(path, value):
    assert changed(path, value, "1.1.0") == []
