"""`viager submit`: a client of a running service."""

import json
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.errors import InputError, ViagerError

if TYPE_CHECKING:
    import httpx

commands = typer.Typer()
# A job outlives a restart of the service, so following it should too.
OUTAGE_SECONDS = 60


@commands.command()
def submit(
    route: Annotated[str, typer.Argument(help="Under /v1: valuations, calibrations, quotes...")],
    file: Annotated[typer.FileBinaryRead, typer.Argument(help="The request, in JSON; - is standard input.")],
    url: Annotated[str, typer.Option(envvar="VIAGER_URL", help="The service.")] = "http://localhost:8000",
    report: Annotated[Path | None, typer.Option(dir_okay=False, help="Save the job's report here.")] = None,
    workbook: Annotated[Path | None, typer.Option(dir_okay=False, help="Save the job's workbook here.")] = None,
) -> None:
    """Send a request, follow its job, and print the result as JSON. The key, if one is needed, is VIAGER_KEY."""
    import httpx

    from service.cli.terminal import follow, progress_bars, require_folder, save, summarise, terminal

    files = {name: path for name, path in (("report", report), ("workbook", workbook)) if path}
    for path in files.values():
        require_folder(path)
    key = os.environ.get("VIAGER_KEY", "").strip()
    if not (key.isascii() and key.isprintable()):
        raise InputError("VIAGER_KEY does not hold a key.")
    headers = {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {key}"} if key else {})
    console, route = terminal(stderr=True), "/v1/" + route.strip("/").removeprefix("v1/")
    try:
        with httpx.Client(base_url=url, headers=headers, timeout=httpx.Timeout(600, connect=10)) as client:
            response = _checked(client.post(route, content=file.read()))
            answer = response.json()
            if (location := response.headers.get("location", "")).startswith("/v1/jobs/"):
                console.print(f"Following {answer['id']}. Ctrl-C leaves it running.")
                with progress_bars() as bars:
                    job = follow(bars, answer["kind"], answer, lambda: _fetch(client, f"{location}?wait=0.4").json())
                summarise(job, console)
                typer.echo(json.dumps(job["result"], indent=2))
                for name, path in files.items():
                    save(path, _fetch(client, f"{location}/{name}").content)
                    console.print(f"Wrote {path}", soft_wrap=True)
            else:
                typer.echo(json.dumps(answer, indent=2))
                if files:
                    raise InputError(f"{route} answers at once, with no job, so there is no {' or '.join(files)}.")
    except (httpx.TransportError, httpx.InvalidURL) as error:
        raise ViagerError(f"The service cannot be reached ({error}). Is --url right, and is it running?") from None
    except json.JSONDecodeError:
        raise ViagerError("The answer is not JSON. Does --url point to Viager?") from None


def _fetch(client: "httpx.Client", path: str) -> "httpx.Response":
    import httpx

    deadline = time.monotonic() + OUTAGE_SECONDS
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if (response := client.get(path)).status_code not in (429, 502, 503, 504):
                return _checked(response)
        time.sleep(1)
    return _checked(client.get(path))


def _checked(response: "httpx.Response") -> "httpx.Response":
    from service.cli.terminal import explained

    if response.is_success:
        return response
    if response.status_code == 401:
        raise ViagerError("The service needs a valid key in VIAGER_KEY.")
    is_ours = response.headers.get("content-type") == "application/problem+json"
    raise ViagerError(explained(response.json()) if is_ours else f"The answer was HTTP {response.status_code}.")
