"""What the years of COVID-19 do to a model's prices."""

from dataclasses import replace

import numpy as np

from service.actuarial.dynamics.estimation import Series, joint_process
from service.actuarial.dynamics.regressions import RandomWalk
from service.actuarial.models.fitted import FittedModel
from service.actuarial.mortality.predictor import LAST_AGE
from service.actuarial.mortality.surface import cohort_q, survivors
from service.actuarial.types import Floats, Sex

PANDEMIC_YEARS = (2020, 2021, 2022)
# The annuity on which the effect is measured.
AGE = 65
INTEREST_RATE = 0.04


def annuity_age(model: FittedModel) -> int:
    return max(AGE, model.fitted_ages.start)


def annuity_effect(model: FittedModel, without: FittedModel, sex: Sex) -> float:
    """How much more, as a share, an annuity bought just after the data is worth on `model` than on `without`."""
    ages = range(annuity_age(model), LAST_AGE + 1)
    born = model.last_year + 1 - ages.start
    discount = (1 + INTEREST_RATE) ** -np.arange(1.0, len(ages) + 1)
    value, other = (discount @ survivors(cohort_q(each.central(), sex, born, ages))[1:, 0] for each in (model, without))
    return float(value / other - 1)


def as_random_walk(model: FittedModel, weights: Floats) -> FittedModel:
    """The same terms, with the indices' years weighted anew and projected as random walks from the last with weight.

    This stands in for a refit where the data are not at hand.
    """
    used = len(np.trim_zeros(weights, "b"))
    series = Series(model.period.first_year, model.period.history[:used], weights[:used])
    walks = [RandomWalk().estimate(series, i, [i]) for i in range(len(model.period.equations))]
    return replace(model, period=joint_process(series, walks), jump_off=None, replicates=())
