"""Uploading a file: its preview, its questions, a menu over each column, and its totals.

The file stays in the browser, which sends it again with each change, so nothing is kept before it is stored. An answer
or a column's menu only changes the upload's options, which the same page shows under its fold.
"""

import json
from dataclasses import dataclass
from typing import Any

from fastapi import APIRouter, Response
from starlette.datastructures import UploadFile

from service.console import exhibits
from service.console.asking import Heading, show_form
from service.console.forms import Form, Typed
from service.console.forms.values import write
from service.console.operations import FILES, JSON, operation
from service.console.visit import MOST_BOXES, Refusal, Visit, form_page, page, texts_of
from service.reports.outline import Document

pages = APIRouter(prefix="/console")
Files = list[tuple[str, tuple[str, Any]]]
_MOST_FILES = 20
_NO_FILE = Refusal(422, "Choose a file.")


@dataclass(frozen=True)
class Upload:
    kind: str
    heading: Heading


UPLOADS = {
    "portfolios": Upload(
        "portfolio", Heading("Upload a portfolio", "CSV or a workbook, with a row for each policy.", "Upload")
    ),
    "datasets": Upload(
        "dataset",
        Heading(
            "Upload mortality data", "Deaths and exposures, or rates. Choose two files if they come apart.", "Upload"
        ),
    ),
    "tables": Upload("table", Heading("Upload a table", "A life table or an improvement scale.", "Upload")),
    "curves": Upload(
        "curve", Heading("Upload a curve", "Maturities and rates, or a central bank's or EIOPA's file.", "Upload")
    ),
    "rate-histories": Upload("rate_history", Heading("Upload a rate history", "Dates and short rates.", "Upload")),
}


@page(pages, "GET", "/upload")
async def choose_upload(visit: Visit) -> Response:
    await visit.check_access()
    return visit.show("uploads.html", uploads=UPLOADS)


@form_page(pages, "/upload/{collection}")
async def upload_form(visit: Visit, collection: str) -> Response:
    if collection not in UPLOADS:
        raise Refusal(404, "There is no such form.")
    await visit.check_access()
    shape = (await operation(visit, "POST", f"/v1/{collection}")).shape(FILES, without=("file",))
    if not visit.is_post:
        return await _show(visit, collection, Form(shape, {}))
    async with visit.request.form(max_files=_MOST_FILES, max_fields=MOST_BOXES) as posted:
        chosen = [each for each in posted.getlist("file") if isinstance(each, UploadFile) and each.filename]
        files: Files = [("file", (each.filename or "", each.file)) for each in chosen]
        return await _preview_or_store(visit, collection, Form(shape, texts_of(posted.multi_items())), files)


async def _preview_or_store(visit: Visit, collection: str, form: Form, files: Files) -> Response:
    is_storing, refusal = not form.is_changing, None
    try:
        options = form.request()
    except Refusal as unfinished:
        if is_storing:
            return await _show(visit, collection, form, unfinished)
        # A row that was just added is empty, which is no fault yet. The preview waits for it.
        return await _show(visit, collection, Form(form.shape, form.typed, changed=form.changed))

    if (settled := _settled(options, form.typed, collection)) != options:
        # The mark tells the page's script that the options' boxes have changed too.
        options, form = settled, Form(form.shape, write(form.shape, "", settled) | {"#settled": "1"})
    if not files:
        return await _show(visit, collection, form, _NO_FILE if is_storing else None)
    if is_storing:
        try:
            stored = await visit.call("POST", f"/v1/{collection}", data=_as_fields(options), files=files)
            return visit.go_to(f"/console/stored/{collection}/{stored['id']}")
        except Refusal as raised:
            refusal = raised
    preview, fault = await _preview(visit, collection, options, files)
    return await _show(visit, collection, form, fault or _faults(preview, refusal), preview, options.get("mapping"))


def _as_fields(options: Document) -> dict[str, str]:
    return {name: value if isinstance(value, str) else json.dumps(value) for name, value in options.items()}


async def _preview(visit: Visit, collection: str, options: Document, files: Files) -> tuple[Document, Refusal | None]:
    """A mapping that is half made is refused, but the columns must still be shown, so that it can be finished."""
    try:
        fields = _as_fields(options) | {"kind": UPLOADS[collection].kind}
        return await visit.call("POST", "/v1/previews", data=fields, files=files), None
    except Refusal as refusal:
        if "mapping" not in options:
            return {}, refusal
        unmapped = {name: value for name, value in options.items() if name != "mapping"}
        preview, _ = await _preview(visit, collection, unmapped, files)
        return preview and preview | {"summary": None, "questions": [], "warnings": []}, refusal


def _faults(preview: Document, refusal: Refusal | None) -> Refusal | None:
    """A question is shown with its choices, and not again as a fault."""
    status = refusal.status if refusal else 200
    if preview["errors"]:
        return Refusal(status, "The file cannot be stored as it is.", preview["errors"])
    if refusal and preview["questions"]:
        return Refusal(status, "The file cannot be stored until the question below is answered.")
    return refusal


def _settled(options: Document, typed: Typed, collection: str) -> Document:
    """The options, with the answers that were picked and the columns' menus that were changed."""
    settled = dict(options)
    for name, text in typed.items():
        if name.startswith("#answer."):
            field, value = name.removeprefix("#answer."), _decoded(text)
            earlier = settled.get(field)
            settled[field] = earlier | value if isinstance(earlier, dict) and isinstance(value, dict) else value

    positions = [name.removeprefix("#column.") for name in typed if name.startswith("#column.")]
    chosen = {int(at): typed[f"#column.{at}"] for at in positions if at.isdecimal() and len(at) < 9}
    shown = {position: typed.get(f"#shown.{position}", "") for position in chosen}
    if changed := [position for position in chosen if chosen[position] != shown[position]]:
        if collection == "portfolios":
            settled["mapping"] = _portfolio_mapping(settled.get("mapping", {}), changed, shown, chosen)
        else:  # These name every column that is read, and the menus that were just changed have the last word.
            settled["mapping"] = {chosen[position]: position for position in (*chosen, *changed) if chosen[position]}
    return settled


def _portfolio_mapping(
    mapping: Document, changed: list[int], shown: dict[int, str], chosen: dict[int, str]
) -> Document:
    """A field with no column is not read. A field that moves keeps its scale and its codes."""
    moved: Document = {shown[position]: {} for position in changed if shown[position]}
    for position in changed:
        if field := chosen[position]:
            rules = mapping.get(field)
            moved[field] = (rules if isinstance(rules, dict) else {}) | {"column": position}
    return mapping | moved


def _decoded(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise Refusal(422, "That is not one of the answers offered.") from None


async def _show(
    visit: Visit,
    collection: str,
    form: Form,
    refusal: Refusal | None = None,
    preview: Document | None = None,
    mapping: Document | None = None,
) -> Response:
    summary = (preview or {}).get("summary")
    return await show_form(
        visit,
        UPLOADS[collection].heading,
        form,
        refusal,
        "upload.html",
        collection=collection,
        preview=preview,
        columns=_columns_in_view(preview, mapping or {}) if preview else [],
        totals=list(exhibits.headlines(collection, summary)) if summary else [],
    )


def _columns_in_view(preview: Document, mapping: Document) -> list[Document]:
    """Those of the sheet whose rows are shown, which is the first. A choice shows even if the reading then failed."""
    columns = [column for column in preview["columns"] if column["position"]]
    shown = [each for each in columns if (each["file"], each["sheet"]) == (columns[0]["file"], columns[0]["sheet"])]
    if preview["summary"]:
        return shown
    sources = {field: source.get("column") if isinstance(source, dict) else source for field, source in mapping.items()}
    chosen = {position: field for field, position in sources.items() if isinstance(position, int)}
    understood = {each["position"]: each["field"] for each in shown if each["field"] not in chosen.values()}
    return [each | {"field": (understood | chosen).get(each["position"])} for each in shown]


@form_page(pages, "/import-model")
async def import_model(visit: Visit) -> Response:
    """The file goes to the API as it is, with the name that it holds."""
    await visit.check_access()
    if not visit.is_post:
        return visit.show("import_model.html")
    async with visit.request.form(max_files=1, max_fields=1) as posted:
        file = posted.get("file")
        content = await file.read() if isinstance(file, UploadFile) else b""
    try:
        model = await visit.call("POST", "/v1/models", media_type=JSON, content=content)
    except Refusal as refusal:
        return visit.show("import_model.html", refusal)
    return visit.go_to(f"/console/stored/models/{model['id']}")


@page(pages, "POST", "/sample", "write")
async def store_sample(visit: Visit) -> Response:
    """It takes the name `canada`, so it asks first if that is the name of someone's own upload."""
    held = await visit.newest("datasets", name="canada")
    if held and not held[0]["credit"] and not (await visit.typed()).get("confirmed"):
        return visit.show("sample_name.html", held=held[0])
    stored = await visit.call("POST", "/v1/datasets/samples/canada")
    return visit.go_to(f"/console/stored/datasets/{stored['id']}")
