import pytest

DAY = "2026-01-01"
MAN = {"sex": "male", "age": 65}
TABLE = {"mortality": {"table": {"male": "soa:1595", "female": "soa:1598"}}, "interest": {"rate": 0.04}}
COSTS = {"expenses": {"initial": 300, "per_year": 40, "benefit_share": 0.01, "premium_share": 0.02}, "margin": 0.03}
PATHS = {"paths": 4000, "seed": 3}


def ask(service, policy=MAN, basis="demo", **more):
    return service.post("/v1/quotes", json={"basis": basis, "valuation_date": DAY, "policy": policy, **more})


def quote(service, policy=MAN, basis="demo", **more):
    response = ask(service, policy, basis, **more)
    assert response.is_success, response.text
    return response.json()


@pytest.fixture(scope="module")
def demo(service):
    stored = service.read("/v1/bases/demo")
    return {"mortality": stored["mortality"], "interest": stored["interest"]}


def test_the_echoed_request_gives_the_same_answer_again(service):
    first = quote(service, simulation={"paths": 2000})
    assert first["request"]["simulation"]["risks"] == ["mortality", "interest"]
    assert first["request"]["basis"] == service.read("/v1/bases/demo")["id"]
    assert service.create("/v1/quotes", first["request"]) == first


def test_a_name_means_its_newest_version(service):
    old = service.create("/v1/bases", TABLE | {"name": "versions"})
    before = quote(service, basis="versions")
    service.create("/v1/bases", TABLE | {"name": "versions", "interest": {"rate": 0.01}})
    after = quote(service, basis="versions")
    assert (before["basis_version"], after["basis_version"]) == (1, 2)
    assert after["present_value"] > before["present_value"] == quote(service, basis=old["id"])["present_value"]


def test_cash_flows_reconcile_to_the_present_value(service):
    spouse = {"sex": "female", "birth_date": "1964-02-29", "reversion": 0.6}
    policy = MAN | {"amount": 9000, "frequency": 4, "deferral_years": 1.3, "escalation": 0.02, "spouse": spouse}
    answer = quote(service, policy, cash_flows=True)
    assert sum(row["amount"] * row["discount_factor"] for row in answer["cash_flows"]) == pytest.approx(
        answer["present_value"], rel=1e-12
    )


@pytest.mark.parametrize(
    "loading", [None, {"type": "quantile"}, {"type": "wang", "lambda": 0.4}, {"type": "cost_of_capital"}]
)
def test_the_lines_add_up_and_the_premium_buys_the_income_back(service, demo, loading):
    terms, more = MAN | {"death_benefit": 20_000}, {"longevity_loading": loading, "simulation": PATHS}
    sold = quote(service, terms | {"amount": 10_000}, demo | COSTS, **more)
    lines = ("present_value", "longevity_loading", "expenses", "margin")
    assert sold["premium"] == pytest.approx(sum(sold[line] for line in lines), rel=1e-12)
    assert sold["margin"] == pytest.approx(0.03 * sold["premium"])
    assert (sold["longevity_loading"] > 0) == bool(loading)
    bought = quote(service, terms | {"premium": sold["premium"]}, demo | COSTS, **more)
    assert bought["amount"] == pytest.approx(10_000, rel=1e-9)


def test_the_quantile_loading_is_that_of_mortality_risk_alone(service):
    alone = quote(service, simulation=PATHS | {"risks": ["mortality"], "confidence": [0.9]})["distribution"]
    loaded = quote(service, simulation=PATHS, longevity_loading={"type": "quantile", "confidence": 0.9})
    assert loaded["longevity_loading"] == pytest.approx(alone["quantiles"][0]["value"] - alone["mean"], rel=1e-10)


def test_parameter_uncertainty_widens_and_a_central_lag_narrows(service):
    def spread(**options):
        return quote(service, simulation=PATHS | {"risks": ["mortality"]} | options)["distribution"][
            "standard_deviation"
        ]

    assert spread(lag="central") < 0.9 * spread() < 0.81 * spread(parameter_uncertainty="drift")


def test_weighted_models_give_their_weighted_mean_and_spread(service, demo):
    dataset = service.create("/v1/datasets/samples/canada", None)["id"]
    models = [demo["mortality"]["model"], service.run_job("/v1/calibrations", {"dataset": dataset})["model"]]
    paths = {"simulation": {"paths": 20_000, "seed": 1, "risks": ["mortality"]}}
    alone = [quote(service, basis=demo | {"mortality": {"model": model}}, **paths) for model in models]
    weighted = [{"model": model, "weight": weight} for model, weight in zip(models, (0.3, 0.7), strict=True)]
    mixed = quote(service, basis=demo | {"mortality": {"models": weighted}}, **paths)
    values = [each["present_value"] for each in alone]
    assert [row["present_value"] for row in mixed["model_risk"]["models"]] == pytest.approx(values, rel=1e-12)
    assert mixed["present_value"] == pytest.approx(0.3 * values[0] + 0.7 * values[1], rel=1e-12)
    assert mixed["model_risk"]["spread"] == pytest.approx(abs(values[0] - values[1]))
    mean = 0.3 * alone[0]["distribution"]["mean"] + 0.7 * alone[1]["distribution"]["mean"]
    assert abs(mixed["distribution"]["mean"] - mean) < 3.5 * mixed["distribution"]["standard_error"]


def test_adjustments_to_a_basis_match_their_equivalents(service):
    def value(policy=MAN, interest=TABLE["interest"], **change):
        return quote(service, policy, {"mortality": TABLE["mortality"] | change, "interest": interest})["present_value"]

    woman = MAN | {"sex": "female"}
    assert value(age_shift=-3) == pytest.approx(value(MAN | {"age": 62}), rel=1e-13)
    assert value(multiplier=0.8) == pytest.approx(value(MAN | {"mortality_multiplier": 0.8}), rel=1e-13)
    assert value(male_share=0) == pytest.approx(value(woman), rel=1e-13)
    assert value() < value(male_share=0.5) == value(woman, male_share=0.5) < value(woman)
    assert value(selection={"intercept": 0, "slope": 1}) == pytest.approx(value(), rel=1e-13)
    scale = {"improvement": {"male": "soa:924", "female": "soa:923"}, "base_year": 2000}
    assert value(**scale, improvement_until=2000) == pytest.approx(value(), rel=1e-13)
    assert value(interest={"rate": 0.04, "compounding": "semiannual"}) == pytest.approx(
        value(interest={"rate": 0.0404})
    )


@pytest.mark.parametrize(
    ("change", "status", "field", "words"),
    [
        ({"basis": "nowhere"}, 404, "basis", "nowhere"),
        ({"basis": TABLE | {"interest": {"rate": 4}}}, 422, "basis.interest.rate", "0.04"),
        ({"basis": TABLE | {"interest": {}}}, 422, "basis.interest", "exactly one"),
        ({"basis": TABLE, "policy": MAN | {"age": 30}}, 422, "policy.age", "50 to 120"),
        ({"policy": MAN | {"age": 121}}, 422, "policy.age", "outside"),
        ({"policy": MAN | {"birth_date": "1960-01-01"}}, 422, "policy.age", "either"),
        ({"policy": {"sex": "male", "birth_date": "2030-01-01"}}, 422, "policy.birth_date", "born after"),
        ({"policy": MAN | {"amount": 1, "premium": 1}}, 422, "policy.amount", "either"),
        ({"policy": MAN | {"escalation": 3}}, 422, "policy.escalation", "0.03"),
        ({"policy": MAN | {"spouse": MAN | {"reversion": 60}}}, 422, "policy.spouse.reversion", "0.6"),
        ({"policy": MAN | {"premium": 10, "deferral_years": 90}}, 422, "policy.premium", "no income"),
        ({"policy": MAN | {"colour": "red"}}, 422, "policy.colour", "colour"),
        ({"basis": TABLE, "simulation": {"risks": ["mortality"]}}, 422, "simulation.risks", "table"),
        ({"basis": TABLE, "longevity_loading": {"type": "quantile"}}, 422, "longevity_loading", "model"),
        ({"simulation": {"parameter_uncertainty": "bootstrap"}}, 422, "simulation.parameter_uncertainty", "bootstrap"),
        ({"simulation": {"paths": 600_000}}, 422, "simulation.paths", "/v1/valuations"),
        ({"simulation": {"confidence": [5e-324]}}, 422, "simulation.confidence.0", "at least"),
        ({"simulation": {"paths": 10**9}}, 422, "simulation.paths", "/v1/valuations"),
    ],
)
def test_refusals_name_the_field_and_the_cause(service, change, status, field, words):
    response = ask(service, **change)
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")
    assert response.json()["errors"][0]["field"] == field
    assert words in response.json()["detail"]


def test_nan_is_refused(service):
    body = '{"basis": "demo", "policy": {"sex": "male", "age": NaN}}'
    response = service.post("/v1/quotes", content=body, headers={"content-type": "application/json"})
    assert response.status_code in (400, 422)
    assert "age" in response.text or "NaN" in response.text


def test_a_firm_quote_is_kept_as_given_until_and_after_it_expires(service):
    service.create("/v1/bases", TABLE | {"name": "firm"})
    response = ask(service, basis="firm", firm={"reference": "=P/17"})
    given = response.json()
    assert (response.status_code, given["basis_version"], given["expired"]) == (201, 1, False)
    service.create("/v1/bases", TABLE | {"name": "firm", "interest": {"rate": 0}})
    assert service.read(response.headers["location"]) == given
    assert service.read("/v1/firm-quotes", reference="=P/17")["items"] == [given]
    assert service.delete(f"/v1/bases/{given['request']['basis']}").status_code == 409
    brief = quote(service, firm={"valid_days": 1e-9})
    assert service.read(f"/v1/quotes/{brief['id']}")["expired"]


def test_a_batch_answers_row_by_row(service, demo):
    good = [MAN, {"sex": "female", "birth_date": "1950-06-07", "premium": 1e5, "frequency": 12}]
    bad = [MAN | {"sex": "m?"}, MAN | {"age": 140}, MAN | {"escalation": 3}, MAN | {"premium": 1}, 7]
    rows = [good[0] | {"policy_id": 1}, bad[0] | {"policy_id": "b"}, *bad[1:], good[1]]
    answer = service.create("/v1/quotes/batch", {"basis": demo | COSTS, "valuation_date": DAY, "policies": rows})
    first, *failed, last = answer["quotes"]
    assert (answer["failed"], first["policy_id"], failed[0]["policy_id"]) == (5, "1", "b")
    assert [row["errors"][0]["field"] for row in failed] == ["sex", "age", "escalation", "premium", None]
    assert all(row["premium"] is None for row in failed)
    for row, policy in zip((first, last), good, strict=True):
        single = quote(service, policy, demo | COSTS)
        assert all(row[name] == single[name] for name in row if name not in ("policy_id", "errors"))
    assert service.create("/v1/quotes/batch", {"basis": "demo", "policies": [{}]})["failed"] == 1


@pytest.mark.parametrize(
    "change", [{"improvement_until": 1990}, {"age_shift": -5}, {"age_shift": 5}, {"male_share": 0.4}, {"multiplier": 3}]
)
def test_an_adjusted_model_simulates_around_its_central_value(service, demo, change):
    basis = demo | {"mortality": demo["mortality"] | change}
    answer = quote(service, MAN | {"age": 65.5}, basis, simulation=PATHS | {"risks": ["mortality"]})
    found = answer["distribution"]
    assert abs(found["mean"] - answer["present_value"]) <= 0.1 * found["standard_deviation"] + 1e-9


def test_dear_paths_count_for_more(service, demo):
    couple, many = MAN | {"spouse": MAN | {"reversion": 0.6}}, {"paths": 200_000}
    dependent = ask(service, couple, demo | {"spouse_dependence": {"theta": 3}}, simulation=many)
    assert "at most 50,000 paths" in dependent.json()["detail"]
    bought = MAN | {"premium": 100, "death_benefit": 10}
    solved = ask(service, bought, simulation=many, longevity_loading={"type": "quantile"})
    assert "at most 125,000 paths" in solved.json()["detail"]


@pytest.mark.parametrize("lump", [0, 20_000])
def test_the_income_that_a_loaded_premium_buys_costs_that_premium(service, lump):
    terms, policy = {"simulation": PATHS, "longevity_loading": {"type": "quantile"}}, MAN | {"death_benefit": lump}
    bought = quote(service, policy | {"premium": 100_000}, **terms)
    priced = quote(service, policy | {"amount": bought["amount"]}, **terms)
    assert priced["premium"] == pytest.approx(100_000, rel=1e-10)
    assert priced["distribution"]["mean"] == pytest.approx(bought["distribution"]["mean"], rel=1e-10)


def test_with_no_risks_every_path_has_the_central_value(service):
    answer = quote(service, simulation={"risks": []})
    assert answer["distribution"]["mean"] == pytest.approx(answer["present_value"], rel=1e-12)
    assert answer["distribution"]["standard_deviation"] == 0
    assert service.create("/v1/quotes", answer["request"]) == answer


@pytest.mark.parametrize(
    ("simulation", "words"),
    [({"paths": 2}, "errors mean nothing"), ({"risks": ["individual"], "sampling": "antithetic"}, "gains nothing")],
)
def test_a_simulation_of_little_use_is_answered_with_a_warning(service, simulation, words):
    assert words in quote(service, simulation=simulation)["warnings"][-1]


def test_a_loading_that_outweighs_the_value_is_named(service, demo):
    # So short a history makes the value's mean far exceed its central value, and its low quantile nearly 0.
    fit = {"dataset": "demo", "sex": "male", "ages": [60, 89], "years": [1998, 2007], "model": {"type": "cbd"}}
    basis = demo | {"mortality": {"model": service.run_job("/v1/calibrations", fit)["model"]}}
    loading, simulation = {"type": "quantile", "confidence": 0.01}, PATHS | {"parameter_uncertainty": "drift"}
    response = ask(service, MAN | {"deferral_years": 50}, basis, longevity_loading=loading, simulation=simulation)
    assert (response.status_code, response.json()["errors"][0]["field"]) == (422, "longevity_loading")
