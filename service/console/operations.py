"""What the API can be asked, read from its OpenAPI document."""

from dataclasses import dataclass
from functools import cached_property

from service.console.forms import Shape
from service.console.visit import Refusal, Visit
from service.reports.outline import Document

JSON, FILES = "application/json", "multipart/form-data"
# These say how a program wants its answer, which is no concern of a form's.
_FOR_PROGRAMS = ("wait", "format", "errors", "decimal", "date_order", "date_system", "field", "limit", "cursor")
_document: Document = {}


@dataclass(frozen=True)
class Operation:
    method: str
    path: str
    declared: Document
    components: dict[str, Document]

    @property
    def route(self) -> str:
        return self.path.removeprefix("/v1/")

    @property
    def job_kind(self) -> str | None:
        name: str = self.declared["operationId"]
        return name.removeprefix("submit_") if name.startswith("submit_") else None

    @property
    def bodies(self) -> Document:
        return dict(self.declared.get("requestBody", {}).get("content", {}))

    @cached_property
    def parameters(self) -> dict[str, Document]:
        in_query = [each for each in self.declared.get("parameters", ()) if each["in"] == "query"]
        return {each["name"]: each for each in in_query if each["name"] not in _FOR_PROGRAMS}

    def shape(
        self,
        media_type: str = JSON,
        *,
        without: tuple[str, ...] = (),
        common: tuple[str, ...] = (),
        optional: tuple[str, ...] = (),
        more: Document | None = None,
    ) -> Shape:
        """Its body and its query parameters, as one form. `common` are never folded; `more` are the page's own."""
        body = Shape("", self.bodies.get(media_type, {}).get("schema", {}), self.components).schema
        fields, required = dict(body.get("properties", {})), list(body.get("required", ()))
        for name, parameter in self.parameters.items():
            fields[name] = parameter["schema"] | {"description": parameter.get("description", "")}
            required += [name] * parameter.get("required", False)
        required = [name for name in required if name not in optional]
        kept = {name: schema for name, schema in fields.items() if name not in without} | (more or {})
        schema = body | {"type": "object", "properties": kept, "required": required, "common": common}
        return Shape("", schema, self.components, required=True)

    async def call(self, visit: Visit, request: Document, **path: str) -> Document:
        """Send what its form made."""
        query = {name: value for name, value in request.items() if name in self.parameters}
        body = {name: value for name, value in request.items() if name not in query}
        return await visit.call(self.method, self.path.format(**path), params=query, json=body)


async def operations(visit: Visit) -> list[Operation]:
    if not _document:
        _document.update(await visit.read("/openapi.json"))
    return [
        Operation(method.upper(), path, declared, _document["components"]["schemas"])
        for path, methods in _document["paths"].items()
        for method, declared in methods.items()
    ]


async def operation(visit: Visit, method: str, path: str) -> Operation:
    for each in await operations(visit):
        if (each.method, each.path) == (method, path):
            return each
    raise Refusal(404, "There is no such form.")
