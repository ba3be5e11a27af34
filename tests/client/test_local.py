"""`viager.local()`."""

import subprocess
import sys

import httpx
import psutil
import pytest

import viager
from tests.support.processes import eventually

pytestmark = pytest.mark.filterwarnings("ignore::viager.ViagerWarning")

# Run in the service's process, before it starts: the calls that Windows lacks and that only our own code would make.
WITHOUT_POSIX = """
import os, random, signal, threading, logging, concurrent.futures.thread
for name in "fork posix_spawn nice killpg setsid register_at_fork".split():
    delattr(os, name)
del signal.SIGKILL
"""


def test_it_needs_no_fork_ignores_the_settings_and_keeps_a_named_folder(service, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(WITHOUT_POSIX)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("VIAGER_DATABASE_URL", f"sqlite:///{tmp_path}/real.db")
    request = {"basis": "demo", "valuation_date": "2026-01-01", "simulation": {"paths": 1000, "seed": 1}}
    with viager.local(tmp_path / "kept") as v:
        run = v.project(**request)
    assert run["annuity_factors"] == service.run_job("/v1/projections", request)["annuity_factors"]
    assert [path.parent.name for path in tmp_path.glob("**/*.db")] == ["kept"]
    with pytest.raises(viager.UnavailableError, match="closed"):
        run.table("fans")
    with pytest.raises(httpx.ConnectError):
        httpx.get(v.url, trust_env=False)


def test_it_admits_no_stranger_and_clears_up_after_a_caller_that_is_killed(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    code = "import viager; v = viager.local(); v.list('jobs'); print(v.url); input()"
    command = [sys.executable, "-u", "-c", code]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as caller:
        url = caller.stdout.readline().strip()
        (private,) = psutil.Process(caller.pid).children()
        assert httpx.get(f"{url}/v1/jobs", trust_env=False).status_code == 401
        assert [*tmp_path.glob("viager-*/viager.db")]
        caller.kill()
    eventually(lambda: not private.is_running() or private.status() == psutil.STATUS_ZOMBIE)
    assert not [*tmp_path.iterdir()]


def test_a_failure_to_start_says_why(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(viager.UnavailableError, match=r"did not start.*file"):
        viager.local(tmp_path / "file")
