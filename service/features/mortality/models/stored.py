"""Stored mortality models: their routes and their loader."""

from collections.abc import Iterable, Sequence
from datetime import datetime

from fastapi import APIRouter
from pydantic import Field
from sqlalchemy.orm import Session

from service.actuarial.models.diagnostics import model_warnings
from service.actuarial.models.fitted import FittedModel
from service.actuarial.models.pandemic import PANDEMIC_YEARS
from service.actuarial.types import Sex
from service.features.common.routes import Database
from service.features.common.schema import Name
from service.features.common.stored import Stored, add_stored_routes
from service.features.mortality.datasets import load_experience
from service.features.mortality.models.conversion import check_usable, model_of
from service.features.mortality.models.diagnostics import Label
from service.features.mortality.models.document import ModelDocument
from service.features.mortality.models.options import ClosureSpec
from service.features.mortality.models.pandemic import measure_pandemic
from service.storage.cache import Decoded
from service.storage.items import Item, load_document, referred_to, store

router = APIRouter(tags=["Mortality models"])
_OWN = "Part of an export. The new model gets its own"


class ModelSummary(Stored):
    type: str | None
    """The structure; null for a model written by hand"""
    sexes: list[Sex]
    """Those that it covers"""
    ages: tuple[int, int]
    """First and last fitted age. It values any age from the first (for CBD, ten years less) to 120"""
    years: tuple[int, int]
    """First and last year of data"""
    closure: ClosureSpec
    """What gives the ages beyond"""
    replicates: int
    """How many bootstrap refits are stored with it"""
    cautions: list[str]
    """Those of the warnings that are repeated with every price"""


class ModelExport(ModelDocument, Stored):
    pass


class ModelImport(ModelDocument):
    """A document written by hand, or an export as it is."""

    name: Name | None = None
    id: Label | None = Field(None, description="Part of an export. It is kept as `imported_from`")
    version: int | None = Field(None, ge=1, le=10**9, description=_OWN)
    created_at: datetime | None = Field(None, description=_OWN)
    created_by: Label | None = Field(None, description=_OWN)
    sha256: Label | None = Field(None, description=_OWN)
    warnings: list[str] = Field([], max_length=100, description="Part of an export. They stay with the model")


@router.post("/models", status_code=201)
def import_model(session: Database, given: ModelImport) -> ModelSummary:
    """Store a model from its parameters: an export, or a published fit."""
    fields = {name: getattr(given, name) for name in ModelDocument.model_fields}
    document = ModelDocument.model_validate(fields | {"imported_from": given.id})
    model = model_of(document)
    check_usable(model)
    if document.data_cautions is None:
        cautions = measure_pandemic(model, document.request, None).cautions
        document = document.model_copy(update={"data_cautions": cautions})
    return ModelSummary.of(store_model(session, given.name, document, given.warnings))


def export_model(session: Session, item: Item) -> ModelExport:
    about = ModelSummary.of(item).model_dump(include=set(Stored.model_fields))
    measured = {"data_cautions": late_cautions(session, item)}
    return ModelExport.model_validate(measured | load_document(session, item) | about)


add_stored_routes(router, "/models", "model", ModelSummary, export_model)


def store_model(
    session: Session, name: str | None, document: ModelDocument, warnings: Sequence[str], inputs: Iterable[Item] = ()
) -> Item:
    model = model_of(document.model_copy(update={"refits": []}))
    cautions = [*(document.data_cautions or ()), *model_warnings(model)]
    summary = {
        "type": document.request.model.type if document.request and document.request.model else None,
        "sexes": list(model.sexes),
        "ages": [document.ages[0], model.last_age],
        "years": [document.first_year, model.last_year],
        "closure": {"method": model.closure.method, "from_age": model.closure.first_age(model.last_age)},
        "replicates": len(document.refits),
        "cautions": cautions,
        "warnings": list(dict.fromkeys([*warnings, *cautions])),
    }
    return store(session, "model", name=name, summary=summary, document=document, refers_to=inputs)


def _decode(session: Session, item: Item) -> FittedModel:
    return model_of(ModelDocument.model_validate(load_document(session, item) | {"diagnostics": None}))


load_model = Decoded("model", _decode)


def late_cautions(session: Session, item: Item) -> list[str]:
    """What the summary of a model stored by release 1.0.0 lacks: the pandemic's effect. A process measures it once."""
    reaches_it = item.kind == "model" and item.summary["years"][1] >= PANDEMIC_YEARS[0]
    return _measured(session, item) if reaches_it else []


def _measure(session: Session, item: Item) -> list[str]:
    stored = load_document(session, item)
    if stored.get("data_cautions") is not None:
        return []
    document = ModelDocument.model_validate(stored | {"diagnostics": None, "refits": []})
    datasets = [each for each in referred_to(session, item) if each.kind == "dataset"]
    experience = load_experience(session, datasets[0]) if datasets else None
    return measure_pandemic(model_of(document), document.request, experience).cautions


_measured = Decoded("model", _measure, 1024)
