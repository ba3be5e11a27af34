"""A valuation's figures on one block of paths, and on several blocks together."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np

from service.actuarial.draws import BLOCK_PATHS
from service.actuarial.scenarios.basis import Basis
from service.actuarial.scenarios.mortality import SharedPaths
from service.actuarial.scenarios.simulation import Scenarios, Simulation
from service.actuarial.types import Floats
from service.actuarial.valuation.expected import Walks
from service.actuarial.valuation.liability import Liability
from service.actuarial.valuation.variance_split import risk_moments

_SAMPLED_BLOCKS = 4  # whose cash flows are kept, for the bands

ByPath = TypeVar("ByPath")


@dataclass(frozen=True)
class BalanceSheet:
    """What is valued on each path."""

    benefits: Liability
    stressed: list[Liability]  # the same under each stress
    expenses: Liability | None  # the yearly expense, where there are assets to meet it
    assets: Floats | None  # their present value by node

    @property
    def years(self) -> int:
        liabilities = [self.benefits, *self.stressed, *filter(None, [self.expenses])]
        last_asset = 0 if self.assets is None else len(self.assets) - 1
        return max(last_asset, *(each.expected.years for each in liabilities))


@dataclass(frozen=True)
class PathFigures:
    """Present values. The last axis of each array joins from block to block; None stands for what was not asked."""

    total: Floats  # (paths,): the benefits under every risk
    stressed: Floats  # (stresses, paths)
    insurance: Floats | None  # (paths,): without interest risk
    one_year: Floats | None  # (paths,): after one year's news of mortality
    owed: Floats | None  # (paths,): the benefits and the running expenses
    deficit: Floats | None  # (paths,): that less the assets
    moments: Floats  # of what each risk adds, by block
    node_sums: Floats  # (nodes, blocks): the payments of all the block's paths
    node_sample: Floats  # (nodes, paths of the first few blocks)


def value_block(
    sheet: BalanceSheet,
    basis: Basis,
    stressed: Sequence[Basis],
    simulation: Simulation,
    block: int,
    *,
    insurance: bool,
    one_year: bool,
) -> PathFigures:
    """The stresses share the base run's paths, and those on the curve alone its walk through the book too."""
    expected, paths = sheet.benefits.expected, simulation.paths_in(block)
    shared: SharedPaths = {}
    walks: Walks = {}

    def scenarios_of(run: Basis) -> Scenarios:
        return Scenarios(run, simulation, block, sheet.years, expected.youngest, shared)

    scenarios = scenarios_of(basis)
    values = sheet.benefits.value(scenarios, walks)
    under_stress = np.empty((len(stressed), paths))
    for number, (liability, run) in enumerate(zip(sheet.stressed, stressed, strict=True)):
        under_stress[number] = liability.value(scenarios_of(run), walks).total[:paths]

    revised = owed = deficit = None
    if one_year:
        revised = expected.node_values(scenarios.revised_surfaces(), basis, BLOCK_PATHS).sum(axis=0)[:paths]
    if sheet.assets is not None:
        owed = values.total[:paths] * (1 + basis.expenses.benefit_share)
        if sheet.expenses:
            owed += sheet.expenses.value(scenarios).total[:paths]
        deficit = owed - (sheet.assets @ scenarios.rates.deflator[: len(sheet.assets)])[:paths]

    return PathFigures(
        total=values.total[:paths],
        stressed=under_stress,
        insurance=values.insurance[:paths] if insurance else None,
        one_year=revised,
        owed=owed,
        deficit=deficit,
        moments=risk_moments(values.mortality[:paths], values.systematic[:paths], values.total[:paths]),
        node_sums=values.nodes[:, :paths].sum(axis=1, keepdims=True),
        node_sample=values.nodes[:, : paths if block < _SAMPLED_BLOCKS else 0].copy(),
    )


def joined(blocks: Sequence[ByPath]) -> ByPath:
    """Dataclasses of arrays, side by side along their paths."""
    first: Any = blocks[0]

    def column(name: str) -> Floats | None:
        if getattr(first, name) is None:
            return None
        return np.concatenate([getattr(block, name) for block in blocks], axis=-1)

    together: ByPath = type(first)(*(column(field.name) for field in fields(first)))
    return together


def cash_flow_bands(
    figures: PathFigures, loadings: Floats, levels: tuple[float, float]
) -> tuple[Floats, Floats, Floats]:
    """Each period's mean payments, and their two quantiles. `loadings` are those of `period_loadings`."""
    means = loadings @ figures.node_sums.sum(axis=1) / len(figures.total)
    ranks = [round(level * (figures.node_sample.shape[1] - 1)) for level in levels]
    lower, upper = np.maximum(np.partition(loadings @ figures.node_sample, ranks, axis=1)[:, ranks], 0).T
    return means, lower, upper
