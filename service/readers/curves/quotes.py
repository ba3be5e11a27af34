"""What the caller says of a curve's file, and what is read from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

import numpy as np

from service.actuarial.interest.bootstrap import Compounding
from service.actuarial.types import Floats
from service.readers.tabular import Table

RateType = Literal["zero", "par"]
MaturityUnit = Literal["years", "months", "days"]
Measure = Literal["nominal", "real", "inflation"]


@dataclass(frozen=True)
class CurveChoices:
    curve: str | None = None
    day: date | None = None
    mapping: Mapping[str, str | int] = field(default_factory=dict)  # from a field to a heading or a position
    maturity_columns: Mapping[str, str | float] = field(default_factory=dict)  # from a column to its maturity
    maturity_unit: MaturityUnit | None = None
    maturity_shift: float | None = None
    type: RateType | None = None
    compounding: Compounding | None = None


@dataclass(frozen=True)
class Conventions:
    """What a file says of its rates. None where it does not."""

    type: RateType | None = None
    compounding: Compounding | None = None
    divisor: int | None = None  # of a publisher's bare numbers
    measure: Measure | None = None


@dataclass(frozen=True)
class Quotes:
    """One curve's rates as decimals, by rising maturity, and what its file says of them."""

    maturities: Floats
    rates: Floats
    type: RateType | None = None
    compounding: Compounding | None = None
    measure: Measure | None = None
    curve: str | None = None
    day: date | None = None
    ufr: float | None = None
    alpha: float | None = None
    last_liquid_point: float | None = None
    volatility_adjustment: float | None = None  # that the rates hold
    basic: "Quotes | None" = None  # the same curve without it


def quotes_of(table: Table, maturities: Floats, rates: Floats, said: Conventions, choices: CurveChoices) -> Quotes:
    """The rates that are given, in order, on the caller's conventions or else the file's."""
    table.check()
    maturities = maturities + (choices.maturity_shift or 0)
    order = np.argsort(maturities, kind="stable")
    maturities, rates = _without_maturity_zero(table, maturities[order], rates[order], choices)
    given = ~np.isnan(rates)
    if not given.any():
        raise table.error("there are no rates")
    if (twice := maturities[given][1:][np.diff(maturities[given]) < 1e-3]).size:
        raise table.ask(f"the maturity {twice[0]:g} is given twice. If there are several curves, choose one", "rows")
    if not given.all():
        missing = ", ".join(f"{maturity:.3g}" for maturity in maturities[~given][:20])
        # Publishers often lack the shortest rates, on which no annuity depends much.
        say = table.reading.caution if maturities[~given].max() >= 1 else table.reading.warn
        say(f"{table.sheet.label} has no rate at these maturities, which were left out: {missing}.")
    for name in ("type", "compounding"):
        stated, asked = getattr(said, name), getattr(choices, name)
        if stated and asked and stated != asked:
            table.reading.caution(f"{table.sheet.label} gives {stated} rates. They were read as {asked}, as asked.")
    # A publisher's compounding belongs to its type of rate: the coupons of par yields say nothing of zero rates.
    overruled = said.divisor and choices.type not in (None, said.type)
    compounding = choices.compounding or (None if overruled else said.compounding)
    return Quotes(maturities[given], rates[given], choices.type or said.type, compounding, said.measure)


def _without_maturity_zero(
    table: Table, maturities: Floats, rates: Floats, choices: CurveChoices
) -> tuple[Floats, Floats]:
    """Nothing is discounted over no time. But a real rate there may mean that the years count from 0."""
    if not len(maturities) or maturities[0] > 0:
        return maturities, rates
    counts_years = len(maturities) > 1 and bool((np.diff(maturities) == 1).all())
    if counts_years and np.nan_to_num(rates[0]) and choices.maturity_shift is None:
        table.reading.caution(
            f"{table.sheet.label} has a rate at maturity 0, which was left out. If its years count from 0, so that "
            "this is the one-year rate, every rate was read a year too early: set `maturity_shift` to 1, or else to 0."
        )
    else:
        table.reading.warn(f"{table.sheet.label}: maturity 0 was left out, as nothing is discounted over no time.")
    return maturities[maturities > 0], rates[maturities > 0]
