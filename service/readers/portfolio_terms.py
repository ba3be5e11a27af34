"""What a row's terms mean together: which of two is used, and what a status says of the start."""

from dataclasses import dataclass

import numpy as np

from service.actuarial.products.terms import SPOUSE_TERMS
from service.actuarial.types import Bools, Floats
from service.readers.notices import Notice
from service.readers.portfolio_columns import EITHER
from service.readers.portfolio_values import Terms
from service.readers.portfolio_words import OPPOSITE_SEX, Status
from service.readers.sheets import Reading

_YEAR = 365.25  # days
_SLACK = 1 / 12  # years by which a status may lag or lead the start
_SAME_END = 32  # days, within which an end date agrees with a number of years


@dataclass(frozen=True)
class _Statuses:
    """What a file says of each annuitant, in up to two columns."""

    columns: list[Floats]

    def say(self, status: Status) -> Bools:
        return np.asarray(np.any([column == status for column in self.columns], axis=0))


def settle(terms: Terms, reading: Reading, actives_work: bool) -> None:
    """Leave only the terms of contracts. `actives_work` says that an active member's pension has not started."""
    _settle_spouses(terms, reading)
    start_is_assumed = _settle_starts(terms)
    _prefer_the_better(terms, reading)
    _settle_increases(terms)
    statuses = _Statuses([terms.values.pop(name) for name in ("status", "member_type") if name in terms.values])
    _settle_deaths(terms, reading, statuses)
    if statuses.columns:
        _settle_phases(terms, reading, statuses, start_is_assumed | _given(terms, "start_age"), actives_work)
    _settle_ends(terms)
    _settle_cover(terms, reading)


def _given(terms: Terms, name: str) -> Bools:
    return ~np.isnan(terms.get(name))


def _clear(terms: Terms, name: str, rows: Bools) -> None:
    if name in terms.values:
        terms.values[name][rows] = np.nan


def _caution(reading: Reading, rows: Bools, message: str) -> None:
    if count := int(np.count_nonzero(rows)):
        reading.caution(message.format(rows=f"{count:,} row{'s' * (count > 1)}"))


def _settle_spouses(terms: Terms, reading: Reading) -> None:
    values = terms.values
    if not values.keys() & {"has_spouse", "reduction_trigger", *(term.name for term in SPOUSE_TERMS)}:
        return
    undescribed = terms.sources["spouse_sex"].blank() if "spouse_sex" in values else ~_given(terms, "spouse_sex")
    if (opposite := terms.get("spouse_sex") == OPPOSITE_SEX).any():
        described = _given(terms, "spouse_age") | _given(terms, "spouse_birth_date")
        values["spouse_sex"][opposite] = np.where(described, 1 - values["sex"], np.nan)[opposite]
        undescribed |= opposite & ~described
    if (has_spouse := values.pop("has_spouse", None)) is not None:
        for term in SPOUSE_TERMS:
            _clear(terms, term.name, has_spouse == 0)
        married = (has_spouse == 1) & undescribed
        terms.sources["has_spouse"].fault(
            married & ~(terms.get("reversion") > 0), "there is a spouse, but no spouse_sex"
        )
        _caution(
            reading,
            married,
            "The file says that there is a spouse, but not who, on {rows}. The basis's `spouses` supplies one, with"
            " its proportion married rather than for certain.",
        )
    if (on_either_death := values.pop("reduction_trigger", None)) is not None:
        share = np.where(on_either_death == 1, terms.get("reversion"), np.nan)
        single = undescribed & ~(terms.get("reversion") > 0)
        terms.add("continuation", np.where(single, np.nan, share), terms.sources["reduction_trigger"])
    if assumed := np.count_nonzero(undescribed & (terms.get("reversion") > 0)):
        reading.warn(f"Rows with a reversion and no spouse's details take the basis's `spouses`: {assumed:,} of them.")


def _settle_starts(terms: Terms) -> Bools:
    """A normal retirement date is the start of a row with no other date. Gives those rows."""
    if (normal := terms.values.pop("normal_retirement_date", None)) is None:
        return np.zeros(len(terms.values["sex"]), bool)
    used = ~np.isnan(normal) & ~_given(terms, "start_date") & ~(terms.get("deferral_years") > 0)
    terms.add("start_date", np.where(used, normal, np.nan), terms.sources["normal_retirement_date"])
    return used


def _prefer_the_better(terms: Terms, reading: Reading) -> None:
    for better, other in (*EITHER, ("start_date", "start_age")):
        if not {better, other} <= terms.values.keys():
            continue
        both = _given(terms, better) & _given(terms, other)
        if other == "premium":
            both &= ~(terms.get("refund_share") > 0)  # the refund is a share of it
        if both.any():
            _clear(terms, other, both)
            reading.warn(f"Where a row also has {better}, its {other} is not used: {both.sum():,} of the rows.")


def _settle_increases(terms: Terms) -> None:
    for name, fixed in terms.fixed.items():
        kind = name.removesuffix("_index")
        terms.sources[name].fault(fixed & ~_given(terms, kind), f"is fixed, but no column gives the rate of {kind}")
    # Systems fill the limits of a fixed increase with zeros.
    for name in terms.values.keys() & {"escalation_floor", "escalation_cap", "revaluation_cap"}:
        _clear(terms, name, (terms.values[name] == 0) & ~_given(terms, f"{name.partition('_')[0]}_index"))


def _years_to_start(terms: Terms) -> Floats:
    """From the extract's date; NaN for a row with no start."""
    age = np.where(_given(terms, "age"), terms.get("age"), (terms.today - terms.get("birth_date")) / _YEAR)
    years = np.where(_given(terms, "start_age"), terms.get("start_age") - age, np.nan)
    years = np.where(_given(terms, "start_date"), (terms.get("start_date") - terms.today) / _YEAR, years)
    return np.where(terms.get("deferral_years") > 0, terms.get("deferral_years"), years)


def _settle_deaths(terms: Terms, reading: Reading, statuses: _Statuses) -> None:
    values = terms.values
    if "spouse_status" in values:
        values["spouse_status"] = _dead_or_alive(values["spouse_status"])
    if statuses.columns:
        values["status"] = np.where(statuses.say(Status.DEAD), Status.DEAD, _dead_or_alive(statuses.columns[0]))
        _caution(
            reading,
            statuses.say(Status.ALIVE) & (terms.get("death_date") <= terms.today),
            "The status is alive after the date of death on {rows}. The date is used.",
        )
    if "exit_date" in values:
        _caution(
            reading,
            (values["exit_date"] < terms.today) & ~_given(terms, "death_date"),
            Notice.EXITS_STILL_PAID.value,
        )


def _settle_phases(terms: Terms, reading: Reading, statuses: _Statuses, assumed: Bools, actives_work: bool) -> None:
    """Hold the start against a status of in payment or deferred. `assumed` starts are only normal retirement."""
    to_start, says = _years_to_start(terms), statuses.say
    living = ~(says(Status.DEAD) | (terms.get("death_date") <= terms.today))
    in_payment = says(Status.IN_PAYMENT) & ~says(Status.DEFERRED)
    if (early := in_payment & assumed & (to_start > 0)).any():
        _clear(terms, "start_age", early)
        _clear(terms, "start_date", early)
        reading.warn(
            f"A pension in payment before its retirement age is taken as started: {early.sum():,} of the rows."
        )
    _caution(
        reading,
        living & in_payment & ~assumed & (to_start > _SLACK),
        "The status is in payment, but the start is still to come, on {rows}: the pension is valued as deferred.",
    )
    outlives = (terms.get("reversion") > 0) | (terms.get("guarantee_years") > 0)
    _caution(
        reading,
        ~living & ~in_payment & ~says(Status.DEFERRED) & assumed & (to_start > 0) & outlives,
        "The annuitant is dead and would not yet have reached retirement age on {rows}, so the pension is taken as"
        " never started. If it was in payment, give its start_date.",
    )
    deferred = living & (says(Status.DEFERRED) | (says(Status.ACTIVE) & ~in_payment & actives_work))
    _caution(
        reading,
        deferred & np.isnan(to_start),
        "The status is deferred or active, but there is no start, on {rows}: the pension is valued as already in"
        " payment. Give a column for start_date or start_age, or leave those rows out with `keep`.",
    )
    _caution(
        reading,
        deferred & (to_start < -_SLACK),
        "The status is deferred or active, but the start has passed, on {rows}: the pension is valued as in payment.",
    )


def _dead_or_alive(statuses: Floats) -> Floats:
    return np.where(np.isnan(statuses), np.nan, statuses == Status.DEAD)


def _settle_ends(terms: Terms) -> None:
    """An extract may give an end both as a date and in years. If they agree the date is used; if not, it is refused."""
    for end, years in (("end_date", "term_years"), ("guarantee_end_date", "guarantee_years")):
        if {end, years} <= terms.values.keys():
            by_years = terms.today + _YEAR * (np.nan_to_num(_years_to_start(terms)) + terms.values[years])
            _clear(terms, years, np.abs(terms.values[end] - by_years) <= _SAME_END)


def _settle_cover(terms: Terms, reading: Reading) -> None:
    values = terms.values
    if covered := [values[name] > 0 for name in ("death_benefit", "endowment") if name in values]:
        amount = values.setdefault("amount", terms.get("amount").copy())
        amount[np.any(covered, axis=0) & np.isnan(amount) & ~_given(terms, "premium")] = 0
    if "refund_type" in values:
        # Systems fill in the default, cash, on rows without a refund.
        stated = values["refund_type"] >= (1 if values.keys() & {"refund_amount", "refund_share"} else 0)
        _caution(
            reading,
            stated & ~_given(terms, "refund_amount") & ~_given(terms, "refund_share"),
            "A kind of refund is given with no refund_amount or refund_share on {rows}, so none is valued there.",
        )
