import gzip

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
