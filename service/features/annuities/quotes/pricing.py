"""One quote."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from service.actuarial.products.contracts import Contracts
from service.actuarial.products.lives import Lives, lives_on
from service.actuarial.products.rules import broken_rules
from service.actuarial.scenarios.basis import MONTH_TIMES, Basis
from service.actuarial.scenarios.simulation import Scenarios, Simulation
from service.actuarial.types import Floats
from service.actuarial.valuation.central import central_values, uncovered
from service.actuarial.valuation.distribution import wang_mean
from service.actuarial.valuation.interpolation import book_of, is_seriatim
from service.actuarial.valuation.liability import liability
from service.actuarial.valuation.premiums import Prices, price
from service.actuarial.valuation.solvency import longevity_capital, risk_margin
from service.errors import ConvergenceError, Fault, InputError
from service.features.annuities.policy import field_of, to_contracts
from service.features.annuities.quotes.schema import ExpectedPayment, Loading, Quote, QuoteRequest
from service.features.assumptions.bases.assumptions import Assumptions
from service.features.assumptions.model_risk import model_risk
from service.features.assumptions.simulation import MAX_QUOTE_PATHS, Distribution, SimulationSpec, resolve_simulation

UNAFFORDABLE = "buys no income: it does not cover the expenses and lump sums, or nobody lives to the first payment"


def unpriced(contracts: Contracts, lives: Lives, basis: Basis, prices: Prices) -> Iterator[tuple[int, str, str]]:
    """(position, column, reason) for the contracts that `price` could not price."""
    covered = ~np.isnan(prices.annuity_factors)
    if not covered.all():
        yield from uncovered(contracts, lives, basis)
    for position in np.flatnonzero(covered & ~(prices.amounts >= 0)):
        yield int(position), "premium", UNAFFORDABLE


def price_one(
    contracts: Contracts, basis: Basis, prefix: str = "policy.", loading: float = 0.0
) -> tuple[Lives, Prices]:
    """Check and price a single contract. `prefix` is where the request gave it."""
    wrong = [(column, message) for column, message, _ in broken_rules(contracts)]
    if not wrong:
        lives = lives_on(contracts, basis.valuation_date)
        prices = price(contracts, lives, basis, loading)
        if prices.premiums[0] >= 0 and prices.amounts[0] >= 0 and prices.annuity_factors[0] >= 0:
            return lives, prices
        wrong = [(column, message) for _, column, message in unpriced(contracts, lives, basis, prices)]
        if not wrong:
            raise InputError("This loading takes the premium below 0.", field="longevity_loading")
    faults = [Fault(message, prefix + (field_of(column) if prefix else column)) for column, message in wrong]
    raise InputError("; ".join(f"{fault.field}: {fault.message}" for fault in faults) + ".", errors=faults)


def quote(request: QuoteRequest, assumptions: Assumptions) -> Quote:
    policy = request.policy
    basis, stated = assumptions.on(request.valuation_date), to_contracts([policy])
    lives, prices = price_one(stated, basis)
    spec, warnings = _simulation(request, assumptions, basis)

    def with_amount(amount: float) -> Contracts:
        contracts = stated.copy()
        contracts["amount"] = amount
        return contracts

    @cache
    def simulated(amount: float) -> Floats:
        assert spec
        if amount != 1 and policy.premium and not (policy.death_benefit or policy.endowment):
            # Without lump sums the value is proportional to the income, so every trial income shares one simulation.
            return amount * simulated(1.0)
        return _simulate(with_amount(amount), lives, basis, spec.settings())

    def loading_for(rule: Loading, amount: float) -> float:
        if rule.type == "cost_of_capital":
            contracts = with_amount(amount)
            book = book_of(contracts, lives, basis, is_seriatim(contracts, lives))
            return risk_margin(longevity_capital(book, basis, rule.longevity_shock), basis, rule.cost_of_capital)
        values = simulated(amount)[0]
        loaded = wang_mean(values, rule.price_of_risk) if rule.type == "wang" else np.quantile(values, rule.confidence)
        return float(loaded - values.mean())

    loading = 0.0
    if rule := request.longevity_loading:
        # The income that a premium buys and the loading on that income depend on each other: the secant method.
        tried, excess = 0.0, loading_for(rule, prices.amounts[0])
        loading = excess
        for _ in range(20):
            prices = price_one(stated, basis, loading=loading)[1]
            gap = loading_for(rule, prices.amounts[0]) - loading
            if abs(gap) <= 1e-12 * prices.premiums[0]:
                break
            tried, excess, loading = loading, gap, loading - gap * (loading - tried) / (gap - excess)
        else:
            raise ConvergenceError("No income matches this premium with its loading.", field="policy.premium")

    contracts = with_amount(prices.amounts[0])
    distribution = None
    if spec:
        distribution = Distribution.of(simulated(prices.amounts[0])[1], spec.confidence, spec.settings().cluster(basis))
    return Quote(
        present_value=prices.present_values[0],
        annuity_factor=prices.annuity_factors[0],
        amount=prices.amounts[0],
        premium=prices.premiums[0],
        expenses=prices.expenses[0],
        margin=prices.margins[0],
        longevity_loading=loading,
        age=lives["age"][0, 0],
        distribution=distribution,
        model_risk=model_risk(contracts, lives, assumptions, basis),
        cash_flows=_cash_flows(contracts, lives, basis) if request.cash_flows else None,
        request=request.model_copy(update={"basis": assumptions.echo, "simulation": spec}),
        basis_version=assumptions.stored.version if assumptions.stored else None,
        warnings=[*assumptions.warnings_for(lives), *warnings],
    )


def _simulation(
    request: QuoteRequest, assumptions: Assumptions, basis: Basis
) -> tuple[SimulationSpec | None, list[str]]:
    needed = request.longevity_loading is not None and request.longevity_loading.type != "cost_of_capital"
    if not (request.simulation or needed):
        return None, []
    given = request.simulation or SimulationSpec.usual()
    spec, warnings = resolve_simulation(given, assumptions, default=("mortality", "interest"))
    if needed and "mortality" not in (spec.risks or ()):
        raise InputError("This loading needs the mortality risk, and a model.", field="longevity_loading")
    # A quote holds its request open, so dearer paths count for more.
    policy = request.policy
    cost = max(len(assumptions.mortality.models), 1) * (10 if spec.parameter_uncertainty == "bootstrap" else 1)
    cost += 9 * bool(policy.spouse and basis.spouse_dependence) + 3 * basis.constant_force
    if needed and policy.premium and (policy.death_benefit or policy.endowment):
        cost *= 4  # each trial income is simulated anew
    if spec.paths * cost > MAX_QUOTE_PATHS:
        raise InputError(
            f"A quote of this kind takes at most {MAX_QUOTE_PATHS // cost:,} paths. For more, store the policy as a "
            "portfolio and start a job with POST /v1/valuations.",
            field="simulation.paths",
        )
    return spec, warnings


def _simulate(contracts: Contracts, lives: Lives, basis: Basis, simulation: Simulation) -> Floats:
    """(2, paths): the value under mortality risk alone, and under all the risks."""
    ready = liability(contracts, lives, basis, simulation)
    book = ready.book
    blocks = (ready.value(Scenarios(basis, simulation, b, book.years, book.youngest)) for b in range(simulation.blocks))
    return np.hstack([(block.mortality, block.total) for block in blocks])[:, : simulation.paths]


def _cash_flows(contracts: Contracts, lives: Lives, basis: Basis) -> list[ExpectedPayment]:
    flows = central_values(contracts, lives, basis, cash_flows=True)
    return [
        ExpectedPayment(time=time, amount=amount, discount_factor=value / amount, present_value=value)
        for time, amount, value in zip(MONTH_TIMES, flows.expected, flows.due, strict=True)
        if amount
    ]
