"""Routes that take files as multipart forms, and perhaps JSON instead."""

import asyncio
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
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
from service.readers.account import what_was_seen
from service.readers.limits import MAX_FILES
from service.readers.sheets import File, Reading

Model = TypeVar("Model", bound=BaseModel)


class UploadOptions(Schema):
    """The form fields beside `file`. A subclass adds its own; a list or an object comes as JSON text."""

    name: Name | None = None
    """A name to store it under; by default the first file's, without its extension"""

    def reading(self) -> Reading:
        return Reading()

    def unpack(self, sent: Sequence[File], reading: Reading) -> Sequence[File]:
        return sent


Options = TypeVar("Options", bound=UploadOptions)


@dataclass(frozen=True)
class UploadedFile:
    name: str
    content: bytes


@dataclass(frozen=True)
class Upload(Generic[Options]):
    sent: list[UploadedFile]
    options: Options

    @cached_property
    def reading(self) -> Reading:
        """What the form says of the files. Reading them adds the warnings and the account."""
        return self.options.reading()

    @cached_property
    def files(self) -> Sequence[File]:
        """The files to read: those sent, with archives unpacked."""
        return self.options.unpack(self.sent, self.reading)

    @property
    def name(self) -> str | None:
        try:
            stem = PureWindowsPath(self.sent[0].name.removesuffix(".gz")).stem
            return self.options.name or TypeAdapter(Name).validate_python(stem)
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
            try:
                stored: Stored = handler(session, given)
            except InputError as refusal:
                if isinstance(given, Upload):
                    refusal.detail = _with_way_forward(refusal.detail, given.reading)
                raise
            return Response(stored.model_dump_json(), 201, {"Location": f"/v1{path}/{stored.id}"}, "application/json")

        async def endpoint(request: Request) -> Response:
            media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
            if media_type == "multipart/form-data":
                async with request.form(max_files=MAX_FILES, max_fields=100) as form, reading_seats():
                    return await in_transaction(lambda session: answer(session, read_upload(form, options)))
            if media_type == "application/json" and body:
                text = await request.body()
                async with reading_seats():
                    return await in_transaction(lambda session: answer(session, _validate(body, _parse(text))))
            other = ", or JSON with 'Content-Type: application/json'" if body else ""
            raise HTTPException(415, f"Send multipart/form-data with a `file` field (curl -F file=@PATH){other}.")

        router.post(
            path,
            name=handler.__name__,
            description=handler.__doc__,
            status_code=201,
            response_model=get_type_hints(handler)["return"],
            openapi_extra={"requestBody": {"required": True, "content": describe_form(options, body)}},
        )(endpoint)
        return handler

    return add


def _with_way_forward(detail: str, reading: Reading) -> str:
    if not (seen := what_was_seen(reading.sheets)):
        return detail
    sheet = "`sheet` (its name), " if any(sheet.name for sheet in reading.sheets) else ""
    advice = f"To say what to read, send {sheet}`rows` (as 5-126) or `mapping` (from a field to a heading or position)."
    return f"{detail[:2400]} {seen[:1400]} {advice}"


@cache
def reading_seats() -> asyncio.Semaphore:
    # Reading a file takes several times its size in memory. The others wait on disk.
    return asyncio.Semaphore(3)


def read_upload(form: FormData, options: type[Options], besides: str | None = None) -> Upload[Options]:
    """`besides` names a form field that is not one of the options."""
    files, fields = [], {}
    for key, value in form.multi_items():
        if isinstance(value, UploadFile) != (key == "file"):
            raise InputError("Files, and only files, go in the field `file` (curl -F file=@PATH).", field=key)
        if isinstance(value, UploadFile):
            name = "".join(filter(str.isprintable, PureWindowsPath(value.filename or "").name))
            files.append(UploadedFile(name[-200:] or "file", value.file.read()))
        elif key in fields:
            raise InputError(f"The form field `{key}` is given twice.", field=key)
        elif value != "" and key != besides:  # A browser sends the boxes that were left empty.
            may_be_json = key in options.model_fields and key not in ("name", "sheet", "member")
            fields[key] = _parse(value, key) if may_be_json and value.startswith(("[", "{")) else value
    if not files:
        raise InputError("No file was sent: add one as the field `file` (curl -F file=@PATH).", field="file")
    return Upload(files, _validate(options, fields))


def _parse(text: Any, field: str | None = None) -> Any:
    try:
        # A call into Python for each object lets other requests run while a large body is parsed.
        return json.loads(text, object_hook=lambda parsed: parsed)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{field or 'The body'} is not valid JSON: {error}.", field=field) from None


def _validate(model: type[Model], data: Any) -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults = [fault | {"loc": ("body", *fault["loc"])} for fault in error.errors()]
        raise RequestValidationError(faults, body=data) from None


def describe_form(options: type[UploadOptions], body: type[Schema] | None) -> dict[str, Any]:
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
