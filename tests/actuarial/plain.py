"""Plain, slow and obviously right versions of the valuation kernels, and small bases to try them on."""

import math
from dataclasses import dataclass
from datetime import date

import numpy as np

from service.actuarial.draws import BLOCK_PATHS, Stream
from service.actuarial.interest.curve import FlatCurve
from service.actuarial.mortality.predictor import Predictor
from service.actuarial.mortality.surface import cohort_q
from service.actuarial.products.contracts import from_columns
from service.actuarial.products.in_force import in_force
from service.actuarial.scenarios.basis import Basis
from service.actuarial.scenarios.mortality import Mortality
from service.actuarial.types import SEXES

TODAY = date(2026, 1, 1)


@dataclass(frozen=True)
class ToyModel:
    """Gompertz mortality from age 20, with a random walk for each sex from 2020."""

    volatility: float = 1.0

    def _surface(self, shocks):
        ages = np.arange(20, 121)
        level = np.array([[-10.6 + 0.098 * ages, -11.4 + 0.103 * ages]])
        loadings = np.eye(2)[None, :, None, :] * (0.04 - 0.0003 * ages)[None, None, :, None]
        indices = np.cumsum(-0.8 + self.volatility * shocks, axis=0)
        return Predictor("log", 20, 2020, 0, level, loadings, indices, 0 * level, np.zeros((2, 0, shocks.shape[2])))

    def central(self):
        return self._surface(np.zeros((200, 2, 1)))

    def simulate(self, draws, projection):
        return self._surface(draws.normals(Stream.PERIOD, projection.last_year - 2019, 2))

    def period_shocks(self, draws, years):
        return draws.normals(Stream.PERIOD, years.stop - 2020, 2)[years.start - 2020 :, 0]


@dataclass(frozen=True)
class StaticTable:
    rates: np.ndarray  # by age from 0, ending in 1

    def ages(self, sex):
        return range(len(self.rates))

    def q(self, sexes, ages, years):
        return self.rates[np.minimum(ages, len(self.rates) - 1), None]


def toy_basis(interest=None, day=TODAY, **options):
    return Basis(day, Mortality.of_models([ToyModel()]), interest or FlatCurve(0.03), **options)


def book_of(policies, basis=None):
    policies = [{"sex": 0, "amount": 1, **policy} for policy in policies]
    columns = {key for policy in policies for key in policy}
    contracts = from_columns({key: [p.get(key, np.nan) for p in policies] for key in columns}, len(policies))
    return in_force(contracts, basis or toy_basis())


def random_policies(count, seed, whole=False):
    """Every kind of term. `whole` keeps ages and payment dates on whole years."""
    rng = np.random.default_rng(seed)

    def number(low, high):
        return float(rng.integers(low, high) if whole else rng.uniform(low, high))

    policies = []
    for _ in range(count):
        policy = {"sex": rng.integers(2), "age": number(50, 96), "amount": rng.uniform(1, 5), "timing": rng.integers(2)}
        policy["frequency"] = 1 if whole else rng.choice([1, 2, 4, 12])
        options = [
            {"deferral_years": number(1, 12)},
            {"term_years": number(11, 30), "endowment": rng.uniform(0, 9)},
            {"guarantee_years": number(1, 11)},
            {"escalation": rng.uniform(0, 0.04)},
            {"mortality_multiplier": rng.choice([0.7, 1.5, 3])},
            {"death_benefit": rng.uniform(0, 30)},
            {
                "spouse_sex": rng.integers(2),
                "spouse_age": number(45, 96),
                "reversion": rng.uniform(0, 1),
                "continuation": rng.choice([1, 0.6]),
            },
        ]
        for option in options:
            if rng.random() < 0.35:
                policy |= option
        policies.append(policy)
    return policies


def survival_function(life, surface, constant_force):
    age, sex = int(life["age"]), SEXES[life["sex"]]
    q = cohort_q(surface, sex, life["birth_year"], range(age, surface.ages(sex).stop))
    q = np.where(q == 1, 1, np.minimum(q * life["multiplier"], 1))
    lx = np.vstack([np.ones(q.shape[1]), np.cumprod(1 - q, axis=0)])

    def alive(at):
        n, u = divmod(round(at - age, 10), 1)
        n = int(n)
        return 0 * lx[0] if n >= len(q) else lx[n] * ((1 - q[n]) ** u if constant_force else 1 - u * q[n])

    # Under a constant force, a q of 1 kills at once.
    now = alive(life["age"])
    return lambda t: np.divide(alive(life["age"] + t), now, out=np.full_like(now, t == 0), where=now > 0)


def frank(u, v, theta):
    return -np.log(1 + np.expm1(-theta * u) * np.expm1(-theta * v) / np.expm1(-theta)) / theta if theta else u * v


def payments(c, x, y, both):
    """(time, payment), given the chances (or indicators) x(t) and y(t) that each life is alive."""
    start, step = c["deferral_years"], 1 / c["frequency"]
    term = 110 if np.isnan(c["term_years"]) else c["term_years"]
    for j in range(math.ceil(term / step - 1e-9)):
        offset = (j + 1 - c["timing"]) * step

        def within(years, offset=offset):
            return offset < years - 1e-9 if c["timing"] else offset <= years + 1e-9

        t, end = start + offset, start + min((j + 1) * step, term)
        if within(term):
            guaranteed = within(c["guarantee_years"])
            share = x(start if guaranteed else t)
            if y:
                together = both(share, y(t))
                alone = 1 if guaranteed else c["continuation"]
                share = together + alone * (share - together) + c["reversion"] * (y(t) - together)
            yield t, c["amount"] * step * (1 + c["escalation"]) ** (j // c["frequency"]) * share
        if c["death_benefit"]:
            yield end, c["death_benefit"] * (x(start + j * step) - x(end))
    if c["endowment"]:
        yield start + term, c["endowment"] * x(start + term)


def _discounted(flows, basis, deflator):
    total = 0
    for t, payment in flows:
        factor = basis.interest.discount(np.array([t]))[0]
        if deflator is not None:
            k = min(int(t), len(deflator) - 2)
            factor = factor * (deflator[k] + (t - k) * (deflator[k + 1] - deflator[k]))
        total = total + payment * factor
    return total


def plain_value(contract, lives, basis, surface, deflator=None):
    """One policy's expected present value on each path."""
    x, y = (survival_function(life, surface, basis.constant_force) if life["sex"] >= 0 else None for life in lives)
    flows = payments(contract, x, y, lambda u, v: frank(u, v, basis.spouse_dependence))
    return _discounted(flows, basis, deflator)


def life_by_life_value(contract, lives, basis, surface, deflator, rng):
    """One policy's present value on each path, with the deaths of independent lives drawn."""

    def indicator(life):
        survival, luck = survival_function(life, surface, basis.constant_force), rng.random(BLOCK_PATHS)
        return lambda t: (survival(t) > luck).astype(float)

    x, y = (indicator(life) if life["sex"] >= 0 else None for life in lives)
    return _discounted(payments(contract, x, y, np.multiply), basis, deflator)
