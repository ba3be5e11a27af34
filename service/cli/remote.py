"""The commands that call a running service, through the Python client."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

import viager
from service.errors import InputError

commands = typer.Typer()

Url = Annotated[str, typer.Option(envvar="VIAGER_URL", help="The service.")]
_URL = "http://localhost:8000"


@commands.command()
def submit(
    route: Annotated[str, typer.Argument(help="Under /v1: valuations, calibrations, quotes...")],
    file: Annotated[typer.FileBinaryRead, typer.Argument(help="The request, in JSON; - is standard input.")],
    url: Url = _URL,
    report: Annotated[Path | None, typer.Option(dir_okay=False, help="Save the job's report here.")] = None,
    workbook: Annotated[Path | None, typer.Option(dir_okay=False, help="Save the job's workbook here.")] = None,
    title: Annotated[str | None, typer.Option(help="The report's title.")] = None,
    preparer: Annotated[str | None, typer.Option(help="Who prepared the report.")] = None,
    currency: Annotated[str | None, typer.Option(help="The code or sign of the report's amounts.")] = None,
) -> None:
    """Send a request, follow its job, and print the result as JSON. The key, if one is needed, is VIAGER_KEY."""
    from service.cli.terminal import require_folder, summarise, terminal

    files = {name: path for name, path in (("report", report), ("workbook", workbook)) if path}
    for path in files.values():
        require_folder(path)
    if not report and (title or preparer or currency):
        raise InputError("--title, --preparer and --currency go with --report.")
    console = terminal(stderr=True)
    with viager.connect(url) as client:
        answer = client.request("POST", route, file.read())
        if not isinstance(answer, viager.Job):
            _print_json(answer)
            if files:
                raise InputError(f"{route} answers at once, with no job, so there is no {' or '.join(files)}.")
            return
        console.print(f"Following {answer.id}. Ctrl-C leaves it running.")
        summarise(answer.wait(), console)
        _print_json(answer)
        if report:
            answer.report(report, title=title, preparer=preparer, currency=currency)
            console.print(f"Wrote {report}", soft_wrap=True)
        if workbook:
            answer.workbook(workbook)
            console.print(f"Wrote {workbook}", soft_wrap=True)


@commands.command()
def upload(
    collection: Annotated[str, typer.Argument(help="portfolios, tables, curves, datasets or rate-histories.")],
    files: Annotated[list[Path], typer.Argument(help="The files, as they are.")],
    url: Url = _URL,
    name: Annotated[str | None, typer.Option(help="By default the first file's.")] = None,
    as_at: Annotated[str | None, typer.Option(help="The date of a portfolio's extract, as YYYY-MM-DD.")] = None,
    field: Annotated[
        list[str] | None, typer.Option("--field", "-F", help="Any other field, as NAME=VALUE. Repeatable.")
    ] = None,
) -> None:
    """Store files, and print what was read as JSON. The key, if one is needed, is VIAGER_KEY."""
    from service.cli.terminal import show_warnings, terminal

    options = {key: value for key, value in (("name", name), ("as_at", as_at)) if value is not None}
    for pair in field or ():
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError("Write a field as NAME=VALUE, such as -F sheet=Pensioners.")
        if key in options:
            raise InputError(f"The field `{key}` is given twice.")
        options[key] = value
    with viager.connect(url) as client:
        stored = client.upload(collection, files, **options)
    _print_json(stored)
    show_warnings(stored.warnings, terminal(stderr=True))


@commands.command()
def jobs(
    url: Url = _URL,
    status: Annotated[str | None, typer.Option(help="queued, running, succeeded, failed or cancelled.")] = None,
    kind: Annotated[str | None, typer.Option(help="Such as valuation or calibration.")] = None,
    limit: Annotated[int, typer.Option(min=1, max=1000, help="The most to list.")] = 20,
    as_json: Annotated[bool, typer.Option("--json", help="Print them as JSON.")] = False,
) -> None:
    """List jobs, newest first. The key, if one is needed, is VIAGER_KEY."""
    from service.cli.terminal import show_rows

    with viager.connect(url) as client:
        listed = client.request("GET", "jobs", status=status, kind=kind, limit=limit)["items"]
    if as_json:
        typer.echo(json.dumps(listed, indent=2))
    else:
        show_rows([("Job", "Kind", "Status", "Submitted (UTC)", "Name"), *map(_job_row, listed)])


def _job_row(job: Mapping[str, Any]) -> tuple[str, ...]:
    status = f"running {job['progress']:.0%}" if job["status"] == "running" else job["status"]
    return job["id"], job["kind"], status, job["created_at"][:16].replace("T", " "), job.get("name") or ""


def _print_json(answer: viager.Answer) -> None:
    typer.echo(json.dumps(dict(answer), indent=2))
