"""All that a valuation works out policy by policy, for one slice of the portfolio. Slices add up."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from service.actuarial.mortality.adjustments import multiplier
from service.actuarial.products.in_force import InForce
from service.actuarial.products.legs import EXPENSES
from service.actuarial.products.lives import ANNUITANT, SPOUSE
from service.actuarial.products.similar import Kinds
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Bools, Floats
from service.actuarial.valuation.accuracy import MOST_SERIATIM, CapitalGauge, PathGauge, choose_method
from service.actuarial.valuation.central import CentralValues, central_values
from service.actuarial.valuation.coverage import below_fitted_ages
from service.actuarial.valuation.expected import Expected, Method, appraise, appraise_nearby
from service.actuarial.valuation.individual import roster_of
from service.actuarial.valuation.premiums import with_expenses, yearly_expense
from service.actuarial.valuation.rows import MOST_EXACT_LINES, Layout, layout_of
from service.actuarial.valuation.solvency import longevity_capital
from service.features.annuities.valuations.study import Study
from service.features.assumptions.model_risk import values_by_model

BASIS_POINT = 1e-4
_PLAN_LINES = 1_000_000  # of all the collapsed portfolios of one job together: about 500 MB


@dataclass(frozen=True)
class PolicyValues:
    """(policies,) each."""

    age: Floats
    birth_year: NDArray[np.int16]
    segment: NDArray[np.int16]
    amount: Floats  # of one life, as given or bought
    income: Floats  # now due to all that the row stands for, by who is known to have died
    present_value: Floats
    annuity_factor: Floats  # these two are empty unless the table of policies is asked for
    benefits: Floats  # (policies, benefits)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))


@dataclass(frozen=True)
class Totals:
    """Figures that add up over the slices."""

    benefits: Floats  # by benefit
    model_values: Floats  # on each of the basis's weighted models alone
    capital: Floats  # Solvency II's for longevity, by year
    inflation_rise: float  # for one basis point more
    linked_value: float  # of the policies that follow an index
    extended_value: float  # of the policies with a life below the fitted ages
    approximated: int  # policies whose paths go through a collapse that is not exact
    interpolation_error: float  # its estimate, times the present value
    fell_back: int  # policies valued one by one because the collapse was not accurate enough for them

    def __add__(self, other: Self) -> Self:
        years = max(len(self.capital), len(other.capital))
        both = [replace(each, capital=np.pad(each.capital, (0, years - len(each.capital)))) for each in (self, other)]
        return type(self)(*(getattr(both[0], field.name) + getattr(both[1], field.name) for field in fields(self)))


@dataclass(frozen=True)
class Appraisal:
    runs: list[Expected]  # on `Study.runs`
    expenses: list[Expected]  # the yearly expense on the same, as far as it is needed
    totals: Totals
    fitted_from: int  # the age below which a model was extended, or 0
    policies: PolicyValues
    roster: NDArray[Any] | None  # for drawing deaths

    @classmethod
    def total(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        rosters = [part.roster for part in parts if part.roster is not None]
        return cls(
            [Expected.total(run) for run in zip(*(part.runs for part in parts), strict=True)],
            [Expected.total(run) for run in zip(*(part.expenses for part in parts), strict=True)],
            sum((part.totals for part in parts[1:]), parts[0].totals),
            max(part.fitted_from for part in parts),
            PolicyValues.joined([part.policies for part in parts]),
            np.concatenate(rosters) if rosters else None,
        )


class _Slice:
    """It works on one contract of each kind."""

    def __init__(self, study: Study, book: InForce) -> None:
        few, sizes_may_differ = study.policies <= MOST_SERIATIM, not study.basis.expenses.per_year
        self.kinds = Kinds.apart(book) if few else Kinds.of(book, sizes_may_differ=sizes_may_differ)
        self.study, self.book, self.basis = study, self.kinds.book, study.basis
        self.one_by_one = few or study.request.seriatim
        self._layouts: dict[bytes, Layout] = {}

    def layout(self, basis: Basis) -> Layout:
        """It depends on a basis only through when its lives change tables, and which tables are in proportion."""
        tables, study = basis.tables, self.study
        shared_courses, factors = tables.proportional
        key = np.r_[tables.changes, shared_courses, factors.round(12), tables.end_age].tobytes()
        if key not in self._layouts:
            room = min(_PLAN_LINES // (len(study.runs) * study.slices), MOST_EXACT_LINES)
            self._layouts[key] = layout_of(self.book, basis, room)
        return self._layouts[key]

    def path_method(self) -> Method | None:
        if "mortality" not in self.study.risks:
            return None
        if self.one_by_one:
            return Method.seriatim(self.book)
        gauge = PathGauge.of(self.book, self.basis, self.study.simulation)
        return choose_method(self.book, self.basis, self.layout(self.basis), gauge)

    def stressed(self, basis: Basis, method: Method | None, base: Expected) -> Expected:
        """Where it can, with the base run's collapse."""
        if method is None or method.layout is None or base.weights is None:
            return appraise(self.book, basis, method)[1]
        layout, own = self.layout(basis), self.basis
        same_money = basis.interest is own.interest and basis.inflation is own.inflation
        one_forecast = len(basis.tables.forecasts) == len(own.tables.forecasts) == 1
        may_serve = layout is method.layout and same_money and (layout.is_exact or one_forecast)
        if may_serve and (nearby := appraise_nearby(self.book, basis, method, base, own)):
            return nearby
        gauge = PathGauge.of(self.book, basis, self.study.simulation)
        return appraise(self.book, basis, choose_method(self.book, basis, layout, gauge))[1]

    def yearly_expenses(self, method: Method | None) -> tuple[Floats | float, list[Expected]]:
        """Each policy's on the basis; and in all, on every run that a surplus needs."""
        if not self.basis.expenses.per_year:
            return 0.0, []
        outgo, has_assets = yearly_expense(self.basis), self.study.request.assets is not None
        central, base = appraise(self.book, self.basis, method if has_assets else None, outgo)
        stressed = self.study.runs[1:] if has_assets else []
        return central.present_values, [base, *(appraise(self.book, basis, None, outgo)[1] for basis in stressed)]

    def capital(self, reserves: Floats, base: Expected, path_method: Method | None) -> tuple[Floats, Bools]:
        """The longevity capital by year, and which contracts were valued one by one. `reserves` include expenses."""
        book, basis, outgo = self.book, self.basis, with_expenses(self.basis)
        shock = self.study.solvency and self.study.solvency.spec.longevity_shock
        assert shock
        rises = central_values(book, basis.adjusted(multiplier(1 - shock)), outgo).present_values - reserves
        exposed, one_by_one = rises > 0, np.zeros(len(book), bool)
        if not exposed.any():
            return np.zeros(1), one_by_one
        # A policy that the shock leaves alone adds nothing in any year, so it need not be picked out.
        counted = None if (rises > -1e-12 * reserves).all() else exposed
        book = book if counted is None else book[counted]
        method = Method.seriatim(book)
        if not self.one_by_one:
            layout = self.layout(basis) if counted is None else self.layout(basis)[counted]
            method = choose_method(book, basis, layout, CapitalGauge(basis, shock), outgo)
        same_book = counted is None and not outgo.yearly_expense
        reusable = same_book and path_method is not None and not (method.exact & ~path_method.exact).any()
        capital = longevity_capital(base if reusable else appraise(book, basis, method, outgo)[1], basis, shock)
        capital *= rises[exposed].sum() / (capital[0] or 1)
        capital[0] = rises[exposed].sum()
        one_by_one[slice(None) if counted is None else counted] = method.exact
        return capital, one_by_one

    def inflation(self, values: Floats) -> tuple[float, float]:
        """The rise for one basis point more, and the value of the policies that follow an index."""
        contracts = self.book.contracts
        if not self.book.index_names:
            return 0.0, 0.0
        linked = ~(np.isnan(contracts["escalation_index"]) & np.isnan(contracts["revaluation_index"]))
        raised = central_values(self.book[linked], self.basis.with_inflation_shift(BASIS_POINT)).present_values
        return float((raised - values[linked]).sum()), float(values[linked].sum())

    def extension(self, values: Floats) -> tuple[float, int]:
        """The value of the policies with a life below a model's fitted ages, and that age; or zeros."""
        if self.basis.tables.extended_below <= self.book.youngest:
            return 0.0, 0
        younger, fitted_from = below_fitted_ages(self.book, self.basis)
        return float(values[younger].sum()), fitted_from


def appraise_slice(study: Study, book: InForce, progress: Callable[[float], None]) -> Appraisal:
    work, basis, steps = _Slice(study, book), study.basis, len(study.runs) + 2
    method = work.path_method()
    central, base = appraise(work.book, basis, method)
    values, runs = central.present_values, [base]
    for stressed in study.runs[1:]:
        progress(len(runs) / steps)
        runs.append(work.stressed(stressed, method, base))

    progress(len(runs) / steps)
    yearly_expenses, expenses = work.yearly_expenses(method)
    capital, exact = np.zeros(0), np.zeros(len(values), bool)
    if study.solvency:
        reserves = values * (1 + basis.expenses.benefit_share) + yearly_expenses
        capital, exact = work.capital(reserves, base, method)

    progress(1 - 1 / steps)
    extended_value, fitted_from = work.extension(values)
    inflation_rise, linked_value = work.inflation(values)
    totals = Totals(
        benefits=central.benefits.sum(axis=0),
        model_values=values_by_model(work.book, study.assumptions, basis),
        capital=capital,
        inflation_rise=inflation_rise,
        linked_value=linked_value,
        extended_value=extended_value,
        approximated=work.kinds.rows_in(method.approximated(work.book)) if method else 0,
        interpolation_error=float(values.sum() * method.error) if method else 0.0,
        fell_back=0 if work.one_by_one else work.kinds.rows_in(exact | method.exact if method else exact),
    )
    policies = _policy_values(book, work.kinds, central, study.request.policy_values)
    roster = roster_of(book) if "individual" in study.risks else None
    return Appraisal(runs, expenses, totals, fitted_from, policies, roster)


def _policy_values(book: InForce, kinds: Kinds, central: CentralValues, for_table: bool) -> PolicyValues:
    annuitants, spouses = kinds.book.lives[:, ANNUITANT], kinds.book.lives[:, SPOUSE]
    widowed = np.nan_to_num(kinds.book.contracts["reversion"]) * spouses["exists"] * (spouses["alive"] > 0)
    share_in_payment = np.where(annuitants["alive"] > 0, 1, widowed)
    amounts, kind = book.contracts["amount"].copy(), kinds.kind_of_row
    return PolicyValues(
        age=annuitants["age"][kind],
        birth_year=annuitants["birth_year"].astype(np.int16)[kind],
        segment=(annuitants["course"] // 2).astype(np.int16)[kind],
        amount=amounts,
        income=amounts * book.contracts["count"] * share_in_payment[kind],
        present_value=kinds.by_row(central.present_values),
        annuity_factor=central.annuity_factors[kind] if for_table else np.zeros(0),
        benefits=kinds.by_row(central.benefits[:, :EXPENSES]) if for_table else np.zeros((0, EXPENSES)),
    )
