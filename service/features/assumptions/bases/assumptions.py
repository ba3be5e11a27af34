"""From a basis as callers write it to the actuarial `Basis`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, lru_cache

import numpy as np
from sqlalchemy.orm import Session

from service.actuarial.interest.curve import Curve
from service.actuarial.interest.inflation import InflationIndex
from service.actuarial.interest.short_rate import ShortRateModel
from service.actuarial.models.fitted import FittedModel
from service.actuarial.scenarios.basis import Basis, Expenses, Spouses
from service.errors import InputError
from service.features.assumptions.bases.cautions import cautions_of
from service.features.assumptions.bases.inflation import resolve_inflation
from service.features.assumptions.bases.interest import misused_curve_warnings, resolve_interest, stale_curve_warnings
from service.features.assumptions.bases.mortality import ResolvedMortality, resolve_mortality
from service.features.assumptions.bases.schema import BasisSpec
from service.features.assumptions.bases.segments import REST
from service.storage.cache import Decoded
from service.storage.items import Item, find, load_document


@dataclass(frozen=True)
class Assumptions:
    """A basis with everything it names loaded."""

    spec: BasisSpec  # with ids for names
    mortality: ResolvedMortality
    segments: Sequence[ResolvedMortality]
    interest: Curve
    inflation: Mapping[str, InflationIndex]
    inputs: Sequence[Item]
    warnings: Sequence[str]
    stored: Item | None = None

    @property
    def echo(self) -> str | BasisSpec:
        """What a resolved request says for it."""
        return self.stored.id if self.stored else self.spec

    @cached_property
    def on(self) -> Callable[[date], Basis]:
        """The basis at a valuation date. It remembers the last few, with their tables of rates."""
        return lru_cache(maxsize=16)(self._on)

    @cached_property
    def warnings_on(self) -> Callable[[date], Sequence[str]]:
        """Its own warnings, and those about using it on a valuation date."""
        return lru_cache(maxsize=16)(lambda day: (*self.warnings, *stale_curve_warnings(self.inputs, day)))

    @property
    def all_models(self) -> list[FittedModel]:
        """Whichever life follows them."""
        return [model for mortality in (self.mortality, *self.segments) for model in mortality.all_models]

    @property
    def segment_names(self) -> list[str]:
        """By the segments' numbers, 0 being the policies in none."""
        return [REST, *(segment.name for segment in self.spec.segments)]

    def population_warnings(self, day: date, youngest: float) -> list[str]:
        """For a study that reads the basis's own mortality, from that age up."""
        fitted_from = self.mortality.mortality.fitted_from
        warnings = [*self.warnings_on(day), *[extension_warning(fitted_from)] * (youngest < fitted_from)]
        if self.segments:
            warnings.append("A population, or an index, follows the basis's own mortality, and none of its segments.")
        return warnings

    def _on(self, day: date) -> Basis:
        spec, copula, spouses = self.spec, self.spec.spouse_dependence, self.spec.spouses
        return Basis(
            valuation_date=day,
            mortality=self.mortality.mortality,
            interest=self.interest,
            constant_force=spec.fractional_ages == "constant_force",
            spouse_dependence=copula.theta if copula and abs(copula.theta) > 1e-6 else 0.0,
            expenses=Expenses(**dict(spec.expenses)),
            margin=spec.margin,
            segments=tuple(segment.mortality for segment in self.segments),
            inflation=self.inflation,
            spouses=Spouses(spouses.married.male, spouses.married.female, spouses.age_difference) if spouses else None,
            woolhouse=spec.instalments == "woolhouse",
        )


def extension_warning(fitted_from: int, affected: float | None = None, whole: float = 0.0) -> str:
    """`affected` is the value of the policies with a younger life."""
    warning = f"The model was fitted from age {fitted_from}. Younger lives take its extension to their ages."
    if affected is None:
        return warning
    percent = np.format_float_positional(100 * affected / whole if whole else 0, 3, fractional=False, trim="-")
    return f"{warning} Policies with such a life make up {percent}% of the value."


def resolve_basis(session: Session, choice: str | BasisSpec, field: str = "basis") -> Assumptions:
    if isinstance(choice, str):
        return load_basis(session, find(session, "basis", choice, field))
    prefix = f"{field}." if field else ""
    mortality = resolve_mortality(session, choice.mortality, f"{prefix}mortality")
    segments = [
        resolve_mortality(session, segment.mortality, f"{prefix}segments.{number}.mortality")
        for number, segment in enumerate(choice.segments)
    ]
    interest_spec, interest, interest_inputs = resolve_interest(session, choice.interest, f"{prefix}interest")
    inflation_specs, inflation, inflation_inputs = resolve_inflation(session, choice.inflation, f"{prefix}inflation")
    with_ids = {
        "mortality": mortality.spec,
        "segments": [
            given.model_copy(update={"mortality": own.spec})
            for given, own in zip(choice.segments, segments, strict=True)
        ],
        "interest": interest_spec,
        "inflation": inflation_specs,
    }
    spec, curves = choice.model_copy(update=with_ids), [*interest_inputs, *inflation_inputs]
    inputs = [*(item for each in (mortality, *segments) for item in each.inputs), *curves]
    warnings = [
        *(warning for each in (mortality, *segments) for warning in each.warnings),
        *_fixed_segment_warnings(spec, [mortality, *segments]),
        *cautions_of(curves),
        *misused_curve_warnings(curves, interest_spec.curve, [index.curve for index in inflation_specs.values()]),
        *_check_rate_model(interest, mortality, f"{prefix}interest"),
    ]
    distinct_inputs = list({item.id: item for item in inputs}.values())
    return Assumptions(spec, mortality, segments, interest, inflation, distinct_inputs, list(dict.fromkeys(warnings)))


def _fixed_segment_warnings(spec: BasisSpec, mortalities: Sequence[ResolvedMortality]) -> list[str]:
    names = [REST, *(segment.name for segment in spec.segments)]
    fixed = [name for name, mortality in zip(names, mortalities, strict=True) if not mortality.all_models]
    if len(fixed) in (0, len(names)):
        return []
    return [f"Simulations leave the rates of {', '.join(fixed)} fixed while other segments' vary: give a `risk_model`."]


def _check_rate_model(interest: Curve, mortality: ResolvedMortality, field: str) -> list[str]:
    """Refuse one that cannot be simulated, and give any warning."""
    if not isinstance(interest, ShortRateModel):
        return []
    if interest.mortality_correlation and not (mortality.models and all(m.has_yearly_shocks for m in mortality.models)):
        message = "The rates are correlated with a mortality index, but this mortality has no yearly shocks."
        raise InputError(message, field=field)
    with np.errstate(over="ignore"):
        near, far = interest.discount(np.array([50.0, 100.0]))
    if far < 3 * near:
        return []
    return [
        "The rate model's volatility outweighs its mean reversion: its discount factors rise steeply at long terms, "
        "and long annuities are not meaningful on it."
    ]


def _decode(session: Session, item: Item) -> Assumptions:
    loaded = resolve_basis(session, BasisSpec.model_validate(load_document(session, item)))
    # A later release may know of more to warn of than the one that stored it.
    warnings = list(dict.fromkeys([*item.summary["warnings"], *loaded.warnings]))
    return replace(loaded, inputs=[item, *loaded.inputs], warnings=warnings, stored=item)


load_basis = Decoded("basis", _decode, 64)
