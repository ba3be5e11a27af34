"""Finding a request's route once, for the access check and for the call alike."""

from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

from fastapi import FastAPI
from fastapi.routing import iter_route_contexts
from starlette.exceptions import HTTPException
from starlette.routing import Match
from starlette.types import Scope

from service.errors import InputError
from service.features.common.routes import Access, access_of
from service.settings import settings


@dataclass(frozen=True)
class Target:
    route: Any
    path: str
    access: Access
    # Query parameter -> whether it may repeat. None where any are let through.
    parameters: dict[str, bool] | None
    takes_files: bool


class Routes:
    """Fixed paths are looked up in a dictionary, so a quote does not pay for the routes listed before it."""

    def __init__(self, app: FastAPI) -> None:
        self._fixed: dict[tuple[str, str], Target] = {}
        self.targets = [_target(route) for route in iter_route_contexts(app.routes)]
        for target in self.targets:
            if "{" not in target.path:
                for method in target.route.methods or ():
                    self._fixed.setdefault((method, target.path), target)
        # Monitors and some spreadsheets ask with HEAD first. The server drops the body.
        self._fixed |= {("HEAD", path): target for (method, path), target in self._fixed.items() if method == "GET"}
        self._varying = [target for target in self.targets if "{" in target.path]
        prefix = settings().path_prefix
        if prefix and any(f"{target.path}/".startswith(f"{prefix}/") for target in self.targets):
            raise InputError(f"VIAGER_PATH_PREFIX: the service has a path {prefix} of its own. Choose another.")

    def find(self, scope: Scope) -> Target:
        path = scope["path"]
        if target := self._fixed.get((scope["method"], path)):
            scope["path_params"] = {}
            return target
        if "\0" in path:
            raise HTTPException(404, "No route has this path.")
        allowed = {method for method, fixed in self._fixed if fixed == path}
        # A name may hold a slash, which must not split the path.
        escaped = b"%2f" in scope["raw_path"].lower()
        probe = {**scope, "path": scope["raw_path"].decode("latin-1")} if escaped else scope
        if scope["method"] == "HEAD":
            probe = {**probe, "method": "GET"}
        for target in self._varying:
            match, found = target.route.matches(probe)
            if match is Match.FULL:
                scope.update(found)
                if escaped:
                    scope["path_params"] = {key: unquote(str(value)) for key, value in found["path_params"].items()}
                return target
            if match is Match.PARTIAL:
                allowed |= target.route.methods
        if allowed:
            methods = ", ".join(sorted(allowed))
            raise HTTPException(405, f"This path takes {methods}.", {"Allow": methods})
        raise HTTPException(404, "No route has this path. /docs lists them.")


def _target(route: Any) -> Target:
    path = route.path_format or route.path
    dependant = getattr(route, "dependant", None)
    if dependant is None:  # Static files.
        return Target(route, f"{route.path}/{{path}}", "public", None, False)
    extra = route.openapi_extra or {}
    parameters = _query_parameters(dependant) | {
        parameter["name"]: parameter.get("schema", {}).get("type") == "array"
        for parameter in extra.get("parameters", ())
        if parameter["in"] == "query"
    }
    takes_files = "multipart/form-data" in extra.get("requestBody", {}).get("content", ())
    # Pages have forms of their own, and links to them pick up parameters from mail and chat programs.
    is_api = path.startswith("/v1/")
    return Target(route, path, access_of(route.endpoint), parameters if is_api else None, takes_files or not is_api)


def _query_parameters(dependant: Any) -> dict[str, bool]:
    found = {}
    for parameter in dependant.query_params:
        info = parameter.field_info
        fields = getattr(info.annotation, "model_fields", None) or {parameter.name: info}
        for name, field in fields.items():
            found[field.alias or name] = any(kind in str(field.annotation) for kind in ("list[", "tuple[", "set["))
    for inner in dependant.dependencies:
        found |= _query_parameters(inner)
    return found
