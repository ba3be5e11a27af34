"""Annuities whose payments follow an index of longevity, beside the level annuity (Dekimpe 2009, 5 and 6)."""

from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Annotated, Any, Self

from fastapi import APIRouter
from pydantic import BeforeValidator, Field, model_validator
from sqlalchemy.orm import Session

from service.actuarial.products.sharing import Link, LongevityIndex
from service.actuarial.scenarios.basis import Basis
from service.actuarial.scenarios.simulation import Risk
from service.actuarial.types import Floats, Sex
from service.actuarial.valuation.estimates import ratio
from service.actuarial.valuation.linked_annuities import Group, draw
from service.errors import InputError
from service.features.bases.assumptions import Assumptions, ResolvedMortality, resolve_basis, resolve_mortality
from service.features.bases.schema import BasisChoice, MortalitySpec, ValuationDate
from service.features.common.job_routes import add_job_route
from service.features.common.schema import Answer, Name, Rate, Schema
from service.features.simulation import resolve_simulation
from service.features.studies import (
    Error,
    FanPoint,
    FanSimulation,
    WholeAge,
    basis_warnings,
    central_reading,
    check_rates,
    check_size,
    draw_work,
    estimate,
    fan,
)
from service.jobs.kinds import Context, JobKind, Resolved

router = APIRouter(tags=["Longevity risk transfer"])

LEVEL = "level"
_LISTED = BeforeValidator(lambda value: [value] if isinstance(value, int) else value)
_EXAMPLE: dict[str, Any] = {
    "basis": "demo",
    "valuation_date": "2026-01-01",
    "sex": "male",
    "age": 65,
    "term_years": [20],
    "lives": [1000, 10_000],
    "designs": [{"index": "survival", "floor": 0.9, "cap": 1.1}],
    "simulation": {"paths": 10_000, "seed": 1},
}


class Design(Schema):
    """Each payment is the amount times an index, which is normalised first and held within its bounds last."""

    name: Name | None = Field(None, description="Labels the answer; by default a summary of the terms")
    index: LongevityIndex = Field(
        "survival",
        description="Reference over realised: the population's survival to the payment, or its period life expectancy",
    )
    interest_index: bool = Field(
        False, description="Multiplies it by the forward over the realised price of a bond that ends with the annuity"
    )
    floor: float | None = Field(None, ge=0, le=10, description="The least share of the amount paid: 0.9 is 90%")
    cap: float | None = Field(None, gt=0, le=10, description="The greatest: 1.1 is 110%")
    normalised: bool = Field(False, description="Divides the index by its value at the first linked payment")
    level_years: int = Field(0, ge=0, le=139, description="A later start: so many first payments are not linked")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.floor is not None and self.cap is not None and self.floor > self.cap:
            raise ValueError(f"The floor, {self.floor:g}, is above the cap, {self.cap:g}")
        return self

    def link(self) -> Link:
        return Link(self.index, self.interest_index, self.floor, self.cap, self.normalised, self.level_years)

    def summary(self) -> str:
        terms = self.model_dump(exclude={"name", "index"}, exclude_defaults=True).items()
        return ", ".join([self.index, *(key if value is True else f"{key} {value:.3g}" for key, value in terms)])


class LinkedAnnuityRequest(Schema):
    model_config = Schema.model_config | {"json_schema_extra": {"examples": [_EXAMPLE]}}

    basis: BasisChoice
    valuation_date: ValuationDate
    sex: Sex = Field(description="Of the closed group, all of whom buy at the valuation date")
    age: WholeAge = 65
    amount: float = Field(1, ge=1e-6, le=1e12, description="Money a year for each life, in arrears, before the index")
    term_years: Annotated[list[Annotated[int, Field(ge=1, le=140)]], _LISTED] | None = Field(
        None, min_length=1, max_length=10, description="Each is studied; by default the whole of life"
    )
    lives: Annotated[list[Annotated[int, Field(ge=1, le=10**9)]], _LISTED] = Field(
        [1000], min_length=1, max_length=10, description="The sizes of the group, each of which is studied"
    )
    designs: list[Design] = Field(
        [Design(index="survival"), Design(index="life_expectancy")],
        min_length=1,
        max_length=10,
        description="Each is compared with the level annuity",
    )
    reference: MortalitySpec | None = Field(
        None, description="The mortality written into the contract; by default the basis's central forecast"
    )
    capital_confidence: float = Field(0.995, gt=0.5, lt=1, description="Capital is this quantile less the mean")
    cost_of_capital: Rate = Field(0.1, ge=0, description="A year; the years' costs are summed without discounting")
    annuitants_share: float = Field(0.9, ge=0, le=1, description="Of the saving against the level annuity")
    simulation: FanSimulation = Field(
        default_factory=FanSimulation.usual,
        description="Interest is simulated only if asked, or if a design has its index",
    )


class _Case(Schema):
    design: str = Field(description="Its name, or `level`")
    term_years: int = Field(description="How many yearly payments there are at most")


class LinkedCase(_Case):
    lives: int = Field(description="The size of the group")
    premium: float = Field(description="Money for each life: the mean present value, before any rebate")
    premium_standard_error: Error
    summed_capital: float = Field(description="Money: the group's capital, summed over the years")
    summed_capital_standard_error: Error
    capital_cost: float = Field(description="Money: cost_of_capital x summed_capital")
    saving: float = Field(description="Money: the level annuity's capital cost less this one's")
    rebate: float = Field(description="annuitants_share x saving / (lives x premium); below 0 it is a surcharge")
    rebate_standard_error: Error


class LinkedCapital(_Case):
    lives: int = Field(description="The size of the group")
    time: int = Field(description="Years from the valuation date")
    capital: float = Field(description="Money at that time: the quantile less the mean of the later payments' value")
    standard_error: Error


class IncomePoint(FanPoint, _Case):
    pass


class LinkedAnnuities(Answer):
    cases: list[LinkedCase] = Field(description="For each term, design and size of group")
    capital: list[LinkedCapital] = Field(description="Each case, year by year")
    income: list[IncomePoint] = Field(description="Money: the fan of a survivor's payment")


@dataclass(frozen=True)
class _Study:
    assumptions: Assumptions
    basis: Basis
    reference: ResolvedMortality
    terms: list[int]
    group: Group
    references: dict[LongevityIndex, Floats]


def _load(session: Session, request: LinkedAnnuityRequest) -> _Study:
    assumptions, sex, age = resolve_basis(session, request.basis), request.sex, request.age
    basis = assumptions.on(request.valuation_date)
    reference = (
        resolve_mortality(session, request.reference, "reference") if request.reference else assumptions.mortality
    )
    end = min(each.central().ages(sex).stop for each in (basis.mortality, reference.mortality))
    terms = sorted(set(request.term_years or [max(end - 1 - age, 1)]))
    group, references = Group(sex, age, request.valuation_date.year, terms[-1]), {}
    ages, field = range(age, age + group.years), "term_years" if request.term_years else "age"
    central_reading(basis.mortality, sex, ages, group.q, field if age in basis.mortality.central().ages(sex) else "age")
    for index in sorted({design.index for design in request.designs}):
        read = partial(group.longevity, index)
        central_reading(basis.mortality, sex, ages, read, field)
        references[index] = central_reading(reference.mortality, sex, ages, read, "reference", "The reference")
        if not references[index].min() > 1e-100:
            raise InputError("On the reference nobody lives to the last payment.", field="reference")
    return _Study(assumptions, basis, reference, terms, group, references)


def _resolve(session: Session, request: LinkedAnnuityRequest) -> Resolved[LinkedAnnuityRequest]:
    study, on_rates = _load(session, request), any(design.interest_index for design in request.designs)
    default: list[Risk] = ["mortality", "individual", "interest"] if on_rates else ["mortality", "individual"]
    simulation, warnings = resolve_simulation(request.simulation, study.assumptions, default)
    if on_rates and "interest" not in (simulation.risks or ()):
        raise InputError("An interest index needs the interest risk, from a model of rates.", field="designs")
    if "mortality" not in (simulation.risks or ()):
        warnings.append("The population's mortality is not random here, so a link to it passes on no risk.")
    if simulation.paths * (1 - request.capital_confidence) < 9.99:
        warnings.append("Fewer than 10 paths lie beyond the capital's quantile; use more.")
    designs = [design.model_copy(update={"name": design.name or design.summary()}) for design in request.designs]
    if len({LEVEL, *(design.name for design in designs)}) <= len(designs):
        raise InputError(f"The designs need different names, and `{LEVEL}` is taken.", field="designs")
    for number, design in enumerate(designs):
        if design.level_years >= study.group.years:
            raise InputError("The link would start after the last payment.", field=f"designs.{number}.level_years")

    years, lives = study.group.years, sorted(set(request.lives))
    drawing = draw_work(
        study.basis, years, years * (1 + 120 * ("life_expectancy" in study.references) + 30 * len(lives))
    )
    measuring = 25 * sum(study.terms) * (len(designs) + 1) * (len(lives) + 1)
    check_size(simulation, years * (len(lives) + 4), drawing + measuring)
    check_rates(study.basis, simulation, years)
    resolved: dict[str, Any] = {"term_years": study.terms, "lives": lives, "designs": designs, "simulation": simulation}
    resolved |= {"basis": study.assumptions.echo, "reference": request.reference and study.reference.spec}
    warnings = list(
        dict.fromkeys([*basis_warnings(study.assumptions, request.age), *study.reference.warnings, *warnings])
    )
    return Resolved(request.model_copy(update=resolved), [*study.assumptions.inputs, *study.reference.inputs], warnings)


def _run(context: Context, request: LinkedAnnuityRequest) -> LinkedAnnuities:
    with context.session() as session:
        study = _load(session, request)
    simulation, amount, rate = request.simulation.settings(), request.amount, request.cost_of_capital
    paths = draw(
        study.group, request.lives, study.references, study.basis, simulation, lambda f: context.progress(f / 2)
    )
    level = Link(request.designs[0].index, floor=1, cap=1)
    links = [(LEVEL, level), *((design.name, design.link()) for design in request.designs)]
    cluster, cases, capital, income, level_capital = simulation.cluster(study.basis), [], [], [], {}
    for done, (term, (name, link)) in enumerate(product(study.terms, links)):
        payments, case = amount * paths.payments(link, term), dict[str, Any](design=name, term_years=term)
        for time, values in enumerate(payments if name != LEVEL else (), 1):
            income += [IncomePoint(**case, **row) for row in fan(time, values, request.simulation.confidence, cluster)]
        for lives in request.lives:
            context.progress(0.5 + done / len(study.terms) / len(links) / 2)
            outcome = paths.outcome(payments, lives, request.capital_confidence)
            summed = outcome.capital.sum(axis=0)
            if name == LEVEL:
                level_capital[lives] = summed
            saving = rate * (level_capital[lives] - summed)
            figures = estimate("premium", outcome.value / lives, cluster) | estimate("summed_capital", summed, cluster)
            figures |= estimate("rebate", request.annuitants_share * ratio(saving, outcome.value), cluster)
            cases.append(
                LinkedCase(**case, lives=lives, capital_cost=rate * summed.mean(), saving=saving.mean(), **figures)
            )
            for time, values in enumerate(outcome.capital):
                figures = estimate("capital", values, cluster, "standard_error")
                capital.append(LinkedCapital(**case, lives=lives, time=time, **figures))
    return LinkedAnnuities(cases=cases, capital=capital, income=income)


KIND = JobKind("linked_annuity", LinkedAnnuityRequest, LinkedAnnuities, _resolve, _run)
JOB_KINDS = [KIND]
add_job_route(router, "/linked-annuities", KIND, "Compare annuities linked to longevity with the level annuity.")
