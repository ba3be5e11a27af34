from collections.abc import Sequence
from typing import Any

from fastapi import APIRouter
from pydantic import ConfigDict, Field
from sqlalchemy.orm import Session

from service.features.assumptions.bases.assumptions import resolve_basis
from service.features.assumptions.bases.schema import BasisSpec
from service.features.common.routes import Database
from service.features.common.schema import Name
from service.features.common.stored import Stored, add_stored_routes
from service.storage.items import Item, as_document, store

router = APIRouter(tags=["bases"])

_EXAMPLE: dict[str, Any] = {
    "name": "rp2000",
    "mortality": {
        "table": {"male": "soa:1595", "female": "soa:1598"},
        "improvement": {"male": "soa:924", "female": "soa:923"},
        "base_year": 2000,
    },
    "interest": {"rate": 0.04},
}


class BasisRequest(BasisSpec):
    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    name: Name | None = Field(None, description="Storing under the same name again makes a new version")
    description: str | None = Field(None, max_length=2000, description="Free text: what it is for, who approved it")


class BasisSummary(BasisSpec, Stored):
    description: str | None = Field(description="As it was given")


def store_basis(session: Session, request: BasisRequest, warnings: Sequence[str] = ()) -> Item:
    """`warnings` join the basis's own, and come with every answer that uses it."""
    given = BasisSpec(**{name: getattr(request, name) for name in BasisSpec.model_fields})
    resolved = resolve_basis(session, given, field="")
    summary = as_document(resolved.spec) | {
        "description": request.description,
        "warnings": [*warnings, *resolved.warnings],
    }
    return store(
        session, "basis", name=request.name, summary=summary, document=resolved.spec, refers_to=resolved.inputs
    )


@router.post("/bases", status_code=201)
def create_basis(session: Database, request: BasisRequest) -> BasisSummary:
    """Store a set of assumptions. The names in it are fixed to the versions that they mean now."""
    return BasisSummary.of(store_basis(session, request))


add_stored_routes(router, "/bases", "basis", BasisSummary)
