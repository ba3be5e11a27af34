"""A policy's value from real dates, payment by payment, as the manual defines it. It shares no code with the engine.

Policies are dicts as in a portfolio's columns, with `date` objects. Lives are independent, and the rate is flat.
"""

import random
from calendar import monthrange
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from itertools import count

INFLATION = 0.031


def rate_of_death(sex, age, year):
    if age >= 115:
        return 1.0
    return min((6e-5 if sex == "male" else 4e-5) * 1.09**age * 0.99 ** (year - 2020), 0.7)


def month_days(day):
    return monthrange(day.year, day.month)[1]


def plus_months(day, months, day_of_month=None):
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    return date(year, month + 1, min(day_of_month or day.day, monthrange(year, month + 1)[1]))


def years_between(start, end):
    odd_days = 0 if start.day == end.day else end.day / month_days(end) - start.day / month_days(start)
    return (12 * (end.year - start.year) + end.month - start.month + odd_days) / 12


def exact_age(born, today):
    def birthday(year):
        return date(year, born.month, 1) + timedelta(born.day - 1)

    year = today.year - (birthday(today.year) > today)
    return year - born.year + (today - birthday(year)) / (birthday(year + 1) - birthday(year))


def survival(policy, prefix, as_at, today, constant_force):
    """The chance of being alive so many years after `as_at`."""
    died = policy.get(prefix + "death_date")
    if prefix + "sex" not in policy or (died <= today if died else policy.get(prefix + "status") == "dead"):
        return lambda years: 0.0
    born, multiplier = policy[prefix + "birth_date"], policy.get(prefix + "mortality_multiplier", 1)
    age = exact_age(born, as_at)

    def q(x):
        rate = rate_of_death(policy[prefix + "sex"], x, born.year + x)
        return 1.0 if rate == 1 else min(rate * multiplier, 1.0)

    @cache
    def to_birthday(x):
        return 1.0 if x == int(age) else to_birthday(x - 1) * (1 - q(x - 1))

    def from_last_birthday(at):
        x, part = int(at + 1e-10), max(at - int(at + 1e-10), 0)
        return to_birthday(x) * ((1 - q(x)) ** part if constant_force else 1 - part * q(x))

    return lambda years: from_last_birthday(age + max(years, 0)) / from_last_birthday(age)


@dataclass
class Plain:
    policy: dict
    as_at: date
    today: date
    constant_force: bool = False

    def __post_init__(self):
        policy = self.policy
        self.x = survival(policy, "", self.as_at, self.today, self.constant_force)
        self.y = survival(policy, "spouse_", self.as_at, self.today, self.constant_force)
        self.start = policy.get("start_date") or plus_months(policy["birth_date"], 12 * policy["start_age"])
        self.start_day = policy.get("start_date", policy["birth_date"]).day
        self.step, self.advance = 12 // policy["frequency"], policy["timing"] == "advance"
        self.end = policy.get("end_date") or self.after_years("term_years") or date.max
        self.guarantee_end = policy.get("guarantee_end_date") or self.after_years("guarantee_years") or self.start
        self.reversion, self.continuation = policy.get("reversion", 0), policy.get("continuation", 1)
        died = policy.get("death_date")
        if self.x(0):
            self.reached = self.x(self.time(0))
        else:
            self.reached = float(died >= self.start if died else self.start <= self.as_at)

    def after_years(self, name):
        return self.date(12 * self.policy[name]) if name in self.policy else None

    def date(self, month):
        return plus_months(self.start, month, self.start_day)

    def time(self, month):
        """Years from `as_at`. A contract on the same day of the month has whole months, February's too."""
        day = self.date(month)
        if self.start_day == self.as_at.day:
            return (12 * (day.year - self.as_at.year) + day.month - self.as_at.month) / 12
        return years_between(self.as_at, day)

    def increase_in(self, year):
        given = self.policy.get("increase_date")
        if given is None:
            return self.date(12 * (year - self.start.year))
        return date(year, given.month, min(given.day, 28) if given.month == 2 else given.day)

    def income(self, begins, past=False):
        """In force when a period begins."""
        policy, income = self.policy, self.policy["amount"]
        waited = max(int(self.time(0) + 1e-9), 0)
        if "revaluation_index" in policy:
            income *= min(1 + INFLATION, 1 + policy.get("revaluation_cap", 1)) ** waited
        income *= (1 + policy.get("revaluation", 0)) ** waited
        rise = policy.get("escalation", 0)
        if "escalation_index" in policy:
            rise = min(max(INFLATION, policy.get("escalation_floor", -1)), policy.get("escalation_cap", 1))
        since = max(self.as_at, self.start)
        days = [self.increase_in(year) for year in range(min(begins, since).year, max(begins, since).year + 1)]
        increases = sum(since < day <= begins for day in days) - past * sum(begins < day <= since for day in days)
        return income * (1 + rise) ** increases

    def within(self, day, end):
        return day < end if self.advance else day <= end

    def owed(self, day, on):
        return day >= on if self.advance else day > on

    def instalments(self):
        """(month due, money), from the start, until everyone is dead and any guarantee is long over."""
        for begins in count(0, self.step):
            due = begins + (0 if self.advance else self.step)
            if not self.within(self.date(due), self.end) or self.date(due).year > self.as_at.year + 85:
                return
            past = not self.owed(self.date(due), self.as_at)
            yield due, self.income(self.date(begins), past) / self.policy["frequency"]

    def payments(self):
        """(date, years from `as_at`, expected money)."""
        policy, x, y, r = self.policy, self.x, self.y, self.reversion
        refund = policy.get("refund_amount", 0)
        instalments = list(self.instalments())
        already = sum(money for due, money in instalments if not self.owed(self.date(due), self.as_at))
        balance = refund - policy.get("paid_to_date", already)
        to_come = [(due, money) for due, money in instalments if self.owed(self.date(due), self.as_at)]

        left = balance if policy.get("refund_type") == "instalments" else 0
        for due, money in to_come:
            day, t = self.date(due), self.time(due)
            guaranteed = self.within(day, self.guarantee_end)
            certain = 1.0 if guaranteed else min(max(left / money, 0), 1)
            left -= money
            alone = max(self.continuation, 1) if certain else self.continuation
            widowed = 1 + r if guaranteed and policy.get("overlap") else max(certain, r)
            share = x(t) * (y(t) + (1 - y(t)) * alone) + (1 - self.reached) * y(t) * r
            share += (self.reached - x(t)) * (y(t) * widowed + (1 - y(t)) * certain)
            if self.owed(day, self.today):
                yield day, t, money * share
            if policy.get("proportion") and not certain:
                for lived, month in enumerate(range(due - self.step + 1, due + 1)):
                    yield from self.on_death(month - 1, month, money * (lived + 0.5) / self.step, x)

        if refund and policy.get("refund_type") != "instalments":
            last = policy.get("refund_on") == "last_death"
            someone = (lambda t: x(t) + (self.reached - x(t)) * y(t)) if last else x
            for month in range(1, 1200):
                unpaid = balance - sum(money for due, money in to_come if due < month)
                if unpaid <= 0 or self.date(month - 1) >= self.end:
                    break
                yield from self.on_death(month - 1, month, unpaid, someone)
        for month in range(0, 1500 * ("death_benefit" in policy), self.step):
            if self.date(month) < self.end:
                yield from self.on_death(month, month + self.step, policy["death_benefit"], x)
        for month in range(0, -600 * ("deferral_death_benefit" in policy), -1):
            yield from self.on_death(month - 1, month, policy["deferral_death_benefit"], x)
        if "endowment" in policy and self.end > self.today:
            yield self.end, self.end_time(), policy["endowment"] * x(self.end_time())

    def end_time(self):
        month = 12 * (self.end.year - self.start.year) + self.end.month - self.start.month
        return self.time(month) if self.date(month) == self.end else years_between(self.as_at, self.end)

    def on_death(self, first, last, money, alive):
        day, t = (self.end, self.end_time()) if self.date(last) > self.end else (self.date(last), self.time(last))
        if day > self.today:
            now = years_between(self.as_at, self.today)
            begins = self.time(first) if self.date(first) < self.today else max(self.time(first), now)
            yield day, t, money * (alive(begins) - alive(max(t, now)))

    def value(self, rate):
        elapsed = years_between(self.as_at, self.today)
        total = sum(money * (1 + rate) ** -max(t - elapsed, 0) for _, t, money in self.payments())
        return total * self.policy.get("count", 1)


def random_date(rng, first_year, last_year):
    """A third are month ends, or days that February lacks."""
    day = date(rng.randint(first_year, last_year), rng.randint(1, 12), rng.randint(1, 28))
    awkward = rng.choice([None] * 8 + [29, 30, 31, "leap"])
    if awkward == "leap":
        return date(day.year // 4 * 4, 2, 29)
    return plus_months(day, 0, awkward)


def random_policy(rng, as_at):
    """Every term, in every sound combination."""

    def sometimes(chance=0.3):
        return rng.random() < chance

    year = as_at.year
    policy = {"sex": rng.choice(["male", "female"]), "birth_date": random_date(rng, year - 88, year - 52)}
    policy |= {"amount": rng.uniform(1000, 9000), "frequency": rng.choice([1, 2, 4, 12])}
    policy["timing"] = rng.choice(["advance", "arrears"])
    if sometimes(0.2):
        policy["start_age"] = rng.choice([60, 65])
        start = plus_months(policy["birth_date"], 12 * policy["start_age"])
    else:
        policy["start_date"] = start = random_date(rng, year - 9, year + 5)
    if sometimes():
        ends = (
            {"end_date": random_date(rng, start.year + 14, start.year + 25)} if sometimes(0.5) else {"term_years": 15}
        )
        policy |= ends | ({"endowment": 20_000} if sometimes(0.5) else {})
    if sometimes(0.4):
        by_date = {"guarantee_end_date": random_date(rng, start.year + 4, start.year + 10)}
        policy |= by_date if sometimes(0.5) else {"guarantee_years": rng.choice([5, 10])}
    linked = {"escalation_index": "rpi"} | rng.choice([{}, {"escalation_cap": 0.025}, {"escalation_floor": 0.04}])
    policy |= rng.choice([{}, {"escalation": rng.uniform(0, 0.05)}, linked])
    policy |= rng.choice([{}, {}, {"revaluation": 0.02}, {"revaluation_index": "rpi", "revaluation_cap": 0.025}])
    optional = {
        "increase_date": random_date(rng, year - 3, year + 3),
        "mortality_multiplier": rng.uniform(0.6, 2.5),
        "death_benefit": 5_000,
        "deferral_death_benefit": 30_000,
        "count": rng.randint(2, 9),
    }
    policy |= {name: value for name, value in optional.items() if sometimes(0.25)}
    if sometimes(0.12):
        policy |= rng.choice([{"status": "dead"}, {"death_date": random_date(rng, year - 4, year + 2)}])
    if sometimes(0.5):
        policy |= {"spouse_sex": rng.choice(["male", "female"]), "reversion": rng.choice([0.5, 0.6, 1])}
        policy |= {"spouse_birth_date": random_date(rng, year - 88, year - 45), "overlap": sometimes()}
        policy |= {"spouse_status": "dead"} if sometimes(0.1) else {}
    if sometimes(0.35):
        policy |= {
            "refund_amount": policy["amount"] * rng.uniform(8, 18),
            "refund_type": rng.choice(["cash", "instalments"]),
        }
        if policy.get("reversion", 1) == 1 and not policy.get("overlap") and sometimes(0.6):
            policy["refund_on"] = "last_death"
        if "escalation_index" in policy or sometimes():
            policy["paid_to_date"] = policy["amount"] * rng.uniform(0, 5)
    if policy["timing"] == "arrears" and sometimes():
        policy["proportion"] = True
    if "spouse_sex" in policy and policy.keys().isdisjoint(("refund_amount", "proportion")):
        policy["continuation"] = rng.choice([1, 0.7, 1.2])
    return policy


def random_book(count, seed, as_at):
    rng = random.Random(seed)
    return [random_policy(rng, as_at) for _ in range(count)]
