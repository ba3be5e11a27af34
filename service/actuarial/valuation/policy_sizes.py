"""How much each policy weighs in a portfolio, and samples that stand for the whole."""

import numpy as np

from service.actuarial.products.contracts import Contracts
from service.actuarial.types import Floats, Ints


def policy_sizes(contracts: Contracts) -> Floats:
    """Roughly in proportion to each policy's standard deviation."""
    return np.asarray(contracts["amount"] + (contracts["death_benefit"] + contracts["endowment"]) / 16)


def sample_by_size(sizes: Floats, count: int) -> tuple[Ints, Floats]:
    """A systematic sample in proportion to size: its positions, and how many policies each stands for."""
    sizes = sizes + 1e-100
    reach = np.cumsum(sizes)
    hits = np.searchsorted(reach, (np.arange(count) + 0.5) / count * reach[-1])
    return hits, reach[-1] / count / sizes[hits]
