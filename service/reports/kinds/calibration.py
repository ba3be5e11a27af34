from collections.abc import Iterator

import numpy as np

from service.reports.exhibits import Chart, Headline, HeatMap, Line, Plot, Rows, by, line, sex_colour, where
from service.reports.notes import label
from service.reports.outline import Document
from service.reports.passages import data_in_brief, data_section, options_section
from service.reports.record import Record
from service.reports.sections import Exhibit, Section, grid, sentences
from service.reports.terms import name_of
from service.reports.wording import A_PERSON, SEXES, Money, capitalised, joined, quoted, share, span

TITLE = "Calibration of a mortality model"
# In the others, b is a fixed shape.
_FITTED_RESPONSES = ("lee_carter", "principal_components", "renshaw_haberman", "li_lee")
_SIGNIFICANT = 0.05


def summary(record: Record) -> Iterator[str]:
    result, request = record.result, record.request
    yield sentences(
        f"This report fits the {name_of(request['model']['type'])} model to the mortality of",
        f"{joined(SEXES[sex] for sex in result['fits'])}, on {data_in_brief(record, result)}.",
        f"The model is stored as {quoted(request['name'])}." if request["name"] else "",
    )
    explained = joined(f"{share(fit['variance_explained'])} for {SEXES[sex]}" for sex, fit in result["fits"].items())
    yield sentences(
        f"Of the way that death rates moved over those years, the model explains {explained}.", _gains(result)
    )


def _gains(result: Document) -> Iterator[str]:
    for sex, rows in by(result.get("life_expectancies") or [], "sex").items():
        first, last = rows[0], rows[-1]
        yield (
            f"On the fitted rates, {A_PERSON[sex]} of {last['age']} could expect {first['fitted']:.1f} more years in "
            f"{first['year']} and {last['fitted']:.1f} in {last['year']}, counting up to age {result['ages'][1] + 1}."
        )


def headlines(result: Document, money: Money) -> Iterator[Headline]:
    ranges = f"Ages {span(result['ages'])}, years {span(result['years'])}"
    yield Headline("Model", name_of(result["request"]["model"]["type"]), ranges)
    for sex, fit in result["fits"].items():
        yield Headline(
            f"Variation explained, {SEXES[sex]}", fit["variance_explained"], "Of death rates over time", percent=True
        )
    for row in result.get("pandemic_effects") or ():
        note = f"On an annuity at {row['age']}, bought in {row['bought_in']}"
        yield Headline(f"Effect of the pandemic years, {SEXES[row['sex']]}", row["effect"], note, percent=True)


def assumptions(record: Record) -> Iterator[Section]:
    yield data_section(record)
    yield options_section(record, "The fit")


def results(record: Record) -> Iterator[Section]:
    text = "Dots are what was observed, and lines what the model makes of it."
    yield Section("Observed against fitted", text, list(_observed_and_fitted(record)))
    yield _quality(record)
    text = (
        "The model reduces the data to a pattern by age and to indices that move with time. "
        "A forecast extends the indices."
    )
    yield Section("The model's parts", text, [*_parameters(record.result), *_dynamics(record.result)])


def _observed_and_fitted(record: Record) -> Iterator[Chart]:
    for sex, rows in by(record.result.get("rates") or record.background.get("rates", []), "sex").items():
        layers: list[Line] = []
        for colour, (year, own) in enumerate(by(rows, "year").items()):
            layers += [line("", own, "age", "observed", colour, "dots"), line(str(year), own, "age", "fitted", colour)]
        yield Plot(
            f"Observed and fitted death rates, {SEXES[sex]}", "Age", "Chance of dying in the year", layers, log=True
        )
    for sex, rows in by(record.result.get("life_expectancies") or [], "sex").items():
        layers = [
            line("Observed", rows, "year", "observed", -1, "dots"),
            line("Fitted", rows, "year", "fitted", sex_colour(sex)),
        ]
        note = "Years lived up to the end of the last age fitted."
        yield Plot(f"Life expectancy at {rows[0]['age']}, {SEXES[sex]}", "Calendar year", "Years", layers, note)


def _quality(record: Record) -> Section:
    result = record.result
    table = grid(
        "Measures of fit",
        [fit | {"sex": capitalised(SEXES[sex])} for sex, fit in result["fits"].items()],
        ("Lives", "sex", "plain"),
        ("Rates fitted", "observations", "count"),
        ("Parameters", "parameters", "count"),
        ("Variation explained", "variance_explained", "share"),
        ("Deviance", "deviance", "number"),
        ("BIC", "bic", "number"),
        note=(
            "Deviance measures the misfit, and BIC adds a penalty for parameters. "
            "Between models of the same data, lower is better."
        ),
    )
    exhibits: list[Exhibit] = [table]
    cells = {name: np.asarray(column[:]) for name, column in record.attachment("residuals").items()}
    for sex in result["fits"]:
        year, age, residual = (cells[column][cells["sex"] == sex] for column in ("year", "age", "residual"))
        note = "Red: more deaths than fitted. Blue: fewer. Grey: not fitted."
        exhibits.append(HeatMap(f"Residuals, {SEXES[sex]}", "Calendar year", "Age", year, age, residual, note))
    text = (
        "A residual is the gap between an observed rate and its fitted value, on a common scale. "
        "A good fit leaves no pattern."
    )
    return Section("How well it fits", text, exhibits)


def _parameters(result: Document) -> Iterator[Chart]:
    symbols = by(result["parameters"], "symbol")
    if levels := symbols.get("a"):
        yield _by_sex("Level by age", "Age", "Log or logit of the rate", levels)
    for name in dict.fromkeys(row["term"].split()[-1] for row in symbols["k"]):
        terms = by([row for row in symbols["k"] if row["term"].split()[-1] == name], "term")
        lines = [line(_whose(term), rows, "at", "value", _colour(term)) for term, rows in terms.items()]
        yield Plot(f"Period index {name}", "Calendar year", "Index", lines)
        if result["request"]["model"]["type"] in _FITTED_RESPONSES:
            loads = by([row for row in symbols["b"] if row["term"] in terms], "term")
            lines = [
                line(_whose(term), rows, "at", "value", _colour(term))
                for term, both in loads.items()
                for rows in by(both, "sex").values()
            ]
            yield Plot(f"Response of each age to {name}", "Age", "Response", lines)
    if cohorts := symbols.get("g"):
        yield _by_sex("Cohort effect", "Year of birth", "Effect", cohorts)
    else:
        note = "A pattern here is a cohort effect that the model leaves out."
        groups = where(result["residual_groups"], by="cohort")
        yield _by_sex("Mean residual by cohort", "Year of birth", "Scaled residual", groups, "value", "mean", note)
    if starts := result["start_years"]:
        yield Plot(
            "Choice of the first year",
            "First year",
            "Straightness of the index",
            [line("", starts, "year", "r_squared")],
        )


def _dynamics(result: Document) -> Iterator[Exhibit]:
    yield grid(
        "How each index is forecast",
        [
            row | {"index": f"{_whose(row['index'])}, {row['index'].split()[-1]}", "form": capitalised(row["form"])}
            for row in result["dynamics"]
        ],
        ("Index", "index", "plain"),
        ("Process", "form", "plain"),
        ("Drift or constant", "constant", "number"),
        ("Yearly volatility", "volatility", "number"),
    )


def _by_sex(
    title: str, x_label: str, y_label: str, rows: Rows, x: str = "at", y: str = "value", note: str = ""
) -> Plot:
    lines = [line(_whose(sex), own, x, y, sex_colour(sex)) for sex, own in by(rows, "sex").items()]
    return Plot(title, x_label, y_label, lines, note)


def _whose(term: str) -> str:
    owner = term.split()[0]
    return label(SEXES.get(owner, owner))


def _colour(term: str) -> int:
    return 2 if term.startswith("common") else sex_colour(term.split()[0])


def limitations(record: Record) -> Iterator[str]:
    result = record.result
    yield "A close fit to the past does not show that the model forecasts well. A backtest measures that."
    closure = result["closure"]
    yield f"Rates from age {closure['from_age']} are extrapolated, by the {name_of(closure['method'])} method."
    if any(row["ljung_box_p"] is not None and row["ljung_box_p"] < _SIGNIFICANT for row in result["dynamics"]):
        yield "Some index's yearly shocks are related from year to year, though the forecast takes them as independent."
    yield "The model describes the people in these data. Annuitants usually live longer than a whole population."
