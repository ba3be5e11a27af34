"""The stored items, columns and other values that a form offers."""

from collections.abc import Iterable
from functools import cache
from zoneinfo import available_timezones

from service.console import names
from service.console.forms.controls import Control
from service.console.forms.form import Form
from service.console.visit import Visit
from service.reports.outline import Document

_PUBLISHED_FOUND = 40
_COLUMN_FIELDS = ("group_by", "factors", "where_key")
_FIGURES = ("present_value", "distribution.quantiles(0.995).value", "assets.funding_ratio", "cash_flows")


async def fill_menus(visit: Visit, form: Form) -> None:
    for control in form.root.walk():
        key = control.shape.key
        if control.kind in ("reference", "ticks") and control.shape.collection:
            await _offer_stored(visit, form, control)
        elif control.kind == "text" and key not in form.suggestions:
            form.suggestions[key] = await _suggestions(visit, key)


async def _offer_stored(visit: Visit, form: Form, control: Control) -> None:
    collection = control.shape.collection or ""
    if not visit.can_write:  # Such a key lists nothing, but may itself name its bases.
        control.options = {name: name for name in visit.bases or ()} if collection == "bases" else {}
        return
    items = await _items(visit, collection)
    if collection == "valuations":
        options = {job["id"]: names.of_run(job, dated=True) for job in items}
    elif control.kind == "ticks":
        control.options = {name: name for name in sorted({*_names(items), *control.ticked})}
        return
    else:
        options = {name: f"{name} (newest)" for name in _names(items)} if form.by_name else {}
        options |= {item["id"]: names.of_item(item) for item in items}
    if collection == "tables" and control.shape.key == "table":  # These serve both sexes at once.
        options |= {ready["name"]: ready["title"] for ready in (await visit.read("/v1/ready-made-tables"))["items"]}
    if collection in ("tables", "scales"):
        options |= await _published(visit, collection, form.typed.get(f"{control.name}#search", ""))
    if control.text and control.text not in options:  # It is older than those listed, or is a published table.
        options[control.text] = await names.look_up(visit, control.text)
    if control.shape.required and len(items) == 1 and not control.text and collection != "valuations":
        control.text = next(iter(options))
    control.options = {"": "Choose…" if control.shape.required else "None"} | options


def _names(items: Iterable[Document]) -> list[str]:
    return list(dict.fromkeys(item["name"] for item in items if item["name"]))


async def _items(visit: Visit, collection: str) -> list[Document]:
    if collection == "valuations":
        return await visit.newest("jobs", kind="valuation", status="succeeded")
    if collection in ("tables", "scales"):
        return [table for table in await visit.newest("tables") if _is_of(table, collection)]
    return await visit.newest(collection)


def _is_of(table: Document, collection: str) -> bool:
    return bool(table["kind"]) and (table["kind"] == "improvement") == (collection == "scales")


async def _published(visit: Visit, collection: str, search: str) -> dict[str, str]:
    if not search:
        return {}
    found = (await visit.read("/v1/soa-tables", search=search[:200].replace("\0", ""), limit=1000))["items"]
    usable = [part for table in found if _is_of(table, collection) for part in table.get("parts") or [table]]
    return {table["id"]: f"{table['name']} ({table['id']})" for table in usable[:_PUBLISHED_FOUND]}


async def _suggestions(visit: Visit, key: str) -> dict[str, str]:
    if key in _COLUMN_FIELDS and visit.can_write:
        columns = [column for portfolio in await visit.newest("portfolios") for column in portfolio["groups"]]
        return dict.fromkeys(["sex", "age", "amount", *columns], "")
    if key == "time_zone":
        return _time_zones()
    return dict.fromkeys(_FIGURES if key == "published" else (), "")


@cache
def _time_zones() -> dict[str, str]:
    return dict.fromkeys(["UTC", *sorted(name for name in available_timezones() if "/" in name)], "")
