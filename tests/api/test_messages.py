"""Refusals are in plain words, and suggest what was probably meant."""

import re
from typing import get_args

import pytest
from pydantic import Field, ValidationError
from pydantic_core import PydanticKnownError
from pydantic_core.core_schema import ErrorType

from service.features.common.messages import plain_message
from service.features.common.schema import Schema

QUOTE = {"basis": "demo", "policy": {"sex": "male", "age": 65}}
CURVE = {"type": "zero", "maturities": [1], "rates": [0.02]}
JARGON = re.compile("Input should|Field required|Value error|validation|discriminator|tag|instance|dictionary|regex")


def on(**mortality):
    return QUOTE | {"basis": {"mortality": {"model": "demo"} | mortality, "interest": {"rate": 0.03}}}


def of(**policy):
    return QUOTE | {"policy": QUOTE["policy"] | policy}


@pytest.mark.parametrize(
    ("route", "body", "field", "words"),
    [
        ("quotes", on(multiplier=90), "basis.mortality.multiplier", "for 90% write 0.9"),
        ("quotes", on(multiplier="90%"), "basis.mortality.multiplier", "for 90% write 0.9"),
        ("quotes", on(multiplier=5000), "basis.mortality.multiplier", "Must be at most 10$"),
        ("quotes", on(multipler=1), "basis.mortality.multipler", "Did you mean 'multiplier'"),
        ("quotes", on(colour=1), "basis.mortality.colour", "Unknown field$"),
        ("quotes", on(model="Demo"), "basis.mortality.model", "Did you mean 'demo'"),
        ("quotes", QUOTE | {"basis": "demo@77"}, "basis", "newest version of that name is 1"),
        ("quotes", QUOTE | {"simulation": {"confidence": [99.5]}}, "simulation.confidence.0", "write 0.995"),
        ("quotes", QUOTE | {"longevity_loading": {"type": "Wang"}}, "longevity_loading", "Did you mean 'wang'"),
        ("quotes", QUOTE | {"longevity_loading": {}}, "longevity_loading", "`type` is required"),
        ("quotes", QUOTE | {"valuation_date": "31/12/2025"}, "valuation_date", "YYYY-MM-DD"),
        ("quotes", of(sex="F"), "policy.sex", "Did you mean 'female'"),
        ("quotes", of(amount="12,000"), "policy.amount", "Must be a number"),
        ("quotes", of(escalation="0,025"), "policy.escalation", "write 0.025"),
        ("quotes", {"basis": "demo"}, "policy", "This is required"),
        ("curves", CURVE | {"extrapolation": {"type": "Smith-Wilson"}}, "extrapolation", "Did you mean 'smith_wilson'"),
        ("curves", CURVE | {"rates": []}, "rates", "May not be empty"),
    ],
)
def test_what_a_person_is_told(service, route, body, field, words):
    (fault,) = service.post(f"/v1/{route}", json=body).json()["errors"]
    assert fault["field"].startswith(field) and re.search(words, fault["message"]), fault
    assert not JARGON.search(fault["message"])


def test_stored_names_and_query_parameters_have_near_matches(service):
    service.create("/v1/curves", CURVE | {"name": "ye2025"})
    assert "Did you mean 'ye2025'?" in service.get("/v1/curves/ye25").json()["detail"]
    assert "Did you mean" not in service.get("/v1/curves/nothing like it").json()["detail"]
    assert "Did you mean 'status'?" in service.get("/v1/jobs?stauts=failed").json()["detail"]


def test_each_error_that_json_can_cause_in_a_plain_type_is_reworded():
    kinds = [
        kind for kind in get_args(ErrorType) if re.match("(int|float|bool|date|datetime|list|dict)_(type|pars)", kind)
    ]
    assert len(kinds) > 10
    for kind in kinds:
        known = PydanticKnownError(kind, {"error": "why"} if re.match("date.*parsing", kind) else None)
        assert not JARGON.search(plain_message({"type": kind, "loc": (), "msg": known.message()}))


def test_a_mistake_in_every_row_of_a_long_list_is_told_for_the_first_few():
    class Row(Schema):
        age: int

    class Rows(Schema):
        rows: list[Row] = Field(max_length=5000)

    sound = [{"age": age} for age in range(1234)]
    assert [row.age for row in Rows(rows=sound).rows] == list(range(1234))
    with pytest.raises(ValidationError) as refusal:
        Rows(rows=sound + [{"age": 1, "colour": 1}] * 3000)
    assert refusal.value.errors()[0]["loc"] == ("rows", 1234, "colour") and refusal.value.error_count() <= 500
    with pytest.raises(ValidationError, match="at most 5,000"):
        Rows(rows=sound * 5)
