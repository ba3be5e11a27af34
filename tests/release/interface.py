"""The public interface as one document: OpenAPI without its prose, with commands, settings and the Python client."""

import json

import typer

import viager
from service.cli import app
from service.settings import Settings
from tests.release import ROOT
from tests.release.client import describe_client

OPENAPI = ROOT / "docs" / "openapi.json"
_PROSE = {"description", "summary", "title", "example", "examples", "tags"}
_TYPES = {"int": "integer", "integer": "integer", "float": "number", "boolean": "boolean"}
# Their defaults count the machine's cores.
_BY_MACHINE = {"VIAGER_JOB_PROCESSES", "--concurrency"}


def describe(openapi):
    operations = {
        f"{method.upper()} {path}": operation
        for path, item in openapi["paths"].items()
        for method, operation in item.items()
    }
    settings = Settings.model_json_schema()["properties"]
    parts = {
        "operations": operations,
        "webhooks": {name: item["post"] for name, item in openapi["webhooks"].items()},
        "schemas": openapi["components"]["schemas"],
        "security": openapi["components"]["securitySchemes"],
        "commands": dict(_commands("viager", typer.main.get_command(app))),
        "settings": {"environment": _options({f"VIAGER_{name.upper()}": value for name, value in settings.items()})},
    }
    bare = {part: {name: _bare(item) for name, item in items.items()} for part, items in parts.items()}
    return bare | {"client": describe_client(viager)}


def to_text(interface):
    """JSON with one line for each operation, schema, command or name of the client."""
    parts = (
        f'"{part}": {{\n' + ",\n".join(f'"{name}": {json.dumps(item)}' for name, item in sorted(items.items())) + "\n}"
        for part, items in interface.items()
    )
    return "{\n" + ",\n".join(parts) + "\n}\n"


def _bare(node):
    if isinstance(node, list):
        return [_bare(item) for item in node]
    if not isinstance(node, dict):
        return node
    # The names under `properties` are fields, and a default is data: either may be called "description".
    bare = {key: value if key == "default" else _bare(value) for key, value in node.items() if key not in _PROSE}
    if "properties" in node:
        bare["properties"] = {name: _bare(field) for name, field in node["properties"].items()}
    return bare


def _options(properties, required=()):
    for name in _BY_MACHINE & properties.keys():
        del properties[name]["default"]
    return {"type": "object", "properties": properties, "required": list(required)}


def _commands(name, command):
    for word, below in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {word}", below)
    properties, required = {}, []
    arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
    for parameter in command.params:
        flags = [f"argument {arguments.index(parameter) + 1}"] if parameter in arguments else parameter.opts
        variables = [parameter.envvar] if parameter.envvar else []
        properties |= {flag: _schema(parameter) for flag in [*flags, *parameter.secondary_opts, *variables]}
        required += flags[:1] * parameter.required
    yield name, _options(properties, required)


def _schema(parameter):
    kind = parameter.type
    facts = {
        "type": _TYPES.get(kind.name.removesuffix(" range"), "string"),
        "enum": list(getattr(kind, "choices", ())) or None,
        "minimum": getattr(kind, "min", None),
        "maximum": getattr(kind, "max", None),
        "default": parameter.default,
    }
    return json.loads(json.dumps({key: fact for key, fact in facts.items() if fact is not None}, default=str))
