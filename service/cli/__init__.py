"""The `viager` command. Each module here adds its own through a Typer named `commands`.

All of them load on every call, so they import what is heavy inside the command that needs it.
"""

import pkgutil
import sys
import warnings
from importlib import import_module
from typing import Annotated

import typer

import viager

app = typer.Typer(
    help="Prices and reserves life annuities and longevity hedges.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for found in pkgutil.iter_modules(__path__):
    if found.name == "private":  # A program of its own.
        continue
    if commands := getattr(import_module(f"{__name__}.{found.name}"), "commands", None):
        app.add_typer(commands)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"viager {viager.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    # The commands print the service's warnings themselves.
    warnings.simplefilter("ignore", viager.ViagerWarning)


def main() -> None:
    """Run a command. A failure that its user can mend gets one line, not a traceback."""
    from pydantic import ValidationError

    from service.errors import ViagerError
    from service.logs import scrub
    from service.settings import settings
    from service.storage.database import UNAVAILABLE

    try:
        settings()
    except ValidationError as error:
        from service.features.common.messages import plain_message

        sys.exit(
            "\n".join(f"VIAGER_{str(fault['loc'][0]).upper()}: {plain_message(fault)}" for fault in error.errors())
        )
    try:
        app()
    except ViagerError as error:
        sys.exit(error.detail)
    except viager.ViagerError as error:
        sys.exit(str(error))
    except UNAVAILABLE as error:
        cause = " ".join(str(getattr(error, "orig", error)).split())
        sys.exit(scrub(f"The database is unavailable: {cause}"))
    except PermissionError as error:
        sys.exit(str(error))
