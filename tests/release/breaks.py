"""What a change to the interface would break for a program written against the old one.

What a caller sends may only widen. What it receives may gain fields and enum values, and may lose neither. Schemas are
compared by structure, so a component may be renamed.
"""

from math import inf

from tests.release.client import client_breaks

_LOWER = ("minLength", "minItems", "minProperties")
_UPPER = ("maxLength", "maxItems", "maxProperties")
# Rules whose strictness cannot be compared: they may go, but neither come nor change.
_RULES = ("pattern", "format", "multipleOf", "uniqueItems", "allOf", "not")


def breaking_changes(old, new):
    """One line for each, naming its place. Both arguments come from `interface.describe`."""
    schemas, found = _Schemas(old["schemas"], new["schemas"]), []
    compare = {
        "operations": lambda where, was, now: _operation(schemas, where, was, now, ours=True),
        "webhooks": lambda where, was, now: _operation(schemas, where, was, now, ours=False),
        "security": lambda where, was, now: [f"{where}: changed"] * (was != now),
        "commands": lambda where, was, now: schemas.compare(where, was, now, sent=True),
        "settings": lambda where, was, now: schemas.compare(where, was, now, sent=True),
        "client": client_breaks,
    }
    for part, faults in compare.items():
        for name, was in old.get(part, {}).items():  # The first release had no client.
            found += faults(name, was, new[part][name]) if name in new[part] else [f"{name}: removed"]
    return sorted(set(found))


def _operation(schemas, where, old, new, ours):
    """`ours` is false for a webhook, whose request the caller receives."""
    for key in ("operationId", "x-scope"):
        if old.get(key) != new.get(key):
            yield f"{where}: {key} changed from {old.get(key)} to {new.get(key)}"
    for way in old.get("security", [{}]):
        if way not in new.get("security", [way]):
            yield f"{where}: no longer allows {', '.join(way) or 'no key'}"
    yield from schemas.compare(where, _parameters(old), _parameters(new), sent=ours)
    was, now = old.get("requestBody", {}), new.get("requestBody", {})
    if now.get("required") and not was.get("required"):
        yield f"{where} body: now required"
    yield from _content(schemas, f"{where} body", was, now, sent=ours)
    for status, response in old["responses"].items():
        if status in new["responses"]:
            yield from _content(schemas, f"{where} {status}", response, new["responses"][status], sent=not ours)
        else:
            yield f"{where} {status}: removed"


def _parameters(operation):
    named = {f"{found['in']}:{found['name']}": found for found in operation.get("parameters", [])}
    return {
        "type": "object",
        "properties": {name: found["schema"] for name, found in named.items()},
        "required": [name for name, found in named.items() if found.get("required")],
    }


def _content(schemas, where, old, new, sent):
    for media_type, was in old.get("content", {}).items():
        if (now := new.get("content", {}).get(media_type)) is None:
            yield f"{where}: {media_type} removed"
        else:
            yield from schemas.compare(where, was.get("schema", {}), now.get("schema", {}), sent)


class _Schemas:
    def __init__(self, old, new):
        self.old, self.new, self.known = old, new, {}

    def compare(self, where, old, new, sent):
        """Each of the old schema's alternatives needs a counterpart; the nearest one's faults are given."""
        were, are, faults = list(_alternatives(old, self.old)), list(_alternatives(new, self.new)), []
        if sent and not _same_default(old.get("default"), new.get("default")):
            faults.append(f"{where}: default changed from {old.get('default')} to {new.get('default')}")
        for name, was in were:
            fits = [(other, now) for other, now in are if _holds(*((now, was) if sent else (was, now)))]
            if fits := [fit for fit in fits if name and fit[0] == name] or fits:
                faults += min((self._pair(where, name, was, *fit, sent) for fit in fits), key=len)
            elif sent or was.get("type") != "null":
                faults.append(f"{where}: no longer {name or was.get('type', 'anything')}")
        for _, now in [] if sent else are:
            if not any(_holds(was, now) for _, was in were):
                faults.append(f"{where}: may now be {now.get('type', 'anything')}")
        return faults

    def _pair(self, where, name, old, other, new, sent):
        if not (name and other):
            return list(self._faults(where, old, new, sent))
        if (key := (name, other, sent)) not in self.known:
            self.known[key] = []  # Ends the descent into a schema that holds itself.
            self.known[key] = list(self._faults(name, old, new, sent))
        return self.known[key]

    def _faults(self, where, old, new, sent):
        was, now = _choices(old), _choices(new)
        if was and now and (gone := [value for value in was if value not in now]):
            yield f"{where}: {gone} removed"
        required_then, required_now = set(old.get("required", ())), set(new.get("required", ()))
        if sent:
            yield from (f"{where}: {what} narrowed" for what in _narrowed(old, new))
            yield from (f"{where}.{name}: now required" for name in required_now - required_then)
        elif old.get("format", new.get("format")) != new.get("format"):
            yield f"{where}: format changed"
        for name, field in old.get("properties", {}).items():
            if name not in new.get("properties", {}):
                yield f"{where}.{name}: removed"
                continue
            if not sent and name in required_then - required_now:
                yield f"{where}.{name}: may now be missing"
            # An answer's `request` echoes what was sent, and may widen with it.
            yield from self.compare(f"{where}.{name}", field, new["properties"][name], sent or name == "request")
        for key in ("items", "additionalProperties", "propertyNames"):
            was, now = ({} if isinstance(side.get(key, True), bool) else side[key] for side in (old, new))
            if was or (now and old.get(key) is not False):
                yield from self.compare(f"{where}[]", was, now, sent)
        was, now = old.get("prefixItems", []), new.get("prefixItems", [])
        for position in range(max(len(was), len(now))):
            pair = (
                items[position] if position < len(items) else side.get("items", {})
                for items, side in ((was, old), (now, new))
            )
            yield from self.compare(f"{where}[{position}]", *pair, sent)


def _alternatives(schema, components, name=None):
    """(component's name, schema) for each branch, with references followed."""
    beside = {key: value for key, value in schema.items() if key not in ("$ref", "anyOf", "oneOf")}
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        yield from _alternatives(components[name] | beside, components, name)
    elif branches := schema.get("anyOf") or schema.get("oneOf"):
        for branch in branches:
            yield from _alternatives(beside | branch, components)
    else:
        yield name, schema


def _holds(wide, narrow):
    return wide.get("type") in (None, narrow.get("type")) or (wide["type"], narrow.get("type")) == ("number", "integer")


def _choices(schema):
    return [schema["const"]] if "const" in schema else schema.get("enum")


def _same_default(old, new):
    # An object's default grows with its optional fields.
    if isinstance(old, dict) and isinstance(new, dict):
        return all(_same_default(value, new.get(key)) for key, value in old.items())
    return old == new


def _narrowed(old, new):
    yield from (key for key in _LOWER if new.get(key, 0) > old.get(key, 0))
    yield from (key for key in _UPPER if new.get(key, inf) < old.get(key, inf))
    yield from (key for key in _RULES if new.get(key, old.get(key)) != old.get(key))
    for key, sign in (("minimum", 1), ("maximum", -1)):
        if _strictness(new, key, sign) > _strictness(old, key, sign):
            yield key
    if _choices(new) and not _choices(old):
        yield "enum"
    if new.get("additionalProperties") is False and old.get("additionalProperties") is not False:
        yield "additionalProperties"


def _strictness(schema, key, sign):
    bounds = ((key, False), (f"exclusive{key.title()}", True))
    return max((sign * schema.get(name, -sign * inf), name in schema and open_) for name, open_ in bounds)
