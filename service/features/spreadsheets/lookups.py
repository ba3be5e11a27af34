"""Single figures of a basis: a life expectancy, a death probability, a discount factor."""

import numpy as np
from fastapi import APIRouter, Request, Response

from service.actuarial.mortality.remaining_life import complete_expectancy, rated_q
from service.actuarial.mortality.surface import Surface, cohort_q, period_q
from service.actuarial.products.in_force import in_force
from service.actuarial.products.lives import ANNUITANT
from service.actuarial.products.rules import broken_rules
from service.actuarial.products.terms import MAX_AGE, MAX_MULTIPLIER
from service.actuarial.types import SEXES, Floats, Sex
from service.errors import InputError
from service.features.assumptions.bases.assumptions import load_basis
from service.features.assumptions.bases.schema import today
from service.features.interest.curves import load_curve
from service.features.spreadsheets import cells
from service.features.spreadsheets.parameters import BASIS, VALUATION_DATE, cell_route, options, parameter, terms, text
from service.features.spreadsheets.query import Query, refusal
from service.features.spreadsheets.quotes import context

router = APIRouter(tags=["spreadsheets"])

_TYPES = ("cohort", "period")
_INTEREST_FIELDS = ("discount_factor", "zero_rate")


@cell_route(
    router,
    "/life-expectancies",
    BASIS,
    VALUATION_DATE,
    *terms(["sex", "age", "birth_date", "mortality_multiplier"]),
    parameter(
        "type", "`cohort`, the default, has future improvement; `period` keeps the valuation year's rates", _TYPES
    ),
    *options(dates=True),
)
async def get_life_expectancy(request: Request) -> Response:
    """The years that a life can expect to live from the valuation date, part years included."""
    query = Query.of(request)
    kind, day, contract = query.choice("type", _TYPES), query.valuation_date(), query.contract()
    for column, message, _ in broken_rules(contract):
        raise refusal(column, message)
    assumptions = await load_basis.get(query.text("basis"), "basis")
    basis, years = assumptions.on(day), 0.0
    life = in_force(contract, basis).lives[0, ANNUITANT]
    sex, (born, age, multiplier) = SEXES[life["sex"]], life[["birth_year", "age", "multiplier"]].item()
    if age < 0:
        raise refusal("birth_date", f"born after the valuation date, {day}")
    for surface, weight in zip(basis.mortality.unextended().centrals(), basis.mortality.weights, strict=True):
        ages = _ages_from(surface, sex, int(age))
        q = cohort_q(surface, sex, born, ages) if kind == "cohort" else period_q(surface, sex, basis.year, ages)
        q = rated_q(_covered(q[:, 0], ages, "valuation_date"), multiplier)
        years += weight * complete_expectancy(q, age % 1, basis.constant_force)
    row = {"life_expectancy": years, "type": kind, "sex": sex, "age": age}
    row |= context(assumptions, day, assumptions.population_warnings(day, age))
    return cells.record(query, row, "life_expectancy")


@cell_route(
    router,
    "/death-probabilities",
    BASIS,
    *terms(["sex", "mortality_multiplier"]),
    parameter("age", "In whole years", example=65, required=True),
    parameter("year", "The calendar year in which that age is reached; this year if left out"),
    *options(),
)
async def get_death_probability(request: Request) -> Response:
    """q, the chance of dying before the next birthday. With weighted models, the weighted mean."""
    query = Query.of(request)
    sex, age, year = (
        SEXES[query.sex("sex")],
        query.whole("age", 0, MAX_AGE),
        query.whole("year", 1800, 2350, today().year),
    )
    multiplier = query.within("mortality_multiplier", 1e-9, MAX_MULTIPLIER, 1)
    assumptions = await load_basis.get(query.text("basis"), "basis")
    mortality, q = assumptions.mortality.mortality.unextended(), 0.0
    for surface, weight in zip(mortality.centrals(), mortality.weights, strict=True):
        ages = _ages_from(surface, sex, age)[:1]
        q += weight * rated_q(_covered(period_q(surface, sex, year, ages)[:, 0], ages, "year"), multiplier)[0]
    return cells.record(query, {"q": q, "sex": sex, "age": age, "year": year, "basis": str(assumptions.echo)}, "q")


@cell_route(
    router,
    "/discount-factors",
    BASIS | {"required": False},
    text("curve", "A stored curve's name or id, in place of `basis`"),
    parameter("maturity", "Years until the payment, from 0 to 150", example=10, required=True),
    parameter("field", "`discount_factor`, the default, or the annual effective zero rate", _INTEREST_FIELDS),
    *options(),
)
async def get_discount_factor(request: Request) -> Response:
    """Today's value of 1 paid at a maturity."""
    query = Query.of(request)
    field, maturity = query.choice("field", _INTEREST_FIELDS), query.within("maturity", 0, 150)
    if ("basis" in query.given) == ("curve" in query.given):
        raise refusal("basis", "give either basis or curve")
    if "curve" in query.given:
        curve = await load_curve.get(query.text("curve"), "curve")
    else:
        curve = (await load_basis.get(query.text("basis"), "basis")).interest
    times = np.array([maturity, max(maturity, 1e-6)])
    with np.errstate(all="ignore"):
        factors = curve.discount(times)
        rate = np.expm1(-np.log(factors[1]) / times[1])
    if not np.isfinite([factors[0], rate]).all():
        raise refusal("maturity", "these rates give no finite discount factor so far ahead")
    return cells.record(query, {"discount_factor": factors[0], "zero_rate": rate, "maturity": maturity}, field)


def _ages_from(surface: Surface, sex: Sex, age: int) -> range:
    if not (ages := surface.ages(sex)):
        raise refusal("sex", f"the basis has no {sex} mortality")
    if age not in ages:
        raise refusal("age", f"{age} is outside the ages that the basis covers, {ages[0]} to {ages[-1]}")
    return range(age, ages.stop)


def _covered(q: Floats, ages: range, field: str) -> Floats:
    """The rates up to the first q of 1, beyond which a table may be blank."""
    q = q[: np.flatnonzero(q >= 1).min(initial=len(q)) + 1]
    if np.isnan(q).any():
        raise InputError(f"The basis has no rate for age {ages[int(np.isnan(q).argmax())]} at that time.", field=field)
    return q
