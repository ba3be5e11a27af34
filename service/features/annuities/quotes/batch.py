"""Many quotes in one pass. A bad row fails alone."""

from collections import defaultdict
from typing import Any

import numpy as np
from pydantic import ValidationError

from service.actuarial.checkpoints import checking
from service.actuarial.products.rules import broken_rules
from service.features.annuities.extracts import Extract, price_extract, quote_warnings, refusals
from service.features.annuities.policy import field_of, with_suggestion
from service.features.annuities.quotes.schema import BatchPolicy, BatchRequest, BatchTerms, Price
from service.features.assumptions.bases.assumptions import Assumptions
from service.features.common.calculations import stop_if_abandoned
from service.features.common.messages import plain_message

_STAND_IN = BatchPolicy.model_validate({"sex": "male", "age": 0})


def batch(request: BatchRequest, assumptions: Assumptions) -> dict[str, Any]:
    """A `QuoteBatch` as plain data: building ten thousand models would cost more than pricing them."""
    errors: defaultdict[int, list[dict[str, str | None]]] = defaultdict(list)
    policies, ids = [], []
    given: Any
    for row, given in enumerate(request.policies):
        try:
            policy = BatchPolicy.model_validate(given)
            policy_id = policy.policy_id
        except ValidationError as error:
            errors[row] = [
                {"field": _text(".".join(map(str, e["loc"]))), "message": plain_message(e)} for e in error.errors()
            ]
            policy, policy_id = _STAND_IN, _text(given.get("policy_id") if isinstance(given, dict) else None)
        policies.append(policy)
        ids.append(policy_id)

    everyone = Extract.of(policies)
    for column, message, positions in broken_rules(everyone.contracts):
        for row in positions.tolist():
            reason = with_suggestion(message, column, everyone.contracts[row])
            errors[row].append({"field": field_of(column), "message": reason})
    sound = np.setdiff1d(np.arange(len(policies)), list(errors))
    extract = Extract.of([policies[row] for row in sound]) if errors else everyone
    basis = assumptions.on(request.valuation_date)
    with checking(stop_if_abandoned):
        prices = price_extract(extract, assumptions, basis)
    for position, column, message in refusals(prices.book, basis) if np.isnan(prices.present_values).any() else ():
        errors[int(sound[position])].append({"field": field_of(column), "message": message})

    figures = np.zeros((len(policies), 6))
    columns = (prices.present_values, prices.annuity_factors, prices.amounts, prices.premiums, prices.expenses)
    figures[sound] = np.column_stack([*columns, prices.margins])
    names = ("policy_id", *Price.model_fields, "errors")
    rows = [
        dict(
            zip(names, (ids[row], *[None] * 6, errors[row]) if row in errors else (ids[row], *line, None), strict=True)
        )
        for row, line in enumerate(figures.tolist())
    ]
    terms = BatchTerms(basis=assumptions.echo, valuation_date=request.valuation_date)
    warnings = quote_warnings(extract, prices, assumptions, basis)
    return {"quotes": rows, "failed": len(errors), "request": terms, "warnings": warnings}


def _text(value: Any) -> str | None:
    """Something from a row that failed validation, made safe to send back."""
    return (str(value)[:100].encode(errors="replace").decode() or None) if isinstance(value, str | int) else None
