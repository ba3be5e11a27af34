"""The suite that every structure in the registry passes."""

from dataclasses import replace
from functools import cache
from typing import get_args

import numpy as np
import pytest
from pydantic import TypeAdapter

from service.actuarial.draws import Draws
from service.actuarial.models.bootstrap import replicate
from service.actuarial.models.calibration import Recipe
from service.actuarial.models.diagnostics import goodness
from service.actuarial.mortality.links import eta_of_q, m_of
from service.actuarial.mortality.surface import Projection, cohort_q, period_q
from service.actuarial.types import SEXES
from service.features.mortality.models.conversion import document_of, model_of, parameters_of
from service.features.mortality.models.document import ModelDocument
from service.features.mortality.models.structures import ModelSpec
from tests.support.mortality import AGES, YEARS, calibration_of, cells_of, experience_of


def requests():
    for spec in get_args(get_args(ModelSpec)[0]):
        kind, method = get_args(spec.model_fields["type"].annotation)[0], spec.model_fields.get("method")
        yield from (
            ({"type": kind, "method": m} for m in get_args(get_args(method.annotation)[0]))
            if method
            else [{"type": kind}]
        )


STRUCTURES = {"-".join(r.values()): TypeAdapter(ModelSpec).validate_python(r).structure() for r in requests()}
pytestmark = pytest.mark.parametrize("name", STRUCTURES)


@cache
def calibrated(name):
    return calibration_of(STRUCTURES[name])


def test_known_parameters_are_recovered(name):
    """Data made exactly from some parameters give them back, from a cold start."""
    structure, truth = STRUCTURES[name], calibrated(name)
    etas = {sex: truth.terms[sex].eta(truth.cells[sex]) for sex in SEXES}
    rates = {sex: m_of(structure.link, eta) for sex, eta in etas.items()}
    if structure.family == "binomial":
        rates = {sex: 1 / (np.exp(-eta) + 0.5) for sex, eta in etas.items()}
    if structure.shared_indices:
        # Its two stages are exact only where the sexes' own terms vanish.
        common = truth.terms["male"]
        eta = common.a[:, None] + common.b[:, :1] @ common.k[:1]
        m = 1 / (np.exp(-eta) + 0.5) if structure.family == "binomial" else np.exp(eta)
        found = structure.fit(cells_of(experience_of({"male": m}), structure)["male"])
        assert found.k[0] == pytest.approx(common.k[0], abs=1e-7)
        return
    for sex, found in structure.fit_all(cells_of(experience_of(rates), structure)).items():
        for part in "abkg":
            expected = getattr(truth.terms[sex], part)
            assert getattr(found, part) == (
                None if expected is None else pytest.approx(expected, abs=1e-7, nan_ok=True)
            )


def test_the_count_of_parameters_is_the_rank_of_the_model(name):
    structure, calibration = STRUCTURES[name], calibrated(name)
    cells, terms = calibration.cells["male"], calibration.terms["male"]
    x, t = np.nonzero(cells.weights)
    by_age, by_year = np.eye(len(AGES))[x], np.eye(len(YEARS))[t]
    columns = [by_year * b[x, None] for b in terms.b.T] + [by_age] * structure.has_level
    if not hasattr(structure, "shapes") and name != "wandering_drift":
        columns += [by_age * k[t, None] for k in terms.k]
    if terms.g is not None:
        columns.append(np.eye(len(terms.g))[t - x + len(AGES) - 1])
    rank = np.linalg.matrix_rank(np.hstack(columns), tol=1e-7) - getattr(structure, "hunt_villegas", 0)
    if structure.shared_indices:
        rank = 2 * len(AGES) + 3 * (len(AGES) + len(YEARS) - 2)
        assert sum(own.parameters for own in calibration.terms.values()) == rank
    else:
        assert terms.parameters == rank
    assert goodness(structure, cells, terms).variance_explained > 0.9


def test_the_surface_holds_the_fitted_rates_in_the_years_of_data(name):
    calibration = calibrated(name)
    for sex, cells in calibration.cells.items():
        q = period_q(calibration.model.central(), sex, 1990, range(60, 90))[:, 0]
        assert eta_of_q(calibration.model.link, q) == pytest.approx(calibration.terms[sex].eta(cells)[:, 20], abs=1e-9)


def test_q_is_a_probability_to_the_last_age(name):
    model = calibrated(name).model
    widest = Projection(2200, parameter_uncertainty="none" if name == "wandering_drift" else "drift")
    for surface in (model.central(), model.simulate(Draws(1, 0), widest)):
        for sex, year in zip(SEXES * 2, (1970, 2009, 2060, 2200), strict=True):
            q = period_q(surface, sex, year, range(60, 121))
            assert (q > 0).all() and (q <= 1).all() and (q[-1] == 1).all()
    assert (np.diff(period_q(model.central(), "male", 2009, range(89, 121))[:, 0]) > 0).all()


def test_simulated_means_agree_with_the_forecast(name):
    model = calibrated(name).model
    paths = model.simulate(Draws(7, 0), Projection(2080))
    for sex in SEXES:
        simulated, central = (
            eta_of_q(model.link, cohort_q(s, sex, 1960, range(60, 110))) for s in (paths, model.central())
        )
        errors = simulated.std(axis=1) / np.sqrt(simulated.shape[1])
        assert (errors > 0).all()
        assert (np.abs(simulated.mean(axis=1) - central[:, 0]) < 4 * errors).all()


def test_export_then_import_gives_the_same_rates_to_the_bit(name):
    base = calibrated(name)
    uncertainties = ("none",) if name == "wandering_drift" else ("none", "drift", "bootstrap")
    numbers = range(2 if "bootstrap" in uncertainties else 0)
    refits = tuple(replicate(Recipe(STRUCTURES[name]), base, "residual", 1, n)[0] for n in numbers)
    model = replace(base.model, replicates=refits)
    text = document_of(model, (), refits=[parameters_of(refit) for refit in refits]).model_dump_json()
    imported = model_of(ModelDocument.model_validate_json(text))
    for uncertainty in uncertainties:
        surfaces = (m.simulate(Draws(1, 0), Projection(2080, None, uncertainty)) for m in (model, imported))
        assert np.array_equal(*(cohort_q(surface, "female", 1955, range(60, 121)) for surface in surfaces))
