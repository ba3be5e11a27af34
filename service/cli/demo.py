"""`viager demo`: an actuary's steps, through the Python client, on a private service."""

import os
import random
import signal
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

import typer

import viager

commands = typer.Typer()

POLICIES = 5000
CALIBRATION: dict[str, Any] = {"name": "canada", "ages": [50, 89], "years": [1970, 2007]}
LABEL = (
    "This is a demonstration: made-up policies, Canadian population mortality that ends in 2007, and illustrative "
    "interest rates."
)
BASIS = {
    "name": "demonstration",
    "description": LABEL,
    "mortality": {"model": "canada"},
    "interest": {"vasicek": {"r0": 0.03, "a": 0.25, "b": 0.04, "sigma": 0.006}},
}
VALUATION: dict[str, Any] = {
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
    from service.cli.terminal import require_folder, show_warnings, summarise, terminal

    require_folder(report)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # As an exit, it lets the folders be removed.
    say = terminal(stderr=True).print
    with TemporaryDirectory(prefix="viager-demo-") as fonts:
        # Matplotlib would leave its list of fonts in the home folder.
        os.environ["MPLCONFIGDIR"] = fonts
        say("Starting. A first run compiles for about half a minute.")
        with viager.local() as client:
            client.calibrate(dataset=client.create("datasets/samples/canada"), **CALIBRATION)
            client.create("bases", **BASIS)
            client.create("portfolios", name="pensioners", policies=_pensioners())
            say(f"Simulating {paths:,} paths.")
            valuation = client.value(simulation={"paths": paths, "seed": seed}, **VALUATION)
            valuation.report(report, title="A demonstration valuation", currency="CAD")
    console = terminal()
    summarise(valuation, console)
    show_warnings([LABEL], console)
    console.print(f"Wrote {report}", soft_wrap=True)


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
