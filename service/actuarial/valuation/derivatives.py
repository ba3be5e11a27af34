"""A derivative on simulated paths, and the ways in which its value is quoted."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from service.actuarial.products.derivatives import Derivative
from service.actuarial.scenarios.basis import Basis
from service.actuarial.scenarios.gathering import Progress, gather
from service.actuarial.scenarios.simulation import Scenarios, Simulation
from service.actuarial.types import Floats


@dataclass(frozen=True)
class Price:
    """Money today. `paths` holds pseudo-values; `by_date` is None under a rule that prices only the whole."""

    paths: Floats
    by_date: Floats | None = None

    @property
    def value(self) -> float:
        return float(self.paths.mean())

    @classmethod
    def of_dates(cls, dates: int, price: Callable[[int], Floats]) -> "Price":
        """The sum of each date's pseudo-values, of which only one date's are held at a time."""
        total, by_date = np.zeros(1), np.empty(dates)
        for date in range(dates):
            values = price(date)
            total, by_date[date] = total + values, values.mean()
        return cls(total, by_date)


@dataclass(frozen=True)
class Sample:
    """The index and the deflators of the discount factors, each (dates, paths)."""

    derivative: Derivative
    basis: Basis
    index: Floats
    deflators: Floats
    # The index on the same random numbers, under a market price of risk.
    redraw: Callable[[tuple[float, ...]], Floats] | None = None
    # Called at each date's work, so that a long pricing can be stopped.
    checkpoint: Callable[[], None] = lambda: None

    @property
    def dates(self) -> int:
        return len(self.index)

    @cached_property
    def discount(self) -> Floats:
        return self.basis.interest.discount(self.derivative.times)

    @cached_property
    def orders(self) -> list[NDArray[np.int32]]:
        """Each date's paths, from the lowest index to the highest."""
        return [np.argsort(row).astype(np.int32) for row in self.index]

    def flow(self, date: int) -> Floats:
        """A date's payment to the hedger on each path, discounted on today's curve."""
        self.checkpoint()
        return np.asarray(self.discount[date] * self.derivative.payment(date, self.index[date]))

    @cached_property
    def expected(self) -> Price:
        """E[deflator x flow]. A deflator's mean is 1, so rates matter only through a covariance with mortality."""
        correlated = self.basis.rate_model and self.basis.rate_model.mortality_correlation

        def price(date: int) -> Floats:
            flow = self.flow(date)
            return flow + (self.deflators[date] - 1) * (flow - flow.mean()) if correlated else flow

        return Price.of_dates(self.dates, price)

    def outcomes(self) -> Floats:
        """The present value of the hedger's net receipts, discounted along each path."""
        fees = self.derivative.fee * self.discount
        return Price.of_dates(self.dates, lambda date: (self.flow(date) - fees[date]) * self.deflators[date]).paths


@dataclass(frozen=True)
class Quotation:
    """Between the value of the payments to the hedger and the figures that a market quotes."""

    derivative: Derivative
    basis: Basis

    @cached_property
    def annuity(self) -> float:
        """Of 1 on each payment date."""
        return float(self.basis.interest.discount(self.derivative.times).sum())

    @cached_property
    def fixed_values(self) -> Floats:
        return self.basis.interest.discount(self.derivative.times) * self.derivative.amounts * self.derivative.fixed

    def premium(self, value: Floats, fixed: Floats | float | None = None) -> Floats:
        """The loading of the fixed leg that makes a swap fair, or that pays for a layer."""
        share = value / (self.fixed_values.sum() if fixed is None else fixed)
        return np.asarray(share if self.derivative.layer else self.derivative.loading + share / self.derivative.slope)

    def present_value(self, value: Floats) -> Floats:
        return value - self.derivative.fee * self.annuity

    def bond_price(self, value: Floats) -> Floats:
        assert self.derivative.bond
        return self.promised(0) - value if self.derivative.bond.at_risk else value

    def promised(self, spread: float) -> float:
        """sum of promised(t) P(t) / (1 + spread)^t."""
        bond = self.derivative.bond
        assert bond
        return float(bond.promised @ (self.basis.interest.discount(bond.times) * (1 + spread) ** -bond.times))

    def spread(self, price: float) -> float | None:
        """None where no spread between -50% and 1,000% gives the price."""
        if not self.promised(10) < price < self.promised(-0.5):
            return None
        return float(
            np.expm1(brentq(lambda x: self.promised(np.expm1(x)) - price, np.log(0.5), np.log(11), xtol=1e-14))
        )


def read(derivative: Derivative, scenarios: Scenarios) -> dict[str, Floats]:
    """One block of a `Sample`. Between whole years a deflator is interpolated, as it is for a portfolio."""
    node = np.ceil(derivative.times).astype(np.int64)
    early, deflator = (node - derivative.times)[:, None], scenarios.rates.deflator
    deflators = deflator[node] + early * (deflator[node - 1] - deflator[node])
    return {"index": derivative.index.observe(scenarios.mortality), "deflators": deflators}


def draw(derivative: Derivative, basis: Basis, simulation: Simulation, progress: Progress) -> Sample:
    years, youngest = ceil(derivative.times[-1]), basis.year - derivative.index.last_birth_year

    def redraw(price_of_risk: tuple[float, ...]) -> Floats:
        priced = replace(simulation, price_of_risk=price_of_risk, risks=simulation.risks - {"interest"})
        return gather(basis, priced, years, youngest, lambda s: read(derivative, s), lambda _: progress(1))["index"]

    found = gather(basis, simulation, years, youngest, lambda scenarios: read(derivative, scenarios), progress)
    return Sample(derivative, basis, found["index"], found["deflators"], redraw, lambda: progress(1))
