"""The analysis of change on dated extracts."""

import pytest

from tests.support.books import MODEL, TABLE, extract, flat_basis, policy_rows, quote, store, terms, value, warned

JANUARY = "2026-01-31"
RISING = TABLE | {"interest": {"vasicek": {"r0": 0.01, "a": 0.2, "b": 0.05, "sigma": 0.01}}}
MAN = {"policy_id": "A", "sex": "male", "birth_date": "1955-12-31", "amount": 1000, "start_date": "2020-03-31"}


def analyse(service, opening, closing, **more):
    """The result, its steps' changes, and its portfolio's changes."""
    result = service.run_job("/v1/analyses-of-change", {"opening": opening, "closing": closing} | more)
    causes = {row["cause"]: row for row in result["portfolio_changes"]}
    return result, {row["step"]: row["change"] for row in result["steps"]}, causes


def test_a_months_deaths_arrivals_exits_and_corrections_are_told_apart(service):
    december, january = extract(service, "2025-12"), extract(service, "2026-01")
    result, steps, causes = analyse(service, terms(december, MODEL), terms(january, MODEL, JANUARY))
    (_, unchanged), (closing, changed) = (
        policy_rows(service, book, MODEL, JANUARY, deaths_since_extract="none") for book in (december, january)
    )
    before, after = ({row["policy_id"]: float(row["present_value"]) for row in rows} for rows in (unchanged, changed))
    released = sum(after[dead] - before[dead] for dead in ("P10002", "P10003", "P10033", "P10034"))
    expected = result["steps"][0]["present_value"]
    # January's 31 days age a life 0.0016 years more than a twelfth does, and a year of age is worth under 5%.
    assert expected == pytest.approx(value(service, december, MODEL, JANUARY)["present_value"], rel=8e-5)
    assert {cause: row["policies"] for cause, row in causes.items()} == {
        "deaths": 4,
        "new_business": 2,
        "exits": 1,
        "corrections": 1,
    }
    # The two extracts count odd days from different dates, and round their incomes.
    assert {cause: row["change"] for cause, row in causes.items()} == pytest.approx(
        {
            "deaths": sum(before.values()) + released - expected,
            "new_business": after["P10327"] + after["P10328"],
            "exits": -before["P10014"],
            "corrections": after["P10001"] - before["P10001"],
        },
        rel=1e-3,
    )
    assert sum(row["change"] for row in causes.values()) == pytest.approx(steps["portfolio"])
    assert result["closing_value"] == closing["present_value"] and not result["warnings"]


@pytest.mark.parametrize("day", [JANUARY, "2026-07-19"])
def test_a_book_that_ages_as_expected_changes_by_time_alone(service, day):
    book = extract(service, "2025-12")
    result, steps, causes = analyse(service, terms(book, MODEL), terms(book, MODEL, day))
    assert steps == pytest.approx(dict.fromkeys(steps, 0) | {"time": result["change"]}, abs=1e-6)
    assert [row["change"] for row in causes.values()] == pytest.approx([0] * 4, abs=1e-6)


def test_counts_that_fall_as_expected_leave_no_gain(service):
    basis, policy = flat_basis(service), MAN | {"frequency": 4}
    del policy["policy_id"]
    opening = terms(store(service, [policy | {"count": 1000}]), basis)
    for survivors, deaths_saved in ((1000 * 0.95**0.5, 0), (1000 * 0.95**0.5 - 10, 10)):
        closing = terms(store(service, [policy | {"count": survivors}], "2026-06-30"), basis, "2026-06-30")
        _, steps, causes = analyse(service, opening, closing)
        gain = deaths_saved * quote(service, policy, basis, "2026-06-30")["present_value"]
        assert [steps["portfolio"], causes["deaths"]["change"]] == pytest.approx([-gain, -gain], abs=1e-4)


def test_on_forward_rates_the_reserve_unwinds_at_the_first_years_rate(service):
    basis = service.create("/v1/bases", RISING)["id"]
    book = store(service, [MAN | {"start_date": "2030-12-31"}])
    ends = terms(book, basis), terms(book, basis, "2026-12-31")
    result, steps, _ = analyse(service, *ends, unwind_on="forward_rates")
    discount = float(service.get(f"/v1/discount-factors?basis={basis}&maturity=1").text)
    assert result["unwinding"] == pytest.approx(result["opening_value"] * (1 / discount - 1), rel=1e-9)
    assert steps["time"] + steps["interest"] == pytest.approx(analyse(service, *ends)[1]["time"])


def test_a_change_of_inflation_has_its_own_step(service):
    book = store(service, [MAN | {"escalation_index": "cpi"}])
    ends = (terms(book, TABLE | {"inflation": {"cpi": {"rate": rate}}}) for rate in (0.02, 0.03))
    result, steps, _ = analyse(service, *ends)
    assert steps == dict.fromkeys(steps, 0) | {"inflation": result["change"]} and result["change"] > 0


def test_files_without_ids_are_warned_of_when_their_rows_differ(service):
    files = (b"sex,age,amount\nM,70,100\nF,80,200\n", b"sex,age,amount\nF,80,200\nM,65,300\n")
    ends = (terms(service.upload("/v1/portfolios", ("a.csv", file), as_at="2025-12-31")["id"]) for file in files)
    assert warned(analyse(service, *ends)[0], "just their positions")


@pytest.mark.parametrize("as_at", ["2025-12-31", None])
def test_under_woolhouses_rule_a_month_still_has_a_months_payments_and_interest(service, as_at):
    basis, policy = TABLE | {"instalments": "woolhouse"}, MAN | {"frequency": 12, "start_date": "2025-12-31"}
    ends = terms(store(service, [policy], as_at), basis), terms(store(service, [policy], JANUARY), basis, JANUARY)
    result, steps, _ = analyse(service, *ends)
    assert result["expected_payments"] == pytest.approx(1000 / 12, rel=0.01)
    rules_error = 1000 * (0.02 + 0.04) / 12  # the forces of mortality and interest, over 12
    assert result["unwinding"] == pytest.approx(result["opening_value"] * (1.04 ** (1 / 12) - 1), abs=rules_error)
    assert 0 < steps["portfolio"] < 0.003 * result["opening_value"]  # he survived the month
