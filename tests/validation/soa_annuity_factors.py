"""Society of Actuaries: the 48 annuity factors printed with Scale MP-2021

Tables 1.1 and 4.1 of its report of October 2021 give monthly annuities in advance, deferred to 62, at 4% on 1 January
2021. They take the employee table below 62 and the retiree table from then (`before_start`), with Woolhouse's rule.
"""

import json

from tests.validation import Figure

READY_MADE = {"Pri-2012": "pri-2012", "PubG-2010": "pub-2010"}


def figures(service, reference_data):
    cases = json.loads((reference_data / "reference/soa_annuity_factors.json").read_text())["cases"]
    mp_2021 = service.upload("/v1/tables", reference_data / "data/published/mp2021.csv")["id"]
    found = []
    for case in cases:
        table, sex = READY_MADE[case["table"]], {"M": "male", "F": "female"}[case["sex"]]
        scale = {"improvement": mp_2021} if case["scale"] == "MP-2021" else {}
        mortality = {"table": table, **scale, "before_start": {"table": f"{table}-employee", **scale}}
        basis = {"mortality": mortality, "interest": {"rate": 0.04}, "instalments": "woolhouse"}
        for age, published in zip(case["ages"], case["published"], strict=True):
            policy = {"sex": sex, "age": age, "deferral_years": max(62 - age, 0), "frequency": 12, "timing": "advance"}
            quote = service.create("/v1/quotes", {"basis": basis, "valuation_date": "2021-01-01", "policy": policy})
            name = f"{case['table']} with {case['scale']}, {sex} aged {age}"
            found.append(Figure(name, published, quote["present_value"], 5e-5))
    return found
