"""Planchet and Juillard (2007), table 1: annuities on the French generational tables

An annuity of 1 a year in advance at 2%, for a life born in 2005 less its age, on TGH05 and TGF05 read from their
workbook as published. The paper prints five decimals.
"""

from tests.validation import Figure

PUBLISHED = {
    "female": {50: 28.40552, 65: 20.39677, 80: 10.96271, 95: 4.29408},
    "male": {50: 26.75507, 65: 18.22126, 80: 9.12890, 95: 3.40109},
}


def figures(service, reference_data):
    table = service.upload("/v1/tables", reference_data / "data/tables/TGF05-TGH05.xls")["id"]
    request = {"basis": {"mortality": {"table": table}, "interest": {"rate": 0.02}}, "valuation_date": "2005-01-01"}

    def annuity(sex, age):
        policy = {"sex": sex, "age": age, "timing": "advance"}
        return service.create("/v1/quotes", request | {"policy": policy})["present_value"]

    return [
        Figure(f"{sex.capitalize()} aged {age}", value, annuity(sex, age), 5e-6)
        for sex, values in PUBLISHED.items()
        for age, value in values.items()
    ]
