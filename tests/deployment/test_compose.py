"""The commands of the Dockerfile and docker-compose.yml, run as plain processes. No container is built."""

import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import psycopg
import pytest
import yaml

from service.settings import Settings
from service.storage.tables import Base
from tests.support.processes import Process, Service, eventually

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DOCKERFILE = (ROOT / "Dockerfile").read_text()


def docker_command(instruction, port):
    return json.loads(
        re.search(rf"^{instruction}.*? (\[.*\])$", DOCKERFILE, re.MULTILINE)[1].replace("8000", str(port))
    )


@pytest.fixture(scope="module")
def deployed(tmp_path_factory, postgres, redis):
    """The stack, started in the order that the compose file's header gives, with our servers for its hosts."""
    database = postgres.new_database().rpartition("/")[2]
    hosts = {"postgres:5432/viager": f"127.0.0.1:{postgres.port}/{database}", "redis://redis:6379/0": redis.url}
    assert SERVICES["api"]["environment"] == SERVICES["worker"]["environment"] == SERVICES["migrate"]["environment"]
    settings = {
        name: re.sub("|".join(hosts), lambda host: hosts[host[0]], value)
        for name, value in SERVICES["api"]["environment"].items()
        if value is not None
    }
    api = Service(tmp_path_factory.mktemp("compose"), **settings, lease_seconds=3)
    api.arguments = docker_command("CMD", api.port)[1:]
    api.cli(*SERVICES["migrate"]["command"][1:])
    first_key = re.search(r"run --rm api viager ([^#]+)", (ROOT / "docker-compose.yml").read_text())[1].split()
    api.client.headers["Authorization"] = "Bearer " + api.cli(*first_key).stdout.strip()
    with api:
        api.workers.append(Process(SERVICES["worker"]["command"][1:], api.env, api.folder / "worker.log").start())
        yield api


def test_the_health_check_tells_up_from_down(deployed):
    def check(port):
        return subprocess.run(
            [sys.executable, *docker_command("HEALTHCHECK", port)[1:]], capture_output=True
        ).returncode

    assert check(deployed.port) == 0
    assert deployed.get("/readyz").is_success
    deployed.process.send_signal(signal.SIGSTOP)
    try:
        assert check(deployed.port) != 0
    finally:
        deployed.process.send_signal(signal.SIGCONT)


def numbers(document):
    """An answer without the ids and times, which differ between two databases."""
    return re.sub(r"_[0-9a-f]{20}", "", json.dumps({key: document[key] for key in document if key != "provenance"}))


def test_a_disturbed_run_on_celery_gives_the_bits_of_an_embedded_one(deployed, service):
    fit = {"dataset": "canada", "ages": [55, 89], "name": "same bits", "bootstrap": {"replicates": 10, "seed": 3}}
    interest = {"vasicek": {"r0": 0.02, "a": 0.25, "b": 0.04, "sigma": 0.012}}
    request = {
        "basis": {"mortality": {"model": "same bits"}, "interest": interest},
        "portfolio": "same bits",
        "valuation_date": "2026-01-01",
        "simulation": {"paths": 100_000, "seed": 7},
    }
    fits, jobs = [], []
    for each in (service, deployed):
        each.create("/v1/datasets/samples/canada", None)
        each.upload("/v1/portfolios", ROOT / "examples" / "portfolio.csv", name="same bits")
        fits.append(numbers(each.run_job("/v1/calibrations", fit)))
        jobs.append(each.create("/v1/valuations", request))
    eventually(lambda: deployed.read(f"/v1/jobs/{jobs[1]['id']}")["progress"] > 0.1, 60)
    for child in deployed.workers[0].children():
        child.kill()
    embedded, disturbed = service.wait(jobs[0]), deployed.wait(jobs[1])
    assert disturbed["retries"] > 0
    assert fits[0] == fits[1]
    assert numbers(embedded["result"]) == numbers(disturbed["result"])


def test_every_setting_is_passed_on():
    # The API's own job processes and SQLite's folder have no part in this stack.
    names = {f"VIAGER_{name.upper()}" for name in Settings.model_fields} - {"VIAGER_JOB_PROCESSES", "VIAGER_DATA_DIR"}
    assert names <= SERVICES["api"]["environment"].keys()


def test_erasure_leaves_no_row_of_anyone_on_postgres(deployed):
    person = {"sex": "male", "birth_date": "1957-03-14"}
    policy = person | {"policy_id": "Erasmus-4711", "groups": {"surname": "Of Rotterdam"}}
    book = deployed.create("/v1/portfolios", {"policies": [policy]})["id"]
    repeatable = {"Idempotency-Key": "erasable"}
    firm = {"basis": "demo", "policy": person, "firm": {"reference": "Erasmus-4711"}}
    quote = deployed.post("/v1/quotes", json=firm, headers=repeatable).headers["location"]
    deployed.run_job("/v1/valuations", {"basis": "demo", "portfolio": book, "policy_values": True})

    def tables_with_traces():
        marks = [
            text.encode(code) for text in ("Erasmus", "Rotterdam", "1957-03-14") for code in ("utf-8", "utf-32-le")
        ]
        with psycopg.connect(deployed.env["VIAGER_DATABASE_URL"]) as connection:
            return {
                table
                for table in Base.metadata.tables
                for row in connection.execute(f"SELECT * FROM {table}")
                for cell in row
                if any(mark in (cell if isinstance(cell, bytes) else str(cell).encode()) for mark in marks)
            }

    assert tables_with_traces() >= {"things", "names", "job_tables", "idempotency_keys"}
    deployed.create(f"/v1/portfolios/{book}/erase", None)
    deployed.delete(quote)
    assert tables_with_traces() == set()
