"""The Python client of Viager.

    with viager.local() as v:  # or viager.connect(url, key)
        book = v.upload("portfolios", frame, as_at="2025-12-31")
        run = v.value(portfolio=book, basis="demo", valuation_date="2025-12-31")
        run["present_value"], run.table("cash_flows")

The names here are public, and the modules behind them are not. httpx and pandas load when they are first needed.
"""

from viager._answers import Answer, Job
from viager._client import Client, connect, local
from viager._errors import JobFailedError, RefusedError, UnavailableError, ViagerError, ViagerWarning

__all__ = [
    "Answer",
    "Client",
    "Job",
    "JobFailedError",
    "RefusedError",
    "UnavailableError",
    "ViagerError",
    "ViagerWarning",
    "connect",
    "local",
]

for _name in __all__:
    # So that a traceback shows the public name.
    globals()[_name].__module__ = __name__


def __getattr__(name: str) -> str:
    if name != "__version__":
        raise AttributeError(f"module 'viager' has no attribute {name!r}")
    from importlib.metadata import version

    return version("viager")
