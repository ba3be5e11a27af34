"""One quote."""

from functools import partial

import numpy as np

from service.actuarial.checkpoints import checking
from service.actuarial.products.in_force import InForce
from service.actuarial.products.lives import ANNUITANT, NOBODY, SPOUSE
from service.actuarial.products.rules import broken_rules
from service.actuarial.scenarios.basis import Basis
from service.actuarial.valuation.individual import SMALL_SCHEME
from service.actuarial.valuation.loadings import (
    ContractPaths,
    cost_of_capital_loading,
    has_lump_sums,
    quantile_loading,
    solve_loading,
    wang_loading,
)
from service.actuarial.valuation.premiums import Prices, is_incomplete
from service.actuarial.valuation.sensitivities import values_by_model
from service.errors import Fault, InputError
from service.features.annuities.benefits import Benefits
from service.features.annuities.extracts import Extract, price_extract, quote_warnings, refusals
from service.features.annuities.policy import field_of, with_suggestion
from service.features.annuities.quotes.cash_flows import expected_payments
from service.features.annuities.quotes.schema import Loading, Quote, QuoteRequest
from service.features.assumptions.bases.assumptions import Assumptions
from service.features.assumptions.model_risk import model_risk
from service.features.assumptions.simulation import (
    INFLATION_NOT_SIMULATED,
    MAX_QUOTE_PATHS,
    Distribution,
    SimulationSpec,
    resolve_simulation,
)
from service.features.common.calculations import stop_if_abandoned


def price_one(
    extract: Extract, assumptions: Assumptions, basis: Basis, prefix: str = "policy.", loading: float = 0.0
) -> Prices:
    """Check and price a single contract. `prefix` is where the request gave it."""
    contracts = extract.contracts
    wrong = [(column, with_suggestion(message, column, contracts[0])) for column, message, _ in broken_rules(contracts)]
    if not wrong:
        prices = price_extract(extract, assumptions, basis, loading)
        if prices.premiums[0] >= 0 and prices.present_values[0] > -np.inf:
            return prices
        wrong = [(column, message) for _, column, message in refusals(prices.book, basis)]
        if not wrong:
            raise InputError("This loading takes the premium below 0.", field="longevity_loading")
    faults = [Fault(message, prefix + (field_of(column) if prefix else column)) for column, message in wrong]
    raise InputError("; ".join(f"{fault.field}: {fault.message}" for fault in faults) + ".", errors=faults)


def quote(request: QuoteRequest, assumptions: Assumptions) -> Quote:
    basis = assumptions.on(request.valuation_date)
    extract = Extract.of([request.policy])
    prices = price_one(extract, assumptions, basis)

    spec, warnings = _simulation(request, extract, prices.book, assumptions, basis)
    paths = ContractPaths(basis, spec.settings(), extract.contracts) if spec else None
    loading, distribution = 0.0, None
    if request.longevity_loading:
        priced_with = partial(price_one, extract, assumptions, basis, "policy.")
        loading_on = partial(_loading_on, request.longevity_loading, basis, paths)
        with checking(stop_if_abandoned):
            prices, loading = solve_loading(prices, priced_with, loading_on)
    if spec and paths:
        with checking(stop_if_abandoned):
            values = paths.values(prices.book).total
        distribution = Distribution.of(values, spec.confidence, paths.simulation.cluster(basis))

    book, has_models = prices.book, assumptions.spec.mortality.models
    return Quote(
        present_value=prices.present_values[0],
        annuity_factor=prices.annuity_factors[0],
        amount=prices.amounts[0],
        premium=prices.premiums[0],
        expenses=prices.expenses[0],
        margin=prices.margins[0],
        longevity_loading=loading,
        age=book.lives["age"][0, ANNUITANT],
        benefits=Benefits.of(prices.central.benefits[0]),
        distribution=distribution,
        model_risk=model_risk(values_by_model(book, basis), assumptions) if has_models else None,
        cash_flows=expected_payments(book, basis) if request.cash_flows else None,
        request=request.model_copy(update={"basis": assumptions.echo, "simulation": spec}),
        basis_version=assumptions.stored.version if assumptions.stored else None,
        warnings=[*quote_warnings(extract, prices, assumptions, basis), *warnings],
    )


def _loading_on(rule: Loading, basis: Basis, paths: ContractPaths | None, book: InForce) -> float:
    if rule.type == "cost_of_capital":
        return cost_of_capital_loading(book, basis, rule.longevity_shock, rule.cost_of_capital)
    assert paths
    values = paths.values(book).mortality
    if rule.type == "wang":
        return wang_loading(values, rule.price_of_risk)
    return quantile_loading(values, rule.confidence)


def _simulation(
    request: QuoteRequest, extract: Extract, book: InForce, assumptions: Assumptions, basis: Basis
) -> tuple[SimulationSpec | None, list[str]]:
    """The one that was asked for, or that the loading needs; and warnings about it."""
    for_loading = request.longevity_loading is not None and request.longevity_loading.type != "cost_of_capital"
    if not (request.simulation or for_loading):
        return None, []
    given = request.simulation or SimulationSpec.usual()
    spec, warnings = resolve_simulation(given, assumptions, default=("mortality", "interest"))
    if for_loading and "mortality" not in (spec.risks or ()):
        raise InputError("This loading needs the mortality risk, and a model.", field="longevity_loading")

    cost = _cost_of_path(spec, book, basis)
    if for_loading and is_incomplete(extract.contracts)[0] and has_lump_sums(extract.contracts):
        cost *= 4  # each trial income is simulated anew
    if spec.paths * cost > MAX_QUOTE_PATHS:
        raise InputError(
            f"A quote of this kind takes at most {MAX_QUOTE_PATHS // cost:,} paths. For more, store the policy as a "
            "portfolio and start a job with POST /v1/valuations.",
            field="simulation.paths",
        )
    return spec, [*warnings, INFLATION_NOT_SIMULATED] if extract.index_names else warnings


def _cost_of_path(spec: SimulationSpec, book: InForce, basis: Basis) -> int:
    """As a multiple of the plainest. A quote holds its request open, so dearer paths count for more."""
    cost = len(basis.tables.forecasts)
    if spec.parameter_uncertainty == "bootstrap":
        cost *= 10
    if basis.spouse_dependence and book.lives["sex"][0, SPOUSE] != NOBODY:
        cost += 9
    if basis.constant_force:
        cost += 3
    if "individual" in (spec.risks or ()):
        cost += int(min(book.contracts["count"][0], SMALL_SCHEME)) // 2
    return cost
