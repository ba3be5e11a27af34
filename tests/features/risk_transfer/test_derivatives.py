import numpy as np
import pytest

from tests.support.known_model import WALKS, central_q, central_survival

PATHS = {"paths": 4000, "seed": 3}
MEN = {"sex": "male", "age": 65, "notional": 1000}
SCHEDULE = MEN | {"payment_years": [5, 10, 15, 20]}
SWAP = SCHEDULE | {"type": "survivor_swap"}
DISCOUNT = 1.03 ** -np.array([5, 10, 15, 20.0])
TABLE = {"table": {"male": "soa:1595", "female": "soa:1598"}}
WANG = {"type": "wang", "lambda": 0.2}
ERODING = {"type": "eroding_bond", "sex": "male", "ages": [60, 80], "maturity_years": 5, "notional": 100}
ERODING |= {"attachment": 1.05, "exhaustion": 1.15}
K1 = {"type": "k1_forward", "sex": "female", "ages": [55, 95], "maturity_years": 8}
CONTRACTS = [
    SWAP,
    MEN | {"type": "survivor_forward", "maturity_years": 12.5},
    MEN | {"type": "longevity_bond", "deferral_years": 10, "term_years": 15},
    SCHEDULE | {"type": "survivor_cap"},
    SCHEDULE | {"type": "survivor_floor"},
    SCHEDULE | {"type": "lin_cox_bond", "cap": 0.02, "face": 100},
    SCHEDULE | {"type": "lin_cox_swap", "cap": 0.02},
    MEN | {"type": "q_forward", "maturity_years": 10},
    K1,
    K1 | {"type": "weighted_q_forward"},
    ERODING,
]
# Each rule, its risk parameter, and a usual value.
RULES = [
    ({"type": "wang"}, "lambda", 0.2),
    ({"type": "wang", "dependence": "correlated"}, "lambda", 0.1),
    ({"type": "market_price_of_risk"}, "lambda", 0.15),
    ({"type": "sharpe_ratio"}, "sharpe_ratio", 0.25),
    ({"type": "cost_of_capital"}, "cost_of_capital", 0.06),
    ({"type": "equivalent_utility"}, "risk_aversion", 0.01),
]


@pytest.fixture(scope="module")
def price(service, request_of):
    def run(contract, pricing=None, simulation=PATHS, **more):
        asked = {"contract": contract, "simulation": simulation} | ({"pricing": pricing} if pricing else {})
        return service.run_job("/v1/derivatives", request_of(**asked, **more))

    return run


def column(result, field):
    return np.array([row[field] for row in result["payments"]])


def test_without_a_simulation_a_swap_is_valued_on_the_central_forecast(price):
    fixed, central = np.array([0.93, 0.82, 0.68, 0.5]), central_survival("male", 65, 20)[4::5]
    result = price(SWAP | {"fixed_leg": fixed.tolist()}, simulation=None)
    assert result["premium"] == pytest.approx(DISCOUNT @ central / (DISCOUNT @ fixed) - 1, rel=1e-10)
    assert result["present_value"] == pytest.approx(1000 * DISCOUNT @ (central - fixed), rel=1e-10)
    assert (result["standard_error"], result["distribution"], result["request"]["simulation"]) == (0, None, None)
    fair = price(SWAP | {"fixed_leg": fixed.tolist(), "agreed_premium": result["premium"]}, simulation=None)
    assert (fair["present_value"], fair["premium"]) == pytest.approx((0, result["premium"]), abs=1e-10)


def test_a_price_of_risk_or_a_layer_takes_the_default_simulation(price):
    for result in (price(SWAP, WANG, None), price(SWAP | {"type": "survivor_cap"}, None, None)):
        assert result["request"]["simulation"]["paths"] == result["distribution"]["paths"] == 10_000
        assert result["standard_error"] > 0


@pytest.mark.parametrize("terms", [{}, {"deferral_years": 10, "term_years": 15}])
def test_a_longevity_bond_is_the_annuity_on_the_same_paths(service, request_of, price, terms):
    quote = service.create("/v1/quotes", request_of(policy={"sex": "male", "age": 65} | terms, simulation=PATHS))
    result = price(MEN | {"type": "longevity_bond"} | terms)
    assert result["bond"]["price"] == pytest.approx(1000 * quote["distribution"]["mean"], rel=1e-8)
    assert result["bond"]["promised_value"] == pytest.approx(1000 * quote["present_value"], rel=1e-8)


def test_a_monthly_escalating_swap_on_a_table_is_the_annuity(service, request_of, price):
    policy = {"sex": "male", "age": 65, "frequency": 12, "term_years": 10, "escalation": 0.02, "amount": 12_000}
    quote = service.create("/v1/quotes", request_of(TABLE, policy=policy))
    result = price(SWAP | {"payment_years": [n / 12 for n in range(1, 121)], "escalation": 0.02}, mortality=TABLE)
    assert (result["fixed_leg_value"], result["premium"]) == pytest.approx((quote["present_value"], 0), abs=1e-6)


@pytest.mark.parametrize(("rule", "name", "usual"), RULES)
def test_each_rule_starts_from_the_expectation_and_recovers_its_parameter_from_a_quote(price, rule, name, usual):
    expected, result = price(SWAP), price(SWAP, rule | {name: usual, "sweep": [0, usual / 2, usual]})
    none, half, whole = (row["premium"] for row in result["sweep"])
    assert none == expected["premium"] == result["expected_premium"] < half < whole == result["premium"]
    assert result["expected_premium"] + result["risk_premium"] == pytest.approx(result["premium"])
    solved = price(SWAP, rule | {"market_quote": {"premium": result["premium"]}})
    assert solved["risk_parameter"] == pytest.approx(usual, rel=1e-6)
    slope = result["risk_premium"] / usual
    assert solved["risk_parameter_standard_error"] == pytest.approx(result["standard_error"] / slope, rel=0.1)


@pytest.mark.parametrize("contract", CONTRACTS, ids=lambda contract: contract["type"])
def test_every_contract_is_priced_on_weighted_models_and_random_rates(service, known, price, contract):
    models = [known | {"weight": 0.7}, {"model": "demo", "weight": 0.3}]
    vasicek = {"r0": 0.02, "a": 0.2, "b": 0.04, "sigma": 0.01, "mortality_correlation": 0.3}
    result = price(contract, WANG, mortality={"models": models}, interest={"vasicek": vasicek})
    # A floor pays when lives are short, which a price of longevity risk makes less likely.
    assert (result["present_value"] > result["expected_present_value"]) != (contract["type"] == "survivor_floor")
    outcomes = result["distribution"]
    assert abs(outcomes["mean"] - result["expected_present_value"]) < 4 * outcomes["standard_error"]
    assert service.run_job("/v1/derivatives", result["request"])["premium"] == result["premium"]
    assert price(contract, mortality=TABLE)["standard_error"] == 0


@pytest.mark.parametrize("model", ["principal_components", "apc", "m7", "plat", "li_lee"])
def test_other_models_take_a_price_of_risk(service, price, model):
    dataset = service.create("/v1/datasets/samples/canada", None)["id"]
    fit = {"dataset": dataset, "ages": [60, 89], "years": [1975, 2007], "model": {"type": model}}
    mortality = {"model": service.run_job("/v1/calibrations", fit)["model"]}
    for sex in ("male", "female"):
        result = price(SWAP | {"sex": sex}, {"type": "market_price_of_risk", "lambda": 0.2}, mortality=mortality)
        assert result["risk_premium"] > 10 * result["risk_premium_standard_error"]


@pytest.mark.parametrize(
    "pricing", [None, WANG | {"dependence": "correlated"}, WANG | {"type": "market_price_of_risk"}]
)
def test_a_cap_less_a_floor_is_the_swap(price, pricing):
    swap, cap, floor = (price(SWAP | {"type": f"survivor_{kind}"}, pricing) for kind in ("swap", "cap", "floor"))
    assert min(cap["present_value"], floor["present_value"]) > 1
    for figure in ("present_value", "premium"):
        assert cap[figure] - floor[figure] == pytest.approx(swap[figure], abs=1e-10)


def test_the_lin_cox_legs_sum_to_the_cap(price):
    layers = [{"attachment": 0, "exhaustion": 0.005}, {"attachment": 0.005, "exhaustion": 0.02}]
    bond = price(SCHEDULE | {"type": "lin_cox_bond", "cap": 0.02, "face": 100, "tranches": layers}, WANG)
    assert column(bond, "expected_payment") + column(bond, "investor_payment") == pytest.approx([20, 20, 20, 120])
    assert bond["present_value"] + bond["bond"]["price"] == pytest.approx(DISCOUNT @ [20, 20, 20, 120])
    junior, senior = bond["tranches"]
    assert junior["present_value"] + senior["present_value"] == pytest.approx(bond["present_value"])
    assert junior["expected_loss"] > senior["expected_loss"] > 0
    # The same layer, from two caps.
    strikes = column(bond, "fixed_index")
    low, high = (price(SWAP | {"type": "survivor_cap", "fixed_leg": list(strikes + up)}, WANG) for up in (0, 0.02))
    assert low["present_value"] - high["present_value"] == pytest.approx(bond["present_value"])
    swap = price(SCHEDULE | {"type": "lin_cox_swap", "cap": 0.02, "agreed_payment": bond["level_payment"]}, WANG)
    assert swap["present_value"] == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize("sex", WALKS)
def test_the_k1_forward_has_its_closed_form_and_ignores_the_second_price_of_risk(price, sex):
    last, drift, volatility = WALKS[sex][0]
    for lambdas in (0.3, [0.3, -0.5]):
        pricing, paths = {"type": "market_price_of_risk", "lambda": lambdas}, PATHS | {"sampling": "antithetic"}
        result = price(K1 | {"sex": sex}, pricing, paths)
        (forward,) = column(result, "adjusted_index")
        assert forward == pytest.approx(last + 8 * (drift - volatility * 0.3), abs=1e-9)
        assert result["present_value"] == pytest.approx(8 * volatility * 0.3 * 1.03**-8, abs=1e-9)
    on_old_ages = K1 | {"sex": sex, "type": "weighted_q_forward", "ages": [90, 95]}
    assert price(on_old_ages, pricing | {"lambda": [0, 0.5]})["risk_premium"] < -0.02


def test_forwards_on_q_read_the_year_that_ends_at_maturity(price):
    single = price(MEN | {"type": "q_forward", "maturity_years": 10, "fixed_leg": 0.02}, simulation=None)
    assert single["present_value"] == pytest.approx(1000 * (0.02 - central_q("male", 65, 10)) * 1.03**-10)
    assert (single["premium"], *column(single, "year")) == pytest.approx((central_q("male", 65, 10) / 0.02 - 1, 2035))
    weighted = price(K1 | {"type": "weighted_q_forward", "ages": [70, 71], "weights": [3, 1]}, simulation=None)
    assert column(weighted, "expected_index") == pytest.approx(
        central_q("female", np.array([70, 71]), 8) @ [0.75, 0.25]
    )


@pytest.mark.parametrize("levels", [(1.02, 1.12), (0.98, 0.9)])
def test_an_eroding_bond_matches_a_plain_simulation(price, levels):
    terms = {"ages": [75, 75], "observation_years": [2, 5], "attachment": levels[0], "exhaustion": levels[1]}
    result = price(ERODING | terms | {"coupon": 0.05}, simulation={"paths": 40_000, "seed": 1})
    walks = 0.03 * np.random.default_rng(0).standard_normal((5, 400_000)).cumsum(axis=0)[[1, 4]]
    q = central_q("male", 75, np.array([[2], [5]]))
    ratios = 1 / (q + (1 - q) * np.exp(-walks))
    lost = np.clip((ratios - levels[0]) / (levels[1] - levels[0]), 0, 1).max(axis=0).mean()
    years, bond = np.arange(1, 6), result["bond"]
    assert (
        abs(bond["price"] - (5 * (1.03**-years).sum() + 100 * (1 - lost) * 1.03**-5))
        < 4.2 * bond["price_standard_error"]
    )
    assert [5, 5, 5, 5, 105] @ (1.03 * (1 + bond["spread"])) ** -years == pytest.approx(bond["price"])


def test_a_spread_or_a_price_gives_the_risk_parameter(service, request_of, price):
    bond = MEN | {"type": "longevity_bond", "term_years": 25}
    cheap = price(bond, {"type": "market_price_of_risk", "market_quote": {"spread": -0.002}})
    assert cheap["bond"]["spread"] == pytest.approx(-0.002) and cheap["risk_parameter"] > 0
    assert price(ERODING, {"type": "wang", "market_quote": {"price": 70}})["bond"]["price"] == pytest.approx(70)
    beyond = request_of(contract=ERODING, pricing={"type": "wang", "market_quote": {"price": 101}}, simulation=PATHS)
    assert "No risk parameter matches 101" in service.finish("/v1/derivatives", beyond)["error"]["detail"]


def test_the_strip_is_the_forwards_priced_one_by_one(price):
    lambdas = [0.05, 0.1, 0.15, 0.2]
    swap = price(SWAP, WANG | {"lambda": lambdas, "dependence": "correlated"})
    forward = MEN | {"type": "survivor_forward"}
    alone = [price(forward | {"maturity_years": 5 * n}, WANG | {"lambda": x}) for n, x in enumerate(lambdas, 1)]
    assert column(swap, "forward_premium") == pytest.approx([each["premium"] for each in alone])
    assert swap["strip"]["difference"] == pytest.approx(swap["present_value"] - sum(f["present_value"] for f in alone))
    assert swap["strip"]["difference"] > 0 > price(SWAP, {"type": "sharpe_ratio"})["strip"]["difference"]


def test_a_more_averse_buyer_leaves_room_for_a_trade(price):
    rule = {"type": "equivalent_utility", "risk_aversion": 0.005}
    alike, keen = price(SWAP, rule), price(SWAP, rule | {"buyer_risk_aversion": 0.01})
    assert alike["buyer"]["premium"] == pytest.approx(alike["premium"])
    assert keen["buyer"]["premium"] > keen["premium"] == alike["premium"]


def test_rates_matter_to_the_price_only_through_their_correlation_with_mortality(price):
    def on(rho, **simulation):
        vasicek = {"r0": 0.03, "a": 0.1, "b": 0.03, "sigma": 0.015, "mortality_correlation": rho}
        return price(SWAP, simulation=PATHS | simulation, interest={"vasicek": vasicek})

    independent, correlated = on(0), on(0.9)
    assert independent["premium"] == on(0, risks=["mortality"])["premium"]
    # Lighter mortality comes with lower rates, so the hedger is paid when money is dear.
    assert correlated["premium"] > independent["premium"] + 4 * correlated["standard_error"]


@pytest.mark.parametrize(("day", "past"), [("2026-01-01", 0), ("2026-07-02", 182 / 365)])
def test_a_running_swap_is_marked_from_the_realised_index(price, day, past):
    fixed, running = np.array([0.93, 0.82, 0.68, 0.5]), {"start_date": "2019-01-01", "realised_index": 0.91}
    contract = SWAP | {"fixed_leg": fixed.tolist(), "agreed_premium": 0.02, "running": running}
    result, times = price(contract, simulation=None, valuation_date=day), np.array([3, 8, 13]) - past
    index = 0.91 * central_survival("male", 72, 13)[[2, 7, 12]]
    assert column(result, "time") == pytest.approx(times)
    assert result["present_value"] == pytest.approx(1000 * (index - 1.02 * fixed[1:]) @ 1.03**-times)
    at_start = price(SWAP | {"fixed_leg": TABLE}, simulation=None, mortality=TABLE, valuation_date="2019-01-01")
    later = price(contract | {"fixed_leg": TABLE}, WANG, valuation_date=day)
    assert column(later, "fixed_index") == pytest.approx(column(at_start, "fixed_index")[1:])


def test_a_running_bond_keeps_the_loss_that_it_has_had(price):
    running = {"start_date": "2024-01-01", "realised_index": 1.09}
    result = price(ERODING | {"observation_years": [1, 2, 5], "fixed_leg": 0.5, "running": running})
    assert result["bond"]["price"] == pytest.approx(60 * 1.03**-3)


def test_a_price_that_rests_on_a_few_paths_says_so(price):
    yearly, rule = MEN | {"type": "survivor_swap"}, WANG | {"dependence": "correlated"}
    assert "ten worst paths" in price(yearly, rule)["warnings"][-1]
    assert "ten worst paths" in price(SWAP, {"type": "equivalent_utility", "risk_aversion": 1})["warnings"][-1]
    assert price(SWAP, rule)["warnings"] == []


@pytest.mark.parametrize(
    ("change", "field", "reason"),
    [
        ({"contract": SWAP | {"payment_years": [5, 60]}}, "contract.payment_years", "beyond the table"),
        ({"contract": SWAP | {"payment_years": [5, 5]}}, "contract.payment_years", "must rise"),
        ({"contract": SWAP | {"term_years": 5}}, "contract", "or else term_years"),
        ({"contract": SWAP | {"age": 20}}, "contract.age", "starts at age"),
        ({"contract": SWAP | {"notional": -1}}, "contract.notional", "positive"),
        ({"contract": SWAP | {"fixed_leg": [0.9, 0.8]}}, "contract.fixed_leg", "4 dates"),
        ({"contract": SWAP | {"fixed_leg": [9326, 8386, 7005, 5019]}}, "contract.fixed_leg", "probability"),
        ({"contract": SWAP | {"fixed_leg": {"table": {"female": "soa:1598"}}}}, "contract.fixed_leg", "no male"),
        ({"contract": SWAP | {"running": {"start_date": "2020-01-01"}}}, "contract.running.realised_index", "so far"),
        ({"contract": SWAP | {"running": {"start_date": "2000-01-01"}}}, "contract.running.start_date", "last index"),
        ({"contract": SWAP | {"running": {"start_date": "2030-01-01"}}}, "contract.running.start_date", "before"),
        ({"contract": K1 | {"running": {"start_date": "2020-01-01"}}}, "contract.fixed_leg", "agreed"),
        ({"contract": K1 | {"ages": [55, 120]}}, "contract.ages", "beyond the table"),
        ({"contract": ERODING | {"exhaustion": 1.05}}, "contract", "must differ"),
        ({"contract": ERODING | {"weights": [1, 2]}}, "contract", "21 ages"),
        ({"pricing": WANG | {"lambda": [0.1, 0.2]}}, "pricing.lambda", "4 payments"),
        ({"pricing": {"type": "market_price_of_risk", "lambda": [1, 1, 1]}}, "pricing.lambda", "2 of its indices"),
        ({"pricing": {"type": "wang"}}, "pricing", "Give lambda"),
        ({"pricing": WANG | {"market_quote": {"premium": 0.01}}}, "pricing", "not both"),
        ({"pricing": {"type": "wang", "market_quote": {"spread": 0.01}}}, "pricing.market_quote.spread", "Only a bond"),
        ({"pricing": WANG, "mortality": TABLE}, "pricing", "needs a model"),
        ({"simulation": {"risks": ["individual"]}}, "simulation.risks", "no part"),
        ({"contract": MEN | {"type": "survivor_swap"}, "simulation": {"paths": 10**6}}, "simulation.paths", "at most"),
    ],
)
def test_impossible_terms_are_refused_before_queueing(request_of, refused, change, field, reason):
    found, detail = refused("/v1/derivatives", request_of(**{"contract": SWAP} | change))
    assert found == field and reason in detail
