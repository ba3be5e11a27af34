"""A life's future as pieces, each within one year of age and on one table; and its survival on a central table."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.actuarial.compiled import exp, inline, reads
from service.actuarial.products.calendar import SLACK, round_down
from service.actuarial.types import Floats, Ints

PIECE = np.dtype(
    [
        ("start", np.float64),  # years from the valuation date
        ("end", np.float64),
        ("lived", np.float64),  # the share of the year of age that is behind the life at the piece's start
        ("lived_at_end", np.float64),
        ("age", np.int64),
        ("table", np.int64),
        ("level", np.float64),  # on a central table: survival at the start
        ("rate", np.float64),  # and the force of mortality then
    ]
)
MOST_PIECES = 3 * 256
# The types of `LifeTables.followed` and `LifeTables.changes`, for a kernel.
COURSES = (reads(2, np.int64), reads(1, np.int64))
ENDLESS_FORCE = 1e30  # stands for that of a q of 1


@inline
def rated(q: float, multiplier: float) -> float:
    """A rated life's q. The table still closes."""
    return 1.0 if q >= 1 or q * multiplier >= 1 else q * multiplier


@inline
def both_alive(u: float, v: float, theta: float) -> float:
    """Frank's copula: -ln(1 + (e^(-theta u) - 1) (e^(-theta v) - 1) / (e^-theta - 1)) / theta."""
    if theta == 0:
        return u * v
    # With u + v > 1 the logarithm's argument cancels; the copula's radial symmetry avoids that.
    excess = max(u + v - 1, 0.0)
    if excess:
        u, v = 1 - u, 1 - v
    return float(excess - np.log1p(np.expm1(-theta * u) * np.expm1(-theta * v) / np.expm1(-theta)) / theta)


@inline
def table_at(life: Any, time: float, followed: Ints, changes: Ints) -> int:
    """The table that a life follows just after that time."""
    most = changes[life.course]
    phase = min(max(round_down(time - life.start) + 1, 0), most) if most else 0
    return int(followed[life.course, phase])


@inline
def fill_pieces(life: Any, followed: Ints, changes: Ints, end_age: int, yearly: bool, pieces: NDArray[Any]) -> int:
    """Give their count. A piece ends at a birthday, a change of table and, if `yearly`, a whole year from now."""
    if not life.alive or life.age < 0:
        return 0
    age, most = int(life.age), changes[life.course]
    time, lived, count = 0.0, life.age - age, 0
    birthday, table = 1 - lived, followed[life.course, 0]
    while age < end_age:
        end = birthday
        if most:
            table, anniversary = table_at(life, time, followed, changes), max(round_down(time - life.start) + 1, 0)
            end = min(end, life.start + anniversary) if anniversary < most else end
        if yearly:
            end = min(end, round_down(time) + 1)
        piece = pieces[np.uint64(count)]
        piece.start, piece.lived, piece.age, piece.table = time, lived, age, table
        if end > birthday - SLACK:
            piece.end, piece.lived_at_end = birthday, 1.0
            time, lived, birthday, age = birthday, 0.0, birthday + 1, age + 1
        else:
            time, lived = end, lived + end - time
            piece.end, piece.lived_at_end = time, lived
        count += 1
    return count


@inline
def central_pieces(
    life: Any, rates: Floats, year: int, followed: Ints, changes: Ints, constant_force: bool, pieces: NDArray[Any]
) -> int:
    """Fill the pieces with their survival, closed by one in which nobody lives. Give -1, or the first age lacking."""
    end_age, cohort = rates.shape[3], year - life.birth_year
    if life.alive and not (0 <= life.age < end_age and 0 <= cohort < rates.shape[2]):
        return max(int(life.age), 0)
    count, level = fill_pieces(life, followed, changes, end_age, False, pieces), life.alive
    for n in range(count):
        piece = pieces[n]
        q = rates[np.uint64(piece.table), np.uint64(life.sex), np.uint64(cohort), np.uint64(piece.age)]
        if np.isnan(q):
            return int(piece.age)
        q = rated(q, life.multiplier)
        piece.level = level
        if constant_force:
            piece.rate = min(-np.log1p(-q), ENDLESS_FORCE)
            level *= (1 - q) ** (piece.lived_at_end - piece.lived) if piece.lived or piece.lived_at_end < 1 else 1 - q
        elif piece.lived:
            piece.rate = q / (1 - piece.lived * q)
            level *= (1 - piece.lived_at_end * q) / (1 - piece.lived * q)
        else:
            piece.rate = q
            level *= 1 - piece.lived_at_end * q
        if q == 1 and piece.lived_at_end == 1:
            count = n + 1
            break
    else:
        if count:
            return int(end_age)  # the table never closed
    closing = pieces[count]
    closing.start, closing.end = pieces[count - 1].end if count else 0.0, np.inf
    closing.level = closing.rate = 0.0
    return -1


@inline
def fall(rate: float, span: float, constant_force: bool) -> float:
    """Survival over the first `span` years of a piece."""
    if not constant_force:
        return 1 - rate * span
    return 1.0 if span <= SLACK else 0.0 if rate >= ENDLESS_FORCE else exp(-rate * span)


@inline
def survival_at(pieces: NDArray[Any], time: float, constant_force: bool) -> float:
    n = 0
    while time >= pieces[n].end - SLACK:
        n += 1
    return float(pieces[n].level * fall(pieces[n].rate, max(time - pieces[n].start, 0.0), constant_force))


@inline
def is_rising(times: Floats) -> bool:
    falls = 0
    for j in range(1, len(times)):
        falls += times[np.uint64(j)] < times[np.uint64(j - 1)]
    return falls == 0


@inline
def twelve_before(times: Floats, first: np.uint64, end: float) -> bool:
    """Whether twelve rising times from `first` on come before `end`.

    A monthly pension has so many in each year of age, and a loop of known length takes them all at once.
    """
    return bool(first + np.uint64(12) <= len(times) and times[first + np.uint64(11)] < end)


@inline
def fill_survival(pieces: NDArray[Any], times: Floats, constant_force: bool, survival: Floats) -> None:
    """`times` are several rising runs. Those before the valuation date count as on it."""
    j, n = np.uint64(0), np.uint64(0)
    by_twelves = not constant_force and is_rising(times)
    while j < len(times):
        n = np.uint64(0) if times[j] < pieces[n].start - SLACK else n
        while times[j] >= pieces[n].end - SLACK:
            n += np.uint64(1)
        start, end, level, rate = pieces[n].start, pieces[n].end - SLACK, pieces[n].level, pieces[n].rate
        if by_twelves and twelve_before(times, j, end):
            for month in range(12):
                at = j + np.uint64(month)
                survival[at] = level * fall(rate, max(times[at] - start, 0.0), False)
            j += np.uint64(12)
            continue
        while True:
            survival[j] = level * fall(rate, max(times[j] - start, 0.0), constant_force)
            j += np.uint64(1)
            if j == len(times) or not start <= times[j] < end:
                break
