"""Observed mortality."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from service.actuarial.types import Bools, Floats, Ints, Sex

# A file that does not say whose deaths it holds is "unspecified" until a calibration names the sex.
Population = Sex | Literal["unspecified"]


@dataclass(frozen=True)
class Observations:
    """One population's (ages, years) arrays. NaN is missing, which is not zero.

    `rates` are central rates m. Where the source gives only q (a life table), m = -ln(1 - q). `deaths` and `exposures`
    (central) are both present or both None.
    """

    rates: Floats
    deaths: Floats | None = None
    exposures: Floats | None = None

    def cells(self, ages: Bools | Ints | slice, years: Bools | Ints | slice) -> "Observations":
        return Observations(**{name: a[ages][:, years].copy() for name, a in vars(self).items() if a is not None})


@dataclass(frozen=True)
class Experience:
    """Observations on a common grid. Years are consecutive: one that the source lacks is all NaN."""

    ages: Ints  # the first age of each group, rising
    widths: Ints  # the years of age in each group: 1 for a single age, 0 for an open group such as 110+
    years: Ints
    populations: Mapping[Population, Observations]
