"""A basis's mortality, as callers write it."""

from math import isclose
from typing import Self

from pydantic import Field, model_validator

from service.features.common.schema import Reference, Schema, exactly_one
from service.features.mortality.tables.basis import AgeBasis, TableChoice, TableMortality, Year


class WeightedModel(Schema):
    model: Reference
    weight: float = Field(gt=0, le=1, description="The model's probability. The weights sum to 1")


class Selection(Schema):
    """Annuitants' log death rates as a line in the reference's: ln m' = intercept + slope ln m."""

    intercept: float = Field(ge=-10, le=10, description="0 leaves the level alone")
    slope: float = Field(gt=0, le=5, description="1 leaves the shape alone")


class RatesSpec(Schema):
    """One of `model`, `models` and `table`. The adjustments that follow apply to any of them, in their order here."""

    model: Reference | None = Field(None, description="A calibrated or imported mortality model")
    models: list[WeightedModel] | None = Field(None, min_length=1, max_length=10, description="Several, for model risk")
    table: TableChoice | None = Field(None, description=TableMortality.model_fields["table"].description)
    improvement: TableChoice | None = Field(None, description=TableMortality.model_fields["improvement"].description)
    base_year: Year | None = Field(None, description=TableMortality.model_fields["base_year"].description)
    year: Year | None = Field(None, description=TableMortality.model_fields["year"].description)
    age_basis: AgeBasis = Field("exact", description=TableMortality.model_fields["age_basis"].description)
    risk_model: Reference | None = Field(
        None, description="A mortality model whose risk is simulated around the table. The central value is the table's"
    )
    age_shift: int = Field(0, ge=-20, le=20, description="Years added to every age: -2 sets lives two years younger")
    selection: Selection | None = Field(None, description="A relational adjustment for annuitants")
    multiplier: float = Field(1, gt=0, le=10, description="Multiplies every q: 0.9 is 90%")
    male_share: float | None = Field(
        None, ge=0, le=1, description="Makes the basis unisex: the weight of men's q in both sexes' q"
    )
    improvement_until: Year | None = Field(None, description="The calendar year after which rates no longer change")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        exactly_one(self, "model", "models", "table")
        for field in ("improvement", "base_year", "year"):
            if self.table is None and getattr(self, field) is not None:
                raise ValueError(f"{field} goes with a table; a model projects its own rates")
        if self.table is None and self.risk_model is not None:
            raise ValueError("risk_model goes with a table; a model has its own risk")
        if self.table is None and self.age_basis != "exact":
            raise ValueError("age_basis goes with a table; a model's rates are for exact ages")
        if self.models and not isclose(total := sum(each.weight for each in self.models), 1, abs_tol=1e-6):
            raise ValueError(f"The models' weights sum to {total:g}, not to 1")
        return self


class MortalitySpec(RatesSpec):
    """One of `model`, `models` and `table`, and its adjustments in their order here.

    `before_start` and `spouse` are whole in themselves: they take none of these adjustments, only the `risk_model`.
    """

    select: bool = Field(False, description=TableMortality.model_fields["select"].description)
    before_start: RatesSpec | None = Field(None, description="The annuitant's mortality until the pension starts")
    spouse: RatesSpec | None = Field(None, description="The spouse's mortality")

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        if self.select and self.table is None:
            raise ValueError("select goes with a select-and-ultimate table; a model has no select rates")
        weights = [each.weight for each in self.models or ()]
        for name, part in (("before_start", self.before_start), ("spouse", self.spouse)):
            if part and part.models and [each.weight for each in part.models] != weights:
                raise ValueError(
                    f"{name} may weigh several models only if this mortality does, with the same weights in the same"
                    " order: a path follows one choice throughout"
                )
        return self
