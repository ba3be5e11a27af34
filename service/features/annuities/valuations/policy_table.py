"""The table of a valuation's policies: each one's values, beside the other columns of its file."""

import numpy as np
from sqlalchemy.orm import Session

from service.features.annuities.benefits import BENEFIT_NAMES
from service.features.annuities.portfolios.stored import load_group, load_policy_ids
from service.features.annuities.valuations.appraisal import PolicyValues
from service.features.annuities.valuations.study import Study
from service.storage.arrays import TableColumns, TextColumn


def policy_table(session: Session, study: Study, policies: PolicyValues) -> TableColumns:
    table: dict[str, np.ndarray | TextColumn] = {
        "policy_id": TextColumn.of(load_policy_ids(session, study.portfolio)),
        "age": policies.age,
        "amount": policies.amount,
        "annuity_factor": policies.annuity_factor,
        "present_value": policies.present_value,
    }
    table |= {f"{name}_value": values for name, values in zip(BENEFIT_NAMES, policies.benefits.T, strict=True)}
    if study.assumptions.spec.segments:
        table["segment"] = TextColumn.coded(policies.segment, study.assumptions.segment_names)
    for heading in study.portfolio.summary["groups"]:
        name = heading
        while name in table:
            name += " (file)"
        table[name] = TextColumn.coded(*load_group(session, study.portfolio, heading))
    return table
