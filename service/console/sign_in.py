"""A browser keeps its key in a cookie that no script can read and that no other site can have it send."""

import re
from importlib.resources import files

from fastapi import APIRouter, Response

from service.console.visit import Refusal, Visit, go_to, page
from service.features.common.routes import KEY_COOKIE

pages = APIRouter()
UNKNOWN_KEY = Refusal(401, "The key is unknown, expired or revoked.")
_SCRIPT = (files(__package__) / "templates" / "console.js").read_bytes()


@page(pages, "POST", "/console/sign-in")
async def sign_in(visit: Visit) -> Response:
    """The next page says whether the key is good."""
    key = (await visit.typed()).get("key", "")
    if not re.fullmatch(r"[\w-]{1,200}", key, re.ASCII):
        return visit.show("sign_in.html", UNKNOWN_KEY)
    response = go_to("/")
    response.set_cookie(KEY_COOKIE, key, secure=visit.origin.startswith("https:"), httponly=True, samesite="strict")
    return response


@page(pages, "POST", "/console/sign-out")
async def sign_out(visit: Visit) -> Response:
    return forget_key(go_to("/"))


def ask_for_key(visit: Visit) -> Response:
    if KEY_COOKIE in visit.request.cookies:
        return forget_key(visit.show("sign_in.html", UNKNOWN_KEY))
    return visit.show("sign_in.html")


def forget_key(response: Response) -> Response:
    response.delete_cookie(KEY_COOKIE, httponly=True, samesite="strict")
    return response


@page(pages, "GET", "/console/console.js")
async def console_script(visit: Visit) -> Response:
    return Response(_SCRIPT, media_type="text/javascript")
