"""A folder for each subject, and in it one module or package for each resource.

They are found by looking, so there is no list to edit.

A feature may define any of:

- `router`: an APIRouter, mounted under /v1.
- `JOB_KINDS`: its job kinds.
- `on_start(session)`: run by `viager serve` after migrating, by one instance at a time.
- `on_tick()`: run about once a second in each `viager serve`, on a thread of its own.
- `on_job_end(session, job)`: run in the transaction that ends a job, however it ends.
- `late_cautions(session, stored)`: warnings about a stored item that the release which stored it could not give.
- `report_background(session, kind, result)`: what a report shows beside a job's result, as a document.
"""

import gc
import pkgutil
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any


@cache
def modules() -> list[ModuleType]:
    subjects = _inside(import_module(__name__))
    return [feature for subject in subjects for feature in _inside(subject)]


def _inside(package: ModuleType) -> list[ModuleType]:
    return [import_module(f"{package.__name__}.{found.name}") for found in pkgutil.iter_modules(package.__path__)]


def declared(name: str) -> list[Any]:
    """What the features define under this name."""
    return [getattr(module, name) for module in modules() if hasattr(module, name)]


def load() -> None:
    """Tell the job machinery, which may not import features, what they declare."""
    from service.jobs import kinds

    kinds.KINDS.update({kind.name: kind for group in declared("JOB_KINDS") for kind in group})
    kinds.END_HOOKS[:] = declared("on_job_end")


def prepare_process() -> None:
    """Load everything before taking work. Kernels compile as they are imported, so no request waits for that."""
    # What is loaded now stays. Collecting meanwhile would slow the start, and walking it later would pause quotes.
    gc.disable()
    load()
    gc.freeze()
    gc.enable()
