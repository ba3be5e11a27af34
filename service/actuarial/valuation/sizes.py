"""How much each policy weighs in a book, how long it may pay, and samples that stand for the whole."""

import numpy as np

from service.actuarial.products.calendar import SLACK
from service.actuarial.products.contracts import Contracts
from service.actuarial.products.in_force import InForce
from service.actuarial.products.lives import ANNUITANT, NOBODY, SPOUSE
from service.actuarial.products.terms import MAX_GUARANTEE_YEARS
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Bools, Floats, Ints


def policy_sizes(contracts: Contracts) -> Floats:
    """Roughly in proportion to the standard deviation of one life's policy."""
    lump_sums = contracts["death_benefit"] + contracts["endowment"] + contracts["deferral_death_benefit"]
    return np.asarray(contracts["amount"] + lump_sums / 16)


def sample_by_size(sizes: Floats, count: int) -> tuple[Ints, Floats]:
    """A systematic sample in proportion to size: its positions, and how many policies each stands for."""
    sizes = sizes + 1e-100
    reach = np.cumsum(sizes)
    hits = np.searchsorted(reach, (np.arange(count) + 0.5) / count * reach[-1])
    return hits, reach[-1] / count / sizes[hits]


def has_monthly_cover(contracts: Contracts) -> Bools:
    refunds = (contracts["refund_amount"] > 0) | (contracts["refund_share"] > 0)
    return np.asarray(refunds | (contracts["proportion"] > 0) | (contracts["deferral_death_benefit"] > 0))


def off_grid(book: InForce) -> Bools:
    """The contracts with an age or a payment between whole years, or a life that may have died."""
    contracts, lives, timetables = book.contracts, book.lives, book.timetables
    found = (contracts["frequency"] != 1) | has_monthly_cover(contracts) | (timetables["evenly_spaced"] == 0)
    for years in (*lives["age"].T, lives["start"][:, ANNUITANT], timetables["end_time"]):
        found |= years > np.floor(years)
    in_doubt = lives["alive"] != (lives["sex"] != NOBODY)
    return np.asarray(found | in_doubt[:, ANNUITANT] | in_doubt[:, SPOUSE])


def is_on_grid(book: InForce) -> bool:
    return not (off_grid(book[:1]).any() or off_grid(book).any())  # The first row settles most books.


def years_of_life(book: InForce, basis: Basis) -> Floats:
    """For each contract, the years in which someone may be alive."""
    lives = book.lives
    ages = np.where(lives["alive"] > 0, lives["age"], basis.tables.end_age)
    return np.asarray(basis.tables.end_age - np.minimum(ages[:, ANNUITANT], ages[:, SPOUSE]))


def _years_of_refund(contracts: Contracts) -> Floats:
    """At most how long instalments take to pay it. An income that may fall is given all the time allowed."""
    refund = np.nan_to_num(np.fmax(contracts["refund_amount"], contracts["refund_share"] * contracts["premium"]))
    never_falls = (contracts["escalation"] >= 0) & (contracts["revaluation"] >= 0)
    never_falls &= np.isnan(contracts["escalation_index"]) | (contracts["escalation_floor"] >= 0)
    never_falls &= np.isnan(contracts["revaluation_index"])
    years = refund / np.maximum(contracts["amount"], 1e-100) + 2
    return np.where(never_falls, np.minimum(years, MAX_GUARANTEE_YEARS + 1), MAX_GUARANTEE_YEARS + 1)


def years_of_payments(book: InForce, basis: Basis) -> Floats:
    """For each contract, at most the years to its last payment."""
    contracts, timetables, left = book.contracts, book.timetables, years_of_life(book, basis)
    start = book.lives["start"][:, ANNUITANT]
    # The last death benefit falls at the end of its period, and a guarantee outlasts everyone.
    guaranteed = start + timetables["guarantee"] / 12 + np.where(timetables["evenly_spaced"], 0, 0.1)
    open_ended = np.maximum(left + 1 / contracts["frequency"], guaranteed)
    if (refunded := np.flatnonzero(contracts["refund_type"] == 1)).size:
        certain = np.maximum(start[refunded], 0) + _years_of_refund(contracts[refunded])
        open_ended[refunded] = np.maximum(open_ended[refunded], certain)
    years = np.minimum(timetables["end_time"], open_ended) + basis.woolhouse  # its rule may move a payment a year on
    may_pay = (start <= left + SLACK) | (contracts["deferral_death_benefit"] > 0)
    return np.where(may_pay, np.maximum(np.minimum(years, np.where(start > left, left + 1, np.inf)), 0), 0)


def seriatim_work(book: InForce, basis: Basis) -> float:
    """Of valuing these contracts one by one on one path, in survival steps."""
    contracts, couple = book.contracts, book.lives["sex"][:, SPOUSE] != NOBODY
    payments = contracts["frequency"] * (1 + (contracts["death_benefit"] > 0)) + 6 * has_monthly_cover(contracts)
    one_life = 40 + 2 * payments if basis.constant_force else 3 + payments / 2
    together = payments * (40 if basis.spouse_dependence else 0.5)
    return float(years_of_payments(book, basis) @ ((1 + couple) * one_life + couple * together))
