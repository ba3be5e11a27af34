"""Our models, backtested on five countries.

TEXT
"""

import numpy as np

from tests.support.mortality import upload_country

COUNTRIES = {"BEL": "Belgium", "CAN": "Canada", "EST": "Estonia", "FRATNP": "France", "USA": "USA"}
MODELS = ["lee_carter", "li_lee", "principal_components", "cbd", "apc", "renshaw_haberman", "m6", "m7", "plat"]
BACKTEST = {
    "ages": [55, 89],
    "years": [1960, 2018],
    "first_origin": 1989,
    "last_origin": 2008,
    "horizons": [1, 10],
    "candidates": {name: {"model": {"type": name}} for name in MODELS},
    "benchmark": "lee_carter",
    "seed": 1,
}


def table(service, reference_data):
    runs = {"none": [], "drift": []}
    for uncertainty, scores in runs.items():
        for country in COUNTRIES:
            request = {
                "dataset": upload_country(service, reference_data, country),
                "parameter_uncertainty": uncertainty,
            }
            scores += [s | {"country": country} for s in service.run_job("/v1/backtests", BACKTEST | request)["scores"]]

    def values(model, key, horizon=10, country=None, uncertainty="none"):
        own = [s for s in runs[uncertainty] if (s["candidate"], s["horizon"]) == (model, horizon)]
        return np.array([s[key] for s in own if country in (None, s["country"])], dtype=float)

    def percent(numbers, digits):
        return f"{100 * numbers.mean():.{digits}f}"

    errors = [["Model", *COUNTRIES.values(), "All", "All, of ln q", "All, 1 year", "Better", "Worse"]]
    intervals = [
        ["Model", "Annuity bias", "Annuity RMSE", "q, 1 year", "q", "Life expectancy", "Life expectancy, `drift`"]
    ]
    for model in MODELS:
        statistic = np.where(values(model, "p_value") < 0.05, values(model, "diebold_mariano"), 0)
        errors.append(
            [
                f"`{model}`",
                *(percent(values(model, "rmse", country=country), 2) for country in (*COUNTRIES, None)),
                percent(values(model, "log_rmse"), 1),
                percent(values(model, "rmse", 1), 2),
                str((statistic < 0).sum()),
                str((statistic > 0).sum()),
            ]
        )
        intervals.append(
            [
                f"`{model}`",
                *(percent(values(model, key), 2) for key in ("annuity_bias", "annuity_rmse")),
                *(percent(values(model, "coverage", horizon), 0) for horizon in (1, 10)),
                *(percent(values(model, "life_expectancy_coverage", uncertainty=each), 0) for each in runs),
            ]
        )
    return "\n\n".join(
        [
            "RMSE of q, in %. The last two columns count the ten populations where the Diebold-Mariano test finds the model"
            "\nbetter or worse than Lee-Carter at 5%.",
            markdown(errors),
            "The error in the annuity at 65, then the true coverage of nominal 95% intervals, all in %.",
            markdown(intervals),
        ]
    )


def markdown(rows):
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([lines[0], "|---|" + "--:|" * (len(rows[0]) - 1), *lines[1:]])
