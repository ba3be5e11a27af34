"""The price of risk at which a seller of one-year forwards would have broken even in the past."""

from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from fastapi import APIRouter
from pydantic import Field, model_validator
from sqlalchemy.orm import Session

from service.actuarial.backtesting.break_even import Forwards, realised
from service.actuarial.backtesting.forecasts import training_cells
from service.actuarial.models.calibration import calibrate
from service.actuarial.models.cells import Cells
from service.actuarial.models.fitted import FittedModel
from service.actuarial.models.selection import spans
from service.actuarial.products.indices import PeriodIndex
from service.actuarial.types import Floats, Sex
from service.actuarial.valuation.distribution import standard_error
from service.actuarial.valuation.pricing_rules import implied
from service.errors import ConvergenceError, InputError
from service.features.common.job_routes import add_job_route
from service.features.common.schema import AgeRange, Answer, Schema, Seed
from service.features.datasets import load_experience
from service.features.derivatives.contracts import Weights, check_weights
from service.features.derivatives.pricing import Lambda
from service.features.derivatives.terms import period_index
from service.features.models.conversion import check_usable
from service.features.models.dynamics import Year
from service.features.models.options import DataOptions, FitOptions
from service.features.models.structures import CbdSpec, ModelSpec
from service.jobs.kinds import Context, JobKind, Resolved
from service.storage.things import find

router = APIRouter(tags=["Longevity risk transfer"])

MOST_ORIGINS = 200
_REACH = (-20.0, 20.0)
_EXAMPLE: dict[str, Any] = {
    "dataset": "demo",
    "sex": "female",
    "ages": [55, 94],
    "years": [1950, 2007],
    "first_origin": 1980,
}


class IndexSpec(Schema):
    type: Literal["k1", "weighted_q"] = Field(
        "k1", description="The mean over ages of logit q, or a weighted mean of q"
    )
    ages: AgeRange | None = Field(None, description="First and last age; by default those of the fit")
    weights: Weights | None = Field(None, description="For `weighted_q`, one for each of `ages`; equal by default")

    @model_validator(mode="after")
    def _matched(self) -> Self:
        if self.weights and (self.type == "k1" or not self.ages):
            raise ValueError("weights go with the type weighted_q, and with ages")
        check_weights(self.ages or (0, 0), self.weights)
        return self


class BreakEvenRequest(FitOptions, DataOptions):
    model_config = Schema.model_config | {"json_schema_extra": {"examples": [_EXAMPLE]}}

    sex: Sex | None = Field(None, description="By default each sex in the dataset, apart")
    model: ModelSpec = Field(CbdSpec(type="cbd"), description="What the seller refits each year")
    index: IndexSpec = Field(IndexSpec(), description="What the forwards are written on")
    first_origin: Year | None = Field(
        None, description="The last year of the first fit; by default the middle of `years`"
    )
    window_years: int | None = Field(None, ge=3, le=500, description="Fit only so many years up to each origin")
    second_lambda: Lambda | None = Field(None, description="The second index's price of risk; by default 0")
    second_lambda_ratio: Lambda | None = Field(None, description="Or its ratio to the first index's")
    notional: float = Field(100, gt=0, le=1e15, description="Money for each unit of the index")
    seed: Seed

    @model_validator(mode="after")
    def _one_second_price(self) -> Self:
        if self.second_lambda is not None and self.second_lambda_ratio is not None:
            raise ValueError("Give second_lambda or second_lambda_ratio, not both")
        return self

    def prices(self, first: float) -> tuple[float, ...]:
        second = self.second_lambda or first * (self.second_lambda_ratio or 0)
        return (first, second) if second else (first,)


class BreakEvenPrice(Schema):
    sex: Sex = Field(description="Whose index")
    lambda_: float = Field(alias="lambda", description="The first index's price of risk")
    standard_error: float = Field(description="Its sampling error, if the years' gains are independent")
    second_lambda: float = Field(description="The second index's")
    mean_premium: float = Field(description="Money: the mean of the years' premiums, and so of the model's bias")
    years: int = Field(description="How many forwards were sold")


class YearlyForward(Schema):
    sex: Sex = Field(description="Whose index")
    year: int = Field(description="The calendar year of the index. The model is fitted to those before it")
    expected_index: float = Field(description="The model's mean")
    forward_index: float = Field(description="Its mean under the break-even price of risk")
    realised_index: float = Field(description="What was observed")
    premium: float = Field(description="Money: notional x (expected - forward)")
    gain: float = Field(description="Money: the seller's, notional x (realised - forward)")


class BreakEven(Answer):
    prices_of_risk: list[BreakEvenPrice] = Field(description="For each sex")
    forwards: list[YearlyForward] = Field(description="The series of premiums and gains. Each sex's gains sum to 0")


def _observed_index(request: BreakEvenRequest, cells: Cells) -> tuple[PeriodIndex, Floats]:
    """The index in the years after the first origin in which it was observed, and its values."""
    assert request.index.ages and request.first_origin
    years, spec = cells.years[cells.years > request.first_origin], request.index
    index = period_index(cells.sex, request.index.ages, spec.weights, years, spec.type == "k1")
    known = np.isfinite(values := realised(index, cells))
    return replace(index, years=years[known]), values[known]


def _resolve(session: Session, request: BreakEvenRequest) -> Resolved[BreakEvenRequest]:
    dataset = find(session, "dataset", request.dataset, "dataset")
    experience = load_experience(session, dataset)
    request = request.with_ranges(experience, request.model)
    observed, warnings = request.cells(experience)
    some, structure = next(iter(observed.values())), request.model.resolved(True).structure()
    (start, end), fitted = some.years[[0, -1]].tolist(), (int(some.ages[0]), some.last_age)
    first, ages = request.first_origin or (start + end) // 2, request.index.ages or fitted
    second = "second_lambda" if request.second_lambda else "second_lambda_ratio" if request.second_lambda_ratio else ""
    rules = [
        (not start < first < end - 1, "first_origin", f"The first origin must lie inside the years {start}-{end - 1}."),
        (end - first > MOST_ORIGINS, "first_origin", f"At most {MOST_ORIGINS} years are refitted."),
        ((request.window_years or 0) > first - start + 1, "window_years", f"The window would start before {start}."),
        (ages[0] < fitted[0] or ages[1] > fitted[1], "index.ages", f"The fit covers ages {fitted[0]}-{fitted[1]}."),
        (structure.shared_indices, "model", "Each sex is fitted apart, which this model cannot be."),
        (second and structure.indices < 2, second, "The model has only one index."),
    ]
    for broken, field, message in rules:
        if broken:
            raise InputError(message, field=field)
    settled = {"dataset": dataset.id, "first_origin": first, "index": request.index.model_copy(update={"ages": ages})}
    request = request.with_defaults(observed).model_copy(update=settled)
    for sex, cells in observed.items():
        years = _observed_index(request, cells)[0].years
        if len(years) < 2:
            raise InputError(f"The {sex} index was observed in fewer than two years after {first}.", field="index")
        if len(missing := np.setdiff1d(np.arange(first + 1, end + 1), years)):
            warnings.append(f"No {sex} forward is sold for {spans(missing)}, where the index cannot be observed.")
        for year in years[[0, -1]].tolist():
            request.check(training_cells({sex: cells}, request.model.structure(), year - 1, request.window_years))
    return Resolved(request, [dataset], warnings)


def _run(context: Context, request: BreakEvenRequest) -> BreakEven:
    with context.session() as session:
        experience = load_experience(session, find(session, "dataset", request.dataset))
    observed, recipe, prices, rows = request.cells(experience)[0], request.recipe(), [], []
    for done, (sex, cells) in enumerate(observed.items()):
        (index, seen), models = _observed_index(request, cells), list[FittedModel]()
        for year in index.years.tolist():
            context.progress((done + len(models) / len(seen)) / len(observed))
            try:
                known = training_cells({sex: cells}, recipe.structure, year - 1, request.window_years)
                models.append(calibrate(recipe, known).model)
                check_usable(models[-1])
            except (ConvergenceError, InputError) as error:
                raise type(error)(f"The {sex} fit up to {year - 1}: {error.detail}", field="model") from None
        price, forwards = _solve(request, Forwards(index, models, request.seed), seen)
        prices.append(price)
        rows += forwards
    return BreakEven(prices_of_risk=prices, forwards=rows)


def _solve(request: BreakEvenRequest, forwards: Forwards, seen: Floats) -> tuple[BreakEvenPrice, list[YearlyForward]]:
    first, slope = implied(lambda first: forwards.quotes(request.prices(first)).mean(), seen.mean(), _REACH)
    expected, quoted, sex = forwards.quotes(()), forwards.quotes(request.prices(first)), forwards.index.sex
    premiums, gains = request.notional * (expected - quoted), request.notional * (seen - quoted)
    price = BreakEvenPrice(
        sex=sex,
        **dict[str, Any]({"lambda": first}),
        standard_error=standard_error(seen - quoted) / abs(slope),
        second_lambda=sum(request.prices(first)[1:]),
        mean_premium=premiums.mean(),
        years=len(seen),
    )
    columns = zip(forwards.index.years, expected, quoted, seen, premiums, gains, strict=True)
    return price, [YearlyForward(**dict(zip(YearlyForward.model_fields, (sex, *row), strict=True))) for row in columns]


KIND = JobKind("break_even_price", BreakEvenRequest, BreakEven, _resolve, _run)
JOB_KINDS = [KIND]
add_job_route(router, "/break-even-prices", KIND, "Find the price of risk that would have repaid a model's past bias.")
