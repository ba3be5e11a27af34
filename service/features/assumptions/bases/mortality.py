"""From a basis's mortality as callers write it to the actuarial `Mortality`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from service.actuarial.models.fitted import FittedModel
from service.actuarial.mortality import adjustments
from service.actuarial.scenarios.mortality import Mortality
from service.actuarial.types import SEXES
from service.errors import InputError
from service.features.assumptions.bases.cautions import model_cautions
from service.features.assumptions.bases.mortality_schema import MortalitySpec, RatesSpec, WeightedModel
from service.features.mortality.models import load_model
from service.features.mortality.tables.basis import TableMortality, resolve_tables
from service.readers.notices import Notice, without
from service.storage.items import Item, find


@dataclass(frozen=True)
class ResolvedMortality:
    spec: MortalitySpec  # with ids for names
    mortality: Mortality
    models: Sequence[FittedModel]  # those of `mortality.models`: none for a table without a risk model
    inputs: Sequence[Item]
    warnings: Sequence[str]
    all_models: Sequence[FittedModel]  # with those of `before_start` and `spouse`


@dataclass(frozen=True)
class _Rates:
    """One `RatesSpec`, loaded."""

    ids: dict[str, Any]  # the fields that resolving changes
    mortality: Mortality
    models: Sequence[FittedModel]
    inputs: Sequence[Item]
    warnings: Sequence[str]


def resolve_mortality(session: Session, spec: MortalitySpec, field: str = "mortality") -> ResolvedMortality:
    own = _resolve_rates(session, spec, field, spec.select)
    ids, parts = dict(own.ids), {}
    for name, part in (("before_start", spec.before_start), ("spouse", spec.spouse)):
        if part is not None:
            if part.table is not None and part.risk_model is None:
                part = part.model_copy(update={"risk_model": own.ids.get("risk_model")})
            parts[name] = _resolve_rates(session, part, f"{field}.{name}", select=False)
            ids[name] = part.model_copy(update=parts[name].ids)
    if "before_start" in parts:
        parts["before_start"] = _until_the_start(parts["before_start"])
    everything = [own, *parts.values()]
    warnings = [warning for rates in everything for warning in rates.warnings]
    if any(rates.models for rates in everything):
        fields = [field, *(f"{field}.{name}" for name in parts)]
        warnings += [
            f"`{at}` is a table without a `risk_model`, so simulations leave its rates fixed while the others vary."
            for at, rates in zip(fields, everything, strict=True)
            if not rates.models
        ]
    mortalities: dict[str, Any] = {name: rates.mortality for name, rates in parts.items()}
    return ResolvedMortality(
        spec=spec.model_copy(update=ids),
        mortality=replace(own.mortality, **mortalities),
        models=own.models,
        inputs=list({item.id: item for rates in everything for item in rates.inputs}.values()),
        warnings=list(dict.fromkeys(warnings)),
        all_models=[model for rates in everything for model in rates.models],
    )


def refuse_contract_rates(spec: MortalitySpec, field: str) -> None:
    """For a mortality that describes a population, where nobody has a start or a spouse."""
    for name in ("before_start", "spouse", "select"):
        if getattr(spec, name):
            raise InputError(f"{name} bears on policies, and has no meaning here.", field=f"{field}.{name}")


def _until_the_start(rates: _Rates) -> _Rates:
    """An employees' table stops early by design. That understates nothing: a later start is refused."""
    return replace(rates, warnings=without(rates.warnings, Notice.CLOSED_EARLY))


def _resolve_rates(session: Session, spec: RatesSpec, field: str, select: bool) -> _Rates:
    rates = _models(session, spec, field) if spec.table is None else _tables(session, spec, field, select)
    if spec.risk_model is not None:
        rates = _with_risk(session, rates, spec.risk_model, f"{field}.risk_model")
    mortality = rates.mortality.each(lambda part: replace(part, age_shift=spec.age_shift)).adjusted(*_adjustments(spec))
    if not any(map(mortality.central().ages, SEXES)):
        raise InputError(
            "This mortality covers nobody: a unisex mix needs both sexes, and weighted models a sex in common.",
            field=field,
        )
    return replace(rates, mortality=mortality)


def _tables(session: Session, spec: RatesSpec, field: str, select: bool) -> _Rates:
    names = [name for name in TableMortality.model_fields if name != "select"]
    given = TableMortality(**{name: getattr(spec, name) for name in names}, select=select)
    tables = resolve_tables(session, given, field)
    mortality = Mortality(
        (tables.surface,),
        by_birth_year=tables.by_birth_year,
        select=tuple(Mortality((surface,)) for surface in tables.select),
    )
    return _Rates({name: getattr(tables.spec, name) for name in names}, mortality, [], tables.inputs, tables.warnings)


def _models(session: Session, spec: RatesSpec, field: str) -> _Rates:
    chosen = spec.models or [WeightedModel(model=spec.model or "", weight=1)]
    at = f"{field}.models" if spec.models else f"{field}.model"
    inputs = [find(session, "model", each.model, at) for each in chosen]
    models = [load_model(session, item) for item in inputs]
    weights = np.array([each.weight for each in chosen])
    first_fitted = max(model.fitted_ages.start for model in models)
    mortality = replace(
        Mortality.of_models(models, (weights / weights.sum()).tolist()),
        fitted_from=max(first_fitted - spec.age_shift, 0),
    )
    by_id = [WeightedModel(model=item.id, weight=each.weight) for item, each in zip(inputs, chosen, strict=True)]
    ids: dict[str, Any] = {"models": by_id} if spec.models else {"model": inputs[0].id}
    return _Rates(ids, mortality, models, inputs, model_cautions(session, inputs))


def _with_risk(session: Session, table: _Rates, reference: str, field: str) -> _Rates:
    item = find(session, "model", reference, field)
    model = load_model(session, item)
    warnings = [*table.warnings, *model_cautions(session, [item])]
    for sex in SEXES:
        if table.mortality.central().ages(sex) and sex not in model.sexes:
            warnings.append(f"The risk model has no {sex} rates, so any {sex} life takes the other sex's risk.")
    mortality = table.mortality.each(lambda part: replace(part, models=(model,), around_table=True))
    return _Rates(table.ids | {"risk_model": item.id}, mortality, [model], [*table.inputs, item], warnings)


def _adjustments(spec: RatesSpec) -> list[adjustments.Adjustment]:
    steps: list[adjustments.Adjustment] = []
    if spec.selection:
        steps.append(adjustments.selection(spec.selection.intercept, spec.selection.slope))
    if spec.multiplier != 1:
        steps.append(adjustments.multiplier(spec.multiplier))
    if spec.male_share is not None:
        steps.append(partial(adjustments.Unisex, male_share=spec.male_share))
    if spec.improvement_until is not None:
        steps.append(partial(adjustments.NoImprovement, year=spec.improvement_until))
    return steps
