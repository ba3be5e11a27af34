"""Names, filters and headline figures in the list of jobs."""

import json
import lzma
import secrets

import pytest
from sqlalchemy import create_engine, text

from service.features import load
from service.jobs import labels
from service.jobs.kinds import KINDS
from tests.release import FROZEN
from tests.release.dump import restore
from tests.support.processes import TRIALS


@pytest.fixture(scope="module")
def runs(service):
    """Three valuations: two on versions of one portfolio, and one on another with its basis written out."""
    book, other = secrets.token_hex(4), secrets.token_hex(4)
    written_out = {"mortality": {"model": "demo"}, "interest": {"rate": 0.03}}
    jobs = []
    for name, portfolio, basis in (("Q3 100%", book, "demo"), ("Q4 <b>", book, "demo"), ("Q4 é", other, written_out)):
        service.create("/v1/portfolios", {"name": portfolio, "policies": [{"sex": "male", "age": 70}]})
        request = {"basis": basis, "portfolio": portfolio, "valuation_date": "2026-01-01"}
        jobs.append(service.post("/v1/valuations", json=request, params={"wait": 60, "job_name": name}).json())
    return jobs


def listed(service, **filters):
    return [job["id"] for job in service.read("/v1/jobs", **filters)["items"]]


def test_the_list_shows_what_each_run_was(service, runs):
    (shown,) = service.read("/v1/jobs", name="Q4 <b>")["items"]
    assert shown.items() <= runs[1].items()
    assert (shown["portfolio"]["version"], shown["basis"]["name"], shown["valuation_date"]) == (2, "demo", "2026-01-01")
    assert shown["headline"] == {"label": "Present value", "value": runs[1]["result"]["present_value"], "unit": "money"}
    assert runs[2]["basis"] is None
    assert runs[0]["submitted"] == {
        "basis": "demo",
        "portfolio": runs[0]["portfolio"]["name"],
        "valuation_date": "2026-01-01",
    }


def test_filters(service, runs):
    first, second, third = (job["id"] for job in runs)
    book = runs[0]["portfolio"]
    assert listed(service, portfolio=book["name"], basis="demo", kind="valuation", status="succeeded") == [
        second,
        first,
    ]
    for one_version in ({"portfolio": book["id"]}, {"portfolio": f"{book['name']}@1"}, {"reads": book["id"]}):
        assert listed(service, **one_version) == [first]
    assert listed(service, portfolio=f"{book['name']}@3") == listed(service, portfolio=book["name"], basis="no") == []
    assert (listed(service, search="q4 "), listed(service, search="0%")) == ([third, second], [first])


def test_renaming(service, runs):
    path = f"/v1/jobs/{runs[2]['id']}"
    assert service.client.patch(path, json={"name": "a\nb"}).status_code == 422
    assert service.client.patch(path, json={"name": None}).json()["name"] is None
    service.client.patch(path, json={"name": runs[2]["name"]})
    assert service.read(path) == runs[2]


@pytest.mark.parametrize("column", ["name", "portfolio_id", "portfolio_name", "basis_id", "basis_name"])
def test_a_filtered_page_reads_an_index_in_order(service, column):
    engine = create_engine(f"sqlite:///{service.folder}/viager.db")
    with engine.connect() as connection:
        query = (
            f"EXPLAIN QUERY PLAN SELECT * FROM jobs WHERE {column} = 'x' AND serial < 9 ORDER BY serial DESC LIMIT 9"
        )
        ((*_, plan),) = connection.execute(text(query)).all()
    engine.dispose()
    assert plan.startswith(f"SEARCH jobs USING INDEX jobs_by_{column}")


def test_every_kind_of_job_has_a_headline():
    load()
    assert KINDS.keys() <= labels.HEADLINES.keys()


def test_the_first_releases_jobs_are_labelled_at_start(tmp_path, start_service):
    then = json.loads(lzma.decompress((FROZEN / "1.0.0" / "database.json.xz").read_bytes()))
    restore(f"sqlite:///{tmp_path}/viager.db", then["revision"], then["rows"])
    service = start_service(**TRIALS, data_dir=tmp_path, job_processes=0)
    service.client.headers.update(then["key"])
    jobs = service.read("/v1/jobs", status="succeeded")["items"]
    assert len({job["kind"] for job in jobs}) == 11 and all(job["headline"] for job in jobs)
    for job in jobs:
        was = then["answers"][f"/v1/jobs/{job['id']}"]
        assert job["valuation_date"] == was["request"].get("valuation_date")
        if job["kind"] == "valuation":
            assert job["headline"]["value"] == was["result"]["present_value"]
            assert job["id"] in listed(service, portfolio=was["request"]["portfolio"])
