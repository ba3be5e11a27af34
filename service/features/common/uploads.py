"""Routes that take files as multipart forms, and perhaps JSON instead."""

import asyncio
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import PureWindowsPath
from typing import Any, Generic, TypeVar, get_type_hints

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, TypeAdapter, ValidationError
from sqlalchemy.orm import Session
from starlette.datastructures import FormData, UploadFile

from service.errors import InputError
from service.features.common.routes import Endpoint, in_transaction
from service.features.common.schema import Name, Schema
from service.features.common.stored import Stored

MAX_FILES = 20
Model = TypeVar("Model", bound=BaseModel)


class UploadOptions(Schema):
    """The form fields beside `file`. A subclass adds its own; a list or an object comes as JSON text."""

    name: Name | None = None
    """A name to store it under; by default the first file's, without its extension"""


Options = TypeVar("Options", bound=UploadOptions)


@dataclass(frozen=True)
class UploadedFile:
    name: str
    content: bytes


@dataclass(frozen=True)
class Upload(Generic[Options]):
    files: list[UploadedFile]
    options: Options

    @property
    def name(self) -> str | None:
        try:
            return self.options.name or TypeAdapter(Name).validate_python(PureWindowsPath(self.files[0].name).stem)
        except ValidationError:
            return None


def upload_route(
    router: APIRouter, path: str, options: type[UploadOptions] = UploadOptions, body: type[Schema] | None = None
) -> Callable[[Endpoint], Endpoint]:
    """Make `handler(session, given) -> Stored` the POST route, answering 201.

    `given` is an `Upload`; or, where `body` is set and the request is JSON, that model.
    """

    def add(handler: Endpoint) -> Endpoint:
        def answer(session: Session, given: Upload[Any] | Schema) -> Response:
            stored: Stored = handler(session, given)
            return Response(stored.model_dump_json(), 201, {"Location": f"/v1{path}/{stored.id}"}, "application/json")

        async def endpoint(request: Request) -> Response:
            media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
            if media_type == "multipart/form-data":
                async with request.form(max_files=MAX_FILES, max_fields=100) as form, _readers():
                    return await in_transaction(lambda session: answer(session, read_upload(form, options)))
            if media_type == "application/json" and body:
                text = await request.body()
                async with _readers():
                    return await in_transaction(lambda session: answer(session, _validate(body, _parse(text))))
            other = ", or JSON with 'Content-Type: application/json'" if body else ""
            raise HTTPException(415, f"Send multipart/form-data with a `file` field (curl -F file=@PATH){other}.")

        router.post(
            path,
            name=handler.__name__,
            description=handler.__doc__,
            status_code=201,
            response_model=get_type_hints(handler)["return"],
            openapi_extra={"requestBody": {"required": True, "content": _describe(options, body)}},
        )(endpoint)
        return handler

    return add


@cache
def _readers() -> asyncio.Semaphore:
    # Reading a file takes several times its size in memory. The others wait on disk.
    return asyncio.Semaphore(3)


def read_upload(form: FormData, options: type[Options]) -> Upload[Options]:
    files, fields = [], {}
    for key, value in form.multi_items():
        if isinstance(value, UploadFile) != (key == "file"):
            raise InputError("Files, and only files, go in the field `file` (curl -F file=@PATH).", field=key)
        if isinstance(value, UploadFile):
            name = "".join(filter(str.isprintable, PureWindowsPath(value.filename or "").name))
            files.append(UploadedFile(name[-200:] or "file", value.file.read()))
        elif key in fields:
            raise InputError(f"The form field `{key}` is given twice.", field=key)
        elif value != "":  # A browser sends the boxes that were left empty.
            fields[key] = _parse(value, key) if key != "name" and value.startswith(("[", "{")) else value
    if not files:
        raise InputError("No file was sent: add one as the field `file` (curl -F file=@PATH).", field="file")
    return Upload(files, _validate(options, fields))


def _parse(text: Any, field: str | None = None) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{field or 'The body'} is not valid JSON: {error}.", field=field) from None


def _validate(model: type[Model], data: Any) -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults = [fault | {"loc": ("body", *fault["loc"])} for fault in error.errors()]
        raise RequestValidationError(faults, body=data) from None


def _describe(options: type[UploadOptions], body: type[Schema] | None) -> dict[str, Any]:
    # The OpenAPI builder moves each schema's `$defs` to the document's components.
    template = "#/components/schemas/{model}"
    form = options.model_json_schema(ref_template=template)
    file = {"type": "string", "format": "binary"}
    files = {"type": "array", "items": file, "minItems": 1, "maxItems": MAX_FILES, "description": "Repeatable"}
    form |= {"properties": {"file": files, **form["properties"]}, "required": ["file", *form.get("required", ())]}
    form.pop("description", None)
    content = {"multipart/form-data": {"schema": form}}
    if body:
        content["application/json"] = {"schema": body.model_json_schema(ref_template=template)}
    return content
