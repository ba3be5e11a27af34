"""What makes a contract unsound on any basis and date: a term out of its bounds, or terms that contradict."""

from collections.abc import Iterator
from math import isnan
from typing import Any

import numpy as np

from service.actuarial.compiled import inline, kernel, reads, writes
from service.actuarial.products.contracts import COLUMNS, CONTRACT, Contracts
from service.actuarial.products.terms import MAX_GUARANTEE_YEARS, TERMS
from service.actuarial.types import Ints

_CONTRADICTIONS: list[tuple[str, str]] = []


def _rule(column: str, message: str) -> int:
    """The bit that marks a contract as breaking this rule."""
    _CONTRADICTIONS.append((column, message))
    return 1 << len(_CONTRADICTIONS) - 1


NO_SEX = _rule("sex", "is missing")
TWO_AGES = _rule("age", "give either age or birth_date")
DEATH_BEFORE_BIRTH = _rule("death_date", "is before birth_date")
TWO_PRICES = _rule("amount", "give either amount or premium")
ODD_FREQUENCY = _rule("frequency", "must be 1, 2, 4 or 12 payments a year")
TWO_STARTS = _rule("start_date", "give only one of start_date, start_age and deferral_years")
START_BEFORE_BIRTH = _rule("start_date", "is before birth_date")
TWO_ENDS = _rule("end_date", "give either end_date or term_years")
END_BEFORE_START = _rule("end_date", "must be after the start")
TWO_GUARANTEES = _rule("guarantee_end_date", "give either guarantee_end_date or guarantee_years")
GUARANTEE_BEFORE_START = _rule("guarantee_end_date", "is before the start")
ENDLESS_GUARANTEE = _rule("guarantee_end_date", f"is more than {MAX_GUARANTEE_YEARS} years after the start")
LONG_GUARANTEE = _rule("guarantee_years", "is longer than term_years")
LATE_GUARANTEE = _rule("guarantee_end_date", "is after end_date")
ENDLESS_ENDOWMENT = _rule("endowment", "needs term_years or end_date, at whose end it is paid")
EXIT_BEFORE_ENTRY = _rule("exit_date", "is before entry_date")
ENTRY_BEFORE_BIRTH = _rule("entry_date", "is before birth_date")

NO_SPOUSE_SEX = _rule("spouse_sex", "is missing, though the policy has other terms for a spouse")
TWO_SPOUSE_AGES = _rule("spouse_age", "give either the spouse's age or birth date")
SPOUSE_DEATH_BEFORE_BIRTH = _rule("spouse_death_date", "is before the spouse's birth date")
NO_REVERSION = _rule("reversion", TERMS["reversion"].bounds.message)

TWO_ESCALATIONS = _rule("escalation_index", "give either escalation or escalation_index")
FLOOR_WITHOUT_INDEX = _rule("escalation_floor", "needs escalation_index")
CAP_WITHOUT_INDEX = _rule("escalation_cap", "needs escalation_index")
FLOOR_ABOVE_CAP = _rule("escalation_floor", "is above escalation_cap")
TWO_REVALUATIONS = _rule("revaluation_index", "give either revaluation or revaluation_index")
REVALUATION_CAP_WITHOUT_INDEX = _rule("revaluation_cap", "needs revaluation_index")

TWO_REFUNDS = _rule("refund_share", "give either refund_amount or refund_share")
REFUND_AFTER_REDUCTION = _rule(
    "refund_on", "a refund on the last death needs a single life or a full reversion, and no overlap: otherwise its"
    " balance depends on the date of the first death",
)  # fmt: skip
REFUND_WITH_CONTINUATION = _rule(
    "continuation", "must be 1 with a refund: otherwise the refund's balance depends on the date of the spouse's death"
)
PROPORTION_IN_ADVANCE = _rule("proportion", "applies only to an income paid in arrears")
PROPORTION_WITH_CONTINUATION = _rule(
    "continuation", "must be 1 with proportion: otherwise the part paid depends on the date of the spouse's death"
)


@inline
def _life_faults(contract: Any) -> int:
    faults = NO_SEX * isnan(contract.sex)
    faults |= TWO_AGES * (isnan(contract.age) == isnan(contract.birth_date))
    faults |= DEATH_BEFORE_BIRTH * (contract.death_date < contract.birth_date)
    faults |= EXIT_BEFORE_ENTRY * (contract.exit_date < contract.entry_date)
    faults |= ENTRY_BEFORE_BIRTH * (contract.entry_date < contract.birth_date)
    if isnan(contract.spouse_sex):
        # A reversion alone is sound: the basis says who the spouse is.
        described = not (isnan(contract.spouse_age) and isnan(contract.spouse_birth_date))
        return int(faults | NO_SPOUSE_SEX * (described or contract.continuation != 1))
    faults |= TWO_SPOUSE_AGES * (isnan(contract.spouse_age) == isnan(contract.spouse_birth_date))
    faults |= SPOUSE_DEATH_BEFORE_BIRTH * (contract.spouse_death_date < contract.spouse_birth_date)
    return int(faults | NO_REVERSION * isnan(contract.reversion))


@inline
def _date_faults(contract: Any) -> int:
    starts = int(not isnan(contract.start_date)) + int(not isnan(contract.start_age)) + int(contract.deferral_years > 0)
    faults = TWO_STARTS * (starts > 1)
    faults |= START_BEFORE_BIRTH * (contract.start_date < contract.birth_date)
    # The day of a start by age is known here only to within two.
    start = contract.birth_date + 365.25 * contract.start_age - 2 if isnan(contract.start_date) else contract.start_date
    faults |= TWO_ENDS * (not (isnan(contract.end_date) or isnan(contract.term_years)))
    faults |= END_BEFORE_START * (contract.end_date <= start)
    faults |= TWO_GUARANTEES * (not isnan(contract.guarantee_end_date) and contract.guarantee_years > 0)
    faults |= GUARANTEE_BEFORE_START * (contract.guarantee_end_date < start)
    faults |= ENDLESS_GUARANTEE * (contract.guarantee_end_date > start + 365.25 * MAX_GUARANTEE_YEARS + 4)
    faults |= LONG_GUARANTEE * (contract.term_years > 0 and contract.guarantee_years > contract.term_years)
    faults |= LATE_GUARANTEE * (contract.guarantee_end_date > contract.end_date)
    return int(
        faults
        | ENDLESS_ENDOWMENT * (contract.endowment > 0 and isnan(contract.term_years) and isnan(contract.end_date))
    )


@inline
def _income_faults(contract: Any) -> int:
    # A refund's share may need the premium that was paid, beside the income that it bought.
    both_needed = contract.refund_share >= 0 and not isnan(contract.amount)
    faults = TWO_PRICES * (isnan(contract.amount) == isnan(contract.premium) and not both_needed)
    faults |= ODD_FREQUENCY * (
        not (contract.frequency == 1 or contract.frequency == 2 or contract.frequency == 4 or contract.frequency == 12)
    )
    linked = not isnan(contract.escalation_index)
    faults |= TWO_ESCALATIONS * (linked and contract.escalation != 0)
    faults |= FLOOR_WITHOUT_INDEX * (not (linked or isnan(contract.escalation_floor)))
    faults |= CAP_WITHOUT_INDEX * (not (linked or isnan(contract.escalation_cap)))
    faults |= FLOOR_ABOVE_CAP * (contract.escalation_floor > contract.escalation_cap)
    faults |= TWO_REVALUATIONS * (not isnan(contract.revaluation_index) and contract.revaluation != 0)
    faults |= REVALUATION_CAP_WITHOUT_INDEX * (
        isnan(contract.revaluation_index) and not isnan(contract.revaluation_cap)
    )
    faults |= PROPORTION_WITH_CONTINUATION * (contract.proportion == 1 and contract.continuation != 1)
    return int(faults | PROPORTION_IN_ADVANCE * (contract.proportion == 1 and contract.timing == 1))


@inline
def _refund_faults(contract: Any) -> int:
    if not (contract.refund_amount > 0 or contract.refund_share > 0):
        return 0
    couple = not isnan(contract.spouse_sex) or contract.reversion > 0
    faults = TWO_REFUNDS * (contract.refund_amount > 0 and contract.refund_share > 0)
    faults |= REFUND_AFTER_REDUCTION * (
        contract.refund_on == 1 and couple and (contract.reversion != 1 or contract.overlap == 1)
    )
    return int(faults | REFUND_WITH_CONTINUATION * (contract.continuation != 1))


_BOUNDS = [term.bounds for term in TERMS.values()]
_LEAST = np.array([np.nextafter(bounds.least, np.inf) if bounds.above else bounds.least for bounds in _BOUNDS])
_MOST = np.array([bounds.most for bounds in _BOUNDS], np.float64)
_MESSAGES = ([(column, TERMS[column].bounds.message) for column in COLUMNS], _CONTRADICTIONS)
assert max(map(len, _MESSAGES)) < 64, "Each takes a bit of an integer"


@kernel(reads(1, CONTRACT), writes(2, np.int64))
def _mark_faults(contracts: Contracts, faults: Ints) -> bool:
    """Set a bit for each term out of bounds, and in the second column for each contradiction."""
    terms, found = np.frombuffer(contracts, np.float64).reshape(-1, len(_LEAST)), False
    for i in range(len(contracts)):
        contract, out_of_bounds = contracts[i], 0
        for column in range(len(_LEAST)):
            value = terms[i, column]
            out_of_bounds |= int(value < _LEAST[column] or value > _MOST[column]) << column
        contradictions = (
            _life_faults(contract) | _date_faults(contract) | _income_faults(contract) | _refund_faults(contract)
        )
        faults[i, 0], faults[i, 1] = out_of_bounds, contradictions
        found |= (out_of_bounds | contradictions) != 0
    return found


def broken_rules(contracts: Contracts) -> Iterator[tuple[str, str, Ints]]:
    """(column, what is wrong, positions) for each rule that some contract breaks."""
    faults = np.empty((len(contracts), 2), np.int64)
    if not _mark_faults(contracts, faults):
        return
    broken = np.flatnonzero(faults.any(axis=1))
    for marks, messages in zip(faults[broken].T, _MESSAGES, strict=True):
        for bit, (column, message) in enumerate(messages):
            positions = broken[marks >> bit & 1 == 1]
            if len(positions):
                yield column, message, positions
