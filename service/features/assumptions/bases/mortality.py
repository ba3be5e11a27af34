"""From a basis's mortality as callers write it to the actuarial `Mortality`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from sqlalchemy.orm import Session

from service.actuarial.models.fitted import FittedModel
from service.actuarial.mortality import adjustments
from service.actuarial.scenarios.mortality import Mortality
from service.actuarial.types import SEXES
from service.errors import InputError
from service.features.assumptions.bases.cautions import cautions_of
from service.features.assumptions.bases.mortality_schema import MortalitySpec, WeightedModel
from service.features.mortality.models import load_model
from service.features.mortality.tables.basis import TableMortality, resolve_tables
from service.storage.things import Thing, find


@dataclass(frozen=True)
class ResolvedMortality:
    spec: MortalitySpec  # with ids for names
    mortality: Mortality
    models: Sequence[FittedModel]  # none for a table; in the order of `inputs`
    inputs: Sequence[Thing]
    warnings: Sequence[str]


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
        warnings = cautions_of(inputs)
        by_id = [WeightedModel(model=thing.id, weight=c.weight) for thing, c in zip(inputs, chosen, strict=True)]
        ids = {"models": by_id} if spec.models else {"model": inputs[0].id}
    mortality = _adjusted(mortality, spec)
    if not any(map(mortality.central().ages, SEXES)):
        raise InputError(
            "This mortality covers nobody: a unisex mix needs both sexes, and weighted models a sex in common.",
            field=field,
        )
    return ResolvedMortality(spec.model_copy(update=ids), mortality, models, inputs, warnings)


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
