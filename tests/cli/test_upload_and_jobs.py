import json
from importlib.metadata import version

from typer.testing import CliRunner

from service.cli import app
from tests.reports.requests import EXAMPLES


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_the_version():
    assert run("--version").stdout == f"viager {version('viager')}\n"


def test_an_upload_takes_any_field_and_its_job_is_listed(service):
    where = ("--url", service.url)
    done = run("upload", "curves", EXAMPLES / "curve.csv", "--name", "cli curve", "-F", "date=2026-01-01", *where)
    curve = json.loads(done.stdout)
    assert (curve["name"], curve["date"]) == ("cli curve", "2026-01-01")
    assert "NAME=VALUE" in str(run("upload", "curves", EXAMPLES / "curve.csv", "-F", "date", *where).exception)

    job = service.finish("/v1/rate-calibrations", {"curve": curve["id"]})
    only = ("jobs", "--kind", "rate_calibration", "--limit", 1, *where)
    _heading, row = run(*only).stdout.splitlines()
    assert row.split()[:3] == [job["id"], "rate_calibration", "succeeded"]
    assert [each["id"] for each in json.loads(run(*only, "--json").stdout)] == [job["id"]]
