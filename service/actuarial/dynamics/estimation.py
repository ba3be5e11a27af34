"""What every dynamics is given and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from service.actuarial.dynamics.process import Equation, Line, Process
from service.actuarial.types import Floats, Ints
from service.errors import InputError


@dataclass(frozen=True)
class Series:
    """Yearly values, (years, series). A year of weight 0 is missing, and its values only fill the gap."""

    first_year: int
    values: Floats
    weights: Floats

    @classmethod
    def with_gaps(cls, first_year: int, values: Floats, weights: Floats) -> "Series":
        """From values that are NaN where missing."""
        t, known = np.arange(len(values)), np.isfinite(values)
        filled = [np.interp(t, t[seen], column[seen]) for column, seen in zip(values.T, known.T, strict=True)]
        return cls(first_year, np.column_stack(filled), weights * known.all(axis=1))

    @property
    def years(self) -> Ints:
        return self.first_year + np.arange(len(self.values))

    @cached_property
    def step_weights(self) -> Floats:
        """The weight of the step into each year: the lesser of its two ends'."""
        return np.concatenate([[0.0], np.minimum(self.weights[1:], self.weights[:-1])])


@dataclass(frozen=True)
class Estimate:
    """One series' equation. `residuals` and `weights` run over the years; a weight of 0 marks no residual."""

    form: str
    equation: Equation
    residuals: Floats
    weights: Floats
    parameters: int
    line: Line | None = None
    candidates: tuple["Estimate", ...] = ()

    def __post_init__(self) -> None:
        require_observations(self.form, self.weights, self.parameters)

    @property
    def observations(self) -> float:
        return float(self.weights.sum())

    @property
    def squares(self) -> float:
        return float(self.weights @ self.residuals**2)

    @property
    def volatility(self) -> float:
        return float(np.sqrt(self.squares / (self.observations - (2 if self.line else 1))))

    @property
    def aic(self) -> float:
        """ln(RSS / n) + 2 p / n, as in Favaro (2011)."""
        return self._criterion(2)

    @property
    def bic(self) -> float:
        return self._criterion(np.log(self.observations))

    def _criterion(self, penalty: float) -> float:
        variance = max(self.squares / self.observations, np.finfo(float).tiny)
        return float(np.log(variance) + penalty * self.parameters / self.observations)


class Dynamics(Protocol):
    def estimate(self, series: Series, index: int, peers: Sequence[int]) -> Estimate:
        """The equation of one series. It may depend on the past of `peers`, which include it."""


def require_observations(form: str, weights: Floats, parameters: int) -> None:
    if weights.sum() < parameters + 1:
        raise InputError(
            f"The {form} has {parameters} parameter(s) and only {weights.sum():g} usable yearly observations. "
            "Fit more years, or choose simpler dynamics.",
            field="years",
        )


def joint_process(series: Series, estimates: Sequence[Estimate]) -> Process:
    """The equations together, with the correlation of their residuals."""
    residuals = np.array([np.sqrt(e.weights) * e.residuals for e in estimates])
    lengths = np.linalg.norm(residuals, axis=1, keepdims=True)
    unit = residuals / np.where(lengths > 0, lengths, 1)
    correlation = np.clip(unit @ unit.T, -1, 1)
    np.fill_diagonal(correlation, 1)
    equations = tuple(replace(e.equation, volatility=e.volatility) for e in estimates)
    observations = min(e.observations for e in estimates)
    return Process(series.first_year, series.values, equations, correlation, observations, estimates[0].line)
