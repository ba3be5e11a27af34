from dataclasses import replace

import numpy as np
import pytest

from service.actuarial.mortality.adjustments import ExtraImprovement, multiplier
from service.actuarial.products.in_force import in_force
from service.actuarial.products.similar import Kinds
from service.actuarial.scenarios.simulation import Scenarios, Simulation
from service.actuarial.valuation.accuracy import MEAN_TOLERANCE, SPREAD_TOLERANCE
from service.actuarial.valuation.central import central_values
from service.actuarial.valuation.expected import Method, appraise, appraise_nearby
from service.actuarial.valuation.liability import Liability
from service.actuarial.valuation.rows import layout_of
from tests.actuarial.books import BASIS, BOOKS, errors_of, pensioners
from tests.actuarial.plain import book_of, random_policies


@pytest.mark.parametrize("name", BOOKS)
def test_the_fast_method_is_within_tolerance_of_seriatim(name):
    policies, options = BOOKS[name]
    _, mean, *spreads = errors_of(policies(110), options)
    assert abs(mean) < MEAN_TOLERANCE <= 1e-5
    assert max(map(abs, spreads)) < SPREAD_TOLERANCE <= 0.0025


def test_a_path_costs_no_more_for_ten_times_the_kinds_of_life():
    def work(count):
        book = book_of(pensioners(count, sigma=0.25), BASIS)
        method = Method(layout_of(book, BASIS), np.zeros(count, bool))
        return appraise(book, BASIS, method)[1].work_per_path(BASIS)

    assert work(20_000) < 2 * work(2_000)


@pytest.mark.parametrize("whole", [True, False])
def test_a_mild_stress_is_valued_on_the_base_runs_collapse_and_a_harsh_one_only_if_that_is_exact(whole):
    book = book_of(random_policies(110, 1, whole=True) if whole else pensioners(110, sigma=0.25), BASIS)
    method = Method(layout_of(book, BASIS), np.zeros(len(book), bool))
    base = appraise(book, BASIS, method)[1]
    mild, harsh = BASIS.adjusted(multiplier(0.9)), BASIS.adjusted(ExtraImprovement(0.03, 2026))

    def nearby(basis):
        return appraise_nearby(book, basis, central_values(book, basis, cash_flows=True).flows, method, base, BASIS)

    assert (nearby(harsh) is not None) == whole

    scenarios = Scenarios(mild, Simulation(1024, 1, frozenset({"mortality"})), 0, 130)
    both = nearby(mild), appraise(book, mild, Method.seriatim(book))[1]
    shared, exact = (Liability(expected).value(scenarios).total for expected in both)
    assert shared.mean() == pytest.approx(exact.mean(), rel=1e-12 if whole else MEAN_TOLERANCE)
    assert shared.std() == pytest.approx(exact.std(), rel=1e-9 if whole else SPREAD_TOLERANCE)


def test_segments_that_differ_by_a_multiplier_share_their_rows():
    basis = replace(BASIS, segments=tuple(BASIS.mortality.adjusted(multiplier(m)) for m in (0.8, 0.9, 1.1, 1.2)))
    contracts = book_of(pensioners(1500, sigma=0.25), basis).contracts
    book = in_force(contracts, basis, segments=np.arange(1500) % 5)
    assert len(layout_of(book, basis).rows) < 1.3 * len(layout_of(in_force(contracts, BASIS), BASIS).rows)

    book, scenarios = book[:110], Scenarios(basis, Simulation(1024, 1, frozenset({"mortality"})), 0, 130)
    methods = Method(layout_of(book, basis), np.zeros(110, bool)), Method.seriatim(book)
    fast, exact = (Liability(appraise(book, basis, method)[1]).value(scenarios).total for method in methods)
    assert fast.mean() == pytest.approx(exact.mean(), rel=MEAN_TOLERANCE)
    assert fast.std() == pytest.approx(exact.std(), rel=SPREAD_TOLERANCE)


@pytest.mark.parametrize("sizes_may_differ", [True, False])
def test_contracts_of_one_kind_are_valued_once_and_shared_out(sizes_may_differ):
    random, kinds = np.random.default_rng(1), random_policies(20, 1)
    money = ("amount", "death_benefit", "endowment")
    policies = [
        kind | {name: kind[name] * size for name in money if name in kind} | {"count": random.integers(1, 4)}
        for kind in kinds
        for size in (1, 2, 2, 2, 0, 0)
    ]
    book = book_of(policies, BASIS)
    grouped = Kinds.of(book, sizes_may_differ=sizes_may_differ)
    assert len(grouped.book) == (40 if sizes_may_differ else 60)
    values = grouped.by_row(central_values(grouped.book, BASIS).present_values)
    assert values == pytest.approx(central_values(book, BASIS).present_values, rel=1e-13)
