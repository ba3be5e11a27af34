"""Refits to resampled data (Brouhns, Denuit and Van Keilegom 2005; Koissi, Shapiro and Högnäs 2006)."""

from dataclasses import replace
from typing import Literal

import numpy as np

from service.actuarial.draws import Draws, Stream
from service.actuarial.models.calibration import Calibration, Recipe, calibrate
from service.actuarial.models.cells import Cells, Sample
from service.actuarial.models.fitted import FittedModel
from service.actuarial.models.structure import Structure
from service.actuarial.mortality.links import m_of, q_of
from service.actuarial.types import Floats
from service.errors import ConvergenceError

BootstrapMethod = Literal["poisson", "residual"]
ATTEMPTS = 5


def replicate(
    recipe: Recipe, base: Calibration, method: BootstrapMethod, seed: int, number: int
) -> tuple[FittedModel, int]:
    """One refit of the model and its dynamics, which depends on (seed, number) alone; and the samples it discarded."""
    for attempt in range(ATTEMPTS):
        generator = Draws(seed, number).generator(Stream.BOOTSTRAP, attempt)
        cells = {
            sex: _poisson(own, generator)
            if method == "poisson"
            else _residual(own, recipe.structure, base.terms[sex].eta(own), generator)
            for sex, own in base.cells.items()
        }
        logs = recipe.structure.family == "normal" or recipe.bandwidths
        try:
            if logs and any(own.unloggable("logit").any() for own in cells.values()):
                raise ConvergenceError("A sample had a cell without deaths, which least squares cannot use.")
            return calibrate(recipe, cells, base).model, attempt
        except ConvergenceError as error:
            reason = error.detail
    raise ConvergenceError(f"{ATTEMPTS} bootstrap samples in a row could not be fitted. {reason}")


def _poisson(cells: Cells, generator: np.random.Generator) -> Cells:
    """Deaths drawn around the observed ones."""
    assert cells.exposures is not None
    deaths = generator.poisson(cells.rates * cells.exposures)
    return replace(cells, rates=deaths / np.where(cells.exposures > 0, cells.exposures, 1))


def _residual(cells: Cells, structure: Structure, eta: Floats, generator: np.random.Generator) -> Cells:
    """The outcomes whose deviance residuals are a resample of the fit's."""
    sample, known = cells.sample(structure.family, structure.link), cells.weights > 0
    pool = sample.residuals(eta)[known]
    own = Sample(sample.family, sample.outcomes[known], sample.sizes[known], sample.weights[known])
    outcomes = _invert(own, eta[known], generator.choice(pool - pool.mean(), len(pool)))
    rates = cells.rates.copy()
    if structure.family == "normal":
        identity = cells.identity and structure.link == "logit"
        rates[known] = (q_of if identity else m_of)(structure.link, outcomes)
        return replace(cells, rates=rates)
    assert cells.exposures is not None
    exposures = cells.exposures.copy()
    if structure.family == "binomial" and not cells.identity:
        exposures[known] = own.sizes - outcomes / 2  # so the initial exposure stays
    rates[known] = outcomes / exposures[known]
    return replace(cells, rates=rates, exposures=exposures)


def _invert(sample: Sample, eta: Floats, residuals: Floats) -> Floats:
    """Newton's method on the deviance, which is convex on each side of the mean. Beyond its range, the bound."""
    _, rate, variance = sample.moments(eta)
    mean = sample.sizes * rate
    if sample.family == "normal":
        return np.asarray(mean + residuals)
    top = sample.sizes if sample.family == "binomial" else np.inf
    low, high = 1e-12 * mean, top * (1 - 1e-12)
    y = np.clip(mean + residuals * np.sqrt(sample.sizes * variance), low, high)
    for _ in range(30):
        slope = np.log(y / mean) - (np.log((top - y) / (top - mean)) if sample.family == "binomial" else 0)
        gap = replace(sample, outcomes=y).deviances(eta) - residuals**2
        moved = np.clip(y - np.divide(gap, 2 * slope, out=np.zeros_like(y), where=np.abs(slope) > 1e-6), low, high)
        if np.abs((moved - y) / mean).max() < 1e-7:
            break
        y = moved
    return np.where(moved <= low, 0, moved)
