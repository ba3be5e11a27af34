"""Closing a model: its age terms from the last fitted age to LAST_AGE.

A closure is applied to the rates of the jump-off year and linearised in everything that moves them, so the closed
model keeps the one linear form. Each takes eta at the fitted ages, (ages,), and its loadings, (ages, terms), and
returns both at the ages asked for.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from service.actuarial.mortality.links import eta_of_m, eta_of_q, m_of, q_of
from service.actuarial.mortality.predictor import LAST_AGE, Link
from service.actuarial.types import Floats, Ints
from service.errors import InputError

ClosureMethod = Literal["kannisto", "denuit_goderniaux", "linear"]

# Adult mortality rises by about 10% a year of age. Below this, the data's last ages are noise or misreported.
LEAST_SLOPE = 0.05
SLOPE_AGES = 10
JOIN_AGES = range(75, 90)
LIMIT_AGE = 130
HIGHEST_RATE = 0.99


@dataclass(frozen=True)
class Closure:
    """`from_age` is the first age that the closure gives. Without it, that is the first one beyond the fit."""

    method: ClosureMethod = "kannisto"
    from_age: int | None = None

    def first_age(self, last_age: int) -> int:
        return self.from_age or min(last_age + 1, LAST_AGE)

    def check(self, ages: Ints, last_age: int) -> None:
        if self.from_age is None and self.method == "denuit_goderniaux":
            join_ages(ages)
        if self.from_age is not None and not ages[1] < self.from_age <= last_age + 1:
            message = f"The closure must start within ages {ages[1] + 1}-{last_age + 1}."
            raise InputError(message, field="closure.from_age")

    def close(
        self, link: Link, ages: Ints, last_age: int, eta: Floats, loadings: Floats, youngest: int | None = None
    ) -> tuple[Floats, Floats]:
        """eta and loadings at every single age to LAST_AGE. `ages` are the first of each group.

        From a `youngest` age below those, the terms follow their straight line.
        """
        start = self.first_age(last_age)
        group = np.searchsorted(ages, np.arange(ages[0], start), side="right") - 1
        centres = group_centres(ages, last_age)
        used = ages >= min(start, ages[-1]) if self.method == "denuit_goderniaux" else ages < start
        beyond = np.arange(start, LAST_AGE + 1.0)
        tail, tail_loadings = _METHODS[self.method](link, centres[used], eta[used], loadings[used], beyond)
        below = np.arange(ages[0] if youngest is None else youngest, ages[0], dtype=float)
        head, head_loadings = _linear(link, centres, eta, loadings, below)
        return np.concatenate([head, eta[group], tail]), np.concatenate([head_loadings, loadings[group], tail_loadings])


def group_centres(ages: Ints, last_age: int) -> Floats:
    return np.asarray((ages + np.append(ages[1:] - 1, last_age)) / 2)


def kannisto_slope(link: Link, ages: Floats, eta: Floats) -> float:
    """The slope of logit m over the last ages."""
    last = ages >= min(ages[-1] - SLOPE_AGES + 1, ages[-2:][0])
    m, x = np.minimum(m_of(link, eta[last]), HIGHEST_RATE), ages[last] - ages[last].mean()
    return float(x @ np.log(m / (1 - m)) / (x @ x or 1))


def join_ages(ages: Ints) -> list[int]:
    """Where Denuit and Goderniaux's curve may start: it needs three ages to be judged on."""
    joins = [int(age) for age in ages[:-2] if age in JOIN_AGES]
    if not joins:
        message = "The Denuit-Goderniaux closure needs three fitted ages from an age in 75-89 on. Use `kannisto`."
        raise InputError(message, field="closure.method")
    return joins


def best_join(link: Link, ages: Ints, last_age: int, etas: list[Floats]) -> int:
    """The age from which ln q = c (130 - x)^2 has the highest R squared, summed over the sexes (Dekimpe 2009, 3)."""
    u = (LIMIT_AGE - group_centres(ages, last_age)) ** 2

    def unexplained(eta: Floats, join: int) -> float:
        x, y = u[ages >= join], np.log(q_of(link, eta[ages >= join]))
        return float(((y - x * (x @ y) / (x @ x)) ** 2).mean() / (y.var() or 1))

    return min(join_ages(ages), key=lambda join: sum(unexplained(eta, join) for eta in etas))


def _kannisto(link: Link, ages: Floats, eta: Floats, loadings: Floats, beyond: Floats) -> tuple[Floats, Floats]:
    """logit m goes on in a straight line from the last age, so there is no step at the join in any year."""
    growth = np.exp(max(kannisto_slope(link, ages, eta), LEAST_SLOPE) * (beyond - ages[-1]))

    def tail(last: Floats) -> Floats:
        m = np.minimum(m_of(link, last), HIGHEST_RATE)
        return eta_of_m(link, m * growth / (1 - m + m * growth))

    return tail(eta[-1:]), np.outer(_derivative(tail, eta[-1:]), loadings[-1])


def _denuit_goderniaux(
    link: Link, ages: Floats, eta: Floats, loadings: Floats, beyond: Floats
) -> tuple[Floats, Floats]:
    """ln q = c (130 - x)^2, with c by least squares."""
    u = (LIMIT_AGE - ages) ** 2
    projection = np.outer((LIMIT_AGE - beyond) ** 2, u / (u @ u))

    def log_q(eta: Floats) -> Floats:
        return np.asarray(np.log(np.minimum(q_of(link, eta), HIGHEST_RATE)))

    tail = eta_of_q(link, np.exp(projection @ log_q(eta)))
    moves = projection @ (_derivative(log_q, eta)[:, None] * loadings)
    return tail, moves * _derivative(lambda y: eta_of_q(link, np.exp(y)), projection @ log_q(eta))[:, None]


def _linear(link: Link, ages: Floats, eta: Floats, loadings: Floats, beyond: Floats) -> tuple[Floats, Floats]:
    """Every term goes on along the line through its first and last ages, which is exact for CBD."""
    terms = np.column_stack([eta, loadings])
    tail = terms[-1] + np.outer(beyond - ages[-1], (terms[-1] - terms[0]) / (ages[-1] - ages[0] or 1))
    return tail[:, 0], tail[:, 1:]


def _derivative(function: Callable[[Floats], Floats], x: Floats, step: float = 1e-4) -> Floats:
    return (function(x + step) - function(x - step)) / (2 * step)


_METHODS = {"kannisto": _kannisto, "denuit_goderniaux": _denuit_goderniaux, "linear": _linear}
