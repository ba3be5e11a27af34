"""Many quotes in one pass. A bad row fails alone."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic import ValidationError

from service.actuarial.checkpoints import checking
from service.actuarial.products.rules import broken_rules
from service.actuarial.types import Ints
from service.actuarial.valuation.premiums import Prices
from service.features.annuities.extracts import Extract, price_extract, quote_warnings, refusals
from service.features.annuities.policy import Labels, field_of, to_contracts, with_suggestion
from service.features.annuities.quotes.schema import BatchPolicy, BatchRequest, BatchTerms, Price
from service.features.assumptions.bases.assumptions import Assumptions
from service.features.common.calculations import stop_if_abandoned
from service.features.common.messages import plain_message

_STAND_IN = BatchPolicy.model_validate({"sex": "male", "age": 0})


@dataclass
class _Rows:
    """What is kept of each row beside its contract. Holding every validated policy would slow a large batch."""

    ids: list[str | None] = field(default_factory=list)
    groups: list[dict[str, str]] = field(default_factory=list)
    errors: defaultdict[int, list[dict[str, str | None]]] = field(default_factory=lambda: defaultdict(list))

    def validate(self, given: Any) -> BatchPolicy:
        try:
            policy: BatchPolicy = BatchPolicy.model_validate(given)
            self.ids.append(policy.policy_id)
        except ValidationError as error:
            self.errors[len(self.ids)] = [
                {"field": _text(".".join(map(str, e["loc"]))), "message": plain_message(e)} for e in error.errors()
            ]
            policy = _STAND_IN
            self.ids.append(_text(given.get("policy_id") if isinstance(given, dict) else None))
        self.groups.append(policy.groups)
        return policy

    def refuse(self, row: int, column: str, message: str) -> None:
        self.errors[row].append({"field": field_of(column), "message": message})


def batch(request: BatchRequest, assumptions: Assumptions) -> dict[str, Any]:
    """A `QuoteBatch` as plain data: building ten thousand models would cost more than pricing them."""
    rows, labels = _Rows(), Labels()
    contracts = to_contracts(map(rows.validate, request.policies), labels)
    for column, message, positions in broken_rules(contracts):
        for row in positions.tolist():
            rows.refuse(row, column, with_suggestion(message, column, contracts[row]))
    sound, groups = np.arange(len(contracts)), rows.groups
    if rows.errors:
        sound = np.delete(sound, list(rows.errors))
        contracts, groups = contracts[sound], [groups[row] for row in sound]

    extract, basis = Extract.grouped(contracts, labels, groups), assumptions.on(request.valuation_date)
    with checking(stop_if_abandoned):
        prices = price_extract(extract, assumptions, basis)
    for position, column, message in refusals(prices.book, basis) if np.isnan(prices.present_values).any() else ():
        rows.refuse(int(sound[position]), column, message)

    terms = BatchTerms(basis=assumptions.echo, valuation_date=request.valuation_date)
    warnings = quote_warnings(extract, prices, assumptions, basis)
    return {"quotes": _quotes(rows, sound, prices), "failed": len(rows.errors), "request": terms, "warnings": warnings}


def _quotes(rows: _Rows, sound: Ints, prices: Prices) -> list[dict[str, Any]]:
    """`prices` are those of the `sound` rows."""
    figures = np.zeros((len(Price.model_fields), len(rows.ids)))
    figures[:4, sound] = prices.present_values, prices.annuity_factors, prices.amounts, prices.premiums
    figures[4:, sound] = prices.expenses, prices.margins
    quotes: list[dict[str, Any]] = [
        {
            "policy_id": policy_id,
            "present_value": value,
            "annuity_factor": factor,
            "amount": amount,
            "premium": premium,
            "expenses": expenses,
            "margin": margin,
            "errors": None,
        }
        for policy_id, value, factor, amount, premium, expenses, margin in zip(rows.ids, *figures.tolist(), strict=True)
    ]
    for row, errors in rows.errors.items():
        quotes[row] |= dict.fromkeys(Price.model_fields) | {"errors": errors}
    return quotes


def _text(value: Any) -> str | None:
    """Something from a row that failed validation, made safe to send back."""
    return (str(value)[:100].encode(errors="replace").decode() or None) if isinstance(value, str | int) else None
