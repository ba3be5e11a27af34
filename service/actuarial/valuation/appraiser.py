"""The appraisal of one slice of a portfolio. Its stresses and capital share what they can with the base run."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from service.actuarial.mortality.adjustments import multiplier
from service.actuarial.products.in_force import InForce
from service.actuarial.products.legs import BENEFITS_ALONE, EXPENSES, Legs
from service.actuarial.products.lives import ANNUITANT, SPOUSE
from service.actuarial.products.similar import Kinds
from service.actuarial.scenarios.basis import Basis
from service.actuarial.scenarios.simulation import Simulation
from service.actuarial.types import Bools, Floats
from service.actuarial.valuation.accuracy import MOST_SERIATIM, CapitalGauge, PathGauge, choose_method
from service.actuarial.valuation.appraisal import Appraisal, PolicyDetails, PolicyValues, Totals
from service.actuarial.valuation.central import (
    CentralValues,
    Observer,
    OtherMortality,
    central_values,
    differs_only_in_mortality,
)
from service.actuarial.valuation.coverage import extended_value
from service.actuarial.valuation.expected import Expected, Method, appraise, appraise_nearby, expected_of
from service.actuarial.valuation.premiums import with_expenses, yearly_expense
from service.actuarial.valuation.rows import MOST_EXACT_LINES, Layout, layout_of
from service.actuarial.valuation.sensitivities import inflation_exposure, values_by_model
from service.actuarial.valuation.solvency import longevity_capital

_PLAN_LINES = 1_000_000  # of all the collapsed portfolios of one job together: about 500 MB
_FIRST_PASS, _STRESSES = 0.6, 0.3  # shares of the progress


@dataclass(frozen=True)
class Scope:
    """What is asked of every slice."""

    basis: Basis
    stressed: list[Basis]  # those whose expected payments differ from the basis's
    simulation: Simulation | None
    policies: int  # in the whole portfolio
    slices: int
    seriatim: bool
    longevity_shock: float | None  # Solvency II's
    with_assets: bool  # a surplus needs the expenses on paths and under stresses too
    by_model: bool
    with_subtotals: bool

    @property
    def is_small(self) -> bool:
        return self.policies <= MOST_SERIATIM

    @property
    def one_by_one(self) -> bool:
        return self.seriatim or self.is_small


class Appraiser:
    """It works on one contract of each kind, and shares the values out at the end."""

    def __init__(self, policies: InForce, scope: Scope) -> None:
        self.policies, self.scope, self.basis = policies, scope, scope.basis
        if scope.is_small:
            self.kinds = Kinds.apart(policies)
        else:
            self.kinds = Kinds.of(policies, sizes_may_differ=not scope.basis.expenses.per_year)
        self.book = self.kinds.book
        self._layouts: dict[bytes, Layout] = {}

    def appraise(self, progress: Callable[[float], None]) -> tuple[Appraisal, CentralValues]:
        """The central values are by kind: see `details`."""
        book, scope = self.book, self.scope

        def report(batch: Legs, workings: Floats) -> None:
            progress(_FIRST_PASS * batch.stop_contract / len(book))

        # One pass over the legs serves the base run, the stresses on mortality, and Solvency II's shock.
        sharing = {basis: OtherMortality(book, basis, cash_flows=True) for basis in scope.stressed if self._near(basis)}
        alongside: list[Observer] = [*sharing.values(), report]
        if shocked := OtherMortality(book, self._shocked_basis) if scope.longevity_shock else None:
            alongside.append(shocked)
        central, base = appraise(book, self.basis, self.method, alongside=alongside)

        runs = [base]
        for basis in scope.stressed:
            runs.append(self._stressed(basis, base, sharing.get(basis)))
            progress(_FIRST_PASS + _STRESSES * (len(runs) - 1) / len(scope.stressed))

        expense_values, expenses = self._yearly_expenses()
        capital, exact_for_capital = np.zeros(0), np.zeros(len(book), bool)
        if shocked:
            reserves = self._with_expenses(central, expense_values)
            capital, exact_for_capital = self._capital(reserves, self._shocked_reserves(shocked) - reserves, base)

        extension, fitted_from = extended_value(book, self.basis, central.present_values)
        policies = self._policy_values(central)
        totals = self._totals(central, policies, capital, exact_for_capital, extension)
        return Appraisal(runs, expenses, totals, fitted_from, policies if scope.with_subtotals else None), central

    def details(self, central: CentralValues) -> PolicyDetails:
        factors = central.annuity_factors[self.kinds.kind_of_row]
        return PolicyDetails(self._policy_values(central), factors, self.kinds.by_row(central.benefits[:, :EXPENSES]))

    @cached_property
    def method(self) -> Method | None:
        """How the base run's contracts are valued on paths of mortality, if there are any."""
        if not (self.scope.simulation and "mortality" in self.scope.simulation.risks):
            return None
        return Method.seriatim(self.book) if self.scope.one_by_one else self._accurate_method(self.basis)

    @property
    def _collapses(self) -> bool:
        return self.method is not None and not self.method.exact.all()

    def _accurate_method(self, basis: Basis) -> Method:
        assert self.scope.simulation
        gauge = PathGauge.of(self.book, basis, self.scope.simulation)
        return choose_method(self.book, basis, self._layout(basis), gauge)

    def _layout(self, basis: Basis) -> Layout:
        """It depends on a basis only through when its lives change tables, and which tables are in proportion."""
        tables = basis.tables
        shared_courses, factors = tables.proportional
        key = np.r_[tables.changes, shared_courses, factors.round(12), tables.end_age].tobytes()
        if key not in self._layouts:
            collapses = (1 + len(self.scope.stressed)) * self.scope.slices
            self._layouts[key] = layout_of(self.book, basis, min(_PLAN_LINES // collapses, MOST_EXACT_LINES))
        return self._layouts[key]

    def _near(self, stressed: Basis) -> bool:
        """Whether the base run's legs serve this stress, and its collapse may."""
        if not differs_only_in_mortality(self.basis, stressed):
            return False
        if not self._collapses:
            return True
        layout = self._layout(stressed)
        one_forecast = len(stressed.tables.forecasts) == len(self.basis.tables.forecasts) == 1
        return layout is self._layout(self.basis) and (layout.is_exact or one_forecast)

    def _stressed(self, basis: Basis, base: Expected, shared: OtherMortality | None) -> Expected:
        book, method = self.book, self.method
        if method is None or base.weights is None:
            if shared:
                return expected_of(book, basis, method, BENEFITS_ALONE, shared.values.flows, None)
            return appraise(book, basis, method)[1]
        if shared and (nearby := appraise_nearby(book, basis, shared.values.flows, method, base, self.basis)):
            return nearby
        return appraise(book, basis, self._accurate_method(basis))[1]

    def _yearly_expenses(self) -> tuple[Floats | float, list[Expected]]:
        """Each contract's on the basis; and in all, on every run that needs them."""
        if not self.basis.expenses.per_year:
            return 0.0, []
        outgo = yearly_expense(self.basis)
        if not self.scope.with_assets:
            central, base = appraise(self.book, self.basis, None, outgo)
            return central.present_values, [base]
        central, base = appraise(self.book, self.basis, self.method, outgo)
        stressed = [appraise(self.book, basis, None, outgo)[1] for basis in self.scope.stressed]
        return central.present_values, [base, *stressed]

    def _with_expenses(self, benefits: CentralValues, yearly_expenses: Floats | float) -> Floats:
        return benefits.present_values * (1 + self.basis.expenses.benefit_share) + yearly_expenses

    @cached_property
    def _shocked_basis(self) -> Basis:
        assert self.scope.longevity_shock
        return self.basis.adjusted(multiplier(1 - self.scope.longevity_shock))

    def _shocked_reserves(self, shocked: OtherMortality) -> Floats:
        if not self.basis.expenses.per_year:
            return self._with_expenses(shocked.values, 0.0)
        expenses = central_values(self.book, self._shocked_basis, yearly_expense(self.basis))
        return self._with_expenses(shocked.values, expenses.present_values)

    def _capital(self, reserves: Floats, rises: Floats, base: Expected) -> tuple[Floats, Bools]:
        """The longevity capital by year, and which contracts were valued one by one for it.

        Only contracts whose reserve `rises` under the shock count. The run-off is scaled to its exact first year.
        """
        basis, outgo, shock = self.basis, with_expenses(self.basis), self.scope.longevity_shock
        assert shock
        exposed, one_by_one = rises > 0, np.zeros(len(self.book), bool)
        if not exposed.any():
            return np.zeros(1), one_by_one

        # A contract that the shock leaves alone adds nothing in any year, so it need not be picked out.
        all_count = bool((rises > -1e-12 * reserves).all())
        book = self.book if all_count else self.book[exposed]
        if self.scope.one_by_one:
            method = Method.seriatim(book)
        else:
            layout = self._layout(basis) if all_count else self._layout(basis)[exposed]
            method = choose_method(book, basis, layout, CapitalGauge(basis, shock), outgo)
        one_by_one[slice(None) if all_count else exposed] = method.exact

        base_serves = all_count and not outgo.yearly_expense and self._is_as_exact_as(method)
        expected = base if base_serves else appraise(book, basis, method, outgo)[1]
        capital, first_year = longevity_capital(expected, basis, shock), rises[exposed].sum()
        capital *= first_year / (capital[0] or 1)
        capital[0] = first_year
        return capital, one_by_one

    def _is_as_exact_as(self, other: Method) -> bool:
        return self.method is not None and not (other.exact & ~self.method.exact).any()

    def _totals(
        self,
        central: CentralValues,
        policies: PolicyValues,
        capital: Floats,
        exact_for_capital: Bools,
        extension: float,
    ) -> Totals:
        book, method, values = self.book, self.method, central.present_values
        inflation_rise, linked_value = inflation_exposure(book, self.basis, values)
        exact = exact_for_capital | method.exact if method else exact_for_capital

        def by_segment(figures: Floats) -> Floats:
            return np.asarray(np.bincount(policies.segment, figures, 1 + len(self.basis.segments)), float)

        return Totals(
            present_value=float(policies.present_value.sum()),
            income=float(policies.income.sum()),
            segment_policies=by_segment(np.ones(len(self.policies))),
            segment_incomes=by_segment(policies.income),
            segment_values=by_segment(policies.present_value),
            benefits=central.benefits.sum(axis=0),
            model_values=values_by_model(book, self.basis) if self.scope.by_model else np.zeros(0),
            capital=capital,
            inflation_rise=inflation_rise,
            linked_value=linked_value,
            extended_value=extension,
            approximated=self.kinds.rows_in(method.approximated(book)) if method else 0,
            interpolation_error=float(values.sum() * method.error) if method else 0.0,
            fell_back=0 if self.scope.one_by_one else self.kinds.rows_in(exact),
        )

    def _policy_values(self, central: CentralValues) -> PolicyValues:
        annuitants, spouses = self.book.lives[:, ANNUITANT], self.book.lives[:, SPOUSE]
        widowed = np.nan_to_num(self.book.contracts["reversion"]) * spouses["exists"] * (spouses["alive"] > 0)
        share_in_payment = np.where(annuitants["alive"] > 0, 1, widowed)
        amounts, kind = self.policies.contracts["amount"].copy(), self.kinds.kind_of_row
        return PolicyValues(
            age=annuitants["age"][kind],
            birth_year=annuitants["birth_year"].astype(np.int16)[kind],
            segment=(annuitants["course"] // 2).astype(np.int16)[kind],
            amount=amounts,
            income=amounts * self.policies.contracts["count"] * share_in_payment[kind],
            present_value=self.kinds.by_row(central.present_values),
        )
