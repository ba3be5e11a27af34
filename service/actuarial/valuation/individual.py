"""The risk of individual deaths: how far a path's payments fall from what its mortality implies."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from service.actuarial.draws import BLOCK_PATHS, Draws, Stream
from service.actuarial.mortality.surface import Surface
from service.actuarial.products.contracts import Contracts
from service.actuarial.products.lives import Lives
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Floats, Ints
from service.actuarial.valuation.deaths import add_payments, death_times
from service.actuarial.valuation.policy_sizes import policy_sizes, sample_by_size

IndividualMethod = Literal["auto", "exact", "translated_gamma"]

SMALL_SCHEME = 2_000  # policies; `auto` draws them all exactly
_DISPERSION = 400  # no approximated policy carries more than 1 / 400 of the approximated variance...
_MOST_EXACT = 2_000  # ...unless that would take more exact ones than this
_SAMPLED_POLICIES, _SAMPLED_PATHS, _AT_ONCE = 4_096, 64, 512


@dataclass(frozen=True)
class Remainder:
    """The many small policies' departures, summed: a translated gamma with their covariance and skewness."""

    covariance: Floats  # (nodes, nodes), on the central scenario
    skewness: Floats  # (1,)

    def draw(self, draws: Draws) -> Floats:
        """(paths,), with mean 0 and variance 1."""
        skewness = np.copysign(max(abs(self.skewness[0]), 1e-3), self.skewness[0])
        shape = 4 / skewness**2
        gammas = draws.generator(Stream.RESIDUAL_DEATHS).standard_gamma(shape, BLOCK_PATHS)
        return np.asarray((gammas - shape) * skewness / 2)

    def standard_deviation(self, deflator: Floats) -> Floats:
        return np.asarray(np.sqrt(np.maximum(np.einsum("kp,kp->p", deflator, self.covariance @ deflator), 0)))


def drawn_exactly(contracts: Contracts, method: IndividualMethod) -> Ints:
    """The positions of the policies whose deaths are drawn one by one."""
    if method == "exact" or (method == "auto" and len(contracts) <= SMALL_SCHEME):
        return np.arange(len(contracts))
    sizes = policy_sizes(contracts) ** 2
    order = np.argsort(-sizes, kind="stable")
    small = sizes[order] * _DISPERSION <= np.cumsum(sizes[order][::-1])[::-1]
    return np.sort(order[: min(int(small.argmax()) if small.any() else len(order), _MOST_EXACT)])


def exact_work(contracts: Contracts) -> float:
    """Of drawing these contracts' deaths on one path, in survival steps."""
    return float((25 + 15 * contracts["frequency"]).sum())


def realised_values(
    contracts: Contracts, lives: Lives, basis: Basis, surface: Surface, years: int, draws: Draws
) -> Floats:
    """Discounted payments by node, (years + 1, paths), with every death drawn."""
    generator, values = draws.generator(Stream.DEATHS), np.zeros((1, years + 1, BLOCK_PATHS))
    for start in range(0, len(contracts), SMALL_SCHEME):
        some = slice(start, start + SMALL_SCHEME)
        uniforms = generator.random((*lives[some].shape, BLOCK_PATHS))
        add_payments(contracts[some], death_times(lives[some], basis, surface, years, uniforms), basis, values)
    return np.asarray(values[0])


def remainder(contracts: Contracts, lives: Lives, basis: Basis, years: int) -> Remainder:
    """Estimate the moments by drawing deaths for a systematic sample of the policies, in proportion to variance."""
    order = np.lexsort((contracts["deferral_years"], lives["age"][:, 0], lives["sex"][:, 1], lives["sex"][:, 0]))
    hits, weights = sample_by_size(policy_sizes(contracts)[order] ** 2, _SAMPLED_POLICIES)
    chosen = order[hits]

    # A fixed seed: the moments belong to the portfolio, not to one run.
    generator, surface = Draws(0, 0).generator(Stream.RESIDUAL_DEATHS, 1), basis.mortality.central()
    n, covariance, third_moment = _SAMPLED_PATHS, np.zeros((years + 1, years + 1)), 0.0
    times = death_times(lives[chosen], basis, surface, years, generator.random((len(chosen), 2, n)))
    for start in range(0, len(chosen), _AT_ONCE):
        some = slice(start, start + _AT_ONCE)
        values = np.zeros((_AT_ONCE, years + 1, n))
        add_payments(contracts[chosen[some]], times[some], basis, values)
        values -= values.mean(axis=2, keepdims=True)
        third_moment += weights[some] @ (values.sum(axis=1) ** 3).sum(axis=1) * n / ((n - 1) * (n - 2))
        covariance += np.tensordot(weights[some], values @ values.transpose(0, 2, 1), 1) / (n - 1)
    variance = covariance.sum()
    return Remainder(covariance, np.array([third_moment / variance**1.5 if variance > 1e-100 else 0.0]))
