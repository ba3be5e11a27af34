import csv
import io
from xml.etree import ElementTree

import pytest


@pytest.fixture(scope="module")
def job(service):
    content = b"policy_id,sex,age,amount,fund\n1,M,70,100,=1+1\n2,F,65,200,<b>&\n"
    request = {"basis": "demo", "portfolio": service.upload("/v1/portfolios", ("figures.csv", content))["id"]}
    return service.finish("/v1/valuations", request | {"group_by": ["fund", "sex"]})


@pytest.fixture
def figure(service, job):
    return lambda field, **more: service.get(f"/v1/jobs/{job['id']}/figure", params={"field": field} | more)


def test_a_figure_by_name_position_or_leading_columns(figure, job):
    result = job["result"]
    assert float(figure("").text) == result["present_value"]
    assert (
        float(figure("cash_flows.1.amount").text)
        == float(figure("cash_flows(2).amount").text)
        == result["cash_flows"][1]["amount"]
    )
    assert figure("subtotals(sex,female).amount").text == "200"
    assert figure("request.valuation_date").text == result["request"]["valuation_date"]


def test_a_table_keeps_its_text_as_text(figure):
    rows = list(csv.DictReader(io.StringIO(figure("subtotals").text)))
    assert {row["group"] for row in rows} == {"'=1+1", "<b>&", "male", "female"}
    xml = ElementTree.fromstring(figure("subtotals", format="xml").text)
    assert {group.text for group in xml.iter("group")} == {"=1+1", "<b>&", "male", "female"}


@pytest.mark.parametrize(
    ("field", "words"),
    [
        ("reserve", "only present_value"),
        ("distribution", "did not compute"),
        ("subtotals(sex)", "2 rows"),
        ("a..b", "write it"),
        ("cash_flows.999", "no `999`"),
    ],
)
def test_a_missing_figure_is_an_error_and_never_a_blank(figure, field, words):
    assert words in figure(field).json()["detail"]
