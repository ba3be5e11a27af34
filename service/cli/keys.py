"""`viager keys`: these work on the database directly, so they need no key themselves."""

import time
from datetime import timedelta
from typing import Annotated

import typer

from service.errors import InputError
from service.storage import keys
from service.storage.database import transaction
from service.storage.tables import now

group = typer.Typer(no_args_is_help=True)
commands = typer.Typer()
commands.add_typer(group, name="keys", help="Make, list and revoke API keys.")


@group.callback()
def _migrate_first() -> None:
    from service.storage.migrate import migrate

    migrate()


@group.command()
def create(
    name: Annotated[str, typer.Argument(help="Who or what will use it.")],
    scope: Annotated[
        keys.Scope, typer.Option(help="quote prices; write also stores and runs jobs; admin does all.")
    ] = "write",
    days: Annotated[float | None, typer.Option(min=0, max=36_500, help="Days until it expires.")] = None,
    basis: Annotated[
        list[str] | None, typer.Option(help="Hold a quote key to this stored basis. Repeat it for several.")
    ] = None,
) -> None:
    """Print a new key, which cannot be shown again. Once the first exists, every request needs one."""
    if not (name.isprintable() and 0 < len(name.strip()) == len(name) <= 100):
        raise InputError("A key's name is 1 to 100 printable characters, with no space at either end.")
    if basis and scope != "quote":
        raise InputError(f"{keys.BASES_NEED_QUOTE_SCOPE}.")
    expires_at = None if days is None else now() + timedelta(days=days)
    with transaction() as session:
        _, key = keys.create(session, name, scope, expires_at, basis or None)
        if not keys.has_admin(session):
            typer.echo(keys.NO_ADMIN, err=True)
    time.sleep(keys.SETTLE_SECONDS)
    typer.echo(key)


@group.command("list")
def list_keys() -> None:
    """Print each key's id, scope and state, and the bases that it is held to."""
    with transaction() as session:
        for row in keys.every(session):
            expiry = (
                f"{'expired' if row.expires_at <= now() else 'expires'} {row.expires_at:%F %R}Z"
                if row.expires_at
                else None
            )
            bases = "" if row.bases is None else f"\t{', '.join(row.bases) or 'no basis'}"
            typer.echo(f"{row.id}\t{row.scope}\t{'revoked' if row.revoked_at else expiry or 'valid'}{bases}")


@group.command()
def revoke(name: Annotated[str, typer.Argument(help="A key's id, or a name for all its keys.")]) -> None:
    """Revoke a key. Revoking the last one does not open the service."""
    with transaction() as session:
        revoked = keys.revoke(session, name)
    time.sleep(keys.SETTLE_SECONDS)
    typer.echo("\n".join(f"Revoked {row.id}" for row in revoked))
