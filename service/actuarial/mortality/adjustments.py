"""Changes to any surface, table or model alike. Each keeps the table closed: a q of 1 stays 1."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from service.actuarial.compiled import kernel, reads, writes
from service.actuarial.mortality.surface import Surface
from service.actuarial.types import SEXES, Floats, Ints, Sex


class Adjustment(Protocol):
    def __call__(self, surface: Surface, /) -> Surface: ...


class _Rule(Protocol):
    def __call__(self, q: Floats, /) -> Floats: ...


@dataclass(frozen=True)
class _Mapped:
    surface: Surface
    rule: _Rule

    def ages(self, sex: Sex) -> range:
        return self.surface.ages(sex)

    def q(self, sexes: Ints, ages: Ints, years: Ints) -> Floats:
        q = self.surface.q(sexes, ages, years)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return np.where((q >= 1) | (q == 0), q, np.minimum(self.rule(q), 1))


def _mapping(rule: _Rule) -> Adjustment:
    return lambda surface: _Mapped(surface, rule)


@dataclass(frozen=True)
class _Scaled:
    """The commonest rule, in one pass over the paths."""

    surface: Surface
    factors: Callable[[Ints], Floats]  # by calendar year

    def ages(self, sex: Sex) -> range:
        return self.surface.ages(sex)

    def q(self, sexes: Ints, ages: Ints, years: Ints) -> Floats:
        q = np.ascontiguousarray(self.surface.q(sexes, ages, years))
        _scale(self.factors(years), q)
        return q


@kernel(reads(1), writes(2))
def _scale(factors: Floats, q: Floats) -> None:
    for cell in range(len(q)):
        rates, factor = q[cell], factors[cell]
        for p in range(len(rates)):
            scaled = factor * rates[p]
            rates[p] = 1.0 if rates[p] >= 1 or scaled >= 1 else 0.0 if rates[p] == 0 else scaled


@dataclass(frozen=True)
class Multiplier:
    """q' = factor q."""

    factor: float

    def __call__(self, surface: Surface, /) -> Surface:
        return _Scaled(surface, lambda years: np.full(len(years), float(self.factor)))


def multiplier(factor: float) -> Adjustment:
    return Multiplier(factor)


def survival_shock(e: float) -> Adjustment:
    """p' = p^(1 - e): the force of mortality falls by the share e."""
    return _mapping(lambda q: -np.expm1((1 - e) * np.log1p(-q)))


def selection(intercept: float, slope: float) -> Adjustment:
    """ln m' = intercept + slope ln m, with m = -ln(1 - q) (Dekimpe 2009, 3.10)."""
    return _mapping(lambda q: -np.expm1(-np.exp(intercept) * (-np.log1p(-q)) ** slope))


@dataclass(frozen=True)
class ExtraImprovement:
    """q' = q (1 - rate)^(year - from_year), after that year."""

    rate: float
    from_year: int

    def __call__(self, surface: Surface, /) -> Surface:
        return _Scaled(surface, lambda years: (1.0 - self.rate) ** np.maximum(years - self.from_year, 0))


@dataclass(frozen=True)
class AgeShift:
    """A life takes the rates of someone `shift` years older in the same calendar year."""

    surface: Surface
    shift: int

    def ages(self, sex: Sex) -> range:
        ages = self.surface.ages(sex)
        return range(max(ages.start - self.shift, 0), ages.stop - self.shift) if ages else ages

    def q(self, sexes: Ints, ages: Ints, years: Ints) -> Floats:
        return self.surface.q(sexes, ages + self.shift, years)


@dataclass(frozen=True)
class Unisex:
    """Both sexes take the same weighted mean of men's and women's q."""

    surface: Surface
    male_share: float

    def ages(self, sex: Sex) -> range:
        men, women = (self.surface.ages(each) for each in SEXES)
        return range(max(men.start, women.start), max(men.stop, women.stop)) if men and women else range(0)

    def q(self, sexes: Ints, ages: Ints, years: Ints) -> Floats:
        men, women = (self.surface.q(np.full_like(sexes, each), ages, years) for each in (0, 1))
        return women + self.male_share * (men - women)


@dataclass(frozen=True)
class NoImprovement:
    """Rates stay as they are in `year`."""

    surface: Surface
    year: int

    def ages(self, sex: Sex) -> range:
        return self.surface.ages(sex)

    def q(self, sexes: Ints, ages: Ints, years: Ints) -> Floats:
        return self.surface.q(sexes, ages, np.minimum(years, self.year))
