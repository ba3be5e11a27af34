"""Boucher and Boyer (2009): the longevity loading of an annuity

CBD by least squares on the Human Mortality Database's Canadian life tables, ages 55-105, with a random walk. The
annuity is yearly in arrears from 1 January 2005, at 4%: the paper omits its rate, and this one fits. Loadings are in
percent, from 200,000 paths. The paper used an older release of the data, so values are held to 2.5% and loadings to a
tenth. The man of 45 takes CBD's line extended below the fitted ages. Misprint: table 3's male
"CBD (1980-2004)" column repeats the loadings of table 2.
"""

from tests.validation import Figure

LEVELS = [0.9, 0.95, 0.99]
# First year, sex, age, deferral; value; loadings; loadings with uncertain parameters.
PUBLISHED = [
    (1950, "male", 55, 0, 15.46, (1.68, 2.20, 3.20), (2.13, 2.84, 4.26)),
    (1950, "male", 65, 0, 11.85, (2.39, 3.14, 4.58), (2.85, 3.83, 5.66)),
    (1950, "male", 75, 0, 8.01, (3.33, 4.37, 6.46), (3.89, 5.09, 7.35)),
    (1950, "female", 65, 0, 13.38, (2.34, 3.01, 4.35), (2.85, 3.77, 5.44)),
    (1980, "female", 65, 0, 13.21, (1.45, 1.88, 2.74), (2.17, 2.86, 4.22)),
    (1950, "male", 45, 20, None, (3.85, 4.92, 7.17), None),
]


def figures(service, reference_data):
    files = [reference_data / "data/hmd/CAN" / name for name in ("mltper_1x1.txt", "fltper_1x1.txt")]
    dataset, found = service.upload("/v1/datasets", files)["id"], []
    for first_year, sex, age, deferral, value, *loadings in PUBLISHED:
        calibration = {"dataset": dataset, "sex": sex, "ages": [55, 105], "years": [first_year, 2004]}
        model = service.run_job("/v1/calibrations", calibration | {"model": {"type": "cbd", "method": "least_squares"}})
        life = f"{first_year}-2004, {sex} {age}" + f" deferred {deferral} years" * bool(deferral)
        for uncertainty, published in zip(("none", "drift"), loadings, strict=True):
            if published is None:
                continue
            request = {
                "basis": {"mortality": {"model": model["model"]}, "interest": {"rate": 0.04}},
                "valuation_date": "2005-01-01",
                "policy": {"sex": sex, "age": age, "deferral_years": deferral},
                "simulation": {"paths": 200_000, "seed": 1, "parameter_uncertainty": uncertainty, "confidence": LEVELS},
            }
            distribution = service.create("/v1/quotes", request)["distribution"]
            if value and uncertainty == "none":
                found.append(Figure(f"{life}: value", value, distribution["mean"], 0.025 * value))
            label = "loading" if uncertainty == "none" else "loading with uncertain parameters"
            for loading, quantile in zip(published, distribution["quantiles"], strict=True):
                name = f"{life}: {label} at {quantile['level']:.0%}"
                found.append(Figure(name, loading, 100 * quantile["loading"], loading / 10))
    return found
