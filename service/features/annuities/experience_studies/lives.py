"""Who a study observes, and when, from a stored portfolio's columns."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from sqlalchemy.orm import Session

from service.actuarial.experience_studies.calendar import Dates, moments, years_later
from service.actuarial.experience_studies.exposure import ObservedLives
from service.actuarial.experience_studies.spells import Histories, Spells, spells_within
from service.actuarial.products.calendar import day_number
from service.actuarial.products.terms import STATUSES, TERMS
from service.actuarial.types import Bools, Floats, Ints
from service.errors import Fault, InputError
from service.features.annuities.portfolios.stored import as_at_of, load_columns, load_policy_ids
from service.readers.headings import key
from service.storage.items import Item

_MOST_LISTED = 20


@dataclass(frozen=True)
class Observation:
    lives: ObservedLives
    rows: Ints  # each spell's row of the portfolio
    last_day: date
    warnings: list[str]


class Terms:
    """A portfolio's terms as floats, with the default for one that was not given. They are not to be altered."""

    def __init__(self, session: Session, portfolio: Item) -> None:
        self._session, self._portfolio = session, portfolio
        self.given = load_columns(session, portfolio)

    def __getitem__(self, name: str) -> Floats:
        default = TERMS[name].default
        if name not in self.given:
            return np.broadcast_to(np.float64(default), len(self.given["sex"]))
        values = np.asarray(self.given[name], np.float64)
        return values if np.isnan(default) else np.where(np.isnan(values), default, values)

    def refuse(self, wrong: Bools, column: str, reason: str) -> None:
        """By policy id, if any row is `wrong`."""
        if wrong.any():
            ids, rows = load_policy_ids(self._session, self._portfolio), np.flatnonzero(wrong)
            faults = [Fault(reason, "portfolio", column=column, policy_id=ids[row]) for row in rows[:_MOST_LISTED]]
            others = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
            raise InputError(f"Policy {ids[rows[0]]}{others}: {reason}.", errors=faults)


def observe(session: Session, portfolio: Item, period: tuple[date, date], needs_start: bool) -> Observation:
    """`needs_start` says that the mortality depends on when each pension starts."""
    terms, as_at, warnings = Terms(session, portfolio), as_at_of(portfolio), list[str]()
    if as_at is None and "death_date" not in terms.given:
        _refuse_unread_deaths(portfolio)
    extract = np.full(len(terms.given["sex"]), day_number(as_at) if as_at else np.nan, np.float64)
    birth = _births(terms, extract, warnings)
    start = _starts(terms, birth, extract)
    death = _deaths(terms, warnings)
    entry = _first_given(terms["entry_date"], start)
    exit = _first_given(terms["exit_date"], terms["end_date"], years_later(start, terms["term_years"]))
    last_day = _last_day(period[1], as_at, death, warnings)

    histories = Histories(np.fmax(entry, birth), exit, death, _incomes(terms, warnings), terms["life_id"])
    spells = spells_within(histories, day_number(period[0]), day_number(last_day))
    rows = spells.row
    if undated := int(np.isnan(entry[rows]).sum()):
        warnings.append(
            f"{undated:,} rows have no entry date and no start, and are observed from the period's first day. Any who"
            " joined later add exposure in which they could not have died, and lower the ratios."
        )
    if needs_start and (unknown := int(np.isnan(start[rows]).sum())):
        warnings.append(f"{unknown:,} rows have no start, and take the ultimate rates of a pension in payment.")
    if (terms["spouse_death_date"] >= day_number(period[0])).any():
        warnings.append("Only annuitants are studied. To study spouses, give each a row of their own.")
    warnings += _repeated_deaths(terms, birth, spells)

    long_ago = birth - 366 * 200
    starts = Dates.of(_first_given(start, long_ago)[rows].astype(np.int64)) if needs_start else None
    lives = ObservedLives(
        sex=terms["sex"][rows].astype(np.int64),
        birth=Dates.of(birth[rows].astype(np.int64)),
        start=starts,
        entry=moments(spells.first_day),
        exit=moments(spells.stop_day - spells.died),
        died=spells.died,
        count=terms["count"][rows],
        income=spells.income,
        multiplier=terms["mortality_multiplier"][rows],
    )
    return Observation(lives, rows, last_day, warnings)


def _first_given(*choices: Floats) -> Floats:
    chosen = choices[0]
    for fallback in choices[1:]:
        chosen = np.where(np.isnan(chosen), fallback, chosen)
    return chosen


def _refuse_unread_deaths(portfolio: Item) -> None:
    """Without `as_at`, a column of deaths is kept only to group by, and everyone would seem to have survived."""
    term = TERMS["death_date"]
    headings = {key(term.name), *term.headings.split(), *term.likely_headings.split()}
    for column in portfolio.summary["groups"]:
        if key(column) in headings:
            raise InputError(
                f"The portfolio was uploaded without `as_at`, so its column {column!r} was not read as dates of death."
                " Upload it again with the extract's date as `as_at`.",
                field="portfolio",
            )


def _births(terms: Terms, extract: Floats, warnings: list[str]) -> Floats:
    ages = terms["age"]
    birth = _first_given(terms["birth_date"], years_later(extract, -ages))
    terms.refuse(np.isnan(birth), "age", "an age needs the date at which it holds; upload the portfolio with `as_at`")
    if by_age := int((~np.isnan(ages)).sum()):
        warnings.append(
            f"{by_age:,} rows give an age and no birth date. It is taken as exact at `as_at`, for the dead too; half a"
            " year of age moves the expected deaths by about 5%."
        )
    return birth


def _starts(terms: Terms, birth: Floats, extract: Floats) -> Floats:
    deferral = terms["deferral_years"]
    deferred = years_later(extract, np.where(deferral > 0, deferral, np.nan))
    return _first_given(terms["start_date"], years_later(birth, terms["start_age"]), deferred)


def _deaths(terms: Terms, warnings: list[str]) -> Floats:
    death, exit, person = terms["death_date"], terms["exit_date"], terms["life_id"]
    undated = (terms["status"] == STATUSES.index("dead")) & np.isnan(death)
    if undated.any():
        undated &= ~np.isin(person, person[~np.isnan(death)])
        terms.refuse(undated & np.isnan(exit), "death_date", "is dead, and a study needs the date of death")
    if undated.any():
        warnings.append(f"{undated.sum():,} rows are dead with no date of death. Their exit date is taken for it.")
        death = np.where(undated, exit, death)
        # A person with several such rows lived until the last of them.
        named = np.flatnonzero(undated & ~np.isnan(person))
        people, of_person = np.unique(person[named], return_inverse=True)
        last_exit = np.full(len(people), -np.inf)
        np.maximum.at(last_exit, of_person, exit[named])
        death[named] = last_exit[of_person]
    return death


def _incomes(terms: Terms, warnings: list[str]) -> Floats:
    income = terms["amount"]
    if np.isnan(income).all():
        return np.ones(len(income))
    if unknown := int(np.isnan(income).sum()):
        warnings.append(f"{unknown:,} rows have a premium and no income. They count by lives, and as 0 by amount.")
    return np.asarray(np.nan_to_num(income))


def _last_day(asked: date, as_at: date | None, death: Floats, warnings: list[str]) -> date:
    """An extract knows of no death after its own date, unless it shows one."""
    if as_at is None:
        return asked
    latest_death = np.max(death, initial=day_number(as_at), where=~np.isnan(death))
    known_until = as_at + timedelta(int(latest_death) - day_number(as_at))
    if known_until < asked:
        warnings.append(f"The portfolio knows nothing after {known_until}, so the study ends on that day.")
    return min(asked, known_until)


def _repeated_deaths(terms: Terms, birth: Floats, spells: Spells) -> list[str]:
    """Whether rows without a `life_id` share their sex, birth and death more often than chance would have it."""
    unnamed_dead = spells.died & np.isnan(terms["life_id"][spells.row])
    rows, deaths = spells.row[unnamed_dead], spells.stop_day[unnamed_dead]
    lives = 2 * birth[rows] + terms["sex"][rows]

    def repeats(death_days: Ints) -> int:
        return len(rows) - len(np.unique(lives * 2**20 + death_days))

    repeated, by_chance = repeats(deaths), repeats(np.roll(deaths, len(rows) // 2))
    if repeated <= 2 * by_chance + 0.01 * len(rows) + 2:
        return []
    return [
        f"{repeated:,} of the deaths repeat another's sex, birth date and date of death. If these are people with"
        " several policies, give them a `life_id`: counted on every row, they make the intervals too narrow."
    ]
