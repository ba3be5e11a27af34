"""A JSON schema, read as the kind of control that can hold its value."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from service.console.forms import layout
from service.reports.outline import Document

Kind = Literal[
    "text", "number", "integer", "date", "moment", "flag", "choice", "reference",  # one box
    "numbers", "ticks", "tuple",  # several values under one label
    "group", "rows", "entries",  # an object, a list that grows, a mapping that grows
    "typed", "either",  # a union told apart by its `type`; any other union
]  # fmt: skip
_FORMATS: dict[str, Kind] = {"date": "date", "date-time": "moment"}
_REFERENCE_LENGTH = 120


@dataclass(frozen=True)
class Shape:
    """One field. Those within it are read only when asked for, since a mortality may hold a mortality."""

    key: str
    declared: Document
    components: Mapping[str, Document] = field(repr=False)
    required: bool = False
    parent: "Shape | None" = field(default=None, repr=False)

    @cached_property
    def schema(self) -> Document:
        """With its reference followed, and without the null that only says it is optional."""
        schema = self.declared
        while True:
            own = {word: value for word, value in schema.items() if word not in ("$ref", "anyOf")}
            members = [member for member in schema.get("anyOf", ()) if member.get("type") != "null"]
            if "$ref" in schema:
                name = schema["$ref"].rpartition("/")[2]
                schema = self.components[name] | own | {"component": name}
            elif len(members) == 1:
                schema = members[0] | own
            elif members and all(_listed(member) for member in members):
                return own | {"enum": [value for member in members for value in _listed(member)]}
            else:
                return own | {"oneOf": members} if members else schema

    @cached_property
    def kind(self) -> Kind:
        schema = self.schema
        if "oneOf" in schema:
            return "typed" if "discriminator" in schema else "either"
        if _listed(schema):
            return "choice"
        match schema.get("type"):
            case "object":
                return "group" if "properties" in schema else "entries"
            case "array":
                return self._kind_of_list()
            case "boolean":
                return "flag" if self.default is False else "choice"
            case "number":
                return "number"
            case "integer":
                return "integer"
        return _FORMATS.get(schema.get("format", ""), "reference" if self.collection else "text")

    def _kind_of_list(self) -> Kind:
        if "prefixItems" in self.schema:
            return "tuple"
        if self.item.kind == "choice" or self.key == "bases":
            return "ticks"
        return "numbers" if self.item.kind in ("number", "integer") else "rows"

    @property
    def component(self) -> str:
        """The name of its schema in the OpenAPI document, if it has one."""
        return str(self.schema.get("component", ""))

    @property
    def default(self) -> Any:
        # The document states a default that is an object in words, for the sake of client generators.
        stated = re.search(r"By default `(\{.*\})`$", self.schema.get("description", ""))
        return json.loads(stated[1]) if stated else self.schema.get("default")

    @property
    def choices(self) -> list[Any]:
        return _listed(self.schema) or [True, False]

    @property
    def subject(self) -> str:
        """What it is about: the men's `table` is a table."""
        return self.parent.subject if self.parent and self.key in ("male", "female") else self.key

    @property
    def collection(self) -> str | None:
        """Where the stored items that it may name are listed."""
        if self.key == "bases":
            return "bases"
        is_reference = self.schema.get("maxLength", _REFERENCE_LENGTH) == _REFERENCE_LENGTH
        return layout.collection_of(self.subject) if is_reference else None

    @cached_property
    def fields(self) -> dict[str, "Shape"]:
        required = self.schema.get("required", ())
        declared = self.schema["properties"]
        return {key: self._inner(schema, key, key in required) for key, schema in declared.items()}

    @cached_property
    def item(self) -> "Shape":
        """Of a list; or of a mapping, its values."""
        schema = self.schema.get("items") or self.schema.get("additionalProperties")
        patterned: Document = next(iter(self.schema.get("patternProperties", {}).values()), {})
        return self._inner(schema if isinstance(schema, dict) else patterned, self.key, required=True)

    @cached_property
    def entry_key(self) -> "Shape":
        return self._inner(self.schema.get("propertyNames", {}), f"{self.key}_key", required=True)

    @cached_property
    def positions(self) -> list["Shape"]:
        return [self._inner(schema, self.key, required=True) for schema in self.schema["prefixItems"]]

    @cached_property
    def variants(self) -> dict[str, "Shape"]:
        """A union's members: by their `type`, or else by position, the simplest first."""
        if self.kind == "typed":
            mapping = self.schema["discriminator"]["mapping"]
            return {tag: self._inner({"$ref": target}, self.key, required=True) for tag, target in mapping.items()}
        members = [self._inner(schema, self.key, self.required) for schema in self.schema["oneOf"]]
        members.sort(key=lambda member: member.kind in ("group", "entries", "typed"))
        return {str(position): member for position, member in enumerate(members)}

    @property
    def tag(self) -> str:
        return str(self.schema["discriminator"]["propertyName"])

    def _inner(self, schema: Document, key: str, required: bool) -> "Shape":
        return Shape(key, schema, self.components, required, self)


def _listed(schema: Document) -> list[Any]:
    return [schema["const"]] if "const" in schema else list(schema.get("enum", ()))
