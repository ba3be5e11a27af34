"""The columns that a study groups its lives by."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from sqlalchemy.orm import Session

from service.actuarial.products.terms import TERMS
from service.actuarial.types import Floats, Ints
from service.errors import InputError
from service.features.annuities.experience_studies.lives import Observation, Terms
from service.features.annuities.portfolios.stored import index_names_of, load_group
from service.features.assumptions.bases.segments import Band
from service.readers.headings import key
from service.storage.things import Thing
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


def column_names(portfolio: Thing, asked: list[str], field: str) -> list[str]:
    """The columns as the portfolio or its terms spell them, each once."""
    terms = [name for name, term in TERMS.items() if term.unit not in ("date", "person")]
    known = [*MOVING, *portfolio.summary["groups"], *terms]
    by_key = _ALIASES | {key(name): name for name in reversed(known)}
    for name in asked:
        if name not in known and key(name) not in by_key:
            others = ", ".join(["sex", "amount", *MOVING, *portfolio.summary["groups"]])
            hint = did_you_mean(name, known) or f" Choose from {others}, or a policy's term."
            raise InputError(f"The portfolio has no column {name!r}.{hint}", field=field)
    return list(dict.fromkeys(name if name in known else by_key[key(name)] for name in asked))


def grouping(session: Session, portfolio: Thing, observation: Observation, column: str) -> Grouping:
    """By a column of the file or a term of the policies, with only the values that are observed."""
    if column in portfolio.summary["groups"] and column != "sex":
        codes, labels = load_group(session, portfolio, column)
        present = np.bincount(codes[observation.rows], minlength=len(labels)) > 0
        in_order = sorted(np.flatnonzero(present), key=lambda code: _natural_order(labels[code]))
        positions = np.zeros(len(labels), np.int64)
        positions[in_order] = np.arange(len(in_order))
        return Grouping(column, positions[codes[observation.rows]], [labels[code] for code in in_order])
    term = TERMS[column]
    observed = Terms(session, portfolio)[column][observation.rows]
    values = np.unique(observed)
    codes = np.searchsorted(values, observed)
    names = {"choice": term.choices, "flag": ("false", "true"), "index": index_names_of(portfolio)}.get(term.unit)
    labels = ["none" if np.isnan(value) else names[int(value)] if names else f"{value:.12g}" for value in values]
    return Grouping(column, codes, labels)


def _natural_order(label: str) -> tuple[int, str]:
    """Whole numbers by size, ahead of words."""
    return (len(label) if label.isdecimal() else 10**9, label.casefold())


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
