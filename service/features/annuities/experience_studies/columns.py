"""The columns that a study groups its lives by."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from sqlalchemy.orm import Session

from service.actuarial.types import Floats, Ints
from service.errors import InputError
from service.features.annuities.columns import GROUPING_TERMS, Columns, Labelled
from service.features.annuities.experience_studies.lives import Observation, Terms
from service.features.annuities.portfolios.stored import index_names_of, load_group
from service.features.assumptions.bases.segments import Band
from service.readers.headings import key
from service.storage.items import Item
from service.suggestions import did_you_mean

# These change as a life is observed, so they belong to its pieces of time and not to its row.
MOVING = ("age", "year")
_ALIASES = {"ageband": "age", "attainedage": "age", "calendaryear": "year", "amountband": "amount"}


@dataclass(frozen=True)
class Grouping:
    column: str
    codes: Ints  # each spell's position among the labels
    labels: list[str]
    bands: list[Band] | None = None  # what each label means, if not itself

    def condition(self, level: int) -> list[str] | Band:
        """For a segment's `where`."""
        return self.bands[level] if self.bands else [self.labels[level]]


def column_names(portfolio: Item, asked: list[str], field: str) -> list[str]:
    """The columns as the portfolio or its terms spell them, each once."""
    known = [*MOVING, *portfolio.summary["groups"], "birth_year", *GROUPING_TERMS]
    by_key = _ALIASES | {key(name): name for name in reversed(known)}
    for name in asked:
        if name not in known and key(name) not in by_key:
            others = ", ".join(["sex", "amount", *MOVING, *portfolio.summary["groups"]])
            hint = did_you_mean(name, known) or f" Choose from {others}, or a policy's term."
            raise InputError(f"The portfolio has no column {name!r}.{hint}", field=field)
    return list(dict.fromkeys(name if name in known else by_key[key(name)] for name in asked))


def grouping(session: Session, portfolio: Item, observation: Observation, column: str) -> Grouping:
    """By a column of the file or a term of the policies, with only the values that are observed.

    Labels that a basis's segments cannot tell apart, such as North and NORTH, are one value.
    """

    def own(name: str) -> Labelled:
        codes, labels = load_group(session, portfolio, name)
        return Labelled(codes[observation.rows], labels)

    def numbers(name: str) -> Floats:
        if name == "birth_year":
            return observation.lives.birth.years.astype(np.float64)
        return np.asarray(Terms(session, portfolio)[name][observation.rows])

    headings = [] if column == "sex" else portfolio.summary["groups"]
    labelled = Columns(headings, own, numbers, index_names_of(portfolio)).groups(column)
    present = np.flatnonzero(np.bincount(labelled.codes))
    spellings = {code: _natural_order(labelled.labels[code]) for code in present.tolist()}
    # Men come first, as they do everywhere else.
    values = list(spellings.values()) if column == "sex" else sorted(set(spellings.values()))
    levels = {value: level for level, value in enumerate(values)}
    level_of_code, labels = np.zeros(len(labelled.labels), np.int64), [""] * len(values)
    for code, value in reversed(spellings.items()):
        level_of_code[code] = levels[value]
        labels[levels[value]] = labelled.labels[code]
    return Grouping(column, level_of_code[labelled.codes], labels)


def _natural_order(label: str) -> tuple[float, str]:
    """Numbers by size, ahead of words in any case."""
    with suppress(ValueError):
        if np.isfinite(number := float(label)):
            return number, ""
    return np.inf, label.strip().casefold()


def round_quintiles(incomes: Floats) -> list[float]:
    """To two significant figures, leaving no band empty."""
    edges: list[float] = []
    for quintile in np.quantile(incomes, [0.2, 0.4, 0.6, 0.8], method="higher") if len(incomes) else ():
        edge = float(f"{quintile:.2g}")
        if ((incomes >= (edges[-1] if edges else 0)) & (incomes < edge)).any() and (incomes >= edge).any():
            edges.append(edge)
    if not edges and len(incomes) and np.ptp(incomes):  # nearly all have one income
        edges.append(float(incomes[incomes > incomes.min()].min()))
    return edges


def income_bands(incomes: Floats, edges: list[float]) -> Grouping:
    """Each band holds its lower edge, and not its upper."""
    codes = np.searchsorted(edges, incomes, side="right")
    if not edges:
        return Grouping("amount", codes, ["all"], [Band.model_validate({"from": 0})])
    shown = [f"{edge:,.15g}" for edge in edges]
    labels = [
        f"under {shown[0]}",
        *(f"{low} to under {high}" for low, high in pairwise(shown)),
        f"{shown[-1]} and over",
    ]
    # A segment's band includes both its ends, so it stops just short of the next.
    tops = [float(f"{edge * (1 - 1e-12):.13g}") for edge in edges]
    bands = [Band.model_validate({"from": low, "to": top}) for low, top in zip([0, *edges], [*tops, None], strict=True)]
    return Grouping("amount", codes, labels, bands)
