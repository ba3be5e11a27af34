"""From a contract as callers write it to the actuarial `Derivative`, refusing impossible terms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from math import inf
from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from service.actuarial.products.calendar import from_year_end
from service.actuarial.products.derivatives import Bond, Derivative
from service.actuarial.products.indices import Index, PeriodIndex, SurvivalIndex, WorstRatio
from service.actuarial.products.lives import birth_year
from service.actuarial.scenarios.basis import Basis
from service.actuarial.scenarios.mortality import Mortality
from service.actuarial.types import Floats, Ints, Sex
from service.errors import InputError
from service.features.assumptions.bases.mortality import refuse_contract_rates, resolve_mortality
from service.features.assumptions.bases.mortality_schema import MortalitySpec
from service.features.risk_transfer.derivatives import contracts as c
from service.features.risk_transfer.studies import central_reading
from service.storage.items import Item


@dataclass(frozen=True)
class Terms:
    """A contract with its defaults filled in, on a basis. `field` is where it stands in the request."""

    spec: c.Contract
    basis: Basis
    field: str
    schedule: str  # the field in which the caller set the last date
    fixed_mortality: Mortality | None = None
    inputs: Sequence[Item] = ()
    warnings: Sequence[str] = ()

    @property
    def start(self) -> date:
        return self.spec.running.start_date if self.spec.running else self.basis.valuation_date

    @property
    def elapsed(self) -> float:
        def anniversary(years: int) -> date:
            return date(self.start.year + years, self.start.month, 1) + timedelta(self.start.day - 1)

        today = self.basis.valuation_date
        whole = today.year - self.start.year
        whole -= anniversary(whole) > today
        return whole + (today - anniversary(whole)) / (anniversary(whole + 1) - anniversary(whole))

    def refusal(self, field: str, message: str) -> InputError:
        return InputError(message, field=f"{self.field}.{field}")

    def central(self, index: Index) -> Floats:
        at_fault = "ages" if hasattr(self.spec, "ages") else "age"
        if isinstance(index, SurvivalIndex) and index.age in self.basis.mortality.unextended().central().ages(
            index.sex
        ):
            at_fault = self.schedule
        return central_reading(self.basis.mortality, index.sex, index.ages, index.observe, f"{self.field}.{at_fault}")

    def derivative(self, notional: float) -> Derivative:
        if isinstance(self.spec, c.SurvivalSpec):
            return self._on_survival(self.spec, notional)
        return self._on_rates(self.spec, notional)

    def _on_survival(self, spec: Any, notional: float) -> Derivative:
        years = np.array([spec.maturity_years] if isinstance(spec, c.SurvivorForward) else spec.payment_years)
        past = int(self.elapsed)
        due, born = self._due(years), birth_year(self.start, spec.age, by_birth_year=self.basis.mortality.by_birth_year)
        realised = self._realised(needed=past > 0) or 1.0
        if realised > 1:
            raise self.refusal("running.realised_index", "Give the share of the cohort that is alive, at most 1.")
        index = SurvivalIndex(spec.sex, born, spec.age + past, years[due] - past, realised, self.basis.constant_force)
        central = self.central(index)
        fixed = self._fixed(replace(index, age=spec.age, durations=years, realised=1.0), due, central)
        times, amounts = years[due] - self.elapsed, np.full(due.sum(), notional)
        swap = Derivative(index, times, amounts, fixed, getattr(spec, "agreed_premium", 0.0))
        match spec:
            case c.SurvivorSwap():
                return replace(swap, amounts=amounts * (1 + spec.escalation) ** (np.ceil(years[due]) - 1))
            case c.LongevityBond():
                return replace(swap, loading=-1.0, bond=Bond(times, amounts * fixed, at_risk=False))
            case c.SurvivorOption():
                return replace(swap, slope=1.0 if spec.type == "survivor_cap" else -1.0, layer=(0.0, inf))
            case c.LinCoxBond():
                promised = amounts * spec.cap + spec.face * (times == times[-1])
                return replace(swap, layer=(0.0, spec.cap), bond=Bond(times, promised, at_risk=True))
            case c.LinCoxSwap():
                return replace(swap, layer=(0.0, spec.cap), fee=spec.agreed_payment)
        return swap

    def _on_rates(self, spec: Any, notional: float) -> Derivative:
        years = np.array(getattr(spec, "observation_years", None) or [spec.maturity_years])
        due, ages = self._due(years), (spec.age, spec.age) if isinstance(spec, c.QForward) else spec.ages
        weights, logit = getattr(spec, "weights", None), isinstance(spec, c.K1Forward)
        whole = period_index(spec.sex, ages, weights, from_year_end(self.start).year + years - 1, logit)
        index, realised = replace(whole, years=whole.years[due]), self._realised(needed=not due.all())
        fixed = self._fixed(whole, due, self.central(index))
        times, amounts = np.array([spec.maturity_years - self.elapsed]), np.array([notional])
        if not isinstance(spec, c.ErodingBond):
            return Derivative(index, times, amounts, fixed, spec.agreed_premium, slope=-1.0, priced_upward=False)
        rising, coupons = spec.exhaustion > spec.attachment, np.arange(times[0], 1e-9, -1)[::-1]
        return Derivative(
            WorstRatio(**vars(index), reference=fixed, highest=rising, realised=realised),
            times,
            amounts,
            fixed=np.ones(1),
            loading=spec.attachment - 1,
            slope=1 / (spec.exhaustion - spec.attachment),
            layer=(0.0, 1.0),
            priced_upward=rising,
            bond=Bond(coupons, notional * (spec.coupon + (coupons == times[0])), at_risk=True),
        )

    def _due(self, years: Floats | Ints) -> Any:
        if not years[-1] > self.elapsed:
            raise self.refusal("running.start_date", "The contract's last index was fixed by the valuation date.")
        return years > self.elapsed

    def _realised(self, needed: bool) -> float | None:
        realised = self.spec.running.realised_index if self.spec.running else None
        if needed and realised is None:
            raise self.refusal("running.realised_index", "Give the index that has been realised so far.")
        if not needed and realised is not None:
            raise self.refusal("running.realised_index", "No year of this contract's index has ended yet.")
        return realised

    def _fixed(self, whole: Index, due: Any, central: Floats) -> Floats:
        """The fixed leg on the dates still due. `whole` is the index from the contract's start."""
        given, field = self.spec.fixed_leg, f"{self.field}.fixed_leg"
        if self.fixed_mortality:
            fixed = central_reading(self.fixed_mortality, whole.sex, whole.ages, whole.observe, field, "The fixed leg")
        elif isinstance(given, list) and len(given) != len(due):
            raise self.refusal("fixed_leg", f"There are {len(due)} dates, and {len(given)} values of the fixed leg.")
        elif given is not None:
            fixed = np.broadcast_to(np.array(given, float), len(due))
        elif self.spec.running and not isinstance(self.spec, c.LongevityBond):
            raise self.refusal("fixed_leg", "A running contract needs the fixed leg that was agreed.")
        else:
            fixed, due = central, slice(None)
        if isinstance(self.spec, c.K1Forward):
            if not 1e-6 < abs(fixed[0]) < 50:
                raise self.refusal("fixed_leg", "The fixed leg is a mean of logit q, such as -3.2, and may not be 0.")
        elif not ((fixed > 1e-100) & (fixed <= 1)).all():
            message = "The fixed leg is a probability, above 0 and at most 1, on every date: `notional` scales it."
            raise self.refusal("fixed_leg", message)
        return np.asarray(fixed[due])


def period_index(sex: Sex, ages: tuple[int, int], weights: list[float] | None, years: Ints, logit: bool) -> PeriodIndex:
    span = range(ages[0], ages[1] + 1)
    shares = np.array(weights or [1.0] * len(span))
    return PeriodIndex(sex, span, shares / shares.sum(), years, logit)


def resolve_terms(session: Session, spec: c.Contract, basis: Basis, field: str) -> Terms:
    given = (
        name for name in ("maturity_years", "payment_years", "term_years", "deferral_years") if dict(spec).get(name)
    )
    terms, filled = Terms(spec, basis, field, next(given, "age")), dict[str, Any]()
    if terms.start > basis.valuation_date:
        raise terms.refusal("running.start_date", "A running contract starts on or before the valuation date.")
    if not basis.mortality.central().ages(spec.sex):
        raise terms.refusal("sex", f"The basis has no {spec.sex} mortality.")
    if isinstance(spec.fixed_leg, MortalitySpec):
        refuse_contract_rates(spec.fixed_leg, f"{field}.fixed_leg")
        own = resolve_mortality(session, spec.fixed_leg, f"{field}.fixed_leg")
        terms = replace(terms, fixed_mortality=own.mortality, inputs=own.inputs, warnings=own.warnings)
        filled["fixed_leg"] = own.spec
    if isinstance(spec, c.ScheduledSpec) and not spec.payment_years:
        tables = [each.central() for each in (basis.mortality, terms.fixed_mortality) if each]
        left = min(table.ages(spec.sex).stop for table in tables) - 1 - spec.age - spec.deferral_years
        years = spec.deferral_years + np.arange(1.0, (spec.term_years or max(left, 1)) + 1)
        filled |= {"payment_years": years.tolist(), "deferral_years": 0, "term_years": None}
    if isinstance(spec, c.ErodingBond) and not spec.observation_years:
        filled["observation_years"] = [spec.maturity_years]
    return replace(terms, spec=spec.model_copy(update=filled))
