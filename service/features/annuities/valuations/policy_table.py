"""The table of a valuation's policies: each one's values, beside the other columns of its file."""

import numpy as np
from sqlalchemy.orm import Session

from service.actuarial.valuation.appraisal import PolicyDetails
from service.features.annuities.benefits import BENEFIT_NAMES
from service.features.annuities.portfolios.stored import load_group, load_policy_ids
from service.features.annuities.valuations.inputs import ValuationInputs
from service.storage.arrays import TableColumns, TextColumn


def policy_table(session: Session, inputs: ValuationInputs, rows: slice, details: PolicyDetails) -> TableColumns:
    """For one slice: these `rows` of the portfolio."""
    policies = details.values
    table: dict[str, np.ndarray | TextColumn] = {
        "policy_id": TextColumn.of(load_policy_ids(session, inputs.stored_portfolio, rows)),
        "age": policies.age,
        "amount": policies.amount,
        "annuity_factor": details.annuity_factor,
        "present_value": policies.present_value,
    }
    for benefit, values in zip(BENEFIT_NAMES, details.benefits.T, strict=True):
        table[f"{benefit}_value"] = values
    if inputs.assumptions.spec.segments:
        table["segment"] = TextColumn.coded(policies.segment, inputs.assumptions.segment_names)
    for heading in inputs.stored_portfolio.summary["groups"]:
        name = heading
        while name in table:
            name += " (file)"
        codes, labels = load_group(session, inputs.stored_portfolio, heading)
        used, positions = np.unique(codes[rows], return_inverse=True)
        table[name] = TextColumn.coded(positions, (labels[code] for code in used.tolist()))
    return table
