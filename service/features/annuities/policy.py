"""A policy as callers write it, in a quote, a batch or a JSON portfolio."""

from collections.abc import Sequence
from datetime import date
from math import nan
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from service.actuarial.products.contracts import CONTRACT, TIMINGS, Contracts
from service.actuarial.products.lives import day_number
from service.actuarial.types import SEXES, Sex
from service.features.common.schema import Schema


class Life(Schema):
    sex: Sex = Field(description="Whose mortality applies")
    age: float | None = Field(None, description="Exact years at the valuation date; may be fractional. Or `birth_date`")
    birth_date: date | None = Field(None, description="In place of `age`")
    mortality_multiplier: float = Field(1, description="Multiplies every q, for a rated life: 1.5 is 150%")


class Spouse(Life):
    reversion: float = Field(description="The share of the income paid while only the spouse lives: 0.6 is 60%")
    continuation: float = Field(1, description="The share of the income paid while only the annuitant lives")


class Policy(Life):
    """The ranges of its numbers are checked with those of a portfolio file, by `broken_rules`."""

    model_config = ConfigDict(json_schema_extra={"description": "The terms of one contract"})

    amount: float | None = Field(None, description="Yearly income, in money. 1 if neither this nor `premium` is given")
    premium: float | None = Field(None, description="The gross price, in money, from which to solve the income")
    frequency: Literal[1, 2, 4, 12] = Field(1, description="Payments a year")
    timing: Literal["arrears", "advance"] = Field("arrears", description="At the end or the start of each period")
    deferral_years: float = Field(0, description="From the valuation date to the start of the first period")
    term_years: float | None = Field(None, description="From the end of the deferral; for life if left out")
    guarantee_years: float = Field(
        0, description="From the end of the deferral: paid in full, dead or alive, if the annuitant reached that date"
    )
    escalation: float = Field(0, description="The rise on each anniversary of the end of the deferral: 0.03 is 3%")
    death_benefit: float = Field(
        0, description="Money paid at the end of the period in which the annuitant dies, from deferral to term"
    )
    endowment: float = Field(0, description="Money paid at the end of the term if the annuitant is alive")
    spouse: Annotated[Spouse | None, Field(description="A second life")] = None

    @model_validator(mode="before")
    @classmethod
    def _default_amount(cls, data: Any) -> Any:
        if type(data) is dict and data.get("amount") is None and data.get("premium") is None:
            return data | {"amount": 1.0}
        return data


def _life(life: Life) -> tuple[float | None, ...]:
    born = life.birth_date
    return SEXES.index(life.sex), life.age, nan if born is None else day_number(born), life.mortality_multiplier


def to_contracts(policies: Sequence[Policy]) -> Contracts:
    rows = [
        (
            *_life(p),
            *(p.amount, p.premium, p.frequency, TIMINGS.index(p.timing), p.deferral_years, p.term_years),
            *(p.guarantee_years, p.escalation, p.death_benefit, p.endowment),
            *(
                (*_life(p.spouse), p.spouse.reversion, p.spouse.continuation)
                if p.spouse
                else (nan, nan, nan, 1, nan, 1)
            ),
        )
        for p in policies
    ]
    return np.array(rows, np.float64).reshape(-1).view(CONTRACT)


def field_of(column: str) -> str:
    """Where a contract's column stands in a policy: `spouse_age` is `spouse.age`."""
    return f"spouse.{column}" if column in ("reversion", "continuation") else column.replace("spouse_", "spouse.")
