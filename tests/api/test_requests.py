"""What any route does with a bad request."""

import json
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from service.api.bodies import MAX_DEPTH, ORDINARY, JsonGauge
from service.errors import InputError
from service.features.common.schema import AgeRange, Name, Rate, Schema

JSON = {"Content-Type": "application/json"}


def problem(response, status):
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")
    assert response.json()["request_id"] == response.headers["x-request-id"]
    return response.json()["detail"]


@pytest.mark.parametrize("route", ["/v1/notes", "/v1/trials"])
@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ('{"colour": 1}', "colour: Unknown field"),
        ('{"\\ud800": 1}', "unicode"),
        ('{"seed": ', "not valid JSON"),
        ("[]", "object"),
        ("[" * 100_000, "nest"),
        ('{"a": 1}'.encode("utf-16"), "UTF-8"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_bad_json(trials, route, body, cause):
    assert cause in problem(trials.post(route, content=body, headers=JSON), 422)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ('{"seconds": NaN}', "seconds: Must be a finite number"),
        ('{"seconds": 1e999}', "finite"),
        ('{"seconds": true}', "true or false"),
        ('{"note": "a\\u0000"}', "NUL"),
        ('{"note": "\\udc00"}', "surrogate"),
        ('{"seed": 1e18}', "seed"),
    ],
)
def test_bad_values(trials, body, cause):
    assert cause in problem(trials.post("/v1/trials", content=body, headers=JSON), 422)


def test_bad_addresses(trials):
    assert "No job" in problem(trials.get("/v1/jobs/job_0"), 404)
    assert problem(trials.get("/v1/notes/%00"), 404)
    assert problem(trials.get("/v1/notes/%00%2F"), 404)
    assert "NUL" in problem(trials.get("/v1/notes?name=%00"), 422)
    assert "`limt`" in problem(trials.get("/v1/jobs?limt=1"), 422)
    assert "twice" in problem(trials.get("/v1/jobs?limit=1&limit=2"), 422)
    assert "DELETE, GET" in problem(trials.client.put("/v1/notes/x"), 405)
    assert "Content-Type" in problem(trials.post("/v1/trials", data={"seed": 1}), 422)


def test_uploads(trials):
    note = trials.upload("/v1/notes", [("C:\\files\\Deaths_1x1.txt", b"12"), ("b", b"345")], numbers="[1.5]", name="")
    assert (note["name"], note["size"]) == ("Deaths_1x1", 5)
    assert trials.read(f"/v1/notes/{note['id']}")["numbers"] == [1.5]
    file = ("a.csv", b"1")
    assert "colour: Unknown field" in problem(trials.try_upload("/v1/notes", file, colour="red"), 422)
    assert "twice" in problem(trials.try_upload("/v1/notes", file, name=["a", "b"]), 422)
    assert "numbers is not valid JSON" in problem(trials.try_upload("/v1/notes", file, numbers="[1"), 422)
    assert "`file`" in problem(trials.post("/v1/notes", files={"data": file}), 422)
    assert "No file" in problem(trials.post("/v1/notes", files={"name": (None, "a")}), 422)
    assert "multipart" in problem(trials.post("/v1/notes", content=b"1,2", headers={"Content-Type": "text/csv"}), 415)
    assert problem(
        trials.post("/v1/notes", content=b"junk", headers={"Content-Type": "multipart/form-data; boundary=x"}), 400
    )


class Sample(Schema):
    rate: Rate = 0
    day: date | None = None
    ages: AgeRange = (0, 1)
    name: Name = "a"
    labels: dict[str, float] = {}  # noqa: RUF012


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("rate", 4, "write 0.04"),
        ("rate", "2.5", "write 0.025"),
        ("day", 0, "YYYY-MM-DD"),
        ("day", "86400", "YYYY-MM-DD"),
        ("ages", [89, 55], "89 is after 55"),
        ("ages", [True, 55], "true or false"),
        ("name", "a@2", "end with @"),
        ("name", "a\nb", "control"),
        ("labels", {"a\0": 1}, "NUL"),
        ("labels", {"a": True}, "true or false"),
    ],
)
def test_shared_types(field, value, cause):
    with pytest.raises(ValidationError, match=cause) as refusal:
        Sample.model_validate({field: value})
    assert refusal.value.errors()[0]["loc"][0] == field


@given(
    depth=st.integers(MAX_DEPTH - 2, MAX_DEPTH + 2), text=st.text('"\\[]{}a', max_size=80), piece=st.integers(5, 5000)
)
def test_nesting_ignores_brackets_in_text_however_the_body_is_cut(depth, text, piece):
    def check_structure(body):
        gauge = JsonGauge(ORDINARY)
        for start in range(0, len(body), piece):
            gauge.feed(body[start : start + piece], is_last=start + piece >= len(body))

    value = text
    for level in range(depth):
        value = [text, value] if level % 2 else {text: value}
    if depth > MAX_DEPTH:
        with pytest.raises(InputError):
            check_structure(json.dumps(value).encode())
    else:
        check_structure(json.dumps(value).encode())
