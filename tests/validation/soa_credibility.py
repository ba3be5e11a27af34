"""Society of Actuaries: limited-fluctuation credibility, by count and by amount

The example in section 2.5 of Credibility Methods Applied to Life, Health, and Pensions (2019) has 17,000 lives of four
sizes, 273 deaths and an expected rate of 0.01588. It exposes every life for the whole year, so we put the deaths on the
year's last day and give the table that rate as its force. The blended rate is our blended ratio times it.
"""

from math import expm1

import pandas as pd

from tests.support.census import upload_census
from tests.validation import Figure

RATE = 0.01588
# Amount, lives and deaths.
SIZES = [(50_000, 12_800, 210), (100_000, 3_200, 49), (250_000, 800, 11), (500_000, 200, 3)]


def figures(service):
    rows = [
        {"amount": amount, "count": count, "death_date": day}
        for amount, lives, deaths in SIZES
        for count, day in ((lives - deaths, None), (deaths, "2018-12-31"))
    ]
    census = pd.DataFrame(rows).assign(sex="male", birth_date="1950-07-01", entry_date="2018-01-01")
    table = ("flat.csv", f"age,qx\n67,{-expm1(-RATE)}\n68,{-expm1(-RATE)}\n69,1".encode())
    request = {
        "portfolio": upload_census(service, census, as_at="2018-12-31"),
        "period": ["2018-01-01", "2018-12-31"],
        "mortality": {"table": service.upload("/v1/tables", table)["id"]},
    }
    totals = service.run_job("/v1/experience-studies", request)["totals"]
    return [
        Figure("Credibility by count", 0.50634, totals["credibility"], 5e-6),
        Figure("Credibility by amount", 0.37644, totals["credibility_by_amount"], 5e-6),
        Figure("Blended rate by count", 0.01597, RATE * totals["blended"], 5e-6),
        Figure("Blended rate by amount", 0.01577, RATE * totals["blended_by_amount"], 5e-6),
    ]
