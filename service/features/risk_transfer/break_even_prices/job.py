"""The break-even price as a job: a refit each year, then one equation for each sex."""

from dataclasses import replace
from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from service.actuarial.backtesting.break_even import Forwards, realised
from service.actuarial.backtesting.forecasts import training_cells
from service.actuarial.models.calibration import calibrate
from service.actuarial.models.cells import Cells
from service.actuarial.models.fitted import FittedModel
from service.actuarial.products.indices import PeriodIndex
from service.actuarial.types import Floats
from service.actuarial.valuation.distribution import standard_error
from service.actuarial.valuation.pricing_rules import implied
from service.actuarial.wording import spans
from service.errors import ConvergenceError, InputError
from service.features.mortality.datasets import load_experience
from service.features.mortality.models.conversion import check_usable
from service.features.risk_transfer.break_even_prices.schema import (
    BreakEven,
    BreakEvenPrice,
    BreakEvenRequest,
    YearlyForward,
)
from service.features.risk_transfer.derivatives.terms import period_index
from service.jobs.kinds import Context, JobKind, Resolved
from service.storage.items import find

MOST_ORIGINS = 200
_REACH = (-20.0, 20.0)


def _observed_index(request: BreakEvenRequest, cells: Cells) -> tuple[PeriodIndex, Floats]:
    """The index in the years after the first origin in which it was observed, and its values."""
    assert request.index.ages and request.first_origin
    years, spec = cells.years[cells.years > request.first_origin], request.index
    index = period_index(cells.sex, request.index.ages, spec.weights, years, spec.type == "k1")
    known = np.isfinite(values := realised(index, cells))
    return replace(index, years=years[known]), values[known]


def resolve(session: Session, request: BreakEvenRequest) -> Resolved[BreakEvenRequest]:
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


def run(context: Context, request: BreakEvenRequest) -> BreakEven:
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
        lambda_standard_error=standard_error(seen - quoted) / abs(slope),
        second_lambda=sum(request.prices(first)[1:]),
        mean_premium=premiums.mean(),
        forwards_sold=len(seen),
    )
    columns = zip(forwards.index.years, expected, quoted, seen, premiums, gains, strict=True)
    return price, [YearlyForward(**dict(zip(YearlyForward.model_fields, (sex, *row), strict=True))) for row in columns]


BREAK_EVEN_PRICE = JobKind("break_even_price", BreakEvenRequest, BreakEven, resolve, run)
