"""Parts of a book that have a mortality of their own."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from service.features.assumptions.bases.mortality_schema import MortalitySpec
from service.features.common.schema import Name, Schema

MAX_SEGMENTS = 100
REST = "(rest)"  # the policies in no segment
Label = Annotated[
    str, Field(max_length=200), BeforeValidator(lambda value: f"{value:.12g}" if type(value) in (int, float) else value)
]


class Band(Schema):
    """Numbers between two ends, both included."""

    least: float | None = Field(None, alias="from", description="No lower end if left out")
    most: float | None = Field(None, alias="to", description="No upper end if left out")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.least is None and self.most is None:
            raise ValueError("Give `from`, `to` or both")
        if self.least is not None and self.most is not None and self.least > self.most:
            raise ValueError("`from` is above `to`")
        return self


Condition = Annotated[
    Annotated[list[Label], Field(min_length=1, max_length=10_000), Tag("list")] | Annotated[Band, Tag("dict")],
    Discriminator(lambda value: "list" if isinstance(value, list) else "dict"),
    BeforeValidator(lambda value: [value] if isinstance(value, str | int | float) else value),
]


class SegmentSpec(Schema):
    name: Name = Field(description="Labels the segment in a result")
    where: dict[Annotated[str, Field(min_length=1, max_length=200)], Condition] = Field(
        min_length=1,
        max_length=20,
        description="For each column or term, the values that belong, or a band. A policy must meet them all",
    )
    mortality: MortalitySpec
