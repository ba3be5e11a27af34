"""Each life's time of death, drawn exactly on each path, and the payments that follow."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.actuarial.compiled import BOOL, inline, kernel, reads, writes
from service.actuarial.mortality.surface import Surface
from service.actuarial.products.calendar import SLACK, split
from service.actuarial.products.in_force import InForce
from service.actuarial.products.legs import LEGS, next_contract
from service.actuarial.products.lives import ANNUITANT, LIFE, NOBODY, SPOUSE, Lives
from service.actuarial.products.resolver import legs_of
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Floats, Ints
from service.actuarial.valuation.discounting import CURVE, discount_at
from service.actuarial.valuation.path_rates import CELLS, Cells, force_of, needed_pieces, survive_piece
from service.actuarial.valuation.survival import MOST_PIECES, PIECE, rated


@dataclass(frozen=True)
class Fates:
    """A life is alive for as long as its chance of survival is at least its uniform number."""

    uniforms: Floats  # (people, 2, paths): the annuitant's and the spouse's
    marriages: Floats  # (people, paths): an assumed spouse exists where this is below its chance; or no people

    def dependent(self, theta: float) -> "Fates":
        """Joined by the conditional inverse of Frank's copula."""
        if not theta:
            return self
        uniforms = self.uniforms.copy()
        w, rest = uniforms[:, SPOUSE], (1 - uniforms[:, SPOUSE]) * np.exp(-theta * uniforms[:, ANNUITANT])
        uniforms[:, SPOUSE] = np.log((w + rest) / (w * np.exp(-theta) + rest)) / theta
        return Fates(uniforms, self.marriages)


def add_payments(
    book: InForce, people: Ints, fates: Fates, basis: Basis, surfaces: Sequence[Surface], values: Floats
) -> None:
    """Add the discounted payments to `values`: (1, nodes, paths) for their sum, or (people, nodes, paths).

    `people` gives each row's position in `fates`.
    """
    cells = Cells.of(book.lives, basis.tables, values.shape[1] - 1).on(surfaces, values.shape[2])
    fates = fates.dependent(basis.spouse_dependence)
    for batch in legs_of(book, basis):
        _add_payments(
            *(*batch.arrays, book.lives, people, fates.uniforms, fates.marriages, *cells, basis.constant_force),
            *(basis.monthly_discount, basis.monthly_force, values),
        )


@inline
def _death_times(
    life: Any, pieces: NDArray[Any], rates: Floats, constant_force: bool, uniforms: Floats, work: Floats, times: Floats
) -> None:
    """Years from the valuation date: minus infinity for the dead, and infinity beyond the pieces."""
    level, last_level, survived = work[0], work[1], work[2]
    level[:], last_level[:], survived[:] = life.alive, life.alive, 0
    for piece in pieces:
        survive_piece(piece, rates[piece.table], life.multiplier, constant_force, level, level)
        for p in range(len(times)):
            through = level[p] > uniforms[p]
            survived[p] += through
            last_level[p] = level[p] if through else last_level[p]
    for p in range(len(times)):
        if uniforms[p] > life.alive or not life.alive:
            times[p] = -np.inf
        elif survived[p] == len(pieces):
            times[p] = np.inf
        else:
            last = pieces[int(survived[p])]
            q, left = rated(rates[last.table, p], life.multiplier), uniforms[p] / last_level[p]
            span = -np.log(left) / force_of(q) if constant_force else (1 - left) * (1 - last.lived * q) / q
            times[p] = last.start + span


@inline
def _reached(times: Floats, time: float) -> int:
    """How many of these times a life that dies then was alive at. They are rising, and nearly evenly spaced."""
    time += SLACK
    if not times[0] <= time < times[-1]:
        return 0 if time < times[0] else len(times)
    count = int((time - times[0]) / (times[-1] - times[0]) * (len(times) - 1)) + 1
    while times[count] <= time:
        count += 1
    while times[count - 1] > time:
        count -= 1
    return count


@inline
def _by_node(times: Floats, worth: Floats, whole: Floats, open_nodes: Floats) -> None:
    """Share payments between the whole years on either side: in all, and as the last two nodes stand after each."""
    whole[:] = 0
    for j in range(len(times)):
        node, fraction = split(times[j])
        node = min(node, len(whole) - 2)
        whole[node] += (1 - fraction) * worth[j]
        whole[node + 1] += fraction * worth[j]
        open_nodes[j, 0], open_nodes[j, 1] = whole[node], whole[node + 1]


@inline
def _pay_until(
    times: Floats, whole: Floats, open_nodes: Floats, ends: Floats, shares: Floats, last_nodes: Floats, values: Floats
) -> None:
    """On each path, that share of every payment up to its end."""
    latest = 0
    for p in range(len(ends)):
        paid = _reached(times, ends[p]) if shares[p] else 0
        node = min(split(times[paid - 1])[0], len(values) - 1) if paid else 0
        last_nodes[p], latest = node, max(latest, node)
        if paid:
            values[node, p] += shares[p] * open_nodes[paid - 1, 0]
            if node + 1 < len(values):
                values[node + 1, p] += shares[p] * open_nodes[paid - 1, 1]
    for node in range(split(times[0])[0], latest):
        line, worth = values[node], whole[node]
        for p in range(len(line)):
            line[p] += shares[p] * worth if node < last_nodes[p] else 0.0


@inline
def _pay_at(times: Floats, worth: Floats, ends: Floats, shares: Floats, values: Floats) -> None:
    """On each path, that share of the first payment after its end, if the cover had begun."""
    for p in range(len(ends)):
        due = _reached(times, ends[p]) if shares[p] else 0
        if 0 < due < len(times):
            node, fraction = split(times[due])
            for side in range(min(2, len(values) - node)):
                values[node + side, p] += shares[p] * worth[due] * (fraction if side else 1 - fraction)


@inline
def _term_of_event(leg: Any, term: int, deaths: Floats, reached: Floats, married: Floats, out: Floats) -> bool:
    """For the event's term in X, Y or XY, fill when it ends and its share on each path. False if it has none."""
    share = (leg.on_annuitant, leg.on_spouse, leg.on_both)[term]
    ends, shares = out[0], out[1]
    for p in range(len(ends) if share else 0):
        annuitant = (np.inf if reached[p] else -np.inf) if leg.vested else deaths[ANNUITANT, p]
        ends[p] = annuitant if term == 0 else deaths[SPOUSE, p] if term == 1 else min(annuitant, deaths[SPOUSE, p])
        shares[p] = share * married[p] if term else share
    return bool(share != 0)


@inline
def _with_recent_deaths(leg: Any, since: float, deaths: Floats, uniforms: Floats, recent: Floats) -> Floats:
    """Those who died between the start of the cover and the valuation date, as if they had died at its start."""
    for who in range(2):
        alive_then = leg.spouse_before if who == SPOUSE else leg.annuitant_before
        for p in range(deaths.shape[1]):
            recent[who, p] = max(deaths[who, p], since) if uniforms[who, p] < alive_then else deaths[who, p]
    return recent


@kernel(*LEGS, reads(2, LIFE), reads(1, np.int64), reads(3), reads(2), *CELLS, BOOL, *CURVE, writes(3))
def _add_payments(
    legs: NDArray[Any],
    times: Floats,
    amounts: Floats,
    lives: Lives,
    people: Ints,
    uniforms: Floats,
    marriages: Floats,
    rows: NDArray[np.int32],
    year: int,
    followed: Ints,
    changes: Ints,
    rates: Floats,
    constant_force: bool,
    monthly_discount: Floats,
    monthly_force: Floats,
    values: Floats,
) -> None:
    paths, stop_leg = values.shape[2], 0
    room, work = np.empty(MOST_PIECES, PIECE), np.empty((3, paths))
    deaths, recent, reached, married = np.empty((2, paths)), np.empty((2, paths)), np.empty(paths), np.empty(paths)
    worths, open_nodes, whole = np.empty(len(times)), np.empty((len(times), 2)), np.empty(values.shape[1] + 2)
    while stop_leg < len(legs):
        first_leg, contract = stop_leg, legs[stop_leg].contract
        stop_leg = next_contract(legs, first_leg, contract)[0]
        person, annuitant, spouse = people[contract], lives[contract, ANNUITANT], lives[contract, SPOUSE]
        own_values, own_uniforms = values[person % len(values)], uniforms[person]
        deaths[SPOUSE] = -np.inf
        for who in range(1 if spouse.sex == NOBODY else 2):
            life = lives[contract, who]
            pieces = room[: needed_pieces(life, rows, year, followed, changes, False, room)]
            _death_times(life, pieces, rates, constant_force, own_uniforms[who], work, deaths[who])
        for p in range(paths):
            married[p] = spouse.exists == 1 or marriages[person, p] < spouse.exists
            if annuitant.start > SLACK:
                reached[p] = deaths[ANNUITANT, p] >= annuitant.start - SLACK
            else:
                reached[p] = own_uniforms[ANNUITANT, p] < annuitant.alive_at_start

        for leg in legs[first_leg:stop_leg]:
            due, worth = times[leg.first : leg.stop], worths[: leg.stop - leg.first]
            for j in range(len(due)):
                worth[j] = leg.scale * amounts[leg.first + j] * discount_at(monthly_discount, monthly_force, due[j])
            ending = _with_recent_deaths(leg, due[0], deaths, own_uniforms, recent) if due[0] < 0 else deaths
            if not leg.on_death:
                _by_node(due, worth, whole, open_nodes)
            for term in range(3):
                if not _term_of_event(leg, term, ending, reached, married, work):
                    continue
                if leg.on_death:
                    _pay_at(due, worth, work[0], work[1], own_values)
                else:
                    _pay_until(due, whole, open_nodes, work[0], work[1], work[2], own_values)
