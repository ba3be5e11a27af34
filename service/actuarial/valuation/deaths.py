"""Each life's time of death, drawn exactly on each path, and the payments that follow."""

import numpy as np

from service.actuarial.compiled import BOOL, FLOAT, kernel, reads, writes
from service.actuarial.mortality.surface import Surface, cohort_q
from service.actuarial.products.contracts import CONTRACT, Contracts
from service.actuarial.products.lives import NOBODY, Lives
from service.actuarial.products.payments import SLACK, pay, payment, payment_counts, rated
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import SEXES, Floats, Ints


def death_times(lives: Lives, basis: Basis, surface: Surface, years: int, uniforms: Floats) -> Floats:
    """Years from the valuation date, (contracts, 2, paths), from as many uniforms; any beyond `years` are infinite.

    A life is alive for as long as its survival probability is at least its uniform.
    """
    theta = basis.spouse_dependence
    if theta:
        # The conditional inverse of Frank's copula.
        uniforms = uniforms.copy()
        w, rest = uniforms[:, 1], (1 - uniforms[:, 1]) * np.exp(-theta * uniforms[:, 0])
        uniforms[:, 1] = np.log((w + rest) / (w * np.exp(-theta) + rest)) / theta
    everyone, paths = lives.ravel().copy(), uniforms.shape[2]
    past, everyone["age"] = np.modf(everyone["age"])
    kinds, kind_of = np.unique(everyone, return_inverse=True)
    times = np.full((len(everyone), paths), -1.0)
    for number, kind in enumerate(kinds):
        if kind["sex"] != NOBODY:
            sex, age = SEXES[kind["sex"]], int(kind["age"])
            q = cohort_q(surface, sex, kind["birth_year"], range(age, min(age + years + 1, surface.ages(sex).stop)))
            q = np.ascontiguousarray(np.broadcast_to(q, (len(q), paths)))
            members = np.flatnonzero(kind_of == number)
            _invert(q, kind["multiplier"], basis.constant_force, members, past, uniforms.reshape(-1, paths), times)
    return times.reshape(uniforms.shape)


def add_payments(contracts: Contracts, times: Floats, basis: Basis, values: Floats) -> None:
    """Add the discounted payments to `values`: (1, nodes, paths) for their sum, or (contracts, nodes, paths)."""
    _add_payments(contracts, times, basis.monthly_discount, values)


@kernel(reads(2), FLOAT, BOOL, reads(1, np.int64), reads(1), reads(2), writes(2))
def _invert(
    q: Floats, multiplier: float, constant_force: bool, members: Ints, past: Floats, uniforms: Floats, times: Floats
) -> None:
    ages, paths = q.shape
    alive, target, birthdays = np.ones((ages + 1, paths)), np.empty(paths), np.empty(paths, np.int64)
    for n in range(ages):
        for p in range(paths):
            alive[n + 1, p] = alive[n, p] * (1 - rated(q[n, p], multiplier))
    for i in members:
        for p in range(paths):
            now = alive[1, p] ** past[i] if constant_force else 1 - past[i] * (1 - alive[1, p])
            target[p], birthdays[p] = uniforms[i, p] * now, 0
        for n in range(1, ages + 1):
            for p in range(paths):
                birthdays[p] += alive[n, p] > target[p]
        for p in range(paths):
            n = birthdays[p]
            if n == ages:
                times[i, p] = np.inf
                continue
            start, end = alive[n, p], alive[n + 1, p]
            if constant_force:
                fraction = np.log(target[p] / start) / np.log(end / start) if end else 0.0
            else:
                fraction = (start - target[p]) / (start - end)
            times[i, p] = max(n + fraction - past[i], 0.0)


@kernel(reads(1, CONTRACT), reads(3), reads(1), writes(3))
def _add_payments(contracts: Contracts, times: Floats, discount: Floats, values: Floats) -> None:
    years, paid = values.shape[1] - 1, np.empty(values.shape[2])
    for i in range(len(contracts)):
        c, x, y, nodes = contracts[i], times[i, 0], times[i, 1], values[i % len(values)]
        counts = payment_counts(c, min(max(x.max(), y.max()), years) + SLACK)
        for j in range(counts[0]):
            t, amount, alive_at, dead_by, (for_x, for_y, for_both) = payment(c, counts, j)
            x_needs, y_needs, x_lacks = alive_at - SLACK, t - SLACK, dead_by - SLACK
            if np.isnan(dead_by):
                for p in range(len(paid)):
                    spouse = 1.0 if y[p] >= y_needs else 0.0
                    paid[p] = for_y * spouse + (for_x + for_both * spouse if x[p] >= x_needs else 0.0)
            else:
                for p in range(len(paid)):
                    paid[p] = 1.0 if x_needs <= x[p] < x_lacks else 0.0
            pay(nodes, t, amount, discount, paid)
