"""Where a `Book` would interpolate, when contracts are valued one by one instead, and the error where they are not."""

import numpy as np

from service.actuarial.draws import BLOCK_PATHS
from service.actuarial.products.contracts import Contracts
from service.actuarial.products.lives import Lives
from service.actuarial.scenarios.basis import Basis
from service.actuarial.scenarios.simulation import Scenarios, Simulation
from service.actuarial.types import Bools, Floats
from service.actuarial.valuation import collapse
from service.actuarial.valuation.book import Book
from service.actuarial.valuation.central import central_values
from service.actuarial.valuation.policy_sizes import policy_sizes, sample_by_size
from service.actuarial.valuation.seriatim import Seriatim, seriatim_work

# A path of so many monthly policies already costs more than one of the largest book.
MOST_SERIATIM = 100
_SAMPLED_POLICIES = 50


def off_grid(contracts: Contracts, lives: Lives) -> Bools:
    """The contracts with an age or a payment between whole years."""
    found = contracts["frequency"] != 1
    for years in (*lives["age"].T, contracts["deferral_years"], contracts["term_years"]):
        found |= years > np.floor(years)
    return np.asarray(found)


def is_seriatim(contracts: Contracts, lives: Lives, asked: bool = False) -> bool:
    return (asked or len(contracts) <= MOST_SERIATIM) and bool(off_grid(contracts, lives).any())


def work_per_path(contracts: Contracts, lives: Lives, basis: Basis, asked: bool = False) -> float:
    """At most how many survival steps a path will take, known without building the book."""
    work = seriatim_work if is_seriatim(contracts, lives, asked) else collapse.most_work
    return work(contracts, lives, basis)


def book_of(
    contracts: Contracts, lives: Lives, basis: Basis, seriatim: bool, discounted: Floats | None = None
) -> Book | Seriatim:
    """`discounted`, the central value by month, spares working it out again."""
    if discounted is None:
        discounted = central_values(contracts, lives, basis, cash_flows=True).discounted
    build = Seriatim.of if seriatim else collapse.collapse
    return build(contracts, lives, basis, collapse.to_nodes(discounted))


def interpolation_error(contracts: Contracts, lives: Lives, basis: Basis, simulation: Simulation) -> float:
    """The relative error of the standard deviation due to mortality, from a sample in proportion to size."""
    chosen, weights = sample_by_size(policy_sizes(contracts), _SAMPLED_POLICIES)
    sample = contracts[chosen]
    for money in ("amount", "death_benefit", "endowment"):
        sample[money] *= weights
    books = [book_of(sample, lives[chosen], basis, seriatim) for seriatim in (False, True)]
    surface = Scenarios(basis, simulation, 0, max(book.years for book in books), books[1].youngest).mortality
    interpolated, exact = (book.node_values(surface, BLOCK_PATHS, basis).sum(axis=0) for book in books)
    # Rounding is all the spread that a riskless value has.
    return float((interpolated.std() - exact.std()) / max(exact.std(), 1e-9 * exact.mean(), 1e-100))
