import gzip
import json
from hashlib import sha256

import pytest

SAMPLES = {
    "portfolio": ("/v1/portfolios", b"sex,age,amount\nM,65,1000\nF,70,2000\n"),
    "table": ("/v1/tables", b"age,qx\n109,0.5\n110,1\n"),
    "curve": ("/v1/curves", b"maturity,rate\n1,0.02\n10,0.03\n"),
    "dataset": ("/v1/datasets", b"year,age,deaths,exposure\n2019,70,2,100\n2020,70,3,100\n"),
    "rate_history": ("/v1/rate-histories", b"date,rate\n2020-01-01,0.01\n2020-02-01,0.02\n"),
}


def preview(service, kind, content, name="file.csv", **form):
    answer = service.try_upload("/v1/previews", (name, content), kind=kind, **form)
    assert answer.status_code == 200, answer.text
    return answer.json()


@pytest.mark.parametrize("kind", SAMPLES)
def test_a_preview_shows_the_file_and_stores_nothing(service, kind):
    route, content = SAMPLES[kind]
    shown = preview(service, kind, gzip.compress(content), "previewed.csv.gz")
    header, *rows = (line.split(",") for line in content.decode().splitlines())
    assert (shown["ready"], shown["questions"], shown["errors"], shown["rows"]) == (True, [], [], rows)
    assert [one["column"] for one in shown["columns"]] == header
    assert service.read(route, name="previewed")["items"] == []
    assert service.upload(route, ("previewed.csv", content))["version"] == 1


def test_a_cell_that_a_field_would_settle_is_a_question(service):
    content = b"sex,birth_date,amount\nM,03/04/1950,1000\n"
    (question,) = preview(service, "portfolio", content)["questions"]
    assert question["field"] == "date_order"
    assert [choice["value"] for choice in question["choices"]] == ["day_first", "month_first"]
    assert preview(service, "portfolio", content, date_order="day_first")["ready"]


def test_answering_each_question_leads_to_the_upload(service):
    content, form = (
        b"Table 1\n,Smokers,,Others,\nLft,M92,F92,M92,F92\n60,0.02,0.01,0.01,0.005\n61,0.03,0.02,0.02,0.01",
        {},
    )
    asked = []
    while not (shown := preview(service, "table", content, **form))["ready"]:
        (question,) = shown["questions"]
        asked.append(question["field"])
        answer = question["choices"][0]["value"]
        if isinstance(answer, dict):
            answer = json.dumps(json.loads(form.get(question["field"], "{}")) | answer)
        form[question["field"]] = answer
        assert [(one["position"], one["over"]) for one in shown["columns"]][3] == (4, ["Others"])
    assert asked == ["mapping", "mapping", "measure"]
    stored = service.upload("/v1/tables", ("file.csv", content), **form)
    assert (stored["columns"], stored["sheets"][0]["rows"]) == (shown["columns"], "4-5")
    assert stored["files"] == [{"name": "file.csv", "bytes": len(content), "sha256": sha256(content).hexdigest()}]


@pytest.mark.parametrize(
    ("form", "field"),
    [({}, "kind"), ({"kind": "table", "rows": "9-5"}, "rows"), ({"kind": "table", "as_at": "2025-01-01"}, "as_at")],
)
def test_a_bad_form_is_refused(service, form, field):
    answer = service.try_upload("/v1/previews", ("file.csv", SAMPLES["table"][1]), **form)
    assert (answer.status_code, answer.json()["errors"][0]["field"]) == (422, field)
