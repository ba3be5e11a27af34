"""One block of a valuation's paths."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.actuarial.draws import BLOCK_PATHS
from service.actuarial.scenarios.mortality import SharedPaths
from service.actuarial.scenarios.simulation import Scenarios
from service.actuarial.valuation.expected import Walks
from service.actuarial.valuation.variance_split import risk_moments
from service.features.annuities.valuations.plan import PathPlan
from service.features.annuities.valuations.study import Study

_SAMPLED_BLOCKS = 4  # whose cash flows are kept, for the bands


def value_block(study: Study, plan: PathPlan, block: int) -> dict[str, NDArray[Any]]:
    """Arrays whose last axis joins from block to block. `stressed` has a row for each stress."""
    request, simulation, expected = study.request, study.simulation, plan.base.expected
    everything = [plan.base, *plan.stressed, *filter(None, [plan.expenses])]
    years = max(len(plan.assets) - 1, *(each.expected.years for each in everything))
    shared: SharedPaths = {}
    walks: Walks = {}
    scenarios = Scenarios(study.basis, simulation, block, years, expected.youngest, shared)

    values = plan.base.value(scenarios, walks)
    by_path = {"total": values.total}
    if request.risk_adjustment:
        by_path["insurance"] = values.insurance
    if request.assets:
        owed = values.total * (1 + study.basis.expenses.benefit_share)
        owed = owed + plan.expenses.value(scenarios).total if plan.expenses else owed
        by_path["owed"], by_path["deficit"] = owed, owed - plan.assets @ scenarios.rates.deflator[: len(plan.assets)]
    if request.one_year_var:
        by_path["one_year"] = expected.node_values(scenarios.revised_surfaces(), study.basis, BLOCK_PATHS).sum(axis=0)
    stressed = [
        liability.value(Scenarios(basis, simulation, block, years, expected.youngest, shared), walks).total
        for liability, basis in zip(plan.stressed, study.stressed, strict=True)
    ]
    by_path["stressed"] = np.reshape(stressed, (-1, BLOCK_PATHS))

    kept = simulation.paths_in(block)
    return {name: column[..., :kept] for name, column in by_path.items()} | {
        "moments": risk_moments(values.mortality[:kept], values.systematic[:kept], values.total[:kept]),
        "node_sums": values.nodes[:, :kept].sum(axis=1, keepdims=True),
        "node_sample": values.nodes[:, : kept if block < _SAMPLED_BLOCKS else 0].copy(),
    }
