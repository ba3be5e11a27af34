"""Rolling a reserve forward in time, for an analysis of change."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from service.actuarial.interest.curve import Curve
from service.actuarial.products.calendar import SLACK, day_number, months_between
from service.actuarial.products.contracts import Contracts
from service.actuarial.products.in_force import InForce
from service.actuarial.products.legs import Legs
from service.actuarial.products.lives import ANNUITANT
from service.actuarial.scenarios.basis import MONTH_TIMES, Basis
from service.actuarial.types import Floats
from service.actuarial.valuation.central import EXPECTED, central_values

_SURVIVAL = ("alive", "alive_at_start", "alive_last_month", "alive_last_period")


@dataclass(frozen=True)
class RollForward:
    payments: float  # expected between the two dates, not discounted
    value: float  # at the later date, of the payments expected after it


@dataclass(frozen=True)
class ForwardCurve:
    """What a curve implies for so many years later."""

    curve: Curve
    years: float

    def discount(self, times: Floats) -> Floats:
        return np.asarray(self.curve.discount(times + self.years) / self.curve.discount(np.array([self.years])))


def moved_on(basis: Basis, day: date, *, forward: bool) -> Basis:
    """The same assumptions on a later day. Its curves keep their shape, or move to their `forward` rates."""
    later, years = replace(basis, valuation_date=day), months_between(basis.valuation_date, day) / 12
    if not forward:
        return later
    inflation = {
        name: index if index.is_flat else replace(index, curve=ForwardCurve(index.curve, years))
        for name, index in basis.inflation.items()
    }
    return replace(later, interest=ForwardCurve(basis.interest, years), inflation=inflation)


def roll_forward(book: InForce, basis: Basis, later: Basis) -> RollForward:
    """The reserve expected on the date of `later`, and on its curve, if deaths follow the basis.

    A payment due at t > h, h being the time elapsed, is worth its expected amount times P(t - h). One due at h itself
    is still owed if it is an annuity's in advance, as a valuation on that day would have it.
    """
    elapsed = months_between(basis.valuation_date, later.valuation_date) / 12
    logs, totals = np.log(later.monthly_discount), np.zeros(2)

    def add(batch: Legs, workings: Floats) -> None:
        ahead, expected = batch.times - elapsed, workings[EXPECTED, : len(batch.times)]
        advance = batch.legs[batch.legs["in_advance"]]
        edges = np.bincount(advance["first"], minlength=len(ahead) + 1) - np.bincount(
            advance["stop"], minlength=len(ahead) + 1
        )
        owed = (ahead > SLACK) | ((ahead >= -SLACK) & (np.cumsum(edges)[:-1] > 0)) | (elapsed == 0)
        totals[:] += expected[~owed].sum(), expected[owed] @ np.exp(np.interp(ahead[owed], MONTH_TIMES, logs))

    payments = value = 0.0
    alone = basis.by_model() if len(basis.mortality.weights) > 1 else [basis]
    for weight, each in zip(basis.mortality.weights, alone, strict=True):
        totals[:] = 0
        central_values(book, each, observer=add)
        payments, value = payments + weight * totals[0], value + weight * totals[1]
    return RollForward(float(payments), float(value))


def as_known_on(contracts: Contracts, day: date) -> Contracts:
    """Without the deaths that came after that day."""
    known = contracts.copy()
    for prefix in ("", "spouse_"):
        later = known[f"{prefix}death_date"] > day_number(day)
        known[f"{prefix}status"][later], known[f"{prefix}death_date"][later] = 0, np.nan
    return known


def with_survival_of(book: InForce, other: InForce) -> InForce:
    """Row by row, the same contracts with the lives that `other` says are alive. A spouse that it lacks stays."""
    lives = book.lives.copy()
    known = other.lives["sex"] >= 0
    known[:, ANNUITANT] = True
    known &= lives["sex"] >= 0
    for name in _SURVIVAL:
        lives[name] = np.where(known, other.lives[name], lives[name])
    return replace(book, lives=lives)
