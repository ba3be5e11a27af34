"""The `demo` basis, calibrated on first start from rates that ship with pymort."""

import numpy as np
from sqlalchemy.orm import Session

from service.actuarial.mortality.experience import Experience, Observations, Population
from service.features.assumptions.bases.routes import BasisRequest, store_basis
from service.features.mortality.calibrations import complete, fit
from service.features.mortality.datasets import store_dataset
from service.features.mortality.models.options import CalibrationRequest
from service.features.mortality.models.stored import store_model
from service.features.mortality.tables.stored import soa_table
from service.storage.items import lookup

NAME = "demo"
TABLES: dict[Population, str] = {"male": "soa:1501", "female": "soa:1502"}
# Above these ages the Social Security Administration extrapolates its rates.
LAST_AGE = 94
YEARS = (1968, 2007)
VASICEK = {"r0": 0.03, "a": 0.25, "b": 0.04, "sigma": 0.012}
CREDIT = "US Social Security Administration, through the Society of Actuaries' tables 1501 and 1502"
LABEL = (
    "This basis is a demonstration: US population mortality that ends in 2007, and illustrative interest rates. "
    "Do not price on it."
)


def on_start(session: Session) -> None:
    if lookup(session, "basis", NAME):
        return
    experience = _experience()
    options = {"dataset": NAME, "name": NAME, "ages": (0, LAST_AGE), "years": YEARS, "model": {"type": "lee_carter"}}
    # From the fitted rates, a man of 65 would start half a year short of his observed life expectancy.
    options["jump_off"] = "observed"
    request = complete(CalibrationRequest.model_validate(options), experience)[0]
    dataset = store_dataset(session, NAME, experience, credit=CREDIT)
    fitted = fit(request.model_copy(update={"dataset": dataset.id}), experience)
    model = store_model(session, NAME, fitted.document, fitted.warnings, [dataset])
    basis = {"name": NAME, "description": LABEL, "mortality": {"model": model.id}, "interest": {"vasicek": VASICEK}}
    store_basis(session, BasisRequest.model_validate(basis), [LABEL])


def _experience() -> Experience:
    grids = {sex: soa_table(table).tables.grids[sex] for sex, table in TABLES.items()}
    ages = np.arange(LAST_AGE + 1)
    rates = {sex: Observations(-np.log1p(-grid.values[: len(ages)])) for sex, grid in grids.items()}
    return Experience(ages, np.ones_like(ages), np.array(grids["male"].years), rates)
