"""The application: every feature's routes behind the gateway."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cached_property
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI
from starlette.types import ASGIApp

from service import console, features
from service.api import health, openapi, traffic
from service.api.access import Keyring
from service.api.gateway import Gateway
from service.api.routing import Routes
from service.jobs import waiting

DESCRIPTION = """Prices and reserves life annuities and longevity hedges.

Rates are decimals, dates are ISO, and ranges are inclusive. Unknown fields are refused. A name means the newest version
stored under it. Long work is a job: add `?wait=60` to get its result in the same call. `x-scope` on each operation is
the least scope of key that may call it."""


class Application(FastAPI):
    @cached_property
    def index(self) -> Routes:
        return Routes(self)

    def build_middleware_stack(self) -> ASGIApp:
        return Gateway(self.index, self.state.keyring, self.router)

    def openapi(self) -> dict[str, Any]:
        if self.openapi_schema is None:
            openapi.complete(super().openapi(), self.index.targets)
        return self.openapi_schema or {}


def create_app() -> Application:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        await app.state.keyring.catch_up()
        waiting.listen(asyncio.get_running_loop())
        chores = [asyncio.create_task(app.state.keyring.keep_fresh()), asyncio.create_task(traffic.keep_flushing())]
        yield
        for chore in chores:
            chore.cancel()
        await asyncio.gather(*chores, return_exceptions=True)

    features.load()
    app = Application(
        title="Viager",
        version=version("viager"),
        description=DESCRIPTION,
        openapi_url=None,
        lifespan=lifespan,
        generate_unique_id_function=lambda route: route.name,
        separate_input_output_schemas=False,
        # FastAPI's own telemetry would record URLs and rejected input, and with them keys and birth dates.
        telemetry={"tracing": False, "metrics": False, "logs": False, "operation_spans": False},
    )
    app.state.keyring = Keyring()
    for router in features.declared("router"):
        app.include_router(router, prefix="/v1")
    app.include_router(console.pages, include_in_schema=False)
    app.include_router(health.router)
    openapi.add_docs(app)
    return app
