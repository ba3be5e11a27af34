from datetime import date
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ModelWrapValidatorHandler, PrivateAttr, field_validator, model_validator

from service.actuarial.types import Sex
from service.features.annuities.policy import Policy, Text
from service.features.common.files import ColumnReading, DatedFileOptions, FileAccount
from service.features.common.schema import Name, Schema
from service.features.common.stored import Stored
from service.readers.portfolio_columns import FIELDS
from service.suggestions import did_you_mean

MAX_JSON_POLICIES = 100_000
AsAt = Annotated[date, Field(ge=date(1800, 1, 1), le=date(2200, 12, 31))]
_KeptValues = Annotated[
    list[Text],
    Field(min_length=1, max_length=1000),
    BeforeValidator(lambda values: [values] if type(values) in (str, int, float) else values),
]


class Extract(Schema):
    as_at: AsAt | None = None
    """The date of the extract, from which ages count. With it, a file's columns of dates, status and so on are read"""
    keep: dict[Annotated[str, Field(min_length=1, max_length=200)], _KeptValues] = Field({}, max_length=20)
    """Only the rows that have one of these values in each of these columns: {"status": ["P"]}"""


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


class PortfolioOptions(Extract, DatedFileOptions):
    mapping: dict[str, ColumnSource | Text | None] = Field({}, max_length=len(FIELDS))
    """As JSON, each field's column where its heading is not understood: {"amount": "Rente brute"}"""

    @field_validator("mapping", mode="before")
    @classmethod
    def _by_field(cls, mapping: Any) -> Any:
        if not isinstance(mapping, dict):
            return mapping
        by_field = {}
        for name, source in mapping.items():
            # It may be written from heading to field, which is as clear.
            if name not in FIELDS and isinstance(source, str) and source in FIELDS:
                name, source = source, name
            if name in by_field:
                raise ValueError(f"{name!r} is given twice")
            if name not in FIELDS:
                raise ValueError(
                    f"{name[:40]!r} is none of the fields: {', '.join(FIELDS)}.{did_you_mean(name, FIELDS)}"
                )
            by_field[name] = ColumnSource.model_validate(source if isinstance(source, dict) else {"column": source})
        return by_field


class PortfolioPolicy(Policy):
    """A policy as in a quote. The spouse may also be written flat, as in a file: spouse_sex, spouse_age, reversion."""

    policy_id: Text | None = None
    """By default its position, from 1"""


class PortfolioJson(Extract):
    name: Name | None = None
    """A name to store it under"""
    policies: list[PortfolioPolicy] = Field(min_length=1, max_length=MAX_JSON_POLICIES)
    """Send a larger portfolio as a file"""
    _without_amount: list[int] = PrivateAttr(default_factory=list)

    @model_validator(mode="wrap")
    @classmethod
    def _note_missing_amounts(cls, data: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        portfolio = validate(data)
        if type(data) is dict:
            given = [(at, policy) for at, policy in enumerate(data["policies"]) if type(policy) is dict]
            lacking = [(at, one) for at, one in given if one.get("amount") is None and one.get("premium") is None]
            # Where no policy so much as mentions an amount, an income of 1 is what was meant.
            if len(lacking) < len(given) or any("amount" in policy for _, policy in lacking):
                portfolio._without_amount = [at for at, _ in lacking]
        return portfolio

    @property
    def without_amount(self) -> list[int]:
        """The positions of the policies whose income of 1 may stand for a missing one."""
        return self._without_amount


class SexTotals(Schema):
    sex: Sex
    """The annuitant's"""
    policies: int
    """How many"""
    amount: float
    """Their yearly income, in money, where it is given"""


class PortfolioSummary(FileAccount, Stored):
    request: PortfolioOptions | None
    """The upload's form fields; null for JSON"""
    as_at: date | None = None
    """The date of the extract, if it was given"""
    policies: int
    """How many contracts"""
    left_out: int = 0
    """How many rows `keep` left out"""
    lives: float | None = None
    """How many annuitants: the rows of one `life_id` are one, and a row stands for its `count`"""
    deaths: int = 0
    """The rows whose annuitant is dead by status, or has a date of death"""
    couples: int
    """How many have a spouse"""
    totals: dict[str, float]
    """The sum of each column of money, each row once: amount (a year), premium, death_benefit, endowment"""
    by_sex: list[SexTotals]
    """Counts and income by the annuitant's sex"""
    ages: tuple[float, float] | None
    """Youngest and oldest, in years, of the annuitants given by age"""
    birth_dates: tuple[date, date] | None
    """Earliest and latest, of the annuitants given by date of birth"""
    columns: list[ColumnReading]
    """Every column of a file, and what it was read as"""
    fields: list[str]
    """The terms that were given; the others take their defaults"""
    index_names: list[str] = Field(default_factory=list)
    """The inflation indices that the policies follow, which a basis must name"""
    groups: list[str]
    """The other columns, by which results can be grouped"""
    cautions: list[str]
    """Those of the warnings that are repeated with every valuation"""
