"""Our models, backtested on twelve countries.

Austria, Belgium, Canada, Denmark, Estonia, France, West Germany, Hungary, Italy, Norway, Portugal and the USA, from the
Human Mortality Database. Ages 55-89, both sexes, on windows that expand from 1950 and end in every second year of
1975-2009, scored up to 2019. Each model has its defaults. The annuity runs from 65 to 90 at 3%, on the period table of
the year forecast, and its intervals allow for the sampling noise of that year's deaths. Every forecast counts once.

`wandering_drift` has the least error in the annuity at ten and twenty years, and is the only model whose intervals hold
what they claim there. M6 and M7 do well one year ahead, and fall far behind later. Every model priced the annuity too
cheaply on average, because mortality fell faster than it had before. Read the wandering drift's scores with these
limits:

- Its constants were estimated on these countries and these years. A prototype scored as well on ten other countries,
  but over the same years. With the constants known in 1989, its 95% interval covered 89-94% at ten years and 78-90% at
  twenty. Expect that, and not the figures below.
- Origins overlap and countries move together, so there are about four independent decades. Nothing here verifies a
  99.5% quantile, or a forecast of more than twenty years.
- Its annuities still come out too cheap: see the bias. It has no cohort term. Its constants describe rich countries.
- At 300 deaths a year, the logarithm of small counts biases it.
"""

import numpy as np

from tests.support.mortality import upload_country

COUNTRIES = ("AUT", "BEL", "CAN", "DEUTW", "DNK", "EST", "FRATNP", "HUN", "ITA", "NOR", "PRT", "USA")
NEW, DEFAULT = "wandering_drift", "principal_components"
MODELS = (NEW, DEFAULT, "lee_carter", "li_lee", "cbd", "apc", "renshaw_haberman", "m6", "m7", "plat")
BACKTEST = {"ages": [55, 89], "first_origin": 1975, "last_origin": 2009, "interest_rate": 0.03, "seed": 1}
# The heading, the score, and the decimals of its percentage.
COLUMNS = (
    ("Annuity's RMSE", "annuity_rmse", 1),
    ("Bias", "annuity_bias", 1),
    ("CRPS", "annuity_crps", 1),
    ("Inside the 95% interval", "annuity_coverage", 0),
    ("Above the 99.5% quantile", "annuity_above_99_5", 1),
    ("RMSE of ln q", "log_rmse", 1),
)


def backtest(service, reference_data, country, models, **options):
    """The job, whether or not it succeeded."""
    dataset = upload_country(service, reference_data, country)
    first, last = service.read(f"/v1/datasets/{dataset}")["years"]
    request = {"dataset": dataset, "years": [max(first, 1950), min(last, 2019)]}
    request["candidates"] = {name: {"model": {"type": name}} for name in models}
    return service.finish("/v1/backtests", BACKTEST | request | options)


def pooled(scores, key, **where):
    """Over all the forecasts of the scores that match."""
    own = [score for score in scores if where.items() <= score.items()]
    power = 2 if key.endswith("rmse") else 1
    values, counts = np.array([[score[key] ** power, score["origins"]] for score in own]).T
    return np.average(values, weights=counts) ** (1 / power)


def table(service, reference_data):
    scores, failures = [], []
    for country in COUNTRIES:
        # A model that cannot be fitted fails its whole backtest, so the one that may not converge has its own.
        for models in ([name for name in MODELS if name != "renshaw_haberman"], ["renshaw_haberman"]):
            job = backtest(service, reference_data, country, models, horizons=[1, 10, 20], origin_step=2)
            if job["error"]:
                failures.append(f"{country} is left out for {', '.join(models)}. {job['error']['detail']}")
            else:
                scores += [score | {"country": country} for score in job["result"]["scores"]]

    def percent(key, digits, **where):
        return f"{100 * pooled(scores, key, **where):.{digits}f}"

    sections = []
    for horizon in (1, 10, 20):
        rows = [["Model", *(heading for heading, _, _ in COLUMNS)]]
        for model in MODELS:
            cells = [percent(key, digits, candidate=model, horizon=horizon) for _, key, digits in COLUMNS]
            rows.append([f"`{model}`", *cells])
        errors = [pooled(scores, "annuity_rmse", candidate=model, horizon=horizon) for model in (NEW, DEFAULT)]
        ratio = f"The annuity's RMSE under `{NEW}` is {errors[0] / errors[1]:.2f} of that under `{DEFAULT}`."
        sections += [f"{horizon} year{'s' * (horizon > 1)} ahead, in %. {ratio}", markdown(rows)]

    pairs = [(key, horizon) for key in ("annuity_rmse", "annuity_coverage") for horizon in (10, 20)]
    rows = [["Country", "RMSE, 10 years", "RMSE, 20 years", "Inside, 10 years", "Inside, 20 years"]]
    for country in COUNTRIES:
        cells = [
            " / ".join(
                percent(key, int(key == "annuity_rmse"), candidate=model, horizon=horizon, country=country)
                for model in (NEW, DEFAULT)
            )
            for key, horizon in pairs
        ]
        rows.append([country, *cells])
    sections += [f"The annuity by country, in %: `{NEW}` / `{DEFAULT}`.", markdown(rows)]
    return "\n\n".join([*sections, *failures])


def markdown(rows):
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([lines[0], "|---|" + "--:|" * (len(rows[0]) - 1), *lines[1:]])
