import re
from dataclasses import asdict
from typing import Any, Literal, get_args

from fastapi import APIRouter, HTTPException, Request
from sqlalchemy.orm import Session
from starlette.datastructures import FormData

from service.errors import Fault, InputError
from service.features.annuities.portfolios.routes import create_portfolio
from service.features.annuities.portfolios.schema import PortfolioOptions
from service.features.common.files import (
    FileAccount,
    FileOptions,
    describe_columns,
    describe_sheets,
    source_files,
)
from service.features.common.routes import in_transaction
from service.features.common.schema import Answer, Schema
from service.features.common.stored import Stored
from service.features.common.uploads import Upload, describe_form, read_upload, reading_seats
from service.features.interest.curves.routes import create_curve
from service.features.interest.curves.schema import CurveOptions
from service.features.interest.rate_histories import RateHistoryOptions, create_rate_history
from service.features.mortality.datasets import DatasetOptions, create_dataset
from service.features.mortality.tables.routes import TableOptions, create_table
from service.readers.account import in_view
from service.readers.limits import MAX_FILES
from service.readers.portfolio_columns import FIELDS
from service.readers.questions import Choice, Question, QuestionError

router = APIRouter(tags=["Previews"])
Kind = Literal["portfolio", "table", "curve", "dataset", "rate_history"]
_UPLOADS: dict[str, tuple[type[FileOptions], Any]] = {
    "portfolio": (PortfolioOptions, create_portfolio),
    "table": (TableOptions, create_table),
    "curve": (CurveOptions, create_curve),
    "dataset": (DatasetOptions, create_dataset),
    "rate_history": (RateHistoryOptions, create_rate_history),
}
# A bad cell's message names the form field that would settle it in these words.
_SETTLED_BY = re.compile(r"[Ss]et `(\w+)`")


class Preview(FileAccount, Answer):
    kind: Kind
    """What the file was read as"""
    request: dict[str, Any]
    """The upload's form fields"""
    ready: bool
    """Whether an upload with these fields would be stored"""
    rows: list[list[str]]
    """The first rows of data of the sheet in view, as text: a cell for each position"""
    top: list[list[str]]
    """That sheet from its first row, with its titles and header, to choose `rows` by"""
    fields: list[str]
    """The fields that `mapping` takes for this kind"""
    summary: dict[str, Any] | None = None
    """If ready, the totals and ranges that the upload would answer with"""
    questions: list[Question]
    """What an upload would ask. An answer may lead to another question"""
    errors: list[Fault]
    """Whatever else an upload would be refused for"""


def _form() -> dict[str, Any]:
    """The fields of every kind of upload. One that differs between them is described as plain text."""
    schemas = [describe_form(options, None)["multipart/form-data"]["schema"] for options, _ in _UPLOADS.values()]
    properties: dict[str, Any] = {
        "kind": {"type": "string", "enum": list(_UPLOADS), "description": "What the file holds"}
    }
    for schema in schemas:
        for name, described in schema["properties"].items():
            if properties.setdefault(name, described) != described or "$ref" in str(described):
                properties[name] = {"type": "string", "description": "As the upload of that kind takes it"}
    form = {"type": "object", "title": "PreviewForm", "properties": properties, "required": ["file", "kind"]}
    return {"requestBody": {"required": True, "content": {"multipart/form-data": {"schema": form}}}}


@router.post("/previews", openapi_extra=_form())
async def create_preview(request: Request) -> Preview:
    """Read a file as its upload would and store nothing: its sheets, columns and first rows, and any questions."""
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        raise HTTPException(415, "Send multipart/form-data with the fields `file` and `kind` (curl -F file=@PATH).")
    async with request.form(max_files=MAX_FILES, max_fields=100) as form, reading_seats():
        return await in_transaction(lambda session: _preview(session, form))


def _preview(session: Session, form: FormData) -> Preview:
    kinds = form.getlist("kind")
    if len(kinds) != 1 or kinds[0] not in _UPLOADS:
        raise InputError(f"Set `kind` to one of: {', '.join(_UPLOADS)}.", field="kind")
    kind = str(kinds[0])
    options, upload = _UPLOADS[kind]
    given = read_upload(form, options, besides="kind")
    outcome: dict[str, Any]
    try:
        # The upload itself is run and undone, so that a preview cannot differ from it.
        stored = upload(session, given)
    except InputError as refusal:
        outcome = _refused(given, refusal)
    else:
        answer = stored.model_dump(include={"warnings", "columns"})
        summary = stored.model_dump(mode="json", exclude={*Stored.model_fields, *FileAccount.model_fields, "request"})
        outcome = {"ready": True, "summary": summary, "questions": [], "errors": []} | answer
    session.rollback()
    sheets = given.reading.sheets
    shown = in_view(sheets) or [sheet for sheet in sheets if sheet.first_rows]
    seen = {
        "kind": kind,
        "request": given.options.model_dump(mode="json") | {"name": given.name},
        "files": source_files(given.sent),
        "sheets": describe_sheets(sheets),
        "columns": describe_columns(in_view(sheets)),
        "rows": (shown[0].first_data or shown[0].first_rows) if shown else [],
        "fields": _mapping_fields(options),
        "top": shown[0].first_rows if shown else [],
    }
    return Preview.model_validate(seen | outcome)


def _refused(given: Upload[Any], refusal: InputError) -> dict[str, Any]:
    questions: dict[str, Question] = {}
    errors = []
    if isinstance(refusal, QuestionError):
        questions[refusal.question.field] = refusal.question
    else:
        fields = type(given.options).model_fields
        for fault in refusal.errors or [Fault(refusal.detail)]:
            if (named := _SETTLED_BY.search(fault.message)) and named[1] in fields:
                place = f"Row {fault.row}, column {fault.column!r}: " if fault.row else ""
                choices = [Choice(value, value) for value in _literals(fields[named[1]].annotation)]
                questions.setdefault(named[1], Question(place + fault.message, named[1], choices))
            else:
                errors.append(asdict(fault))
    asked = [asdict(question) for question in questions.values()]
    return {"ready": False, "questions": asked, "errors": errors, "warnings": given.reading.warnings}


def _mapping_fields(options: type[FileOptions]) -> list[str]:
    if options is PortfolioOptions:
        return list(FIELDS)
    annotation: Any = options.model_fields["mapping"].annotation
    models = [
        inner for inner in [annotation, *get_args(annotation)] if isinstance(inner, type) and issubclass(inner, Schema)
    ]
    return list(models[0].model_fields) if models else _literals(annotation)


def _literals(annotation: Any) -> list[str]:
    if isinstance(annotation, str):
        return [annotation]
    return [value for inner in get_args(annotation) for value in _literals(inner)]
