"""What can be refused before a valuation is queued."""

import numpy as np
from sqlalchemy.orm import Session

from service.actuarial.products.lives import ANNUITANT
from service.actuarial.scenarios.simulation import Scenarios
from service.actuarial.valuation.workload import Workload
from service.errors import InputError
from service.features.annuities.valuations.inputs import MAX_WORK, ValuationInputs, load_inputs
from service.features.annuities.valuations.schema import ValuationRequest
from service.jobs.kinds import Resolved

MAX_VALUES = 30_000_000  # simulated values kept until the merge


def resolve(session: Session, request: ValuationRequest) -> Resolved[ValuationRequest]:
    inputs = load_inputs(session, request)
    request, portfolio = inputs.request, inputs.load_portfolio(session)
    _check_options(inputs)

    stresses = zip(request.stresses, inputs.stressed, strict=True)
    other_mortalities = [basis for stress, basis in stresses if stress.mortality]
    workload, to_group = Workload(inputs.basis, inputs.scope.one_by_one, "individual" in inputs.risks), []
    for book in portfolio.checked_books(session, other_mortalities):
        workload.add(book)
        if request.group_by:
            annuitants = book.lives[:, ANNUITANT]
            to_group.append(np.array([annuitants["age"], annuitants["birth_year"], book.contracts["amount"]]))
    for name in request.group_by:
        portfolio.columns(*np.hstack(to_group)).groups(name)  # It refuses a column that cannot give subtotals.

    _check_work(inputs, workload)
    return Resolved(request, inputs.items, list(dict.fromkeys(inputs.warnings + portfolio.warnings())))


def _check_options(inputs: ValuationInputs) -> None:
    request, risks = inputs.request, inputs.risks
    if request.one_year_var:
        if "mortality" not in risks:
            raise InputError("It needs `simulation` with the mortality risk, and a model.", field="one_year_var")
        Scenarios(inputs.basis, inputs.simulation, 0, years=0).revised_surfaces()  # A model that cannot, refuses.
    if request.risk_adjustment and not risks - {"interest"}:
        raise InputError("It needs `simulation` with the mortality or the individual risk.", field="risk_adjustment")
    if request.seriatim and not ("mortality" in risks or request.solvency):
        raise InputError("Only simulated mortality and `solvency` are interpolated: ask for one.", field="seriatim")
    if request.simulation and request.simulation.individual_method != "auto" and "individual" not in risks:
        raise InputError("It needs the individual risk.", field="simulation.individual_method")


def _check_work(inputs: ValuationInputs, workload: Workload) -> None:
    request = inputs.request
    # The run-off of capital takes a path for each year, and cuts each year of age in two.
    for_capital = 2 * inputs.basis.tables.end_age * workload.of_mortality if request.solvency else 0
    if for_capital > MAX_WORK:
        raise InputError("Solvency II's run-off is too much work for so many policies one by one.", field="seriatim")
    if not request.simulation:
        return
    runs = 1 + len(request.stresses) + bool(request.one_year_var)
    per_path = workload.of_deaths(request.simulation.individual_method)
    if "mortality" in inputs.risks:
        per_path += workload.of_mortality
    most = int(min((MAX_WORK - for_capital) / max(per_path * runs, 1), MAX_VALUES / (5 + runs)))
    if request.simulation.paths > most:
        raise InputError(f"This portfolio with these stresses takes at most {most:,} paths.", field="simulation.paths")
