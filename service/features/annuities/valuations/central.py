"""A valuation's figures on the central scenario."""

from collections.abc import Iterator

import numpy as np

from service.actuarial.products.calendar import months_after
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Floats
from service.actuarial.valuation.appraisal import Appraisal, PolicyValues, Totals
from service.actuarial.valuation.flows import Flows
from service.actuarial.valuation.funding import duration_gap
from service.actuarial.valuation.sensitivities import BASIS_POINT, rate_sensitivity, run_off
from service.actuarial.valuation.solvency import risk_margin
from service.features.annuities.benefits import Benefits
from service.features.annuities.portfolio_on_basis import PortfolioOnBasis
from service.features.annuities.valuations.assets import asset_values
from service.features.annuities.valuations.inputs import ValuationInputs
from service.features.annuities.valuations.result import (
    CashFlow,
    Funding,
    InflationSensitivity,
    InterestSensitivity,
    Interpolation,
    KeyRate,
    LongevityCapital,
    RunOffReserve,
    SegmentTotal,
    Solvency,
    StressResult,
    Subtotal,
    Valuation,
)
from service.features.annuities.valuations.schema import ValuationRequest
from service.features.assumptions.bases.assumptions import extension_warning
from service.features.assumptions.model_risk import model_risk


def central_result(inputs: ValuationInputs, portfolio: PortfolioOnBasis, appraisal: Appraisal) -> Valuation:
    request, basis = inputs.request, inputs.basis
    flows, totals = appraisal.runs[0].flows, appraisal.totals
    present_value = totals.present_value
    outgo = appraisal.outgo(0, basis)
    yearly_expenses = appraisal.expenses[0].flows.present_value if appraisal.expenses else 0
    expenses = yearly_expenses + basis.expenses.benefit_share * present_value
    segments = _segments(inputs, totals)
    return Valuation(
        present_value=present_value,
        expenses=expenses,
        policies=inputs.policies,
        amount=totals.income,
        as_at=portfolio.as_at,
        benefits=Benefits.of(totals.benefits),
        segments=segments,
        interpolation=_interpolation(totals, present_value),
        cash_flows=_cash_flows(flows, basis, months_in_period(request)),
        run_off=_reserves(flows, basis),
        sensitivity=_sensitivity(flows.discounted, basis, request.key_rates),
        inflation_sensitivity=_inflation_sensitivity(totals, present_value),
        subtotals=list(_subtotals(request, portfolio, appraisal.policies)) if appraisal.policies else [],
        stresses=list(_stresses(inputs, appraisal)),
        model_risk=model_risk(totals.model_values, inputs.assumptions),
        solvency=_solvency(inputs, outgo, present_value + expenses, totals.capital) if inputs.solvency else None,
        assets=_funding(inputs, outgo.discounted) if request.assets else None,
        warnings=list(_warnings(appraisal, present_value, segments)),
    )


def months_in_period(request: ValuationRequest) -> int:
    return 12 if request.cash_flow_period == "year" else 1


def _cash_flows(flows: Flows, basis: Basis, months: int) -> list[CashFlow]:
    """The valuation date itself has a row only if something is due then."""
    amounts, values = flows.by_period(months)
    return [
        CashFlow(
            time=period * months / 12,
            date=months_after(basis.valuation_date, period * months),
            amount=amounts[period],
            present_value=values[period],
        )
        for period in range(0 if amounts[0] else 1, len(amounts))
    ]


def _reserves(flows: Flows, basis: Basis) -> list[RunOffReserve]:
    years = -(-np.flatnonzero(flows.discounted).max(initial=0) // 12)
    return [RunOffReserve(time=t, reserve=value) for t, value in enumerate(run_off(flows.discounted, basis, years))]


def _sensitivity(discounted: Floats, basis: Basis, key_rates: list[float]) -> InterestSensitivity:
    measures, value = rate_sensitivity(discounted, basis, key_rates), discounted.sum()
    return InterestSensitivity(
        macaulay_duration=measures.macaulay_duration,
        modified_duration=measures.modified_duration,
        convexity=measures.convexity,
        key_rates=[
            KeyRate(maturity=maturity, duration=duration, basis_point_value=duration * value / 1e4)
            for maturity, duration in zip(key_rates, measures.key_rate_durations, strict=True)
        ],
    )


def _inflation_sensitivity(totals: Totals, present_value: float) -> InflationSensitivity | None:
    if not totals.linked_value:
        return None
    return InflationSensitivity(
        basis_point_value=totals.inflation_rise,
        duration=totals.inflation_rise / BASIS_POINT / present_value,
        linked_share=totals.linked_value / present_value,
    )


def _interpolation(totals: Totals, present_value: float) -> Interpolation | None:
    if not (totals.approximated or totals.fell_back):
        return None
    error = totals.interpolation_error / (present_value or 1)
    return Interpolation(policies=totals.approximated, error=error, exact_policies=totals.fell_back)


def _subtotals(request: ValuationRequest, portfolio: PortfolioOnBasis, policies: PolicyValues) -> Iterator[Subtotal]:
    for name in request.group_by:
        column = portfolio.columns(policies.age, policies.birth_year.astype(float), policies.amount).groups(name)
        counts = np.bincount(column.codes)
        incomes, values = np.bincount(column.codes, policies.income), np.bincount(column.codes, policies.present_value)
        for i in np.flatnonzero(counts).tolist():
            figures = {"policies": counts[i], "amount": incomes[i], "present_value": values[i]}
            yield Subtotal(column=name, group=column.labels[i], **figures)


def _segments(inputs: ValuationInputs, totals: Totals) -> list[SegmentTotal]:
    """The basis's in their order, and then the rest."""
    names = inputs.assumptions.segment_names
    if len(names) == 1:
        return []
    counts, incomes, values = totals.segment_policies, totals.segment_incomes, totals.segment_values
    return [
        SegmentTotal(name=names[i], policies=int(counts[i]), amount=incomes[i], present_value=values[i])
        for i in (*range(1, len(names)), 0)
    ]


def _stresses(inputs: ValuationInputs, appraisal: Appraisal) -> Iterator[StressResult]:
    base_value, assets = appraisal.runs[0].flows.present_value, inputs.request.assets
    for stress, basis in zip(inputs.request.stresses, inputs.stressed, strict=True):
        run = inputs.runs.index(basis) if stress.changes_payments else 0
        value = appraisal.runs[run].flows.rediscounted(inputs.runs[run], basis).present_value
        surplus = None
        if assets:
            owed = appraisal.outgo(run, basis).rediscounted(inputs.runs[run], basis).present_value
            surplus = asset_values(assets, basis).sum() - owed
        yield StressResult(name=stress.name, present_value=value, change=value - base_value, surplus=surplus)


def _solvency(inputs: ValuationInputs, outgo: Flows, best_estimate: float, capital: Floats) -> Solvency:
    """`outgo` is the benefits and the running expenses."""
    assert inputs.solvency
    spec, basis, assets = inputs.solvency.spec, inputs.basis, inputs.request.assets

    def loss_on(shocked: Basis) -> float:
        owed = outgo.rediscounted(basis, shocked).present_value - outgo.present_value
        return float(owed - (asset_values(assets, shocked) - asset_values(assets, basis)).sum())

    up, down = (loss_on(basis.with_curve(curve)) for curve in inputs.solvency.shocked_curves)
    cost = (spec.cost_of_capital or 0, spec.taper or 1, spec.taper_floor or 0)
    return Solvency(
        best_estimate=best_estimate,
        longevity=capital[0],
        interest_up=up,
        interest_down=down,
        interest=max(up, down, 0),
        risk_margin=risk_margin(capital, basis.with_curve(inputs.solvency.basic_curve), *cost),
        longevity_capital=[LongevityCapital(time=t, capital=value) for t, value in enumerate(capital)],
    )


def _funding(inputs: ValuationInputs, liabilities: Floats) -> Funding:
    """`liabilities` is the present value of the benefits and the running expenses, by month."""
    basis, assets = inputs.basis, asset_values(inputs.request.assets, inputs.basis)
    held, owed = assets.sum(), liabilities.sum()
    return Funding(
        present_value=held,
        surplus=held - owed,
        funding_ratio=held / owed if owed else None,
        sensitivity=_sensitivity(assets, basis, inputs.request.key_rates),
        duration_gap=duration_gap(assets, liabilities, basis),
    )


def _warnings(appraisal: Appraisal, present_value: float, segments: list[SegmentTotal]) -> Iterator[str]:
    totals = appraisal.totals
    if appraisal.fitted_from:
        yield extension_warning(appraisal.fitted_from, totals.extended_value, present_value)
    if totals.fell_back:
        yield fall_back_warning(totals.fell_back)
    for segment in segments[:-1]:
        if not segment.policies:
            yield f"No policy is in the segment {segment.name!r}."


def fall_back_warning(policies: int) -> str:
    return (
        f"{policies:,} policies were valued exactly, one by one, since the fast method was not accurate enough for "
        "them. That takes longer, and nothing is lost."
    )
