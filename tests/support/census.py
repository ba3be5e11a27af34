"""Made-up annuitants who die by a known table times known factors."""

import numpy as np
import pandas as pd

PERIOD = ["2019-01-01", "2023-12-31"]
AGES = np.arange(40, 121)
# ln of the factor on the force of mortality.
EFFECTS = {("sex", "female"): -0.3, ("region", "North"): 0.25, ("region", "West"): -0.1, ("amount", "large"): -0.2}
LARGE = 10_000


def force(ages):
    return 0.012 * np.exp(0.095 * (np.minimum(ages, 105) - 65))


def table():
    q = np.append(-np.expm1(-force(AGES[:-1])), 1)
    return ("gompertz.csv", pd.DataFrame({"age": AGES, "qx": q}).to_csv(index=False).encode())


def census(lives, seed):
    """Lives who enter before or during the period, a tenth of whom leave it."""
    random = np.random.default_rng(seed)
    entry = np.datetime64(PERIOD[0]) + random.integers(-700, 1000, lives)
    born = entry - random.integers(60 * 366, 90 * 365, lives)
    frame = pd.DataFrame(
        {
            "policy_id": np.arange(lives),
            "sex": random.choice(["male", "female"], lives),
            "region": random.choice(["North", "South", "West"], lives, p=[0.3, 0.5, 0.2]),
            "amount": random.lognormal(9, 0.7, lives).round(2),
        }
    )
    traits = frame.assign(amount=np.where(frame.amount >= LARGE, "large", "small"))
    factor = np.exp(sum(effect * (traits[column] == value) for (column, value), effect in EFFECTS.items()))
    # The force is constant within each year of age, so the cumulative force is inverted by interpolation.
    ages = np.arange(200)
    cumulative = np.append(0, force(ages[:-1]).cumsum())
    at_entry = np.interp((entry - born).astype(int) / 365.25, ages, cumulative)
    age_at_death = np.interp(at_entry + random.exponential(size=lives) / factor.to_numpy(), cumulative, ages)
    death = np.maximum(born + (365.25 * age_at_death).astype(int), entry)
    exit = np.where(random.random(lives) < 0.1, entry + random.integers(1, 2000, lives), np.datetime64("NaT"))
    died = (death <= np.datetime64(PERIOD[1])) & ~(exit < death)
    dates = {
        "birth_date": born,
        "entry_date": entry,
        "exit_date": np.where(died | (exit > np.datetime64(PERIOD[1])), np.datetime64("NaT"), exit),
        "death_date": np.where(died, death, np.datetime64("NaT")),
    }
    return frame.assign(**dates)


def upload_census(service, frame, as_at=PERIOD[1]):
    return service.upload("/v1/portfolios", ("census.csv", frame.to_csv(index=False).encode()), as_at=as_at)["id"]
