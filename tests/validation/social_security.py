"""US Social Security Administration: the annuities printed in its period life tables

The files of the 2020 Trustees Report give an annuity in advance at 2.3% beside each q. We read only q, which has six
decimals, so the fourth decimal of an annuity can differ by one.
"""

import pandas as pd

from service.actuarial.types import SEXES
from tests.validation import Figure


def figures(service, reference_data):
    files = {sex: reference_data / f"data/life_tables/PerLifeTables_{sex[0].upper()}_Hist_TR2020.csv" for sex in SEXES}
    table = service.upload("/v1/tables", list(files.values()))["id"]
    found = []
    for sex, path in files.items():
        printed = pd.read_csv(path, skiprows=4, index_col=["Year", "x"])["a(x)"]
        for year, age in ((2017, 65), (2017, 0), (2017, 95), (1950, 65)):
            basis = {"mortality": {"table": table, "year": year}, "interest": {"rate": 0.023}}
            policy = {"sex": sex, "age": age, "timing": "advance"}
            ours = service.create("/v1/quotes", {"basis": basis, "policy": policy})["present_value"]
            found.append(Figure(f"{sex.capitalize()} aged {age}, table of {year}", printed[year, age], ours, 1e-4))
    return found
