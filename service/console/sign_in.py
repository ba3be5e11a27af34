"""A browser keeps its key in a cookie that no script can read and that no other site can have it send."""

import re

from fastapi import APIRouter, Response

from service.console.visit import Refusal, Visit, page
from service.features.common.routes import KEY_COOKIE

pages = APIRouter(prefix="/console")
UNKNOWN_KEY = Refusal(401, "The key is unknown, expired or revoked.")


@page(pages, "POST", "/sign-in")
async def sign_in(visit: Visit) -> Response:
    """The next page says whether the key is good."""
    key = (await visit.typed()).get("key", "")
    if not re.fullmatch(r"[\w-]{1,200}", key, re.ASCII):
        return visit.show("sign_in.html", UNKNOWN_KEY)
    return keep_key(visit, visit.go_to("/"), key)


@page(pages, "POST", "/sign-out")
async def sign_out(visit: Visit) -> Response:
    return _forget_key(visit, visit.go_to("/"))


def ask_for_key(visit: Visit) -> Response:
    if KEY_COOKIE in visit.request.cookies:
        return _forget_key(visit, visit.show("sign_in.html", UNKNOWN_KEY))
    return visit.show("sign_in.html")


def keep_key(visit: Visit, response: Response, key: str) -> Response:
    secure = visit.address.startswith("https:")
    response.set_cookie(KEY_COOKIE, key, path=visit.root or "/", secure=secure, httponly=True, samesite="strict")
    return response


def _forget_key(visit: Visit, response: Response) -> Response:
    response.delete_cookie(KEY_COOKIE, path=visit.root or "/", httponly=True, samesite="strict")
    return response
