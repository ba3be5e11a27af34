import math

import pytest

from tests.readers.files import EXAMPLES

REFERENCE = {"table": {"male": "soa:1595", "female": "soa:1598"}}


def test_the_line_behind_simulated_annuitants_is_recovered_and_priced(service):
    dataset = service.upload("/v1/datasets", EXAMPLES / "annuitants.csv")["id"]
    fit = service.create("/v1/selection-fits", {"dataset": dataset, "mortality": REFERENCE})
    line = fit["selection"]
    # The example's deaths were drawn with these.
    assert abs(line["intercept"] + 0.15) < 3 * fit["intercept_standard_error"]
    assert abs(line["slope"] - 1.05) < 3 * fit["slope_standard_error"]
    assert sum(row["fitted"] - row["observed"] for row in fit["deaths"]) == pytest.approx(0, abs=1e-6)

    basis = {"mortality": fit["mortality"], "interest": {"rate": 0}}
    quote = service.create("/v1/quotes", {"basis": basis, "policy": {"sex": "male", "age": 65, "term_years": 1}})
    force = math.exp(line["intercept"]) * (-math.log(1 - 0.013419)) ** line["slope"]
    assert quote["present_value"] == pytest.approx(math.exp(-force))


@pytest.mark.parametrize(
    ("content", "more", "cause"),
    [
        ("year,age,sex,mx\n2020,70,M,0.1", {}, "rates alone"),
        ("year,age,deaths,exposure\n2020,70,1,10", {}, "`sex`"),
        ("year,age,sex,deaths,exposure\n2020,30,M,1,10", {}, "No deaths"),
        ("year,age,sex,deaths,exposure\n2020,70,M,1,10", {}, "`slope`"),
        ("year,age,sex,deaths,exposure\n2020,70,M,1,10", {"multiplier": 0.9}, "multiplier"),
    ],
)
def test_refusals_name_the_cause(service, content, more, cause):
    dataset = service.upload("/v1/datasets", ("few.csv", content.encode()))["id"]
    response = service.post("/v1/selection-fits", json={"dataset": dataset, "mortality": REFERENCE | more})
    assert (response.status_code, cause in response.json()["detail"]) == (422, True)
