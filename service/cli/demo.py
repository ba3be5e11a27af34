"""`viager demo`: the service's own steps, run in this process on a database that is thrown away."""

import os
import random
import signal
import sys
import threading
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.errors import ViagerError
from service.settings import settings

if TYPE_CHECKING:
    from rich.progress import Progress

    from service.cli.terminal import Job

commands = typer.Typer()

POLICIES = 5000
CALIBRATION = {
    "dataset": "canada",
    "name": "canada",
    "ages": [50, 89],
    "years": [1970, 2007],
    "model": {"type": "lee_carter"},
}
LABEL = (
    "This is a demonstration: made-up policies, Canadian population mortality that ends in 2007, and illustrative "
    "interest rates."
)
BASIS = {
    "name": "demonstration",
    "mortality": {"model": "canada"},
    "interest": {"vasicek": {"r0": 0.03, "a": 0.25, "b": 0.04, "sigma": 0.006}},
}
VALUATION = {
    "basis": "demonstration",
    "portfolio": "pensioners",
    "valuation_date": "2026-01-01",
    "group_by": ["region"],
    "solvency": {},
    "stresses": [
        {"name": "Mortality 10% lower", "mortality_multiplier": 0.9},
        {"name": "Improvement +0.5%", "extra_improvement": 0.005},
        {"name": "Rates 1 point down", "rate_shift": -0.01},
        {"name": "Rates 1 point up", "rate_shift": 0.01},
    ],
}


@commands.command()
def demo(
    report: Annotated[Path, typer.Option(dir_okay=False, help="Where to write it.")] = Path("viager-report.html"),
    paths: Annotated[int, typer.Option(min=2000, max=1_000_000, help="Scenarios to simulate.")] = 20_000,
    seed: Annotated[int, typer.Option(min=0, max=2**31, help="Fixes the scenarios.")] = 1,
) -> None:
    """Calibrate a model on bundled data, reserve a made-up portfolio, and write the report. Needs no service."""
    from service.cli.terminal import progress_bars, require_folder, save, summarise, terminal

    require_folder(report)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # As an exit, it lets the folder be removed.
    with TemporaryDirectory(prefix="viager-demo-") as folder, progress_bars() as bars:
        # Whatever database is configured, it is left alone.
        for name in [name for name in os.environ if name.upper().startswith("VIAGER_")]:
            del os.environ[name]
        os.environ.update(VIAGER_DATA_DIR=folder, MPLCONFIGDIR=folder)
        settings.cache_clear()
        job, page = _whole_job(bars, {"paths": paths, "seed": seed, "parameter_uncertainty": "drift"})
    save(report, page)
    summarise(job, console := terminal())
    console.print(f"Wrote {report}", soft_wrap=True)


def _whole_job(bars: "Progress", simulation: dict[str, Any]) -> tuple["Job", bytes]:
    # The kernels compile as they are imported, unless an earlier run has cached them.
    bar = bars.add_task("Loading (a first run compiles)", total=None)
    from service import features
    from service.features.annuities.portfolios.routes import create_portfolio
    from service.features.annuities.portfolios.schema import PortfolioJson
    from service.features.assumptions.bases.routes import BasisRequest, store_basis
    from service.features.mortality.datasets import create_sample_dataset
    from service.features.operations.reports import note_for
    from service.reports.files import report_file
    from service.storage.database import transaction
    from service.storage.migrate import migrate

    migrate()
    features.prepare_process()
    with transaction() as session:
        create_sample_dataset(session)
        create_portfolio(session, PortfolioJson.model_validate({"name": "pensioners", "policies": _pensioners()}))
    bars.update(bar, total=1, completed=1)

    _run(bars, "Calibrating Lee-Carter", "calibration", CALIBRATION)
    with transaction() as session:
        store_basis(session, BasisRequest.model_validate(BASIS), [LABEL])
    job = _run(bars, f"Simulating {simulation['paths']:,} paths", "valuation", VALUATION | {"simulation": simulation})

    bar = bars.add_task("Drawing the report", total=None)
    page = report_file(job["id"], note_for(job["kind"]))
    bars.update(bar, total=1, completed=1)
    return job, page


def _run(bars: "Progress", title: str, kind: str, request: dict[str, Any]) -> "Job":
    from service.cli.terminal import follow
    from service.features.common.job_routes import show_job
    from service.jobs.kinds import KINDS
    from service.jobs.lifecycle import find_job, submit
    from service.jobs.runner import drain
    from service.storage.database import transaction

    with transaction() as session:
        job = show_job(session, submit(session, KINDS[kind], KINDS[kind].request.model_validate(request)))

    def again() -> "Job":
        was_working = worker.is_alive()
        with transaction() as session:
            found = show_job(session, find_job(session, job["id"]))
        if not (was_working or found["finished_at"]):
            raise ViagerError("The job stopped before its end. Is the temporary folder's disk full?")
        return found

    stop = threading.Event()
    (worker := threading.Thread(target=drain, args=[stop.is_set])).start()
    try:
        return follow(bars, title, job, again)
    finally:
        stop.set()
        worker.join()


def _pensioners() -> list[dict[str, Any]]:
    """Aged 60 to 90 and paid monthly. A third leave a pension to a spouse, and a quarter rise each year."""
    draw, policies = random.Random(0), []
    for _ in range(POLICIES):
        is_man, age = draw.random() < 0.55, int(draw.triangular(60, 91, 66))
        spouse = {"sex": "female" if is_man else "male", "age": age + (-2 if is_man else 2), "reversion": 0.6}
        policies.append(
            {
                "sex": "male" if is_man else "female",
                "age": age,
                "amount": round(draw.lognormvariate(9.2, 0.6), -1),
                "frequency": 12,
                "escalation": 0.02 if draw.random() < 0.25 else 0,
                "spouse": spouse if draw.random() < 1 / 3 else None,
                "groups": {"region": draw.choices(["Ontario", "Quebec", "West", "Atlantic"], [39, 23, 31, 7])[0]},
            }
        )
    return policies
