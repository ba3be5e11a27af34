"""The kernels' cache, and the warm-up that fills it."""

import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from service.actuarial import compiled, warm_up

RATES = "import numpy as np\nLOADING = 2.0\nTABLE = np.array([1.0, 10.0])\nFEE = 100.0\nUNUSED = 0\n"
STEPS = """
import trial_rates
from trial_rates import LOADING, TABLE
from service.actuarial.compiled import inline

@inline
def loaded(x):
    return x * LOADING + TABLE[1] + trial_rates.FEE
"""
PRICES = """
from trial_steps import loaded
from service.actuarial.compiled import FLOAT, kernel

@kernel(FLOAT)
def price(x):
    return loaded(x)

@kernel(FLOAT)
def twice(x):
    return 2 * price(x)
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports afresh a kernel whose helper and constants are in other files, after an edit to one of those."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(old="", new=""):
        for name, source in {"trial_rates": RATES, "trial_steps": STEPS, "trial_prices": PRICES}.items():
            (tmp_path / f"{name}.py").write_text(source.replace(old, new))
            sys.modules.pop(name, None)
        return import_module("trial_prices")

    return load


@pytest.mark.parametrize(
    ("old", "new", "price"),
    [("= 2.0", "= 3.0", 125), ("10.0]", "20.0]", 130), ("100.0", "200.0", 220), ("x * L", "x - L", 113)],
)
def test_a_change_in_another_file_reaches_the_kernel(load, old, new, price):
    assert load().price(5) == 120
    changed = load(old, new)
    assert (changed.price(5), changed.twice(5)) == (price, 2 * price)
    assert len(list(Path(changed.price.stats.cache_path).glob("trial_prices.price-*.nbc"))) == 1


def test_a_change_that_the_kernel_does_not_use_keeps_the_cache(load):
    assert not load().price.stats.cache_hits
    assert load("UNUSED = 0", "UNUSED = 1").price.stats.cache_hits


def test_a_kernel_refuses_to_compile_for_other_arguments(load):
    with pytest.raises(TypeError, match="No matching definition"):
        load().price(1j)


def test_python_can_call_a_helper():
    assert compiled.polynomial((1.0, 2.0, 3.0), 2.0) == 17


def test_what_the_warm_up_compiles_is_found_in_the_cache(load, tmp_path, monkeypatch):
    with compiled.postponed():
        assert not load().price.signatures
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(warm_up, "_kernel_counts", lambda: {"not_installed_yet": 1, "trial_prices": 2})
    monkeypatch.setattr(warm_up, "_processes", lambda: 2)
    warm_up.use_every_core()
    prices = load()
    assert prices.twice(5) == 240
    assert prices.price.stats.cache_hits
    assert prices.twice.stats.cache_hits


def test_another_process_finds_every_kernel_in_the_cache():
    """It would not if a kernel used a value whose text holds an address, or depends on the order of a set."""
    modules = list(warm_up._kernel_counts())
    for module in modules:
        import_module(module)
    fail_on_miss = "from service.actuarial import compiled; compiled.ON_FIRST_MISS.append(lambda: exit('missed'))"
    program = f"{fail_on_miss}; import {', '.join(modules)}"
    subprocess.run([sys.executable, "-c", program], env=os.environ | {"PYTHONHASHSEED": "random"}, check=True)
