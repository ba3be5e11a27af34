"""demography 2.0 on French men.

Lee-Carter by singular value decomposition, ages 0-100, 1950-2006. Each row gives the value that differs most.
demography does not centre k after adjusting it and we do, so our a and k are moved to its origin before comparing. It
solves for k to about 1e-4.
"""

import json

import numpy as np

from tests.support.mortality import fitted_values
from tests.validation import Figure

ADJUSTMENTS = {"none": "none", "dt": "deaths", "e0": "life_expectancy"}


def figures(service, reference_data):
    peers = json.loads((reference_data / "reference" / "demography_lca.json").read_text())
    dataset = service.upload("/v1/datasets", reference_data / "data" / "peers" / "france.csv")["id"]
    request = {"dataset": dataset, "sex": "male", "ages": [0, 100], "years": [1950, 2006]}
    found = []
    for key, adjust in ADJUSTMENTS.items():
        model, peer = {"type": "lee_carter", "method": "svd", "adjust": adjust}, peers[key]
        result = service.run_job("/v1/calibrations", request | {"model": model})
        a, b, k = (fitted_values(result, symbol) for symbol in "abk")
        origin = (a - peer["ax"]).sum()
        compared = {"a": (a - origin * b, 1e-9), "b": (b, 1e-9), "k": (k + origin, 1e-8 if key == "none" else 2e-4)}
        for symbol, (ours, tolerance) in compared.items():
            published = np.array(peer[{"a": "ax", "b": "bx", "k": "kt"}[symbol]])
            worst = np.abs(ours - published).argmax()
            found.append(Figure(f"{symbol}, adjusted to {adjust}", published[worst], ours[worst], tolerance))
        if key == "none":
            found.append(
                Figure("Variance explained", peer["varprop"], result["fits"]["male"]["variance_explained"], 1e-9)
            )
    return found
