import json
import subprocess

import openpyxl
import pytest

from tests.support.features.trials import expected_total
from tests.support.processes import TRIALS, VIAGER, environment, eventually, free_port


@pytest.fixture
def start(tmp_path):
    def start(url, route, body, *options, **settings):
        (tmp_path / "request.json").write_text(body if isinstance(body, str) else json.dumps(body))
        command, env = [VIAGER, "submit", route, "request.json", *options], environment("data", url=url, **settings)
        return subprocess.Popen(
            command, cwd=tmp_path, env=env, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        )

    return start


def finish(process):
    out, err = process.communicate(timeout=200)
    assert "Traceback" not in err
    return process.returncode, out, err


def test_it_follows_a_job_and_saves_its_files(service, start, tmp_path):
    files = ("--report", "out.html", "--workbook", "out.xlsx")
    code, out, err = finish(start(service.url, "projections", {"basis": "demo"}, *files))
    job = err.split()[1].rstrip(".")
    assert (code, json.loads(out)) == (0, service.read(f"/v1/jobs/{job}/result"))
    assert "Life expectancy, male 65" in err
    assert job in (tmp_path / "out.html").read_text()
    assert "Life tables" in openpyxl.load_workbook(tmp_path / "out.xlsx").sheetnames
    assert not (tmp_path / "data").exists()


def test_an_answer_that_is_no_job_is_printed(service, start):
    request = {"basis": "demo", "valuation_date": "2026-01-01", "policy": {"sex": "male", "age": 65}}
    assert json.loads(finish(start(service.url, "/v1/quotes", request))[1]) == service.create("/v1/quotes", request)


@pytest.mark.parametrize(
    ("body", "options", "complaint"),
    [
        ({"basis": "demo", "ags": 1}, (), "ags: Unknown field"),
        ({"basis": "[bold]\x1b[2J"}, (), "'[bold] [2J'"),
        ("{", (), "not valid JSON"),
        ({"basis": "demo"}, ("--report", "missing/out.html"), "folder does not exist"),
    ],
)
def test_a_refusal_says_why(service, start, body, options, complaint):
    code, out, err = finish(start(service.url, "projections", body, *options))
    assert (code, out) == (1, "")
    assert complaint in err


def test_a_service_that_is_not_there(start):
    code, _, err = finish(start(f"http://127.0.0.1:{free_port()}", "projections", {}))
    assert code == 1
    assert "cannot be reached" in err


def test_with_a_key_through_a_failure_and_a_restart(start_service, start, tmp_path):
    service = start_service(**TRIALS, job_processes=1)
    service.client.headers.update(service.new_key("write"))
    key = service.client.headers["Authorization"].split()[1]
    assert "VIAGER_KEY" in finish(start(service.url, "trials", {}))[2]
    code, out, err = finish(start(service.url, "trials", {"mischief": "refuse"}, key=key))
    assert (code, out) == (1, "")
    assert "The job failed: The trial refuses." in err

    gate = tmp_path / "gate"
    following = start(service.url, "trials", {"seed": 3, "gate": str(gate)}, key=key)
    eventually(lambda: service.read("/v1/jobs", status="running")["items"])
    service.stop()
    gate.touch()
    service.start().ready()
    code, out, err = finish(following)
    assert (code, json.loads(out)["total"]) == (0, expected_total(3, 1))
    assert key not in err
