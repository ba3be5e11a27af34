"""Finding and running the sources of tests/validation."""

import inspect
import pkgutil
from importlib import import_module

from tests import validation


def sources():
    names = [found.name for found in pkgutil.iter_modules(validation.__path__)]
    modules = [import_module(f"tests.validation.{name}") for name in names if not name.startswith(("test_", "_"))]
    return [module for module in modules if hasattr(module, "figures") or hasattr(module, "table")]


def call(function, fixture):
    """Call with the arguments that it names; `fixture(name)` supplies each."""
    return function(*map(fixture, inspect.signature(function).parameters))
