"""Making and revoking keys, and the audit trail."""

from urllib.parse import quote

from fastapi import APIRouter, Response

from service.console import names
from service.console.asking import Heading, ask
from service.console.forms import Form
from service.console.operations import operation
from service.console.sign_in import keep_key
from service.console.visit import Refusal, Visit, form_page, page
from service.reports.outline import Document

pages = APIRouter(prefix="/console")
_PAGE_ROWS = 50
_FIRST = Heading(
    "Make the first key",
    "Once a key exists, every request needs one. So the first is an admin's, and this browser is signed in with it.",
    "Make the key",
)
_FURTHER = Heading(
    "Make a key", "Give each person and each program its own, with the least scope that serves.", "Make the key"
)
_ANY_BASIS = {
    "type": "boolean",
    "default": False,
    "description": "Let a quote key use every stored basis, and bases that it writes out itself",
}


@page(pages, "GET", "/keys")
async def keys_page(visit: Visit) -> Response:
    return visit.show(
        "keys.html", keys=await visit.read("/v1/keys", limit=_PAGE_ROWS, cursor=visit.query.get("cursor"))
    )


@form_page(pages, "/keys/new", "admin")
async def key_form(visit: Visit) -> Response:
    asked = await operation(visit, "POST", "/v1/keys")
    is_first = not (await visit.read("/v1/keys", limit=1))["items"]

    async def send_first(form: Form, request: Document) -> Response:
        key = await asked.call(visit, request | {"scope": "admin"})
        return keep_key(visit, visit.show("new_key.html", key=key, is_first=True), key["key"])

    async def send(form: Form, request: Document) -> Response:
        any_basis = request.pop("any_basis", False)
        if request["scope"] == "quote" and any_basis == ("bases" in request):
            message = "Tick either the bases that this key may quote on, or any basis"
            raise Refusal(422, message, [{"field": "bases", "message": message}])
        return visit.show("new_key.html", key=await asked.call(visit, request), is_first=False)

    if is_first:  # With no expiry, which would lock everyone out later instead.
        return await ask(visit, _FIRST, asked.shape(without=("scope", "bases", "expires_at")), send_first)
    shape = asked.shape(common=("bases", "any_basis"), more={"any_basis": _ANY_BASIS})
    return await ask(visit, _FURTHER, shape, send, {"scope": "quote"})


@page(pages, "POST", "/keys/revoke", "admin")
async def revoke_key(visit: Visit) -> Response:
    key_id = (await visit.typed()).get("id", "")
    # The API would also take a name, and revoke all its keys.
    if key_id == visit.caller.id or key_id == (visit.caller.id or "").rpartition(".")[0]:
        raise Refusal(409, "You are signed in with this key. Sign in with another admin key to revoke it.")
    await visit.call("DELETE", f"/v1/keys/{quote(key_id, safe='').replace('.', '%2E')}")
    return visit.go_to("/console/keys")


@page(pages, "GET", "/audit")
async def audit_page(visit: Visit) -> Response:
    keys = [key["id"] for key in await visit.newest("keys")]
    actions = (await operation(visit, "GET", "/v1/audit")).shape().fields["action"].choices
    asked = {name: visit.query.get(name) for name in ("key_id", "action", "subject", "cursor")}
    trail = await visit.read("/v1/audit", limit=_PAGE_ROWS, **asked)
    menus = {"key_id": keys, "action": actions}
    return visit.show("audit.html", trail=trail, menus=menus, links=await names.links_in(visit, trail["items"]))
