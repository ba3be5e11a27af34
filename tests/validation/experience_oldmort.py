"""R's eha: rating factors of Swedes over sixty, 1860-1880

The package's vignette fits a Gompertz model to `oldmort`, whose people have a row for each spell. We fit the same
factors with a slope in age, against a table of one rate. Our force is constant within each year of age, where theirs
is continuous, so a tenth of a standard error is allowed.
"""

import json

import numpy as np
import pandas as pd

from tests.support.census import upload_census
from tests.validation import Figure

FLAT = ("flat.csv", ("age,qx\n" + "".join(f"{age},0.05\n" for age in range(50, 110)) + "110,1").encode())


def _dates(years):
    """From years with decimals, to the nearest day. A month is a twelfth of a year, as it is in a study."""
    months, part = np.divmod(12 * (years.to_numpy() - 1970), 1)
    first, following = ((months.astype(int) + step).astype("datetime64[M]").astype("datetime64[D]") for step in (0, 1))
    return first + np.round(part * (following - first).astype(int)).astype(int)


def figures(service, reference_data):
    reference = json.loads((reference_data / "reference/experience.json").read_text())["oldmort"]
    spells = pd.read_csv(reference_data / "data/experience/oldmort.csv")
    census = spells[["sex", "civ", "region"]].assign(
        life_id=spells["id"],
        amount=1,
        birth_date=_dates(spells.birthdate),
        entry_date=_dates(spells.birthdate + spells.enter),
        exit_date=_dates(spells.birthdate + spells.exit),
    )
    census["death_date"] = census.exit_date.where(spells.event)
    request = {
        "portfolio": upload_census(service, census, as_at="1880-12-31"),
        "period": ["1859-01-01", "1880-12-31"],
        "mortality": {"table": service.upload("/v1/tables", FLAT)["id"]},
        "factors": ["sex", "civ", "region", "age"],
        "baselines": {"civ": "unmarried", "region": "town"},
    }
    result, published = service.run_job("/v1/experience-studies", request), reference["published"]
    fitted = {row["value"]: row for row in result["factors"]}
    found = [
        Figure("Deaths", published["events"], result["totals"]["deaths"], 0),
        Figure("Years of exposure", published["exposure"], result["totals"]["exposure"], 1),
    ]
    for term, coefficient, error in zip(reference["terms"], published["coef"], published["se"], strict=True):
        found += [
            Figure(f"Coefficient, {term}", coefficient, fitted[term]["coefficient"], error / 10),
            Figure(f"Its standard error, {term}", error, fitted[term]["standard_error"], 1e-3),
        ]
    return found
