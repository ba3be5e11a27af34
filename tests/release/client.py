"""The Python client's public names and signatures, and what a change to them would break."""

import inspect
import re
from collections.abc import Mapping

_BY_POSITION = {"positional_only", "positional_or_keyword"}
_BY_NAME = {"positional_or_keyword", "keyword_only"}
_THE_REST = {"var_positional": "*", "var_keyword": "**"}
# Programs use these through `with`, `[]`, `len` and `for`.
_PROTOCOLS = {"__enter__", "__exit__", "__getitem__", "__iter__", "__len__"}


def describe_client(package):
    """An entry for each name in `__all__`, and for each public member of its classes."""
    entries = {}
    for name in package.__all__:
        item = getattr(package, name)
        if inspect.isclass(item):
            bases = [base.__name__ for base in item.__mro__[1:] if base.__name__ in package.__all__ or _standard(base)]
            entries[f"viager.{name}"] = {"kind": "class", "bases": bases}
            entries |= {f"viager.{name}.{member}": entry for member, entry in _members(item)}
        else:
            entries[f"viager.{name}"] = _function(item)
    return entries


def _standard(base):
    return base.__module__ in ("builtins", "collections.abc") and base is not object


def _members(cls):
    # From the furthest base down, so that what overrides comes last.
    for owner in [base for base in reversed(cls.__mro__[:-1]) if not _standard(base)]:
        for name, member in vars(owner).items():
            if name == "__init__":
                # Answers are made by the client alone, but clients and errors by programs too.
                if not issubclass(cls, Mapping):
                    yield name, _function(member)
                for attribute in re.findall(r"self\.([a-z]\w*)(?::.+)? = ", inspect.getsource(member)):
                    yield attribute, {"kind": "attribute"}
            elif name in _PROTOCOLS or not name.startswith("_"):
                yield name, _function(member) if inspect.isfunction(member) else {"kind": "attribute"}


def _function(function):
    parameters = [
        {"name": found.name, "kind": found.kind.name.lower()}
        | ({} if found.default is found.empty else {"default": repr(found.default)})
        for found in inspect.signature(function).parameters.values()
    ]
    return {"kind": "function", "parameters": parameters}


def client_breaks(where, old, new):
    """One line for each way in which a use of the old entry could fail, or mean something else, with the new one."""
    if old["kind"] != new["kind"]:
        yield f"{where}: changed from {old['kind']} to {new['kind']}"
    elif old["kind"] == "class":
        yield from (f"{where}: no longer a {base}" for base in old["bases"] if base not in new["bases"])
    elif old["kind"] == "function":
        yield from _signature_breaks(where, old["parameters"], new["parameters"])


def _signature_breaks(where, old, new):
    were, are = _ways_to_pass(old), _ways_to_pass(new)
    for way, was in were.items():
        place, now = f"{where}({was['name']})", are.get(way)
        if now is None:
            yield f"{place}: removed" if isinstance(way, str) else f"{place}: no longer taken by position"
        elif isinstance(way, int) and was["kind"] in _BY_NAME and now["name"] != was["name"]:
            yield f"{place}: moved"
        elif "default" in was and was["default"] != now.get("default"):
            yield f"{place}: default changed from {was['default']} to {now.get('default', 'none at all')}"
    passed_before = [are[way] for way in were if way in are]
    for now in new:
        if now not in passed_before and "default" not in now and now["kind"] not in _THE_REST:
            yield f"{where}({now['name']}): now required"


def _ways_to_pass(parameters):
    """The parameters by their position, by their keyword, and by `*` or `**`."""
    ways = {position: found for position, found in enumerate(parameters) if found["kind"] in _BY_POSITION}
    ways |= {found["name"]: found for found in parameters if found["kind"] in _BY_NAME}
    return ways | {_THE_REST[found["kind"]]: found for found in parameters if found["kind"] in _THE_REST}
