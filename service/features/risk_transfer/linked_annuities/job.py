"""A study of linked annuities as a job: every term, design and size of group on one set of paths."""

from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

from sqlalchemy.orm import Session

from service.actuarial.products.sharing import Link, LongevityIndex
from service.actuarial.scenarios.basis import Basis
from service.actuarial.scenarios.simulation import Risk
from service.actuarial.types import Floats
from service.actuarial.valuation.estimates import ratio
from service.actuarial.valuation.linked_annuities import Group, draw
from service.errors import InputError
from service.features.assumptions.bases.assumptions import Assumptions, resolve_basis
from service.features.assumptions.bases.mortality import ResolvedMortality, refuse_contract_rates, resolve_mortality
from service.features.assumptions.simulation import resolve_simulation
from service.features.risk_transfer.linked_annuities.schema import (
    LEVEL,
    IncomePoint,
    LinkedAnnuities,
    LinkedAnnuityRequest,
    LinkedCapital,
    LinkedCase,
)
from service.features.risk_transfer.studies import (
    central_reading,
    check_rates,
    check_size,
    draw_work,
    estimate,
    fan,
)
from service.jobs.kinds import Context, JobKind, Resolved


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
    given = request.reference_mortality
    if given:
        refuse_contract_rates(given, "reference_mortality")
    reference = resolve_mortality(session, given, "reference_mortality") if given else assumptions.mortality
    end = min(each.central().ages(sex).stop for each in (basis.mortality, reference.mortality))
    terms = sorted(set(request.term_years or [max(end - 1 - age, 1)]))
    group, references = Group(sex, age, basis.year_of_ages, terms[-1]), {}
    ages, field = range(age, age + group.years), "term_years" if request.term_years else "age"
    central_reading(
        basis.mortality, sex, ages, group.q, field if age in basis.mortality.unextended().central().ages(sex) else "age"
    )
    for index in sorted({design.index for design in request.designs}):
        read = partial(group.longevity, index)
        central_reading(basis.mortality, sex, ages, read, field)
        references[index] = central_reading(
            reference.mortality, sex, ages, read, "reference_mortality", "The reference"
        )
        if not references[index].min() > 1e-100:
            raise InputError("On the reference nobody lives to the last payment.", field="reference_mortality")
    return _Study(assumptions, basis, reference, terms, group, references)


def resolve(session: Session, request: LinkedAnnuityRequest) -> Resolved[LinkedAnnuityRequest]:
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
    resolved |= {
        "basis": study.assumptions.echo,
        "reference_mortality": request.reference_mortality and study.reference.spec,
    }
    warnings = list(
        dict.fromkeys(
            [
                *study.assumptions.population_warnings(request.valuation_date, request.age),
                *study.reference.warnings,
                *warnings,
            ]
        )
    )
    return Resolved(request.model_copy(update=resolved), [*study.assumptions.inputs, *study.reference.inputs], warnings)


def run(context: Context, request: LinkedAnnuityRequest) -> LinkedAnnuities:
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
                figures = estimate("capital", values, cluster)
                capital.append(LinkedCapital(**case, lives=lives, time=time, **figures))
    return LinkedAnnuities(cases=cases, capital=capital, income=income)


LINKED_ANNUITY = JobKind("linked_annuity", LinkedAnnuityRequest, LinkedAnnuities, resolve, run)
