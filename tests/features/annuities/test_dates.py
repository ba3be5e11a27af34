"""Dated contracts, and books that age, as a caller meets them."""

import csv
import io
from datetime import date, timedelta

import numpy as np
import pytest

from tests.support.books import (
    MODEL,
    TABLE,
    YEAR_END,
    by_hand,
    extract,
    flat_basis,
    policy_rows,
    quote,
    store,
    terms,
    value,
    warned,
)

MAN = {"sex": "male", "age": 65, "amount": 1200}
WIFE = {"sex": "female", "age": 62, "reversion": 0.5}
SWAP = {"type": "survivor_swap", "sex": "male", "age": 65, "notional": 1e6, "term_years": 20}
# Terms, and on 31 December 2025 the months until each payment with its amount, and whether it is certain.
DATED = [
    ({"start_date": "2020-03-31", "end_date": "2028-03-31"}, [3, 15, 27], 1200, False),
    ({"start_date": "2020-03-31", "term_years": 8, "timing": "advance"}, [3, 15], 1200, False),
    ({"start_date": "2020-12-31", "term_years": 7}, [12, 24], 1200, False),
    ({"start_date": "2020-12-31", "term_years": 7, "timing": "advance"}, [0, 12], 1200, False),
    ({"start_date": "2020-01-15", "term_years": 7}, [15 / 31, 12 + 15 / 31], 1200, False),
    ({"start_age": 67.5, "term_years": 2}, [42, 54], 1200, False),
    ({"start_age": 67.5, "term_years": 1, "revaluation": 0.1}, [42], 1200 * 1.21, False),
    ({"start_date": "2020-03-31", "term_years": 8, "escalation": 0.1}, [3, 15, 27], [1200, 1320, 1452], False),
    (
        {"start_date": "2024-12-31", "term_years": 2, "frequency": 4, "escalation": 0.1, "increase_date": "2001-04-06"},
        [3, 6, 9, 12],
        [300, 300, 330, 330],
        False,
    ),
    ({"start_date": "2020-03-31", "guarantee_end_date": "2027-03-31", "death_date": "2024-05-05"}, [3, 15], 1200, True),
    ({"start_date": "2020-03-31", "guarantee_years": 7, "status": "dead"}, [3, 15], 1200, True),
    ({"start_date": "2020-03-31", "term_years": 7, "death_date": "2026-02-01"}, [3, 15], 1200, False),
    ({"start_date": "2020-03-31", "term_years": 7, "count": 3}, [3, 15], 3600, False),
    ({"start_date": "2020-03-31", "term_years": 7, "status": "dead", "spouse": WIFE}, [3, 15], 600, False),
    ({"start_date": "2020-03-31", "status": "dead", "spouse": WIFE | {"death_date": "2025-01-01"}}, [], 0, False),
    ({"start_date": "2020-03-31", "term_years": 3}, [], 0, False),
]


@pytest.fixture(scope="module")
def flat(service):
    return service.create("/v1/bases", flat_basis(service))["id"]


def cell(service, route, **query):
    answer = service.get(route, params={"valuation_date": YEAR_END} | query)
    assert answer.is_success, answer.text
    return answer.text


def test_dated_terms_are_worth_the_same_by_hand_and_by_every_route(service, flat):
    policies = [MAN | own for own, *_ in DATED]
    expected = [by_hand(np.array(months) / 12, amounts, certain=certain) for _, months, amounts, certain in DATED]
    batch = service.create("/v1/quotes/batch", {"basis": flat, "valuation_date": YEAR_END, "policies": policies})
    flat_policies = [
        {name: given for name, given in policy.items() if name != "spouse"}
        | {name if name == "reversion" else f"spouse_{name}": given for name, given in policy.get("spouse", {}).items()}
        for policy in policies
    ]
    for found in (
        [quote(service, policy, flat)["present_value"] for policy in policies],
        [row["present_value"] for row in batch["quotes"]],
        [float(cell(service, "/v1/quotes", basis=flat, field="present_value", **policy)) for policy in flat_policies],
        [float(row["present_value"]) for row in policy_rows(service, store(service, policies), flat)[1]],
    ):
        assert found == pytest.approx(expected, rel=1e-10)


def test_a_grid_runs_across_a_dated_term(service, flat):
    ages = {"first_age": 60, "last_age": 61, "sex": "M", "term_years": 1}
    text = cell(service, "/v1/annuity-factors", basis=flat, across="start_age", values="62;65", **ages)
    found = np.array(list(csv.reader(io.StringIO(text)))[1:], float)[:, 1:]
    assert found == pytest.approx((0.95 / 1.04) ** np.array([[3, 6], [2, 5]]))


@pytest.mark.parametrize("day", ["2024-02-29", "2025-01-31", "2025-12-31", "2026-06-17"])
def test_a_policy_that_starts_today_equals_an_undated_one(service, day):
    policy = MAN | {"frequency": 12, "guarantee_years": 5, "escalation": 0.03, "spouse": WIFE}
    undated = quote(service, policy, day=day)["present_value"]
    assert quote(service, policy | {"start_date": day}, day=day)["present_value"] == pytest.approx(undated, rel=1e-12)


def test_cash_flows_carry_their_dates(service):
    policy = MAN | {"start_date": "2023-08-31", "frequency": 2}
    flows = quote(service, policy, day="2027-01-10", cash_flows=True)["cash_flows"]
    assert [flow["date"] for flow in flows[:4]] == ["2027-02-28", "2027-08-31", "2028-02-29", "2028-08-31"]
    monthly = value(service, store(service, [policy]), cash_flow_period="month")["cash_flows"]
    assert [flow["date"] for flow in monthly if flow["amount"]][:2] == ["2026-02-28", "2026-08-31"]


@pytest.mark.parametrize(("timing", "sign"), [("arrears", -1), ("advance", 1)])
def test_anniversaries_all_through_the_year_move_a_reserve_by_half_a_payment(service, timing, sign):
    """Each next payment is half a year away on average, where an undated book has it a year away, or due at once."""
    starts = [date(2015, 1, 1) + timedelta(days) for days in range(0, 365, 3)]
    policy = MAN | {"age": 75, "timing": timing}
    dated = value(service, store(service, [policy | {"start_date": str(start)} for start in starts]))
    undated = value(service, store(service, [policy] * len(starts), None))
    assert undated["present_value"] - dated["present_value"] == pytest.approx(sign * dated["amount"] / 2, rel=0.03)


def test_anniversaries_all_through_the_year_bring_increases_half_a_year_forward(service):
    """On the first of each month, so that the instalments fall as an undated book's do."""
    policy = MAN | {"frequency": 12, "timing": "advance", "escalation": 0.03}
    dated = [policy | {"start_date": f"2015-{month:02}-01"} for month in range(1, 13)]
    reserve = value(service, store(service, dated, "2026-01-01"), day="2026-01-01")["present_value"]
    undated = 12 * quote(service, policy, day="2026-01-01")["present_value"]
    # Early in each year more of the payments count, and fewer have had their increase.
    assert 0.03 * 5 / 12 < reserve / undated - 1 < 0.03 * 5.5 / 12


def test_a_book_ages_from_its_date(service, flat):
    deferred, temporary = MAN | {"deferral_years": 10, "term_years": 2}, MAN | {"term_years": 5}
    rising = MAN | {"term_years": 6, "escalation": 0.1}
    book = store(service, [deferred, temporary, rising])
    alive = [by_hand([6, 7], 1200), 0, by_hand([1], 1200 * 1.1**5)]
    for deaths, survivors in (("none", 1), ("expected", 0.95**5)):
        result, rows = policy_rows(service, book, flat, "2030-12-31", deaths_since_extract=deaths)
        assert [float(row["present_value"]) for row in rows] == pytest.approx(survivors * np.array(alive))
        assert (result["as_at"], float(rows[0]["age"])) == (YEAR_END, 70)
    refused = service.post("/v1/valuations", json=terms(book, day="2025-12-30"))
    assert refused.status_code == 422 and "as at 2025-12-31" in refused.text


def test_the_reserve_accumulated_is_the_payments_and_the_later_reserve(service):
    book = extract(service, "2025-12")
    now, later = value(service, book, MODEL, cash_flow_period="month"), value(service, book, MODEL, "2027-06-30")
    paid = sum(flow["present_value"] for flow in now["cash_flows"] if flow["date"] <= "2027-06-30")
    due_that_day = later["cash_flows"][0]["amount"] * (later["cash_flows"][0]["time"] == 0)
    assert (now["present_value"] - paid) * 1.04**1.5 == pytest.approx(later["present_value"] - due_that_day, rel=1e-9)


def test_a_hedge_ages_its_book(service):
    book = store(service, [MAN | {"term_years": 5, "amount": 1e6}, MAN])
    request = {"instruments": [{"contract": SWAP}], "simulation": {"paths": 200, "seed": 1, "risks": ["mortality"]}}
    for deaths in ("expected", "none"):
        on = terms(book, MODEL, "2030-12-31", deaths_since_extract=deaths)
        liability = service.run_job("/v1/hedges", on | request)["unhedged"]
        central = service.run_job("/v1/valuations", on)["present_value"]
        assert central < 20_000 and abs(liability["mean"] - central) < 4 * liability["standard_error"]


@pytest.mark.parametrize("as_at", [YEAR_END, None])
def test_a_schedule_ages_its_book_or_warns_from_its_second_date(service, as_at):
    valuation = {"portfolio": store(service, [MAN | {"term_years": 5}], as_at), "basis": TABLE}
    schedule = {"name": f"ageing {as_at}", "cron": "@yearly", "paused": True, "valuation": valuation}
    route = f"/v1/schedules/{service.create('/v1/schedules', schedule)['id']}"
    runs = [service.run_job(f"{route}/runs", {"valuation_date": day}) for day in (YEAR_END, YEAR_END, "2030-12-31")]
    service.delete(route)
    assert [warned(run, "no `as_at`") for run in runs] == [False, False, not as_at]
    assert runs[-1]["present_value"] == pytest.approx(0 if as_at else runs[0]["present_value"])


def test_the_table_of_policies_has_the_files_columns_and_each_benefit(service):
    result, rows = policy_rows(service, extract(service, "2025-12"), MODEL)
    assert (rows[0]["policy_id"], rows[0]["Member no"], rows[0]["Scheme"]) == ("P10001", "00403", "Works")
    for benefit, total in result["benefits"].items():
        assert sum(float(row[f"{benefit}_value"]) for row in rows) == pytest.approx(total)
    assert sum(result["benefits"].values()) == pytest.approx(result["present_value"])


def test_31_december_is_the_end_of_that_day(service):
    book, simulation = store(service, [MAN], None), {"paths": 500, "seed": 1, "risks": ["mortality"]}

    def figures(day):
        valued = value(service, book, MODEL, day, simulation=simulation, one_year_var={})
        swap = {"basis": MODEL, "valuation_date": day, "contract": SWAP | {"fixed_leg": [0.5] * 20}}
        index = service.run_job("/v1/derivatives", swap)
        return valued["present_value"], valued["one_year_var"]["value"], index["present_value"]

    assert figures(YEAR_END) == pytest.approx(figures("2026-01-01"), rel=1e-9)


def test_tranches_of_one_life_are_as_risky_as_one_row(service):
    members = [MAN | {"age": 60 + n, "life_id": f"M{n}"} for n in range(20)]
    tranches = [member | {"amount": 300} for member in members for _ in range(4)]
    strangers = [tranche | {"life_id": None} for tranche in tranches]
    request = {"simulation": {"paths": 4000, "seed": 1}, "risk_adjustment": {}}
    whole, parts, apart = (
        value(service, store(service, rows), **request)["risk_adjustment"] for rows in (members, tranches, strangers)
    )
    error = 4 * np.sqrt(2) * whole["standard_error"]
    assert parts["value"] == pytest.approx(whole["value"], abs=error)
    assert apart["value"] == pytest.approx(whole["value"] / 2, abs=error)


def test_a_stale_curve_and_a_premium_priced_afresh_are_warned_of(service):
    curve = ("swaps.csv", b"maturity,rate\n1,0.03\n30,0.03\n")
    basis = TABLE | {"interest": {"curve": service.upload("/v1/curves", curve, date="2025-11-30")["id"]}}
    book = store(service, [{"sex": "male", "age": 65, "premium": 1e5}])
    for day, stale in (("2025-12-31", False), ("2026-01-31", True)):
        change = service.run_job(
            "/v1/analyses-of-change", dict.fromkeys(("opening", "closing"), terms(book, basis, day))
        )
        answers = (value(service, book, basis, day), change, quote(service, MAN, basis, day))
        assert [warned(answer, "2025-11-30") for answer in answers] == [stale] * 3
        assert [warned(answer, "priced afresh") for answer in answers] == [True, True, False]


def test_a_cell_may_say_that_a_life_is_dead_as_a_file_would(service, flat):
    policy = {"basis": flat, "sex": "M", "age": 70}
    assert [float(cell(service, "/v1/quotes", **policy, status=word)) for word in ("Deceased", "décédé")] == [0, 0]
    assert service.get("/v1/quotes", params=policy | {"status": "deferred"}).status_code == 422


@pytest.mark.parametrize(
    ("own", "afresh"),
    [({"start_date": YEAR_END}, False), ({"start_date": "2020-01-01"}, True), ({"status": "dead"}, True)],
)
def test_a_quote_warns_when_a_premium_buys_a_contract_that_is_not_new(service, own, afresh):
    policy = {"sex": "male", "age": 65, "premium": 1e5, "spouse": WIFE} | own
    assert warned(quote(service, policy), "priced afresh") == afresh
