"""An experience study of a Canadian insurer's annuitants, against NumPy and statsmodels

The 29,778 lives of `canlifins` (Frees, Carriere and Valdez 1996; R package CASdatasets) are compared with `soa:830`
and `soa:829` to the end of 1993. The other side counts from the original ages, and we from dates rebuilt from them, so
the two agree to about one part in a thousand. Infants take the rate of age 5, at which the tables start.
"""

import json

from tests.validation import Figure


def figures(service, reference_data):
    reference = json.loads((reference_data / "reference/experience.json").read_text())["canlifins"]
    census = reference_data / "data/experience/canlifins_census.csv"
    request = {
        "portfolio": service.upload("/v1/portfolios", census, as_at="1993-12-31")["id"],
        "period": ["1988-12-29", "1993-12-31"],
        "mortality": {"table": {"male": "soa:830", "female": "soa:829"}},
        "factors": ["sex", "age"],
    }
    result = service.run_job("/v1/experience-studies", request)
    found = []
    for row in result["groups"]:
        if row["column"] == "sex":
            theirs, sex = reference["totals"][row["value"]], row["value"].capitalize()
            found += [
                Figure(f"{sex} deaths", theirs["deaths"], row["deaths"], 0),
                Figure(f"{sex} exposure", theirs["exposure"], row["exposure"], 1e-3 * theirs["exposure"]),
                Figure(f"{sex} actual to expected", theirs["ae"], row["actual_to_expected"], 1e-3),
            ]
    fitted = {row["value"] or row["column"]: row for row in result["factors"]}
    for theirs, ours in (("intercept", "intercept"), ("female", "female"), ("age_minus_70", "age")):
        coefficient, error = (reference["poisson"][part][theirs] for part in ("coef", "se"))
        found += [
            Figure(f"Coefficient, {ours}", coefficient, fitted[ours]["coefficient"], error / 20),
            Figure(f"Its standard error, {ours}", error, fitted[ours]["standard_error"], 1e-3 * error),
        ]
    return found
