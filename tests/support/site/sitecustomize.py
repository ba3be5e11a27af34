"""With this folder on PYTHONPATH, every process of the service has the trial features in place of the actuarial ones.

It then starts in a fraction of the time, which matters to tests that kill it.
"""

from importlib import import_module
from pathlib import Path

from service import features

features.__path__.append(str(Path(__file__).parent.parent / "features"))
features.modules = lambda: [
    import_module(f"service.features.{name}") for name in ("erasure", "jobs", "keys", "reports", "trials", "webhooks")
]
