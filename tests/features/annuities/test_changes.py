import pytest

RP2000 = {"table": {"male": "soa:1595", "female": "soa:1598"}}
MAN = {"policy_id": "1", "sex": "male", "birth_date": "1955-12-31", "amount": 1000}
WOMAN = {"policy_id": "2", "sex": "female", "age": 80, "amount": 500, "frequency": 12, "timing": "advance"}


def position(service, policies=(MAN, WOMAN), day="2025-12-31", mortality=RP2000, interest=None):
    portfolio = service.create("/v1/portfolios", {"policies": list(policies)})["id"]
    basis = {"mortality": mortality, "interest": interest or {"rate": 0.04}}
    return {"portfolio": portfolio, "valuation_date": day, "basis": basis}


def analyse(service, opening, closing):
    result = service.run_job("/v1/analyses-of-change", {"opening": opening, "closing": closing})
    return result, {step["step"]: step["change"] for step in result["steps"]}


def test_the_steps_lead_from_one_valuation_to_the_other(service):
    opening = position(service, mortality={"model": "demo"})
    later = position(
        service, [MAN], "2026-08-17", RP2000, {"vasicek": {"r0": 0.02, "a": 0.2, "b": 0.03, "sigma": 0.01}}
    )
    jobs = [service.finish("/v1/valuations", terms) for terms in (opening, later)]
    result, steps = analyse(service, *(job["id"] for job in jobs))
    assert [result["opening_value"], result["closing_value"]] == [job["result"]["present_value"] for job in jobs]
    assert list(steps) == ["time", "portfolio", "mortality", "interest"] and all(steps.values())
    assert sum(steps.values()) == pytest.approx(result["closing_value"] - result["opening_value"], rel=1e-13)
    halfway = later | {"basis": opening["basis"] | {"mortality": RP2000}}
    assert result["steps"][2]["present_value"] == service.run_job("/v1/valuations", halfway)["present_value"]


@pytest.mark.parametrize(
    ("step", "change"),
    [
        ("portfolio", {"policies": [MAN]}),
        ("mortality", {"mortality": RP2000 | {"multiplier": 1.1}}),
        ("interest", {"interest": {"rate": 0.05}}),
    ],
)
def test_a_single_change_lands_in_its_own_step(service, step, change):
    result, steps = analyse(service, position(service), position(service, **change))
    assert steps == dict.fromkeys(steps, 0) | {step: result["change"]} and result["change"] < 0


@pytest.mark.parametrize(
    "terms", [{}, {"timing": "advance"}, {"frequency": 12}, {"timing": "advance", "death_benefit": 9e3}]
)
def test_when_deaths_are_as_expected_time_explains_everything(service, terms):
    """The closing portfolio is the expected survivors, on a curve that is not flat and does not move."""
    interest = {"vasicek": {"r0": 0.01, "a": 0.2, "b": 0.05, "sigma": 0.01}}
    basis = service.create("/v1/bases", {"mortality": RP2000, "interest": interest})["id"]
    p = 1 - float(service.get(f"/v1/death-probabilities?basis={basis}&sex=M&age=70").text)
    survivors = MAN | terms | {"amount": 1000 * p, "death_benefit": terms.get("death_benefit", 0) * p}
    ends = (
        position(service, [MAN | terms], interest=interest),
        position(service, [survivors], "2026-12-31", interest=interest),
    )
    result, steps = analyse(service, *ends)
    assert steps == pytest.approx(dict.fromkeys(steps, 0) | {"time": result["change"]}, abs=1e-8)


def test_time_is_the_reserves_recursion(service):
    """In advance, V(1) = (V(0) - payment) (1 + i) for the expected survivors."""
    policies = [MAN | {"timing": "advance"}]
    result, steps = analyse(service, position(service, policies), position(service, policies, "2026-12-31"))
    assert result["expected_payments"] == pytest.approx(1000)
    assert result["unwinding"] == pytest.approx((result["opening_value"] - 1000) * 0.04, rel=1e-12)
    assert steps["portfolio"] > 0 and any("nobody died" in warning for warning in result["warnings"])


def test_what_cannot_be_compared_is_refused_at_once(service):
    now, child = position(service), [{"policy_id": "young", "sex": "male", "age": 5}]
    for closing, words in (
        (position(service, day="2025-01-01"), "before opening"),
        (position(service, child, mortality={"model": "demo"}), "opening mortality"),
        ("job_none", "No job"),
        (now | {"basis": "nowhere"}, "closing: No basis"),
    ):
        refused = service.post("/v1/analyses-of-change", json={"opening": now, "closing": closing})
        assert refused.status_code in (404, 422) and words in refused.json()["detail"]


def test_a_portfolios_cautions_are_repeated(service):
    stored = service.upload("/v1/portfolios", ("a.csv", b"sex,age,pension,frequency\nM,70,100,12\n"))
    end = position(service) | {"portfolio": stored["id"]}
    assert stored["cautions"] and set(stored["cautions"]) <= set(analyse(service, end, end)[0]["warnings"])
