"""One quote."""

from collections.abc import Callable

import numpy as np

from service.actuarial.checkpoints import checking
from service.actuarial.products.in_force import InForce
from service.actuarial.products.lives import ANNUITANT, NOBODY, SPOUSE
from service.actuarial.products.rules import broken_rules
from service.actuarial.scenarios.basis import Basis
from service.actuarial.scenarios.simulation import Scenarios, Simulation
from service.actuarial.types import Floats
from service.actuarial.valuation.distribution import wang_mean
from service.actuarial.valuation.expected import Method, appraise
from service.actuarial.valuation.individual import SMALL_SCHEME
from service.actuarial.valuation.liability import liability
from service.actuarial.valuation.premiums import Prices, is_incomplete
from service.actuarial.valuation.sensitivities import values_by_model
from service.actuarial.valuation.solvency import longevity_capital, risk_margin
from service.errors import ConvergenceError, Fault, InputError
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

_LUMP_SUMS = ("death_benefit", "endowment", "deferral_death_benefit", "refund_amount", "refund_share")
# A priced contract's value on each path: (2, paths), under mortality risk alone and under all the risks.
Simulated = Callable[[InForce], Floats]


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
    basis, extract = assumptions.on(request.valuation_date), Extract.of([request.policy])
    prices, loading, distribution = price_one(extract, assumptions, basis), 0.0, None
    spec, warnings = _simulation(request, extract, prices.book, assumptions, basis)
    if spec or request.longevity_loading:
        simulated = _simulator(extract, basis, spec)
        with checking(stop_if_abandoned):
            if request.longevity_loading:
                prices, loading = _loaded(request.longevity_loading, extract, prices, assumptions, basis, simulated)
            if spec:
                distribution = Distribution.of(
                    simulated(prices.book)[1], spec.confidence, spec.settings().cluster(basis)
                )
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


def _loaded(
    rule: Loading, extract: Extract, prices: Prices, assumptions: Assumptions, basis: Basis, simulated: Simulated
) -> tuple[Prices, float]:
    """The income that a premium buys and the loading on that income depend on each other: the secant method."""

    def loading_on(book: InForce) -> float:
        if rule.type == "cost_of_capital":
            capital = longevity_capital(appraise(book, basis, Method.seriatim(book))[1], basis, rule.longevity_shock)
            return risk_margin(capital, basis, rule.cost_of_capital)
        values = simulated(book)[0]
        loaded = wang_mean(values, rule.price_of_risk) if rule.type == "wang" else np.quantile(values, rule.confidence)
        return float(loaded - values.mean())

    tried, excess = 0.0, loading_on(prices.book)
    loading = excess
    for _ in range(20):
        prices = price_one(extract, assumptions, basis, loading=loading)
        gap = loading_on(prices.book) - loading
        if abs(gap) <= 1e-12 * prices.premiums[0]:
            return prices, loading
        tried, excess, loading = loading, gap, loading - gap * (loading - tried) / (gap - excess)
    raise ConvergenceError("No income matches this premium with its loading.", field="policy.premium")


def _has_lump_sums(extract: Extract) -> bool:
    return any(extract.contracts[name][0] > 0 for name in _LUMP_SUMS)


def _simulation(
    request: QuoteRequest, extract: Extract, book: InForce, assumptions: Assumptions, basis: Basis
) -> tuple[SimulationSpec | None, list[str]]:
    needed = request.longevity_loading is not None and request.longevity_loading.type != "cost_of_capital"
    if not (request.simulation or needed):
        return None, []
    given = request.simulation or SimulationSpec.usual()
    spec, warnings = resolve_simulation(given, assumptions, default=("mortality", "interest"))
    if needed and "mortality" not in (spec.risks or ()):
        raise InputError("This loading needs the mortality risk, and a model.", field="longevity_loading")
    # A quote holds its request open, so dearer paths count for more.
    cost = len(basis.tables.forecasts) * (10 if spec.parameter_uncertainty == "bootstrap" else 1)
    cost += 9 * bool(book.lives["sex"][0, SPOUSE] != NOBODY and basis.spouse_dependence) + 3 * basis.constant_force
    if "individual" in (spec.risks or ()):
        cost += int(min(book.contracts["count"][0], SMALL_SCHEME)) // 2
    if needed and is_incomplete(extract.contracts)[0] and _has_lump_sums(extract):
        cost *= 4  # each trial income is simulated anew
    if spec.paths * cost > MAX_QUOTE_PATHS:
        raise InputError(
            f"A quote of this kind takes at most {MAX_QUOTE_PATHS // cost:,} paths. For more, store the policy as a "
            "portfolio and start a job with POST /v1/valuations.",
            field="simulation.paths",
        )
    return spec, warnings + [INFLATION_NOT_SIMULATED] * bool(extract.index_names)


def _simulator(extract: Extract, basis: Basis, spec: SimulationSpec | None) -> Simulated:
    """Without lump sums the value is in proportion to the income, so every trial income shares one simulation."""
    proportional = np.isnan(extract.contracts["amount"][0]) and not _has_lump_sums(extract)
    known: dict[bytes, Floats] = {}

    def simulated(book: InForce) -> Floats:
        assert spec
        scale = book.contracts["amount"][0] if proportional else 1.0
        book = book.with_terms(amount=1.0) if proportional else book
        key = book.contracts.tobytes() + book.lives["course"].tobytes()
        if key not in known:
            known[key] = _simulate(book, basis, spec.settings())
        return scale * known[key]

    return simulated


def _simulate(book: InForce, basis: Basis, simulation: Simulation) -> Floats:
    ready = liability(book, basis, simulation)
    years, youngest = ready.expected.years, ready.expected.youngest
    blocks = (ready.value(Scenarios(basis, simulation, block, years, youngest)) for block in range(simulation.blocks))
    return np.hstack([(block.mortality, block.total) for block in blocks])[:, : simulation.paths]
