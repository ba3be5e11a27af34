"""Annuity contracts as rows of one record array: a quote is one row, a portfolio many."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from service.actuarial.compiled import kernel, reads, writes
from service.actuarial.types import Ints

Contracts = NDArray[Any]

# Every column is a float, and NaN means "not given". A sex is its position in SEXES; a date counts days from 1970.
COLUMNS = (
    "sex",
    "age",
    "birth_date",
    "mortality_multiplier",
    "amount",  # yearly income
    "premium",  # or the gross price, from which the income is solved
    "frequency",
    "timing",  # position in TIMINGS
    "deferral_years",
    "term_years",  # the term, the guarantee and the death cover run from the end of the deferral
    "guarantee_years",
    "escalation",  # on each anniversary of the end of the deferral
    "death_benefit",  # paid at the end of the payment period in which the annuitant dies
    "endowment",  # paid at the end of the term if the annuitant is alive
    "spouse_sex",
    "spouse_age",
    "spouse_birth_date",
    "spouse_mortality_multiplier",
    "reversion",  # the share paid to the spouse alone
    "continuation",  # the share paid to the annuitant alone
)
CONTRACT = np.dtype([(column, np.float64) for column in COLUMNS])
TIMINGS = ("arrears", "advance")
DEFAULTS = {
    "mortality_multiplier": 1.0,
    "frequency": 1.0,
    "timing": 0.0,
    "deferral_years": 0.0,
    "guarantee_years": 0.0,
    "escalation": 0.0,
    "death_benefit": 0.0,
    "endowment": 0.0,
    "spouse_mortality_multiplier": 1.0,
    "continuation": 1.0,
}

MAX_AGE = 150
MAX_GUARANTEE_YEARS = 100
MAX_MONEY = 1e15
MAX_MULTIPLIER = 20
MAX_ESCALATION = 0.25

# In the order of the tests in `_broken_rules`.
_RULES = (
    ("sex", "is missing"),
    ("age", "give either age or birth_date"),
    ("age", f"must be from 0 to {MAX_AGE}"),
    ("mortality_multiplier", f"must be above 0 and at most {MAX_MULTIPLIER}; 150% is 1.5"),
    ("amount", "give either amount or premium"),
    ("amount", f"must be from 0 to {MAX_MONEY:g}"),
    ("premium", f"must be above 0 and at most {MAX_MONEY:g}"),
    ("frequency", "must be 1, 2, 4 or 12 payments a year"),
    ("deferral_years", f"must be from 0 to {MAX_AGE}"),
    ("term_years", f"must be above 0 and at most {MAX_AGE}; leave it out for a whole-life contract"),
    ("guarantee_years", f"must be from 0 to {MAX_GUARANTEE_YEARS}"),
    ("guarantee_years", "is longer than term_years"),
    ("escalation", f"must be a decimal from {-MAX_ESCALATION} to {MAX_ESCALATION}; 3% is 0.03"),
    ("death_benefit", f"must be from 0 to {MAX_MONEY:g}"),
    ("endowment", f"must be from 0 to {MAX_MONEY:g}"),
    ("endowment", "needs term_years, at whose end it is paid"),
    ("spouse_sex", "is missing, though the policy has other terms for a spouse"),
    ("spouse_age", "give either the spouse's age or birth date"),
    ("spouse_age", f"must be from 0 to {MAX_AGE}"),
    ("spouse_mortality_multiplier", f"must be above 0 and at most {MAX_MULTIPLIER}; 150% is 1.5"),
    ("reversion", "must be given with a spouse, as a share from 0 to 1; 60% is 0.6"),
    ("continuation", "must be a share from 0 to 1; 60% is 0.6"),
)


def from_columns(columns: Mapping[str, ArrayLike], count: int) -> Contracts:
    """Contracts from any of COLUMNS, with DEFAULTS for absent columns and NaN cells."""
    contracts = np.empty(count, CONTRACT)
    contracts.view(np.float64).reshape(count, -1)[:] = [DEFAULTS.get(column, np.nan) for column in COLUMNS]
    for column, given in columns.items():
        values = np.asarray(given, np.float64)
        contracts[column] = np.where(np.isnan(values), DEFAULTS[column], values) if column in DEFAULTS else values
    return contracts


@kernel(reads(1, CONTRACT), writes(1, np.int64))
def _broken_rules(contracts: Contracts, broken: Ints) -> int:
    count = 0
    for i in range(len(contracts)):
        c = contracts[i]
        couple = not np.isnan(c.spouse_sex)
        spouse_dated = not (np.isnan(c.spouse_age) and np.isnan(c.spouse_birth_date))
        tests = (
            np.isnan(c.sex),
            np.isnan(c.age) == np.isnan(c.birth_date),
            c.age < 0 or c.age > MAX_AGE,
            not 0 < c.mortality_multiplier <= MAX_MULTIPLIER,
            np.isnan(c.amount) == np.isnan(c.premium),
            c.amount < 0 or c.amount > MAX_MONEY,
            c.premium <= 0 or c.premium > MAX_MONEY,
            not (c.frequency == 1 or c.frequency == 2 or c.frequency == 4 or c.frequency == 12),
            not 0 <= c.deferral_years <= MAX_AGE,
            c.term_years <= 0 or c.term_years > MAX_AGE,
            not 0 <= c.guarantee_years <= MAX_GUARANTEE_YEARS,
            c.term_years > 0 and c.guarantee_years > c.term_years,
            not abs(c.escalation) <= MAX_ESCALATION,
            not 0 <= c.death_benefit <= MAX_MONEY,
            not 0 <= c.endowment <= MAX_MONEY,
            c.endowment > 0 and np.isnan(c.term_years),
            not couple and (spouse_dated or c.reversion > 0 or c.reversion < 0 or c.continuation != 1),
            couple and np.isnan(c.spouse_age) == np.isnan(c.spouse_birth_date),
            c.spouse_age < 0 or c.spouse_age > MAX_AGE,
            couple and not 0 < c.spouse_mortality_multiplier <= MAX_MULTIPLIER,
            couple and not 0 <= c.reversion <= 1,
            not 0 <= c.continuation <= 1,
        )
        broken[i] = 0
        if max(tests):  # Numba unrolls `max`, but not a loop over a tuple.
            count += 1
            for rule, test in enumerate(tests):
                broken[i] |= int(test) << rule
    return count


def broken_rules(contracts: Contracts) -> Iterator[tuple[str, str, Ints]]:
    """(column, what is wrong, positions) for each rule that some contract breaks, on any basis and date."""
    broken = np.empty(len(contracts), np.int64)
    if _broken_rules(contracts, broken):
        for rule, (column, message) in enumerate(_RULES):
            positions = np.flatnonzero(broken >> rule & 1)
            if len(positions):
                yield column, message, positions
