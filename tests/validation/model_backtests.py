"""Our models, backtested on five countries.

Ages 55-89, both sexes, on windows that expand from 1960 and end in each of 1989-2008, scored up to 2018. Each model has
its default method and a random walk. A figure is the mean over the ten populations, 10 years ahead unless its column
says otherwise.

The default model is `principal_components`: it has the least error at 10 years in q (level with Plat), in ln q and in
the annuity, and it beats Lee-Carter at every horizon and in coverage. Few of the differences are significant. Li-Lee
does best at 20 years, but needs both sexes. Renshaw-Haberman, M6 and M7 do well one year ahead and fall far behind
later.

Every model priced the annuity too cheaply on average, because mortality fell faster after 1989 than before. No model's
95% interval held 95% of what happened, even with uncertain drift, so a simulated quantile probably understates the
risk.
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
    "horizons": [1, 10, 20],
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

    errors = [["Model", *COUNTRIES.values(), "All", "1 year", "20 years", "Of ln q", "Better", "Worse"]]
    annuities = [["Model", "Bias", "RMSE", "Bias, 20 years", "RMSE, 20 years"]]
    intervals = [["Model", "q, 1 year", "q", "q, 20 years", "Life expectancy", "The same, with `drift`"]]
    for model in MODELS:
        name = f"`{model}`"
        statistic = np.where(values(model, "p_value") < 0.05, values(model, "diebold_mariano"), 0)
        rmse = [values(model, "rmse", country=country) for country in (*COUNTRIES, None)]
        rmse += [values(model, "rmse", 1), values(model, "rmse", 20), values(model, "log_rmse")]
        errors.append([name, *percents(rmse, 2), str((statistic < 0).sum()), str((statistic > 0).sum())])
        priced = [values(model, key, horizon) for horizon in (10, 20) for key in ("annuity_bias", "annuity_rmse")]
        annuities.append([name, *percents(priced, 1)])
        covered = [values(model, "coverage", horizon) for horizon in (1, 10, 20)]
        covered += [values(model, "life_expectancy_coverage", uncertainty=each) for each in runs]
        intervals.append([name, *percents(covered, 0)])
    return f"""RMSE of q, in %. The last two columns count the populations where the Diebold-Mariano test at 5% finds
the model better or worse than Lee-Carter.

{markdown(errors)}

The error in an annuity at 65 on the year's period table, at 4%, in % of its value. Negative is too cheap.

{markdown(annuities)}

True coverage of the nominal 95% intervals, in %.

{markdown(intervals)}"""


def percents(columns, digits):
    return [f"{100 * column.mean():.{digits}f}" for column in columns]


def markdown(rows):
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([lines[0], "|---|" + "--:|" * (len(rows[0]) - 1), *lines[1:]])
