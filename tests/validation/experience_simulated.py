"""Rating factors recovered from simulated lives

60,000 made-up annuitants die by a Gompertz table times known factors, which stand here in place of published figures.
They are observed for up to five years. Three standard errors are allowed.
"""

from tests.support.census import EFFECTS, LARGE, PERIOD, census, table, upload_census
from tests.validation import Figure


def figures(service):
    request = {
        "portfolio": upload_census(service, census(60_000, seed=7)),
        "period": PERIOD,
        "mortality": {"table": service.upload("/v1/tables", table())["id"]},
        "factors": ["sex", "region", "amount", "age", "year"],
        "amount_bands": [LARGE],
    }
    result = service.run_job("/v1/experience-studies", request)
    known = EFFECTS | {("amount", f"{LARGE:,} and over"): EFFECTS["amount", "large"]}
    return [
        Figure(
            f"Coefficient, {row['column']} {row['value'] or ''}".strip(),
            known.get((row["column"], row["value"]), 0),
            row["coefficient"],
            3 * row["standard_error"],
        )
        for row in result["factors"]
        if not row["baseline"]
    ]
