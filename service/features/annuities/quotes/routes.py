from datetime import timedelta
from typing import Annotated

from fastapi import APIRouter, Path, Query, Response
from pydantic_core import to_json
from sqlalchemy import select
from sqlalchemy.orm import Session

from service.errors import ForbiddenError
from service.features.annuities.quotes.batch import batch
from service.features.annuities.quotes.pricing import quote
from service.features.annuities.quotes.schema import BatchRequest, FirmTerms, Quote, QuoteBatch, QuoteRequest
from service.features.assumptions.bases.assumptions import Assumptions, load_basis, resolve_basis
from service.features.assumptions.bases.schema import BasisSpec
from service.features.common.calculations import computed
from service.features.common.routes import Cursor, Database, Limit, Page, in_transaction, page_of, requires
from service.storage import keys
from service.storage.cache import beyond_its_bases
from service.storage.items import Item, find, forget_name, remove, store
from service.storage.tables import ItemRow, now

router = APIRouter(tags=["quotes"])

# By id alone: a reference could be guessed by any holder of a quote key.
QuoteId = Annotated[str, Path(pattern="^quote_[0-9a-f]{20}$", description="A firm quote's id")]
# Up to these sizes, a simulated quote or a batch takes a few hundredths of a second.
_QUICK_PATHS, _QUICK_ROWS = 10_000, 500
_WRITTEN_OUT = (
    "This firm quote is on a basis that its caller wrote out, not on one of the service's stored bases. Check that "
    "basis before honouring the price."
)


def _bases_of_key() -> tuple[str, ...] | None:
    caller = keys.caller.get()
    return caller.bases if caller else None


async def _assumptions(choice: str | BasisSpec) -> Assumptions:
    if isinstance(choice, str):
        return await load_basis.get(choice, "basis")
    if (bases := _bases_of_key()) is not None:
        raise beyond_its_bases(bases, "basis")
    return await in_transaction(lambda session: resolve_basis(session, choice))


@router.post("/quotes", responses={201: {"model": Quote, "description": "A firm quote, stored"}})
@requires("quote")
async def create_quote(request: QuoteRequest, response: Response) -> Quote:
    """Price one contract, at once. Nothing is stored unless `firm` is given."""
    assumptions = await _assumptions(request.basis)
    if request.simulation or request.longevity_loading:
        paths = request.simulation.paths if request.simulation else 0
        answer = await computed(lambda: quote(request, assumptions), slow=paths > _QUICK_PATHS)
    else:
        answer = quote(request, assumptions)
    if firm := request.firm:
        if (stored := assumptions.stored) and request.basis != stored.name and _bases_of_key() is not None:
            await in_transaction(lambda session: _require_current(session, stored))
        answer = await in_transaction(lambda session: _make_firm(session, answer, firm, assumptions))
        response.status_code, response.headers["Location"] = 201, f"/v1/quotes/{answer.id}"
    return answer


@router.post("/quotes/batch", response_model=QuoteBatch)
@requires("quote")
async def create_quote_batch(request: BatchRequest) -> Response:
    """Price up to 10,000 contracts on one basis. A row that cannot be priced has `errors`, and fails alone."""
    assumptions = await _assumptions(request.basis)
    answer = await computed(lambda: to_json(batch(request, assumptions)), slow=len(request.policies) > _QUICK_ROWS)
    return Response(answer, media_type="application/json")


@router.get("/firm-quotes")
def list_firm_quotes(
    session: Database,
    reference: Annotated[str | None, Query(max_length=100, description="Only those with this reference")] = None,
    limit: Limit = 100,
    cursor: Cursor = None,
) -> Page[Quote]:
    """The stored quotes, expired ones included."""
    query = select(ItemRow).where(ItemRow.kind == "quote")
    if reference is not None:
        query = query.where(ItemRow.name == reference)
    return page_of(session, query, ItemRow.serial, lambda row: _shown(Item.of(row)), limit, cursor)


@router.get("/quotes/{id}")
@requires("quote")
def get_firm_quote(session: Database, id: QuoteId) -> Quote:
    """A firm quote as it was given, and whether it has expired."""
    return _shown(find(session, "quote", id))


@router.delete("/quotes/{id}", status_code=204)
def delete_firm_quote(session: Database, id: QuoteId) -> None:
    """Delete a firm quote, and with it the birth dates and the reference that it holds."""
    firm_quote = find(session, "quote", id)
    remove(session, firm_quote)
    if firm_quote.name is not None:
        forget_name(session, firm_quote)


def _make_firm(session: Session, answer: Quote, firm: FirmTerms, assumptions: Assumptions) -> Quote:
    terms = {"reference": firm.reference, "expires_at": now() + timedelta(days=firm.valid_days)}
    warnings = answer.warnings if assumptions.stored else [_WRITTEN_OUT, *answer.warnings]
    kept = answer.model_copy(update=terms | {"warnings": warnings})
    return _shown(store(session, "quote", name=firm.reference, summary=kept, refers_to=assumptions.inputs))


def _require_current(session: Session, basis: Item) -> None:
    """A key that is held to a name may look at its older prices, but may not make one of them firm."""
    bases = _bases_of_key() or ()
    if basis.id in bases or f"{basis.name}@{basis.version}" in bases:
        return
    if find(session, "basis", basis.name or basis.id).id != basis.id:
        raise ForbiddenError(
            f"This key may make a firm quote only on the newest version of '{basis.name}'.", field="basis"
        )


def _shown(item: Item) -> Quote:
    kept = Quote.model_validate(item.summary)
    expired = kept.expires_at is not None and kept.expires_at <= now()
    return kept.model_copy(update={"id": item.id, "created_at": item.created_at, "expired": expired})
