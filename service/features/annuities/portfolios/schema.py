from datetime import date
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, field_validator, model_validator

from service.actuarial.types import Sex
from service.features.annuities.policy import Policy
from service.features.common.files import DatedFileOptions, SourceFile
from service.features.common.schema import Name, Schema
from service.features.common.stored import Stored
from service.readers.portfolio_columns import FIELDS

MAX_JSON_POLICIES = 100_000
Text = Annotated[
    str, Field(max_length=200), BeforeValidator(lambda value: str(value) if type(value) in (int, float) else value)
]


class ColumnSource(Schema):
    """Where a field comes from. A heading or a position alone means `column`; null, that the field is not read."""

    column: Annotated[str, Field(max_length=200)] | Annotated[int, Field(ge=1, le=1000)] | None = None
    """A heading, or a position from 1; by default the column whose heading is understood as the field"""
    scale: float | None = Field(None, ge=1e-6, le=1e9)
    """What bare numbers are multiplied by: 12 for a monthly income, 0.01 for percents"""
    values: dict[Text, Text] = Field({}, max_length=100)
    """Replacements for the file's own codes: {"1": "male", "2": "female"}"""
    default: Text | None = None
    """The value of empty cells, or of every row if there is no such column"""


class PortfolioOptions(DatedFileOptions):
    mapping: dict[str, ColumnSource | Text | None] = Field({}, max_length=len(FIELDS))
    """As JSON, each field's column where its heading is not understood: {"amount": "Rente brute"}"""

    @field_validator("mapping", mode="before")
    @classmethod
    def _by_field(cls, mapping: Any) -> Any:
        if not isinstance(mapping, dict):
            return mapping
        by_field = {}
        for name, source in mapping.items():
            if name not in FIELDS and source in FIELDS:  # written from heading to field, which is as clear
                name, source = source, name
            if name not in FIELDS or name in by_field:
                raise ValueError(f"{name[:40]!r} is given twice, or is none of the fields: {', '.join(FIELDS)}")
            by_field[name] = ColumnSource.model_validate(source if isinstance(source, dict) else {"column": source})
        return by_field


class PortfolioPolicy(Policy):
    """A policy as in a quote. The spouse may also be written flat, as in a file: spouse_sex, spouse_age, reversion."""

    policy_id: Text | None = None
    """By default its position, from 1"""
    groups: dict[Annotated[str, Field(min_length=1, max_length=100)], Text] = Field({}, max_length=20)
    """Labels to group results by: {"region": "North"}"""

    @model_validator(mode="before")
    @classmethod
    def _nest_spouse(cls, data: Any) -> Any:
        if type(data) is not dict or "spouse" in data:
            return data
        flat = [name for name in data if name.startswith("spouse_") or name in ("reversion", "continuation")]
        spouse = {name.removeprefix("spouse_"): data[name] for name in flat if data[name] is not None}
        single = spouse.items() <= {"reversion": 0, "continuation": 1}.items()
        if not single and "sex" not in spouse:
            raise ValueError("spouse_sex is missing, though the policy has other terms for a spouse")
        return {name: data[name] for name in data if name not in flat} | {"spouse": None if single else spouse}


class PortfolioJson(Schema):
    name: Name | None = None
    """A name to store it under"""
    policies: list[PortfolioPolicy] = Field(min_length=1, max_length=MAX_JSON_POLICIES)
    """Send a larger portfolio as a file"""


class ColumnReading(Schema):
    file: str
    """The file that has it"""
    column: str | None
    """Its heading; null for a field that a mapping's default supplies"""
    field: str | None
    """What it was understood as; null if it is kept only for grouping"""
    scale: float | None
    """What its bare numbers were multiplied by, if anything"""
    filled: int
    """Rows with a value"""


class SexTotals(Schema):
    sex: Sex
    """The annuitant's"""
    policies: int
    """How many"""
    amount: float
    """Their yearly income, in money, where it is given"""


class PortfolioSummary(Stored):
    request: PortfolioOptions | None
    """The upload's form fields; null for JSON"""
    files: list[SourceFile]
    """What was read"""
    policies: int
    """How many contracts"""
    couples: int
    """How many have a spouse"""
    totals: dict[str, float]
    """The sum of each column of money: amount (a year), premium, death_benefit, endowment"""
    by_sex: list[SexTotals]
    """Counts and income by the annuitant's sex"""
    ages: tuple[float, float] | None
    """Youngest and oldest, in years, of the annuitants given by age"""
    birth_dates: tuple[date, date] | None
    """Earliest and latest, of the annuitants given by date of birth"""
    columns: list[ColumnReading]
    """How each column of a file was understood"""
    fields: list[str]
    """The terms that were given; the others take their defaults"""
    groups: list[str]
    """The other columns, by which results can be grouped"""
    cautions: list[str]
    """Those of the warnings that are repeated with every valuation"""
