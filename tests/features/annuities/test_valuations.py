import csv
import io

import numpy as np
import pytest

DAY = "2026-03-31"
PATHS = {"paths": 3000, "seed": 5}
POLICIES = [
    {"sex": "male", "age": 65.4, "amount": 12_000, "frequency": 12, "guarantee_years": 10},
    {"sex": "female", "birth_date": "1948-11-30", "amount": 7_000, "timing": "advance", "escalation": 0.02},
    {"sex": "male", "age": 52.25, "amount": 5_000, "deferral_years": 12.75, "mortality_multiplier": 1.5},
    {
        "sex": "male",
        "birth_date": "1955-02-11",
        "amount": 20_000,
        "frequency": 4,
        "spouse": {"sex": "female", "birth_date": "1959-08-23", "reversion": 0.6},
    },
    {"sex": "female", "age": 70, "amount": 0, "death_benefit": 50_000},
]


def store(service, policies):
    return service.create("/v1/portfolios", {"policies": [p | {"policy_id": f"P{i}"} for i, p in enumerate(policies)]})[
        "id"
    ]


@pytest.fixture(scope="module")
def value(service):
    portfolio = store(service, POLICIES)
    return lambda **more: service.run_job(
        "/v1/valuations", {"basis": "demo", "valuation_date": DAY, "portfolio": portfolio} | more
    )


@pytest.fixture(scope="module")
def flat(service):
    mortality = service.read("/v1/bases/demo")["mortality"]
    return lambda rate=0.03, **change: {"mortality": mortality | change, "interest": {"rate": rate}}


def test_the_central_value_is_the_sum_of_the_quotes_however_it_is_cut(service):
    request = {"basis": "demo", "valuation_date": DAY}
    quotes = [service.create("/v1/quotes", request | {"policy": policy})["present_value"] for policy in POLICIES]
    options = {"policy_values": True, "group_by": ["sex", "frequency"], "cash_flow_period": "month"}
    job = service.finish("/v1/valuations", request | {"portfolio": store(service, POLICIES)} | options)
    result, total = job["result"], pytest.approx(sum(quotes), rel=1e-12)
    assert result["present_value"] == total
    assert sum(row["present_value"] for row in result["cash_flows"]) == total
    assert result["run_off"][0]["reserve"] + result["cash_flows"][0]["amount"] == total
    assert sum(row["present_value"] for row in result["subtotals"] if row["column"] == "frequency") == total
    assert [(row["group"], row["policies"]) for row in result["subtotals"][:2]] == [("male", 3), ("female", 2)]
    rows = list(csv.DictReader(io.StringIO(service.get(f"/v1/jobs/{job['id']}/tables/policies").text.lstrip("\ufeff"))))
    assert {row["policy_id"]: float(row["present_value"]) for row in rows} == {f"P{i}": v for i, v in enumerate(quotes)}


def test_policies_that_the_fast_method_would_get_wrong_are_valued_exactly_unasked(service, value):
    policy, simulation = {"sex": "male", "age": 90.5, "mortality_multiplier": 5.5}, PATHS | {"risks": ["mortality"]}
    request = {"basis": "demo", "valuation_date": DAY, "policy": policy, "simulation": simulation}
    one = service.create("/v1/quotes", request)["distribution"]["standard_deviation"]

    def copies(count, **more):
        result = value(portfolio=store(service, [policy] * count), simulation=simulation, **more)
        warned = any("one by one" in warning for warning in result["warnings"])
        return result["distribution"]["standard_deviation"] / count / one - 1, result["interpolation"], warned

    assert [copies(100), copies(101, seriatim=True)] == [(pytest.approx(0, abs=1e-11), None, False)] * 2
    stated = {"policies": 0, "error": 0, "exact_policies": 101}
    assert copies(101) == (pytest.approx(0, abs=1e-11), stated, True)


def test_an_ordinary_portfolio_is_interpolated_well_within_its_monte_carlo_error(service, value):
    portfolio, simulation = store(service, POLICIES * 21), PATHS | {"risks": ["mortality", "interest"]}
    quick, exact = (value(portfolio=portfolio, simulation=simulation, seriatim=s) for s in (False, True))
    assert quick["interpolation"]["policies"] == 84
    assert quick["warnings"] == exact["warnings"]
    quick, exact = quick["distribution"], exact["distribution"]
    assert 0 < abs(quick["mean"] - exact["mean"]) < exact["standard_error"] / 10


def test_the_seriatim_risk_margin_is_the_sum_of_the_quotes_loadings(service, value):
    request = {"basis": "demo", "valuation_date": DAY, "longevity_loading": {"type": "cost_of_capital"}}
    loadings = [service.create("/v1/quotes", request | {"policy": p})["longevity_loading"] for p in POLICIES[:4]]
    result = value(portfolio=store(service, POLICIES[:4] * 30), solvency={"regime": "eu_2016"}, seriatim=True)
    assert result["solvency"]["risk_margin"] == pytest.approx(30 * sum(loadings), rel=1e-10)


def test_the_reserve_runs_off_by_interest_and_payments(value, flat, service):
    result = value(basis=flat(), portfolio=store(service, [{"sex": "male", "age": 70, "amount": 100}]))
    reserves, paid = [row["reserve"] for row in result["run_off"]], [row["amount"] for row in result["cash_flows"]]
    assert reserves[1:] == pytest.approx(1.03 * np.array(reserves[:-1]) - paid, abs=1e-9)


def test_the_distribution_and_its_parts_are_consistent(value):
    result = value(simulation=PATHS)
    distribution = result["distribution"]
    assert result["request"]["simulation"]["risks"] == ["mortality", "individual", "interest"]
    assert result["individual_deaths"] == {"method": "exact", "exact_policies": 5}
    assert sum(result["variance"].values()) == pytest.approx(distribution["standard_deviation"] ** 2)
    assert sum(row["probability"] for row in result["histogram"]) == pytest.approx(1)
    assert all(
        row["lower"] <= row["mean"] * (1 + 1e-9) <= row["upper"] * (1 + 2e-9) for row in result["cash_flows"][3:25]
    )
    assert value(**result["request"]) == result


@pytest.mark.parametrize("risk", ["mortality", "individual", "interest"])
def test_each_risk_alone_has_its_share_of_the_whole(value, risk):
    many = {"paths": 20_000, "seed": 1}
    alone, whole = value(simulation=many | {"risks": [risk]}), value(simulation=many)
    assert alone["variance_shares"][risk] == 1
    # Rates scale the other risks' variance by the deflator's second moment, a few percent here.
    assert 0.95 < whole["variance"][risk] / alone["variance"][risk] < 1.1
    if risk != "mortality":
        assert (
            abs(alone["distribution"]["mean"] - alone["present_value"]) < 3.5 * alone["distribution"]["standard_error"]
        )


def test_mean_cash_flows_discount_to_the_mean(value, flat, service):
    portfolio = store(service, [{"sex": "male", "age": 70, "timing": "advance"}, {"sex": "female", "age": 60}])
    result = value(basis=flat(), portfolio=portfolio, simulation=PATHS)
    discounted = sum(row["mean"] * 1.03 ** -row["time"] for row in result["cash_flows"])
    assert discounted == pytest.approx(result["distribution"]["mean"], rel=1e-12)


def test_a_portfolio_of_one_has_the_paths_of_its_quote(value, service):
    request = {"basis": "demo", "valuation_date": DAY, "simulation": PATHS | {"risks": ["mortality", "interest"]}}
    quoted = service.create("/v1/quotes", request | {"policy": POLICIES[3]})
    assert value(portfolio=store(service, POLICIES[3:4]), **request)["distribution"] == quoted["distribution"]


def test_copying_a_scheme_thirty_times_follows_planchet_and_juillard(value, flat, service):
    rng, paths = np.random.default_rng(0), 20_000
    scheme = [{"sex": "female", "age": int(rng.integers(55, 85)), "amount": rng.lognormal(8, 0.6)} for _ in range(374)]
    small, large = (
        value(basis=flat(), portfolio=store(service, scheme * n), simulation={"paths": paths, "seed": n})
        for n in (1, 30)
    )
    assert (small["individual_deaths"]["method"], large["individual_deaths"]["method"]) == ("exact", "translated_gamma")
    predicted = next(row["systematic_share"] for row in small["pooling"] if row["copies"] == 30)
    assert predicted == pytest.approx(1 / (1 + (1 / small["variance_shares"]["mortality"] - 1) / 30))
    # The odds are a ratio of four sample variances, each with a relative error of sqrt(2 / paths).
    odds = large["variance"]["individual"] / large["variance"]["mortality"]
    assert odds == pytest.approx(1 / predicted - 1, rel=3.5 * np.sqrt(8 / paths))


@pytest.mark.parametrize("sampling", ["independent", "antithetic"])
def test_reported_errors_match_the_spread_over_seeds(service, sampling):
    def run(seed):
        simulation = {"paths": 2048, "seed": seed, "sampling": sampling, "confidence": [0.95]}
        found = service.create(
            "/v1/quotes", {"basis": "demo", "policy": {"sex": "male", "age": 85}, "simulation": simulation}
        )
        d, q = found["distribution"], found["distribution"]["quantiles"][0]
        errors = (d["standard_error"], q["standard_error"], q["expected_shortfall_standard_error"])
        return (d["mean"], q["value"], q["expected_shortfall"]), errors

    estimates, errors = np.transpose([run(seed) for seed in range(200)], (1, 0, 2))
    assert errors.mean(axis=0) == pytest.approx(estimates.std(axis=0, ddof=1), rel=3.5 / np.sqrt(2 * 200))


def test_a_target_error_stops_early_on_the_same_paths(value):
    simulation = {"paths": 200_000, "seed": 2, "risks": ["interest"]}
    stopped = value(simulation=simulation | {"target_error": 5e-4})["distribution"]
    assert stopped["standard_error"] <= 5e-4 * stopped["mean"]
    assert 4096 < stopped["paths"] < 200_000
    assert value(simulation=simulation | {"paths": stopped["paths"]})["distribution"] == stopped
    assert "not met" in value(simulation=simulation | {"paths": 5000, "target_error": 1e-9})["warnings"][-1]


def test_durations_are_the_derivatives_of_the_stressed_values(value):
    h, tent = 1e-4, {"maturities": [5, 10, 15], "shifts": [0, 1e-6, 0]}
    stresses = [
        {"name": "up", "rate_shift": h},
        {"name": "down", "rate_shift": -h},
        {"name": "ten", "rate_shifts": tent},
    ]
    result = value(stresses=stresses)
    up, down, ten = (row["change"] / result["present_value"] for row in result["stresses"])
    found = result["sensitivity"]
    assert found["modified_duration"] == pytest.approx((down - up) / (2 * h), rel=1e-5)
    assert found["convexity"] == pytest.approx((up + down) / h**2, rel=1e-5)
    assert found["key_rates"][3]["duration"] == pytest.approx(-ten / 1e-6, rel=1e-4)
    assert sum(row["duration"] for row in found["key_rates"]) == pytest.approx(found["modified_duration"])


def test_a_stress_is_the_changed_basis_on_the_same_draws(value, flat, service):
    curve = service.create("/v1/curves", {"type": "zero", "maturities": [1, 50], "rates": [0.01, 0.01]})["id"]
    changes = [
        {"mortality_multiplier": 1},
        {"mortality_multiplier": 0.8},
        {"curve": curve},
        {"extra_improvement": 0.01},
    ]
    stresses = [change | {"name": str(i)} for i, change in enumerate(changes)]
    same, lighter, lower, faster = value(basis=flat(), simulation=PATHS, stresses=stresses)["stresses"]
    assert same["mean_change"] == pytest.approx(0, abs=1e-6)
    for stress, basis in ((lighter, flat(multiplier=0.8)), (lower, flat(0.01))):
        direct = value(basis=basis, simulation=PATHS)
        assert stress["present_value"] == pytest.approx(direct["present_value"], rel=1e-10)
        assert stress["distribution"]["mean"] == pytest.approx(direct["distribution"]["mean"], rel=1e-10)
    assert faster["mean_change"] > 10 * faster["mean_change_standard_error"]


def test_a_death_benefit_hedges_an_annuity(value, flat, service):
    """A + d a = 1 on any mortality, so this mix has no longevity risk at all."""
    life = {"sex": "male", "age": 65}
    mix = store(
        service, [life | {"amount": 0.03 / 1.03, "timing": "advance"}, life | {"amount": 0, "death_benefit": 1}]
    )
    stresses, simulation = [{"name": "e", "survival_shock": 0.3}], PATHS | {"risks": ["mortality"]}
    result = value(basis=flat(), portfolio=mix, stresses=stresses, simulation=simulation)
    assert result["stresses"][0]["present_value"] == pytest.approx(1, abs=1e-12)
    assert result["distribution"]["standard_deviation"] < 1e-12


def test_solvency_shocks_and_risk_margin(value, flat, service):
    annuities = store(service, POLICIES[:4])
    shock = value(basis=flat(), portfolio=annuities, stresses=[{"name": "q", "mortality_multiplier": 0.8}])["stresses"][
        0
    ]
    found = value(basis=flat(), solvency={"regime": "uk_2024"})["solvency"]
    assert found["longevity"] == pytest.approx(shock["change"], rel=1e-10)  # the death benefit's gain does not offset
    costs = [
        0.04 * max(0.9 ** r["time"], 0.25) * r["capital"] / 1.03 ** (r["time"] + 1) for r in found["longevity_capital"]
    ]
    assert found["risk_margin"] == pytest.approx(sum(costs))

    endowment = store(service, [{"sex": "male", "age": 60, "amount": 0, "endowment": 1, "term_years": 10}])
    for rate, up, down in ((0.03, 0.03 * 1.42, 0.03 * 0.69), (-0.005, 0.005, -0.005)):
        result = value(basis=flat(rate), portfolio=endowment, solvency={})
        losses = [result["present_value"] * (((1 + rate) / (1 + shocked)) ** 10 - 1) for shocked in (up, down)]
        assert [result["solvency"][name] for name in ("interest_up", "interest_down")] == pytest.approx(
            losses, abs=1e-12
        )
    later = value(valuation_date="2027-06-30", solvency={})
    assert later["request"]["solvency"]["cost_of_capital"] == 0.0475
    assert later["solvency"]["interest"] > 0
    assert "shocked at every maturity" in " ".join(later["warnings"])


def test_one_year_var_lies_below_the_run_off_and_the_risk_adjustment_ignores_rates(value):
    level = {"confidence": 0.99}
    result = value(simulation=PATHS | {"lag": "central"}, one_year_var=level, risk_adjustment=level)

    def excess(*risks):
        found = value(simulation=PATHS | level | {"lag": "central", "risks": risks})["distribution"]
        return found["quantiles"][0]["value"] - found["mean"]

    assert result["risk_adjustment"]["value"] == pytest.approx(excess("mortality", "individual"), rel=1e-10)
    assert 0.1 < result["one_year_var"]["value"] / excess("mortality") < 0.9


def test_matched_assets_leave_no_interest_risk_and_a_par_bond_is_worth_its_face(value, flat):
    flows = [{"time": r["time"], "amount": r["amount"]} for r in value(cash_flow_period="month")["cash_flows"]]
    matched = value(assets={"cash_flows": flows}, simulation=PATHS | {"risks": ["interest"]}, solvency={})
    assets = matched["assets"]
    assert (assets["funding_ratio"], assets["duration_gap"]) == pytest.approx((1, 0), abs=1e-10)
    assert (assets["deficit"]["standard_deviation"], matched["solvency"]["interest"]) == pytest.approx((0, 0), abs=1e-6)
    owed = value(basis=flat(), simulation=PATHS | {"confidence": [0.9]})["distribution"]["quantiles"][0]["value"]
    bond = {"face": owed, "coupon": 0.03, "maturity_years": 12}
    assets = value(basis=flat(), simulation=PATHS, assets={"bonds": [bond]})["assets"]
    assert (assets["present_value"], assets["shortfall_probability"]) == pytest.approx((owed, 0.1))


def test_policies_that_cannot_be_valued_stop_it_before_the_queue(service):
    policies = [POLICIES[0], {"sex": "male", "birth_date": "2026-06-01", "amount": 1}, {"sex": "male", "age": 130}]
    response = service.post(
        "/v1/valuations", json={"basis": "demo", "valuation_date": DAY, "portfolio": store(service, policies)}
    )
    assert response.status_code == 422
    assert [(fault["policy_id"], fault["column"]) for fault in response.json()["errors"]] == [
        ("P1", "birth_date"),
        ("P2", "age"),
    ]
    assert "P1" in response.json()["detail"]


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"group_by": ["colour"]}, "group_by"),
        ({"one_year_var": {}}, "one_year_var"),
        ({"assets": {"bonds": [{"face": 1, "maturity_years": 150, "frequency": 12}] * 1200}}, "assets"),
        ({"risk_adjustment": {}, "simulation": {"risks": ["interest"]}}, "risk_adjustment"),
        ({"simulation": {"risks": ["interest"], "individual_method": "exact"}}, "simulation.individual_method"),
        ({"simulation": {"risks": ["interest"]}, "seriatim": True}, "seriatim"),
        ({"stresses": [{"name": "none"}]}, "stresses.0"),
        ({"stresses": [{"name": "t", "mortality": {"table": "soa:1595"}}], "simulation": {}}, "stresses.0.mortality"),
        (
            {"stresses": [{"name": n, "rate_shift": 0.01} for n in "ab"], "simulation": {"paths": 5_000_000}},
            "simulation.paths",
        ),
    ],
)
def test_what_makes_no_sense_is_refused(service, change, field):
    response = service.post("/v1/valuations", json={"basis": "demo", "portfolio": store(service, POLICIES)} | change)
    assert (response.status_code, response.json()["errors"][0]["field"]) == (422, field)


def test_subtotals_by_a_term_that_some_policies_lack(value):
    rows = value(group_by=["reversion", "term_years"])["subtotals"]
    assert [(row["group"], row["policies"]) for row in rows] == [("0.6", 1), ("none", 4), ("none", 5)]


def test_a_stress_brings_the_warnings_of_its_mortality(value, service):
    select = {"table": "soa:3265"}
    notes = service.create("/v1/bases", {"mortality": select, "interest": {"rate": 0.03}})["warnings"]
    result = value(portfolio=store(service, POLICIES[:1]), stresses=[{"name": "select", "mortality": select}])
    assert notes
    assert set(notes) <= set(result["warnings"])


def test_a_portfolio_in_several_slices_takes_twenty_stresses_and_is_the_sum_of_its_policies(service, value):
    rows = "".join(f"{n},male,{60 + n % 2}.5,{1 + n // 100_000},3,{'AB'[n % 2]}\n" for n in range(120_000))
    large = service.upload(
        "/v1/portfolios", ("many.csv", f"policy_id,sex,age,amount,term_years,scheme\n{rows}".encode())
    )
    small = [{"sex": "male", "age": age, "amount": 70_000, "term_years": 3} for age in (60.5, 61.5)]
    stresses = [
        {"name": "q", "mortality_multiplier": 0.9},
        *({"name": f"s{n}", "rate_shift": n / 1e3} for n in range(19)),
    ]
    asked = {"simulation": PATHS | {"risks": ["mortality", "interest"]}, "stresses": stresses, "solvency": {}}
    request = {"basis": "demo", "valuation_date": DAY, "portfolio": large["id"], "policy_values": True}
    job = service.finish("/v1/valuations", request | asked | {"group_by": ["scheme"]})
    sliced, whole = job["result"], value(portfolio=store(service, small), **asked)
    assert sliced["present_value"] == pytest.approx(whole["present_value"], rel=1e-11)
    assert sliced["solvency"]["risk_margin"] == pytest.approx(whole["solvency"]["risk_margin"], rel=0.0025)
    for ours, exact in zip([sliced, *sliced["stresses"]], [whole, *whole["stresses"]], strict=True):
        assert ours["distribution"]["mean"] == pytest.approx(exact["distribution"]["mean"], rel=1e-5)
    assert [row["policies"] for row in sliced["subtotals"]] == [60_000, 60_000]
    assert [table["name"] for table in service.read(f"/v1/jobs/{job['id']}/tables")["items"]].count("policies") == 1
    table = list(csv.DictReader(io.StringIO(service.get(f"/v1/jobs/{job['id']}/tables/policies").text)))
    found = [(row["policy_id"], float(row["amount"]), row["scheme"]) for row in table]
    assert found == [(str(n), 1 + n // 100_000, "AB"[n % 2]) for n in range(120_000)]


def test_the_deaths_of_several_slices_have_the_variance_of_so_many_coins(service, flat):
    """Each life is paid once, if alive in a year. One is large enough to be drawn by itself."""
    amounts = np.r_[300, np.ones(109_999)]
    rows = "".join(f"male,90,{amount:g},1\n" for amount in amounts)
    book = service.upload("/v1/portfolios", ("coins.csv", f"sex,age,amount,term_years\n{rows}".encode()))
    simulation = {"paths": 20_000, "seed": 1, "risks": ["individual"]}
    stresses = [{"name": "heavy", "mortality_multiplier": 2}, {"name": "dear", "rate_shift": 0.25}]
    request = {"basis": flat(0), "valuation_date": DAY, "portfolio": book["id"], "simulation": simulation}
    result = service.run_job("/v1/valuations", request | {"stresses": stresses})
    assert result["individual_deaths"] == {"method": "translated_gamma", "exact_policies": 1}
    for run, discount in zip([result, *result["stresses"]], (1, 1, 0.8), strict=True):
        p = run["present_value"] / discount / amounts.sum()
        variance = discount**2 * p * (1 - p) * (amounts**2).sum()
        # A sample variance's relative error is sqrt((kurtosis - 1) / paths): at most a coin's, or a normal's.
        error = np.sqrt(max(1 / (p * (1 - p)) - 4, 2) / simulation["paths"])
        assert run["distribution"]["standard_deviation"] ** 2 == pytest.approx(variance, rel=4 * error)
