"""The wheel, in an environment that has its runtime requirements and nothing else, far from the checkout."""

import os
import shutil
import subprocess
import sys
import tomllib
import venv
from importlib.metadata import distribution
from pathlib import Path

import pytest
import xlsxwriter
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.release import ROOT
from tests.support import processes

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
PACKAGES = ("service", "workers", "migrations")


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=900, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def needed(requirements, extras=()):
    """The names of these requirements and of all that they require in turn, on this Python."""
    for requirement in map(Requirement, requirements):
        if not requirement.marker or any(requirement.marker.evaluate({"extra": extra}) for extra in ("", *extras)):
            yield canonicalize_name(requirement.name)
            yield from needed(distribution(requirement.name).requires or (), requirement.extras)


@pytest.mark.parametrize(
    ("lock", "more"), [("requirements.txt", []), ("requirements-dev.txt", PROJECT["optional-dependencies"]["dev"])]
)
def test_a_lock_file_pins_just_what_is_needed(lock, more):
    # An option or a comment, which could name an index, does not parse.
    pins = [Requirement(line) for line in (ROOT / lock).read_text().splitlines()]
    assert [str(pin) for pin in pins if [bound.operator for bound in pin.specifier] != ["=="]] == []
    here = {canonicalize_name(pin.name): pin for pin in pins if not pin.marker or pin.marker.evaluate()}
    assert here.keys() == set(needed(PROJECT["dependencies"] + more))
    assert [name for name, pin in here.items() if distribution(name).version not in pin.specifier] == []


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The environment's site-packages. The requirements are linked from ours, so that nothing is downloaded."""
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT)
    venv.create(folder / "env", symlinks=True)
    (site,) = folder.glob("env/lib/python*/site-packages")
    for package in map(distribution, set(needed(PROJECT["dependencies"]))):
        for top in {file.parts[0] for file in package.files} - {"..", "__pycache__", *os.listdir(site)}:
            (site / top).symlink_to(package.locate_file(top))
    pip = [sys.executable, "-m", "pip", "--python", folder / "env/bin/python"]
    run(*pip, "install", "--no-index", "--no-deps", "--no-compile", *folder.glob("*.whl"))
    run(*pip, "check")
    lend_kernels(site)
    return site


def lend_kernels(site):
    """Compiling them all again would take minutes. The smallest is kept back, so that the wheel must compile one."""
    machine_code = sorted(ROOT.glob("service/**/*.nbc"), key=lambda file: file.stat().st_size)
    for file in [*ROOT.glob("service/**/*.nbi"), *machine_code[1:]]:
        folder = site / file.parent.relative_to(ROOT)
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, folder)


@pytest.fixture
def viager(installed, tmp_path, monkeypatch):
    """The installed command, in a folder whose own packages have the same names as ours."""
    for name in PACKAGES:
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text("raise SystemExit('Imported from the working folder')")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.setattr(processes, "VIAGER", str(installed.parents[2] / "bin/viager"))
    return processes.VIAGER


def test_the_wheel_holds_every_file_and_stands_alone(installed):
    def files(root, packages=PACKAGES):
        found = (path for name in packages for path in (root / name).rglob("*"))
        return {path.relative_to(root) for path in found if path.is_file() and "__pycache__" not in path.parts}

    assert files(installed) == files(ROOT)
    assert files(installed, ["viager"]) == files(ROOT / "client", ["viager"]) >= {Path("viager/py.typed")}
    assert {path.name for path in installed.glob("viager-*/licenses/*")} == {"LICENSE", "CREDITS.md"}
    path = run(installed.parents[2] / "bin/python", "-I", "-c", "import sys; print(*sys.path, sep='\\n')")
    assert [entry for entry in path.splitlines() if Path(entry).is_relative_to(ROOT)] == []


def test_demo(viager, tmp_path):
    assert "Reserve at 99.5%" in run(viager, "demo", "--paths", "2000")
    assert "<svg" in (tmp_path / "viager-report.html").read_text()


def test_migrate_and_serve(viager, tmp_path, start_service):
    run(viager, "migrate", env=processes.environment(tmp_path / "data"))
    assert (tmp_path / "data/viager.db").exists()
    service = start_service(data_dir=tmp_path / "data", job_processes=1)
    for path in ("/", "/docs", "/docs/static/swagger-ui-bundle.js", "/v1/workbook?basis=demo"):
        assert service.get(path, follow_redirects=True).status_code == 200, path
    assert 10 < service.read("/v1/quotes", basis="demo", sex="male", age=65, valuation_date="2026-01-01") < 16
    # Workbooks are read in a process of their own.
    assert service.upload("/v1/curves", ("curve.xlsx", _workbook(tmp_path / "curve.xlsx")))["id"]
    assert service.run_job("/v1/projections", {"basis": "demo"})["annuity_factors"]


def test_worker(viager, start_service, postgres, redis):
    service = start_service(database_url=postgres.new_database(), broker_url=redis.url)
    service.start_worker().ready()
    assert service.run_job("/v1/projections", {"basis": "demo"})["annuity_factors"]


def _workbook(path):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([("maturity", "zero_rate"), (1, 0.02), (10, 0.03)]):
            sheet.write_row(number, 0, row)
    return path.read_bytes()
