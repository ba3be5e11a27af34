"""The table of a valuation's policies: each one's values, beside the other columns of its file."""

import numpy as np
from sqlalchemy.orm import Session

from service.actuarial.valuation.appraisal import PolicyDetails, PolicyValues
from service.features.annuities.benefits import BENEFIT_NAMES
from service.features.annuities.portfolios.stored import load_group, load_policy_ids
from service.features.annuities.valuations.study import Study
from service.storage.arrays import TableColumns, TextColumn


def policy_table(
    session: Session, study: Study, rows: slice, policies: PolicyValues, details: PolicyDetails
) -> TableColumns:
    """For one slice: these `rows` of the portfolio."""
    table: dict[str, np.ndarray | TextColumn] = {
        "policy_id": TextColumn.of(load_policy_ids(session, study.portfolio, rows)),
        "age": policies.age,
        "amount": policies.amount,
        "annuity_factor": details.annuity_factor,
        "present_value": policies.present_value,
    }
    for benefit, values in zip(BENEFIT_NAMES, details.benefits.T, strict=True):
        table[f"{benefit}_value"] = values
    if study.assumptions.spec.segments:
        table["segment"] = TextColumn.coded(policies.segment, study.assumptions.segment_names)
    for heading in study.portfolio.summary["groups"]:
        name = heading
        while name in table:
            name += " (file)"
        codes, labels = load_group(session, study.portfolio, heading)
        used, positions = np.unique(codes[rows], return_inverse=True)
        table[name] = TextColumn.coded(positions, (labels[code] for code in used.tolist()))
    return table
