"""Bases on which different lives, or one life at different times, follow different mortality."""

import pytest

from tests.support.books import MODEL, RP2000, TABLE, policy_rows, quote, store, terms, value, warned

MAN = {"sex": "male", "age": 65, "amount": 1000}
SWAP = {"contract": {"type": "survivor_swap", "sex": "male", "age": 65}}
TREND = {"paths": 200, "seed": 1, "risks": ["mortality"]}
SEGMENTS = [
    {"name": "large", "where": {"amount": {"from": 20_000}}, "mortality": RP2000 | {"multiplier": 0.8}},
    {"name": "works", "where": {"scheme": ["Works"]}, "mortality": RP2000 | {"multiplier": 1.2}},
]


def test_the_first_segment_that_matches_wins_in_valuations_and_quotes(service):
    cases = [(20_000, "works", "large", 0.8), (19_999, "WORKS", "works", 1.2), (5, "Staff", "(rest)", 1)]
    policies = [MAN | {"amount": amount, "groups": {"Scheme": scheme}} for amount, scheme, *_ in cases]
    basis = TABLE | {"segments": SEGMENTS}
    result, rows = policy_rows(service, store(service, policies), basis)
    for policy, row, total, (amount, _, name, multiplier) in zip(
        policies, rows, result["segments"], cases, strict=True
    ):
        alone = quote(service, policy, TABLE | {"mortality": RP2000 | {"multiplier": multiplier}})["present_value"]
        assert total == {"name": name, "policies": 1, "amount": amount, "present_value": pytest.approx(alone)}
        assert row["segment"] == name and quote(service, policy, basis)["present_value"] == pytest.approx(alone)
    assert sum(total["present_value"] for total in result["segments"]) == pytest.approx(result["present_value"])


def test_a_segment_on_a_column_that_is_not_given_is_never_passed_over_in_silence(service):
    basis = service.create("/v1/bases", TABLE | {"segments": SEGMENTS})["id"]
    assert warned(quote(service, MAN, basis), "'scheme'")
    for refused in (
        service.post("/v1/valuations", json=terms(store(service, [MAN]), basis)),
        service.get("/v1/quotes", params=MAN | {"basis": basis}),
        service.get("/v1/annuity-factors", params={"basis": basis}),
    ):
        assert refused.status_code == 422 and "'scheme'" in refused.text


def test_segments_on_one_model_share_its_paths(service):
    book = store(service, [MAN, MAN | {"amount": 3000}])
    segment = {"name": "large", "where": {"amount": {"from": 2000}}, "mortality": MODEL["mortality"]}
    whole, split = (value(service, book, basis, simulation=TREND) for basis in (MODEL, MODEL | {"segments": [segment]}))
    for figure in ("mean", "standard_deviation"):
        assert split["distribution"][figure] == pytest.approx(whole["distribution"][figure], rel=1e-9)


def everything(service, policies, mortality):
    """The central value, and its simulation, stress, capital and hedge."""
    on = terms(store(service, policies), TABLE | {"mortality": mortality}, simulation=TREND)
    stresses = [{"name": "lighter", "mortality_multiplier": 0.9}]
    result = service.run_job("/v1/valuations", on | {"stresses": stresses, "solvency": {}, "one_year_var": {}})
    hedge = service.run_job("/v1/hedges", on | {"instruments": [SWAP]})
    return {
        "central": result["present_value"],
        "deviation": result["distribution"]["standard_deviation"],
        "stress": result["stresses"][0]["mean_change"],
        "longevity": result["solvency"]["longevity"],
        "risk margin": result["solvency"]["risk_margin"],
        "one year": result["one_year_var"]["value"],
        "hedged": hedge["unhedged"]["standard_deviation"],
    }


@pytest.mark.parametrize(
    ("part", "policy", "rated"),
    [
        (
            "spouse",
            MAN | {"spouse": {"sex": "female", "age": 62, "reversion": 1}},
            {"spouse": {"sex": "female", "age": 62, "reversion": 1, "mortality_multiplier": 0.5}},
        ),
        (
            "before_start",
            MAN | {"deferral_years": 10, "term_years": 10, "guarantee_years": 10},
            {"mortality_multiplier": 0.5},
        ),
    ],
)
def test_a_part_of_the_mortality_reaches_every_figure(service, part, policy, rated):
    """Where only that part's rates matter, halving them is the same as rating the life."""
    halved = {"model": "demo", part: {"model": "demo", "multiplier": 0.5}}
    assert everything(service, [policy], halved) == pytest.approx(
        everything(service, [policy | rated], {"model": "demo"}), rel=1e-6
    )


def test_a_risk_model_leaves_the_best_estimate_and_adds_a_distribution(service):
    found = everything(service, [MAN], RP2000 | {"risk_model": "demo"})
    assert found["central"] == pytest.approx(quote(service, MAN)["present_value"], rel=1e-12)
    assert 0.002 < found["deviation"] / found["central"] < 0.05 and found["one year"] > 0
    assert found["hedged"] == pytest.approx(found["deviation"])


def test_select_rates_count_from_the_start(service):
    select = {"table": "soa:1136", "select": True, "risk_model": "demo"}
    new, recent, old = (MAN | {"age": 70, "start_date": f"{year}-12-31"} for year in (2025, 2022, 1995))
    values = [quote(service, each, TABLE | {"mortality": select})["present_value"] for each in (new, recent, old)]
    ultimate = quote(service, old, TABLE | {"mortality": {"table": "soa:1136"}})["present_value"]
    assert values[0] > values[1] > values[2] == pytest.approx(ultimate)
    found = everything(service, [recent], select)
    stressed = quote(service, recent | {"mortality_multiplier": 0.8}, TABLE | {"mortality": select})["present_value"]
    assert [found["central"], found["longevity"]] == pytest.approx([values[1], stressed - values[1]], rel=1e-5)
    assert found["hedged"] == pytest.approx(found["deviation"])


def test_a_young_spouse_is_valued_with_a_warning_that_gives_the_share(service):
    policies = [MAN | {"spouse": {"sex": "female", "age": 25, "reversion": 0.5}}, MAN | {"amount": 9000}]
    fit = service.run_job("/v1/calibrations", {"dataset": "demo", "ages": [55, 90], "years": [1990, 2007]})
    basis = TABLE | {"mortality": {"model": fit["model"]}}
    result, rows = policy_rows(service, store(service, policies), basis, simulation=TREND)
    share = 100 * float(rows[0]["present_value"]) / result["present_value"]
    assert warned(result, f"{share:.3g}% of the value") and warned(
        quote(service, policies[0], basis), "100% of the value"
    )
