"""Every term of a contract, declared once.

The record of a contract, its bounds, the JSON policy, the spreadsheet parameters and a file's columns all follow from
this list. Only `resolver.py` and its helpers give the terms a meaning.
"""

from dataclasses import dataclass, replace
from math import inf, nan
from typing import Literal

from service.actuarial.types import SEXES

# A contract holds every term as a float, NaN meaning "not given". A date counts days from 1970, a choice is its
# position in `choices`, and a flag is 0 or 1. An index or a person is a position in a list kept beside the contracts.
Unit = Literal["money", "years", "rate", "share", "factor", "number", "date", "choice", "flag", "index", "person"]

MAX_AGE = 150
MAX_GUARANTEE_YEARS = 100
MAX_MONEY = 1e15
MAX_MULTIPLIER = 20
MAX_ESCALATION = 0.25
MAX_COUNT = 1e9
TIMINGS = ("arrears", "advance")
STATUSES = ("alive", "dead")
REFUND_TYPES = ("cash", "instalments")
REFUND_EVENTS = ("annuitant", "last_death")


@dataclass(frozen=True)
class Bounds:
    least: float = -inf
    most: float = inf
    message: str = ""
    above: bool = False  # whether `least` itself is refused


@dataclass(frozen=True)
class Term:
    name: str
    unit: Unit
    description: str
    bounds: Bounds = Bounds()
    default: float = nan
    choices: tuple[str, ...] = ()
    headings: str = ""  # what a file may call its column, beside `name`
    needs_as_at: bool = False  # a file's column is read as this term only with `as_at`, or when it is mapped


_AGE = Bounds(0, MAX_AGE, f"must be from 0 to {MAX_AGE}")
_MONEY = Bounds(0, MAX_MONEY, f"must be from 0 to {MAX_MONEY:g}")
_GROWTH = Bounds(
    -MAX_ESCALATION, MAX_ESCALATION, f"must be a decimal from {-MAX_ESCALATION} to {MAX_ESCALATION}; 3% is 0.03"
)
_DATE = Bounds(-62_091, 120_895, "must lie between the years 1800 and 2300")


def _with_as_at(*terms: Term) -> tuple[Term, ...]:
    return tuple(replace(term, needs_as_at=True) for term in terms)


# The annuitant has these, and so has a spouse.
LIFE_TERMS = (
    Term("sex", "choice", "Whose mortality applies", choices=SEXES),
    Term(
        "age",
        "years",
        "Exact years at the valuation date, or at a portfolio's `as_at`; may be fractional. Or `birth_date`",
        _AGE,
    ),
    Term("birth_date", "date", "In place of `age`"),
    Term(
        "mortality_multiplier",
        "factor",
        "Multiplies every q, for a rated life: 1.5 is 150%",
        Bounds(0, MAX_MULTIPLIER, f"must be above 0 and at most {MAX_MULTIPLIER}; 150% is 1.5", above=True),
        default=1,
    ),
    *_with_as_at(
        Term("status", "choice", "Whether this life has died", default=0, choices=STATUSES),
        Term("death_date", "date", "A death after the valuation date has not happened yet", _DATE),
    ),
)

_BENEFITS = (
    Term("amount", "money", "Yearly income in force, in money. 1 if neither this nor `premium` is given", _MONEY),
    Term(
        "premium",
        "money",
        "The gross price, in money, from which to solve the income",
        Bounds(0, MAX_MONEY, f"must be above 0 and at most {MAX_MONEY:g}", above=True),
    ),
    Term("frequency", "number", "Payments a year", default=1),
    Term("timing", "choice", "At the end or the start of each period", default=0, choices=TIMINGS),
    Term("deferral_years", "years", "From the valuation date to the start of the first period", _AGE, default=0),
    Term(
        "term_years",
        "years",
        "From the start; for life if left out",
        Bounds(0, MAX_AGE, f"must be above 0 and at most {MAX_AGE}; leave it out for a whole-life contract", True),
    ),
    Term(
        "guarantee_years",
        "years",
        "From the start: paid in full, dead or alive, if the annuitant reached that date",
        Bounds(0, MAX_GUARANTEE_YEARS, f"must be from 0 to {MAX_GUARANTEE_YEARS}"),
        default=0,
    ),
    Term("escalation", "rate", "The yearly increase once the income has started: 0.03 is 3%", _GROWTH, default=0),
    Term(
        "death_benefit",
        "money",
        "Money paid at the end of the period in which the annuitant dies, from the start to the end of the term",
        _MONEY,
        default=0,
    ),
    Term("endowment", "money", "Money paid at the end of the term if the annuitant is alive", _MONEY, default=0),
)

SHARE_TERMS = (
    Term(
        "reversion",
        "share",
        "The share of the income paid while only the spouse lives: 0.6 is 60%",
        Bounds(0, 1, "must be given with a spouse, as a share from 0 to 1; 60% is 0.6"),
    ),
    Term(
        "continuation",
        "share",
        "The share of the income paid while only the annuitant lives; above 1 for a pension that pops up",
        Bounds(0, 2, "must be a share from 0 to 2; 60% is 0.6"),
        default=1,
    ),
)

_DATES = (
    Term("start_date", "date", "The start of the first payment period, past or future. Or `deferral_years`", _DATE),
    Term("start_age", "years", "The annuitant's age at the start, in place of `start_date`", _AGE),
    Term("end_date", "date", "The end of the term, in place of `term_years`", _DATE),
    Term("guarantee_end_date", "date", "In place of `guarantee_years`", _DATE),
    Term("increase_date", "date", "Any date of an increase; it recurs yearly. By default the start's anniversary"),
)

_INDEXATION = (
    Term("escalation_index", "index", "An inflation index that the basis names, in place of `escalation`"),
    Term("escalation_floor", "rate", "The least yearly increase under the index: 0 rules out a cut", _GROWTH),
    Term("escalation_cap", "rate", "The greatest yearly increase under the index: 0.05 is 5%", _GROWTH),
    Term("revaluation", "rate", "The income's growth in each whole year before the start", _GROWTH, default=0),
    Term("revaluation_index", "index", "An inflation index that the basis names, in place of `revaluation`"),
    Term("revaluation_cap", "rate", "The greatest yearly growth under that index, over the whole deferment", _GROWTH),
)

_ON_DEATH = (
    Term("refund_amount", "money", "Money promised in all: death refunds what the instalments have not paid", _MONEY),
    Term(
        "refund_share",
        "share",
        "The same as a share of the premium: 1 is all of it",
        Bounds(0, 2, "must be a share of the premium from 0 to 2; 100% is 1"),
    ),
    Term("refund_type", "choice", "One sum at death, or instalments that go on", default=0, choices=REFUND_TYPES),
    Term("refund_on", "choice", "Whose death brings the refund", default=0, choices=REFUND_EVENTS),
    Term(
        "paid_to_date", "money", "Money paid so far, against the refund; by default worked out from the start", _MONEY
    ),
    Term(
        "deferral_death_benefit",
        "money",
        "Money paid at the end of the month in which the annuitant dies before the start",
        _MONEY,
        default=0,
    ),
    Term("overlap", "flag", "The spouse's share starts at once, and is paid on top of the guarantee", default=0),
    Term("proportion", "flag", "In arrears, death pays the part of the coming instalment that was lived", default=0),
)

_MEMBERSHIP = (
    Term("life_id", "person", "Rows with one `life_id` are one person, who dies once"),
    Term(
        "count",
        "number",
        "How many independent lives hold these terms, each with this income",
        Bounds(0, MAX_COUNT, f"must be above 0 and at most {MAX_COUNT:g}", above=True),
        default=1,
    ),
    Term("entry_date", "date", "For an experience study: when observation began; by default the start", _DATE),
    Term("exit_date", "date", "For an experience study: when observation ended, other than by death", _DATE),
)

SPOUSE_TERMS = (*(replace(term, name=f"spouse_{term.name}") for term in LIFE_TERMS), *SHARE_TERMS)
POLICY_TERMS = (*LIFE_TERMS, *_BENEFITS, *_with_as_at(*_DATES, *_INDEXATION, *_ON_DEATH, *_MEMBERSHIP))
TERMS = {term.name: term for term in (*POLICY_TERMS, *SPOUSE_TERMS)}
