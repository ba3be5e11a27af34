"""From a basis as callers write it to the actuarial `Basis`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, lru_cache, partial
from math import expm1

import numpy as np
from sqlalchemy.orm import Session

from service.actuarial.interest.bootstrap import PERIODS_A_YEAR
from service.actuarial.interest.curve import Curve, FlatCurve
from service.actuarial.interest.short_rate import ShortRateModel, vasicek
from service.actuarial.models.fitted import FittedModel
from service.actuarial.mortality import adjustments
from service.actuarial.products.lives import NOBODY, Lives
from service.actuarial.scenarios.basis import Basis, Expenses
from service.actuarial.scenarios.mortality import Mortality
from service.actuarial.types import SEXES
from service.errors import InputError
from service.features.assumptions.bases.schema import BasisSpec, InterestSpec, MortalitySpec, WeightedModel
from service.features.interest.curves import load_curve
from service.features.interest.rate_models import load_rate_model
from service.features.mortality.models import load_model
from service.features.mortality.tables.basis import TableMortality, resolve_tables
from service.storage.cache import Decoded
from service.storage.things import Thing, find, load_document


@dataclass(frozen=True)
class ResolvedMortality:
    spec: MortalitySpec  # with ids for names
    mortality: Mortality
    models: Sequence[FittedModel]  # none for a table; in the order of `inputs`
    inputs: Sequence[Thing]
    warnings: Sequence[str]


@dataclass(frozen=True)
class Assumptions:
    """A basis with everything it names loaded."""

    spec: BasisSpec  # with ids for names
    mortality: ResolvedMortality
    interest: Curve
    inputs: Sequence[Thing]
    warnings: Sequence[str]
    stored: Thing | None = None

    @property
    def echo(self) -> str | BasisSpec:
        """What a resolved request says for it."""
        return self.stored.id if self.stored else self.spec

    @cached_property
    def on(self) -> Callable[[date], Basis]:
        """The basis at a valuation date. It remembers the last few, with their tables of rates."""
        return lru_cache(maxsize=16)(self._on)

    def warnings_for(self, lives: Lives) -> list[str]:
        """The basis's own, and any about these lives."""
        first = max((model.fitted_ages.start for model in self.mortality.models), default=0)
        ages = lives["age"][lives["sex"] != NOBODY] + self.spec.mortality.age_shift
        extended = f"The model was fitted from age {first}. Younger lives take the extension of its straight line."
        return [*self.warnings, extended] if first and (ages < first).any() else list(self.warnings)

    def _on(self, day: date) -> Basis:
        spec, copula = self.spec, self.spec.spouse_dependence
        theta = copula.theta if copula and abs(copula.theta) > 1e-6 else 0.0
        constant_force, expenses = spec.fractional_ages == "constant_force", Expenses(**dict(spec.expenses))
        return Basis(day, self.mortality.mortality, self.interest, constant_force, theta, expenses, spec.margin)


def resolve_basis(session: Session, choice: str | BasisSpec, field: str = "basis") -> Assumptions:
    if isinstance(choice, str):
        return load_basis(session, find(session, "basis", choice, field))
    prefix = f"{field}." if field else ""
    mortality = resolve_mortality(session, choice.mortality, f"{prefix}mortality")
    interest_spec, interest, things = _resolve_interest(session, choice.interest, f"{prefix}interest")
    warnings = [*mortality.warnings, *_cautions(things)]
    if isinstance(interest, ShortRateModel):
        if interest.mortality_correlation and not (
            mortality.models and all(m.has_yearly_shocks for m in mortality.models)
        ):
            raise InputError(
                "The rates are correlated with a mortality index, but this mortality has no yearly shocks.",
                field=f"{prefix}interest",
            )
        with np.errstate(over="ignore"):
            near, far = interest.discount(np.array([50.0, 100.0]))
        if not far < 3 * near:
            warnings.append(
                "The rate model's volatility outweighs its mean reversion: its discount factors rise steeply at long "
                "terms, and long annuities are not meaningful on it."
            )
    spec = choice.model_copy(update={"mortality": mortality.spec, "interest": interest_spec})
    return Assumptions(spec, mortality, interest, [*mortality.inputs, *things], warnings)


def resolve_mortality(session: Session, spec: MortalitySpec, field: str = "mortality") -> ResolvedMortality:
    models: list[FittedModel] = []
    if spec.table is not None:
        given = TableMortality(**{name: getattr(spec, name) for name in TableMortality.model_fields})
        tables = resolve_tables(session, given, field)
        mortality, ids, inputs, warnings = (
            Mortality((tables.surface,)),
            dict(tables.spec),
            tables.inputs,
            tables.warnings,
        )
    else:
        chosen = spec.models or [WeightedModel(model=spec.model or "", weight=1)]
        inputs = [
            find(session, "model", c.model, f"{field}.models" if spec.models else f"{field}.model") for c in chosen
        ]
        models, weights = [load_model(session, thing) for thing in inputs], np.array([c.weight for c in chosen])
        mortality = Mortality.of_models(models, (weights / weights.sum()).tolist())
        warnings = _cautions(inputs)
        by_id = [WeightedModel(model=thing.id, weight=c.weight) for thing, c in zip(inputs, chosen, strict=True)]
        ids = {"models": by_id} if spec.models else {"model": inputs[0].id}
    mortality = _adjusted(mortality, spec)
    if not any(map(mortality.central().ages, SEXES)):
        raise InputError(
            "This mortality covers nobody: a unisex mix needs both sexes, and weighted models a sex in common.",
            field=field,
        )
    return ResolvedMortality(spec.model_copy(update=ids), mortality, models, inputs, warnings)


def _cautions(things: Sequence[Thing]) -> list[str]:
    """What was found when they were fitted, and bears on every price made with them."""
    return list(dict.fromkeys(note for thing in things for note in thing.summary.get("cautions", ())))


def _adjusted(mortality: Mortality, spec: MortalitySpec) -> Mortality:
    steps: list[adjustments.Adjustment] = []
    if spec.selection:
        steps.append(adjustments.selection(spec.selection.intercept, spec.selection.slope))
    if spec.multiplier != 1:
        steps.append(adjustments.multiplier(spec.multiplier))
    if spec.male_share is not None:
        steps.append(partial(adjustments.Unisex, male_share=spec.male_share))
    if spec.improvement_until is not None:
        steps.append(partial(adjustments.NoImprovement, year=spec.improvement_until))
    return replace(mortality, age_shift=spec.age_shift).adjusted(*steps)


def _resolve_interest(session: Session, spec: InterestSpec, field: str) -> tuple[InterestSpec, Curve, list[Thing]]:
    if spec.vasicek:
        return spec, vasicek(**dict(spec.vasicek)), []
    if spec.rate is not None:
        compounding = spec.compounding or "annual"
        m = PERIODS_A_YEAR.get(compounding)
        rate = spec.rate if m == 1 else (1 + spec.rate / m) ** m - 1 if m else expm1(spec.rate)
        return InterestSpec(rate=spec.rate, compounding=compounding), FlatCurve(rate), []
    kind = "curve" if spec.curve else "rate_model"
    thing = find(session, kind, getattr(spec, kind), f"{field}.{kind}")
    curve = load_curve(session, thing) if spec.curve else load_rate_model(session, thing)
    return spec.model_copy(update={kind: thing.id}), curve, [thing]


def _decode(session: Session, thing: Thing) -> Assumptions:
    loaded = resolve_basis(session, BasisSpec.model_validate(load_document(session, thing)))
    return replace(loaded, inputs=[thing, *loaded.inputs], warnings=thing.summary["warnings"], stored=thing)


load_basis = Decoded("basis", _decode, 64)
