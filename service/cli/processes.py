"""The commands that run the service."""

import compileall
import logging
import os
from pathlib import Path
from typing import Annotated

import typer

from service import features, logs
from service.actuarial.warm_up import use_every_core
from service.errors import InputError
from service.settings import settings
from service.storage.database import is_postgres

commands = typer.Typer()


@commands.command()
def serve(
    port: Annotated[int, typer.Option(min=1, max=65535)] = 8000,
    host: Annotated[str, typer.Option(help="An address beyond loopback needs a key to exist first.")] = "127.0.0.1",
) -> None:
    """Migrate the database and serve the API, with local job processes unless a broker is set."""
    logs.configure()
    use_every_core()
    from service.api.server import serve
    from workers import job_process

    serve(host, port, job_process.main)


@commands.command()
def worker(concurrency: Annotated[int, typer.Option(min=1, help="Job processes.")] = os.cpu_count() or 1) -> None:
    """Run a Celery worker."""
    if not settings().broker_url:
        raise InputError("A worker needs VIAGER_BROKER_URL. Without a broker, `viager serve` runs jobs itself.")
    logs.configure()
    use_every_core()
    from service.storage.migrate import migrate
    from workers.celery_app import run_worker

    if not is_postgres():
        logging.warning("VIAGER_DATABASE_URL is not set, so this worker must share the API's VIAGER_DATA_DIR")
    migrate()
    run_worker(concurrency)


@commands.command()
def migrate() -> None:
    """Apply the migrations."""
    from service.storage.migrate import migrate

    migrate()


@commands.command("warm-up")
def warm_up() -> None:
    """Compile the numerical kernels and the bytecode into their caches, so that the next start is quick."""
    logging.basicConfig(format="%(message)s")
    logging.getLogger("service").setLevel(logging.INFO)
    use_every_core()
    compileall.compile_dir(Path(__file__).parents[1], quiet=2)
    features.prepare_process()


@commands.command()
def prune(days: Annotated[float, typer.Option(min=0, max=36_500, help="Keep jobs that ended since.")]) -> None:
    """Delete old jobs with their results and tables. Stored items stay."""
    from datetime import timedelta

    from service.jobs.sweeper import prune
    from service.storage.tables import now

    typer.echo(f"Deleted {prune(now() - timedelta(days=days))} jobs.")
