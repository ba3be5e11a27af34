"""With this folder on PYTHONPATH, every process of the service has the trial features in place of the actuarial ones.

It then starts in a fraction of the time, which matters to tests that kill it.
"""

import pkgutil
import sys
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

from fastapi import APIRouter

import service
from service import features
from service.features import operations

NAMES = [f"operations.{found.name}" for found in pkgutil.iter_modules(operations.__path__) if found.name != "replays"]

features.__path__.append(str(Path(__file__).parent.parent / "features"))
features.modules = lambda: [
    import_module(f"service.features.{name}") for name in (*NAMES, "annuities.erasure", "trials")
]
# The console would load the actuarial features.
service.console = sys.modules["service.console"] = SimpleNamespace(pages=APIRouter())
