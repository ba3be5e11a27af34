"""From a basis as callers write it to the actuarial `Basis`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, lru_cache

import numpy as np
from sqlalchemy.orm import Session

from service.actuarial.interest.curve import Curve
from service.actuarial.interest.short_rate import ShortRateModel
from service.actuarial.products.lives import NOBODY, Lives
from service.actuarial.scenarios.basis import Basis, Expenses
from service.errors import InputError
from service.features.assumptions.bases.cautions import cautions_of
from service.features.assumptions.bases.interest import resolve_interest
from service.features.assumptions.bases.mortality import ResolvedMortality, resolve_mortality
from service.features.assumptions.bases.schema import BasisSpec
from service.storage.cache import Decoded
from service.storage.things import Thing, find, load_document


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
    interest_spec, interest, things = resolve_interest(session, choice.interest, f"{prefix}interest")
    warnings = [*mortality.warnings, *cautions_of(things)]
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


def _decode(session: Session, thing: Thing) -> Assumptions:
    loaded = resolve_basis(session, BasisSpec.model_validate(load_document(session, thing)))
    return replace(loaded, inputs=[thing, *loaded.inputs], warnings=thing.summary["warnings"], stored=thing)


load_basis = Decoded("basis", _decode, 64)
