"""The OpenAPI document, and the page that shows it with nothing loaded from the internet."""

import base64
import hashlib
import re
from functools import cache
from importlib.resources import files
from typing import Any

from anyio import CapacityLimiter, to_thread
from fastapi import FastAPI, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel
from pydantic_core import to_json

from service.api import idempotency
from service.api.gateway import POLICY
from service.api.problems import MEDIA_TYPE, Problem
from service.api.routing import Target
from service.api.schemas import REFERENCE, add_job_unions, reference, tidied
from service.features.common.routes import requires
from service.jobs.webhooks import JobEnded
from service.settings import settings

SCHEMES = {
    "bearer": {"type": "http", "scheme": "bearer", "description": "Needed once a key has been created"},
    "query": {"type": "apiKey", "in": "query", "name": "key", "description": "For a `quote` key, with GET only"},
}
IDEMPOTENCY_KEY = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": f"Makes a request that creates something safe to repeat, for {idempotency.KEPT.days} days",
    "schema": {"type": "string", "minLength": 1, "maxLength": idempotency.MAX_LENGTH},
}
# What FastAPI cannot say of the routes that every kind of stored item has.
_DESCRIPTIONS = {"list": "Newest first, in pages.", "get": "By its id, its name, or name@version."}


def add_docs(app: FastAPI) -> None:
    """In place of FastAPI's own, which would keep quotes waiting for the second that the document takes to build."""
    document, building = cache(lambda: to_json(app.openapi())), CapacityLimiter(1)

    @app.get("/openapi.json", include_in_schema=False)
    @requires("public")
    async def show_document() -> Response:
        return Response(await to_thread.run_sync(document, limiter=building), media_type="application/json")

    prefix = settings().path_prefix
    page = get_swagger_ui_html(
        openapi_url=f"{prefix}/openapi.json",
        title="Viager",
        swagger_js_url=f"{prefix}/docs/static/swagger-ui-bundle.js",
        swagger_css_url=f"{prefix}/docs/static/swagger-ui.css",
        swagger_favicon_url=f"{prefix}/docs/static/favicon.png",
        swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": 0},
    )
    scripts = re.findall(rb"<script>(.*?)</script>", page.body, re.DOTALL)
    hashes = b"".join(b" 'sha256-%s'" % base64.b64encode(hashlib.sha256(script).digest()) for script in scripts)
    headers = {"Content-Security-Policy": POLICY.replace(b"script-src 'self'", b"script-src 'self'" + hashes).decode()}

    @app.get("/docs", include_in_schema=False)
    @requires("public")
    async def show_docs() -> HTMLResponse:
        return HTMLResponse(page.body, headers=headers)

    app.mount("/docs/static", StaticFiles(directory=str(files("fastapi_offline") / "static")))


def complete(document: dict[str, Any], targets: list[Target]) -> None:
    """Add what the gateway does, of which FastAPI knows nothing: keys, scopes, problems and webhooks."""
    schemas = document["components"]["schemas"]
    document["components"]["securitySchemes"] = SCHEMES
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    problem = {
        "description": "A problem document",
        "content": {MEDIA_TYPE: {"schema": _hoist(_schema(Problem), schemas)}},
    }
    for target in targets:
        for method in target.route.methods or ():
            if not (operation := document["paths"].get(target.path, {}).get(method.lower())):
                continue
            operation["responses"].pop("422", None)
            operation["responses"] |= {"4XX": problem, "503": problem}
            operation["x-scope"] = target.access
            operation["tags"] = [tag.capitalize() for tag in operation.get("tags", ())]
            operation["summary"] = operation["summary"].capitalize()
            operation.setdefault("description", _DESCRIPTIONS.get(operation["operationId"].partition("_")[0], ""))
            if method == "POST":
                operation.setdefault("parameters", []).append(IDEMPOTENCY_KEY)
            if target.access != "public":
                in_url = target.access == "quote" and method == "GET"
                operation["security"] = [{"bearer": []}, {"query": []}] if in_url else [{"bearer": []}]
            for media_type, content in operation.get("requestBody", {}).get("content", {}).items():
                if media_type == "multipart/form-data":
                    content["schema"]["title"] = content["schema"]["title"].removesuffix("Options") + "Upload"
                content["schema"] = _hoist(content["schema"], schemas)
    add_job_unions(schemas)
    result = document["paths"]["/v1/jobs/{id}/result"]["get"]["responses"]["200"]
    result["content"]["application/json"]["schema"] = reference("JobResult")
    document["webhooks"] = {"job_ended": {"post": _webhook(schemas)}}
    if prefix := settings().path_prefix:
        document["servers"] = [{"url": prefix}]
    document.update(tidied(document))


def _webhook(schemas: dict[str, Any]) -> dict[str, Any]:
    return {
        "operationId": "job_ended",
        "description": "Sent to a job's `webhook`, signed as Standard Webhooks. A repeat has the same `webhook-id`.",
        "requestBody": {"content": {"application/json": {"schema": _hoist(_schema(JobEnded), schemas)}}},
        "responses": {"2XX": {"description": "Received. Any other answer but 410 is retried"}},
    }


def _schema(model: type[BaseModel]) -> dict[str, Any]:
    return model.model_json_schema(ref_template=REFERENCE)


def _hoist(schema: dict[str, Any], schemas: dict[str, Any]) -> dict[str, Any]:
    """Move a model's own schema, and those that it defines, to the components."""
    for name, definition in schema.pop("$defs", {}).items():
        schemas.setdefault(name, definition)
    if "properties" not in schema or "title" not in schema:
        return schema
    if schemas.setdefault(schema["title"], schema) != schema:
        return schema
    return reference(schema["title"])
