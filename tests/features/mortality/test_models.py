import json
from copy import deepcopy

import numpy as np
import pytest

from tests.validation.favaro_dynamics import MEN

BY_HAND = {
    "ages": [60, 61, 62],
    "first_year": 2020,
    "a": {"male": [-4.6, -4.5, -4.4]},
    "indices": [
        {"b": {"male": [0.4, 0.3, 0.3]}, "k": [0.1, 0, -0.1], "dynamics": {"constant": -0.1, "volatility": 0.05}}
    ],
}


def quote(service, model, **simulation):
    request = {"basis": {"mortality": {"model": model}, "interest": {"rate": 0.03}}, "valuation_date": "2026-01-01"}
    request |= {"policy": {"sex": "male", "age": 65}, "simulation": {"paths": 1000, "seed": 1} | simulation}
    answer = service.create("/v1/quotes", request)
    return answer["present_value"], answer["distribution"]


@pytest.mark.parametrize(
    "options",
    [
        {"model": {"type": "plat"}, "dynamics": {"type": "var"}, "jump_off": "observed"},
        {"dynamics": {"type": "arima", "order": [0, 1, 1]}, "forced_drift": {"months_per_year": 1.5}},
        {"model": {"type": "lee_carter"}, "dynamics": {"type": "linear_trend", "bias": "mean_surface"}},
        {"dynamics": {"type": "ar1", "trend": True, "break_year": 1985}, "closure": {"method": "denuit_goderniaux"}},
    ],
)
def test_an_export_imports_as_it_is_and_gives_the_same_price(service, options):
    request = {"dataset": "demo", "ages": [55, 89], "bootstrap": {"replicates": 3}} | options
    model = service.run_job("/v1/calibrations", request)["model"]
    imported = service.create("/v1/models", service.read(f"/v1/models/{model}"))["id"]
    assert service.read(f"/v1/models/{imported}")["imported_from"] == model
    for uncertainty in ("none", "bootstrap"):
        assert quote(service, imported, parameter_uncertainty=uncertainty) == quote(
            service, model, parameter_uncertainty=uncertainty
        )


def test_a_published_fit_gives_the_rates_of_its_own_formula(service):
    document = json.loads(MEN.read_text())
    request = {"model": service.create("/v1/models", document)["id"], "ages": [65, 69], "years": [2008, 2008]}
    index = document["indices"][0]
    q = np.exp(document["a"]["male"][14] + index["b"]["male"][14] * (-0.012778 * 59 + 0.996698 * index["k"][-1]))
    found = service.run_job("/v1/projections", request)["death_probabilities"]
    assert [row["central"] for row in found] == pytest.approx([q] * 5, rel=1e-12)


@pytest.mark.parametrize(
    ("path", "value", "field"),
    [
        ("ages", [60, 62, 61], "ages"),
        ("last_age", 61, "last_age"),
        ("a.male", [-4.6, -4.5], "a.male"),
        ("a.female", [-4.6, -4.5, -4.4], "a.female"),
        ("a.male", [100, 100, 100], "a"),
        ("indices.0.b.male", [1], "indices.0.b.male"),
        ("indices.0.b.female", [1, 1, 1], "a"),
        ("indices.0.dynamics.ar", [50], "indices"),
        ("indices.0.dynamics.ar", [0.1] * 4, "indices.0.dynamics.ar"),
        ("indices.0.dynamics.cross", [0.1, 0.1], "indices.0.dynamics.cross"),
        ("indices.0.dynamics.break_trend", 0.1, "indices.0.dynamics"),
        ("indices.0.dynamics.volatility", -1, "indices.0.dynamics.volatility"),
        ("indices.0.k", [0, float("nan"), 0], "indices.0.k.1"),
        ("correlation", [[0.5]], "correlation"),
        ("correlation", [[1, 0], [0, 1]], "correlation"),
        ("linear_trend", {}, "linear_trend"),
        ("closure", {"from_age": 70}, "closure.from_age"),
        ("cohort", {"first_birth_year": 1958, "g": {"female": [0, 0]}, "dynamics": {}}, "cohort"),
        ("refits", [{"indices": [BY_HAND["indices"][0] | {"k": [0, 0]}]}], "refits.0"),
    ],
)
def test_a_faulty_document_is_refused_by_field(service, path, value, field):
    document = place = deepcopy(BY_HAND)
    *parents, last = path.split(".")
    for key in parents:
        place = place[int(key) if key.isdigit() else key]
    place[last] = value
    response = service.post("/v1/models", content=json.dumps(document), headers={"content-type": "application/json"})
    assert (response.status_code, response.json()["errors"][0]["field"]) == (422, field)


def test_the_demo_is_a_real_fit_and_says_that_it_is_a_demonstration(service):
    model = service.read("/v1/models/demo")
    assert all(fit["variance_explained"] > 0.85 for fit in model["diagnostics"]["fits"].values())
    assert model["correlation"][0][1] > 0.5
    assert np.shape(model["diagnostics"]["residuals"]["female"]) == (95, 40)
    table = service.run_job("/v1/projections", {"basis": "demo", "years": [2007, 2007]})
    assert "demonstration" in table["warnings"][0]
    # The Social Security Administration's own period life expectancies at 65 in 2007 (2020 Trustees Report).
    assert [row["central"] for row in table["period_life_expectancies"]] == pytest.approx([17.16, 19.85], rel=0.01)
