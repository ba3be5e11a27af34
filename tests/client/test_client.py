"""The client against a running service."""

import inspect
import io
import subprocess
import sys
from datetime import date
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pytest

import viager
from tests.reports.requests import EXAMPLES, SCRIPT

pytestmark = pytest.mark.filterwarnings("ignore::viager.ViagerWarning")

ON = {"basis": "demo", "valuation_date": "2026-01-01"}
# Each would come back changed from a CSV file.
IDS = ["007", "1e5", "=1+1", "'=1+1", "-2", 'é,"x"', "12345678901234567890"]


@pytest.fixture
def v(service):
    with viager.connect(service.url) as client:
        yield client


def pensioners():
    born = pd.date_range("1950-03-04", periods=len(IDS), freq="400D")
    frame = pd.DataFrame({"policy_id": IDS, "sex": "male", "birth_date": born, "amount": 1000.125, "scheme": "01"})
    return frame.set_index("policy_id")


def test_a_frame_goes_in_and_its_ids_come_back_as_they_were(v):
    frame = pensioners()
    book = v.upload("portfolios", frame, name="client book")
    run = v.value(portfolio=book, policy_values=True, group_by=["scheme"], **ON)
    policies = run.table("policies")
    assert policies["policy_id"].tolist() == IDS
    assert run.table("subtotals")["group"].tolist() == ["01"]
    assert run["amount"] == 1000.125 * len(IDS)
    assert run.table("cash_flows")["present_value"].tolist() == [row["present_value"] for row in run["cash_flows"]]
    assert {"cash_flows", "policies"} <= set(run.tables())
    quotes = v.quote_batch(policies=frame.drop(columns="scheme"), **ON)
    assert quotes.loc[IDS, "present_value"].tolist() == pytest.approx(policies["present_value"].tolist())
    assert frame.equals(pensioners())


def test_a_gap_does_not_turn_a_whole_number_into_a_decimal(v):
    frame = pd.DataFrame({"sex": "male", "age": [60, 70], "amount": 1.0, "plan": [12, np.nan]})
    run = v.value(portfolio=v.upload("portfolios", frame), group_by=["plan"], **ON)
    assert "12" in run.table("subtotals")["group"].tolist()


def test_a_calibration_stands_for_its_model_and_a_valuation_for_itself(v):
    fit = v.calibrate(dataset=v.upload("datasets", EXAMPLES / "experience.csv", name="client data"))
    assert fit["request"]["model"]["type"] == "wandering_drift"
    basis = v.create("bases", mortality={"model": fit}, interest={"rate": np.float64(0.04)})
    assert basis["mortality"]["model"] == fit["model"] == v.get("models", fit).id
    book = v.create("portfolios", policies=[{"sex": "male", "age": np.int64(70)}])
    days = date(2025, 12, 31), np.datetime64("2026-06-30T00:00:00.000000000")
    opening, closing = (v.value(portfolio=book, basis=basis, valuation_date=day) for day in days)
    assert closing["request"]["valuation_date"] == "2026-06-30"
    change = v.analyse_change(opening=opening, closing=closing)
    assert change["change"] == pytest.approx(closing["present_value"] - opening["present_value"])
    v.delete("jobs", fit)
    assert v.get("models", fit["model"])


def test_a_quote_is_the_services_and_its_warnings_point_at_the_caller(v, service):
    request = ON | {"policy": {"sex": "male", "age": 65}, "cash_flows": True}
    with pytest.warns(viager.ViagerWarning, match="demonstration") as caught:
        quote = v.quote(**request)
    assert caught[0].filename == __file__
    assert dict(quote) == service.create("/v1/quotes", request)
    assert quote.table("cash_flows")["present_value"].sum() == pytest.approx(quote["present_value"])


def test_a_batch_nests_a_spouse_and_warns_of_rows_that_failed(v):
    spouse = {"sex": "female", "age": 62, "reversion": 0.6}
    rows = [{"sex": "male", "age": 65, "spouse": spouse}, {"sex": "male", "age": 65}, {"sex": "male", "age": -3}]
    with pytest.warns(viager.ViagerWarning, match="1 of the 3 policies"):
        quotes = v.quote_batch(policies=pd.json_normalize(rows), **ON)
    expected = [v.quote(policy=row, **ON)["present_value"] for row in rows[:2]]
    assert quotes["present_value"][:2].tolist() == pytest.approx(expected)
    assert quotes["errors"].notna().tolist() == [False, False, True]


def test_a_list_follows_its_pages_and_a_name_is_never_part_of_the_address(v, monkeypatch):
    name = "client 100% a?b#c"
    made = [v.create("bases", name=name, mortality={"model": "demo"}, interest={"rate": n / 100}) for n in range(3)]
    monkeypatch.setattr("viager._client._LARGEST_PAGE", 2)
    assert len(v.list("bases", name=name, limit=5)) == 3  # in two pages
    assert "pri-2012" in v.list("ready-made-tables")["name"].tolist()  # in none
    listed = v.list("bases", name=name)
    assert listed["id"].tolist() == [basis.id for basis in reversed(made)]
    assert listed["created_at"].dtype.kind == "M"
    assert len(v.list("bases", name=name, limit=1)) == 1
    assert v.get("bases", f"{name}@1").id == made[0].id


def test_a_refusal_has_the_services_words(v, service):
    problem = service.post("/v1/projections", json={"basis": "demo", "ags": 1}).json()
    with pytest.raises(viager.RefusedError) as refusal:
        v.project(basis="demo", ags=1)
    assert (str(refusal.value), refusal.value.status) == (problem["detail"], 422)
    assert refusal.value.errors == problem["errors"]
    with pytest.raises(viager.ViagerError, match="Cannot read absent"):
        v.upload("curves", "absent.csv")
    with pytest.raises(TypeError, match="Store the DataFrame first"):
        v.value(portfolio=pensioners(), **ON)
    with pytest.raises(TypeError, match=r"\[first, last\]"):
        v.calibrate(dataset="demo", ages=range(60, 90))


def test_a_job_saves_its_files_and_shows_its_report_in_a_frame(v, tmp_path):
    run = v.job(v.project(basis="demo", wait=False).id)
    page = run.report(tmp_path / "report.html", title=SCRIPT)
    assert page == (tmp_path / "report.html").read_text()
    assert "Life tables" in openpyxl.load_workbook(io.BytesIO(run.workbook())).sheetnames
    shown = run._repr_html_()
    assert " sandbox " in shown
    assert run.id in shown
    assert shown.count("<") == 4


def test_waiting_for_a_job(trials, tmp_path, capsys):
    with viager.connect(trials.url) as v:
        gated = v.request("POST", "trials", {"gate": str(tmp_path / "gate")})
        with pytest.raises(TimeoutError, match=gated.id):
            gated.wait(0.1)
        assert gated._repr_html_() is None
        (tmp_path / "gate").touch()
        assert gated["total"] == trials.read(f"/v1/jobs/{gated.id}/result")["total"]
        assert "100%" in capsys.readouterr().err

        with pytest.raises(viager.JobFailedError, match="The trial refuses"):
            v.request("POST", "trials", {"mischief": "refuse"}).wait()
        cancelled = v.request("POST", "trials", {"seconds": 5})
        cancelled.cancel()
        with pytest.raises(viager.JobFailedError, match="cancelled"):
            cancelled["total"]


def test_each_kind_of_job_has_a_method(service):
    paths = service.read("/openapi.json")["paths"]
    routes = {path for path, its in paths.items() if its.get("post", {}).get("operationId", "").startswith("submit_")}
    spy = SimpleNamespace(_start=lambda route, fields, wait: f"/v1/{route}")
    methods = [each for each in vars(viager.Client).values() if inspect.isfunction(each) and each.__name__[0] != "_"]
    assert {method(spy) for method in methods if "wait" in inspect.signature(method).parameters} == routes


def test_importing_it_loads_nothing_heavy():
    code = "import sys, viager; print(*{'httpx', 'numpy', 'pandas', 'service'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"
