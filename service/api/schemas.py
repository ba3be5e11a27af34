"""Pydantic's JSON schemas, made fit for client generators."""

import json
import re
from typing import Any

from service.api.examples import EXAMPLES
from service.features.common.job_routes import job_model, result_model
from service.jobs.kinds import KINDS

REFERENCE = "#/components/schemas/{model}"


def reference(name: str) -> dict[str, str]:
    return {"$ref": REFERENCE.format(model=name)}


def add_job_unions(schemas: dict[str, Any]) -> None:
    """A job fetched by its id has the type of its kind."""
    jobs = {name: reference(job_model(kind).__name__) for name, kind in KINDS.items()}
    schemas["Job"] = {
        "description": "A job of any kind",
        "oneOf": list(jobs.values()),
        "discriminator": {"propertyName": "kind", "mapping": {name: job["$ref"] for name, job in jobs.items()}},
    }
    results = [reference(result_model(kind).__name__) for kind in KINDS.values()]
    schemas["JobResult"] = {"description": "The result of a job of any kind", "anyOf": results}


def tidied(document: dict[str, Any]) -> dict[str, Any]:
    """A copy with plain names, an example for each request, and nothing that would collide in generated code."""
    names = {name: _plain_name(name) for name in document["components"]["schemas"]}
    assert len(set(names.values())) == len(names), "Two schemas have one name"
    text = re.sub(r'(?<="#/components/schemas/)[^"]+', lambda found: names[found[0]], json.dumps(document))
    tidy: dict[str, Any] = json.loads(text, object_hook=_without_clutter)
    schemas = {names[name]: schema for name, schema in tidy["components"]["schemas"].items()}
    for name in EXAMPLES.keys() & schemas.keys():
        schemas[name].setdefault("examples", [EXAMPLES[name]])
    tidy["components"]["schemas"] = dict(sorted(schemas.items()))
    return tidy


def _plain_name(name: str) -> str:
    """Page_Key_ is KeyPage. Of two classes with one name, each takes its feature's before it."""
    if page := re.fullmatch(r"Page_(\w+?)(Summary)?_", name):
        return f"{page[1]}Page"
    if clash := re.fullmatch(r"service__features__\w+?__(\w+?)s?__(?:\w+__)?(\w+)", name):
        return clash[1].title().replace("_", "") + clash[2]
    return name


def _without_clutter(node: dict[str, Any]) -> dict[str, Any]:
    """Generators name types after titles, which repeat, and have no way to write an object as a default."""
    if isinstance(node.get("type"), str) or node.keys() & {"$ref", "anyOf", "oneOf"}:
        if isinstance(node.get("title"), str):
            del node["title"]
        if isinstance(default := node.get("default"), dict):
            del node["default"]
            if default:
                node["description"] = f"{node.get('description', '')}\n\nBy default `{json.dumps(default)}`".lstrip()
    return node
