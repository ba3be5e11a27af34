"""What can be refused before a valuation is queued."""

import numpy as np
from sqlalchemy.orm import Session

from service.actuarial.products.lives import ANNUITANT
from service.actuarial.scenarios.simulation import Scenarios
from service.actuarial.valuation.accuracy import MOST_SERIATIM
from service.actuarial.valuation.individual import People, roster_of
from service.actuarial.valuation.sizes import collapsed_work, seriatim_work
from service.errors import InputError
from service.features.annuities.valuations.schema import ValuationRequest
from service.features.annuities.valuations.study import MAX_WORK, Study, load_study
from service.jobs.kinds import Resolved

MAX_VALUES = 30_000_000  # simulated values kept until the merge


def resolve(session: Session, request: ValuationRequest) -> Resolved[ValuationRequest]:
    study = load_study(session, request)
    request, holdings = study.request, study.holdings(session)
    _check_options(study)

    other_mortalities = [
        basis for stress, basis in zip(request.stresses, study.stressed, strict=True) if stress.mortality
    ]
    one_by_one = request.seriatim or study.policies <= MOST_SERIATIM
    policy_work, rosters, figures = 0.0, [], []
    for book in holdings.checked_books(session, other_mortalities):
        annuitants = book.lives[:, ANNUITANT]
        policy_work += seriatim_work(book, study.basis) if one_by_one else 0
        rosters += [roster_of(book)] if "individual" in study.risks else []
        if request.group_by:
            figures.append([np.floor(annuitants["age"]), annuitants["birth_year"], book.contracts["amount"]])
    for name in request.group_by:
        holdings.columns(dict(zip(("age", "birth_year", "amount"), np.hstack(figures), strict=True))).groups(name)

    drawing_work = 0.0
    if request.simulation and rosters:
        people = People.of(np.concatenate(rosters))
        drawing_work = people.work(people.drawn_exactly(request.simulation.individual_method))
    _check_work(study, policy_work if one_by_one else collapsed_work(study.basis), drawing_work)
    return Resolved(request, study.inputs, list(dict.fromkeys(study.warnings + holdings.warnings())))


def _check_options(study: Study) -> None:
    request, risks = study.request, study.risks
    if request.one_year_var:
        if "mortality" not in risks:
            raise InputError("It needs `simulation` with the mortality risk, and a model.", field="one_year_var")
        Scenarios(study.basis, study.simulation, 0, years=0).revised_surfaces()  # A model that cannot, refuses.
    if request.risk_adjustment and not risks - {"interest"}:
        raise InputError("It needs `simulation` with the mortality or the individual risk.", field="risk_adjustment")
    if request.seriatim and not ("mortality" in risks or request.solvency):
        raise InputError("Only simulated mortality and `solvency` are interpolated: ask for one.", field="seriatim")
    if request.simulation and request.simulation.individual_method != "auto" and "individual" not in risks:
        raise InputError("It needs the individual risk.", field="simulation.individual_method")


def _check_work(study: Study, path_work: float, drawing_work: float) -> None:
    """Both are for one path of one run, in survival steps."""
    request, basis = study.request, study.basis
    path_work *= len(basis.tables.forecasts)
    # The run-off of capital takes a path for each year, and cuts each year of age in two.
    fixed = 2 * basis.tables.end_age * path_work if request.solvency else 0
    if fixed > MAX_WORK:
        raise InputError("Solvency II's run-off is too much work for so many policies one by one.", field="seriatim")
    if not request.simulation:
        return
    runs = 1 + len(request.stresses) + bool(request.one_year_var)
    work = path_work * ("mortality" in study.risks) + drawing_work
    most = int(min((MAX_WORK - fixed) / max(work * runs, 1), MAX_VALUES / (5 + runs)))
    if request.simulation.paths > most:
        raise InputError(f"This portfolio with these stresses takes at most {most:,} paths.", field="simulation.paths")
