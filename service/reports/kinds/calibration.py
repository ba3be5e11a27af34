from collections.abc import Iterator

import numpy as np

from service.reports.exhibits import Chart, Headline, HeatMap, Plot, Rows, by, line, sex_colour, where
from service.reports.notes import label, number
from service.reports.outline import Document
from service.reports.record import Record

MODELS = {
    "lee_carter": "Lee-Carter", "cbd": "CBD", "principal_components": "Principal components", "apc": "APC",
    "renshaw_haberman": "Renshaw-Haberman", "m6": "M6", "m7": "M7", "plat": "Plat", "li_lee": "Li-Lee",
    "wandering_drift": "Wandering drift",
}  # fmt: skip
# In the others, b is a fixed shape.
_FITTED_RESPONSES = ("lee_carter", "principal_components", "renshaw_haberman", "li_lee")


def headlines(result: Document) -> Iterator[Headline]:
    model = result["request"]["model"]
    ranges = "Ages {} to {}, years {} to {}".format(*result["ages"], *result["years"])
    yield Headline("Model", MODELS.get(model["type"], label(model["type"])), ranges)
    for sex, fit in result["fits"].items():
        note = f"Deviance {number(fit['deviance'])}; BIC {number(fit['bic'])}"
        yield Headline(f"Variance explained, {sex}", fit["variance_explained"], note, percent=True)


def charts(record: Record) -> Iterator[Chart]:
    result, symbols = record.result, by(record.result["parameters"], "symbol")
    if levels := symbols.get("a"):
        yield _by_sex("Level by age", "Age", "a(x), the log or logit of the rate", levels)
    for name in dict.fromkeys(row["term"].split()[-1] for row in symbols["k"]):
        terms = by([row for row in symbols["k"] if row["term"].split()[-1] == name], "term")
        lines = [line(label(term), rows, "at", "value", _colour(term)) for term, rows in terms.items()]
        yield Plot(f"Period index {name}", "Calendar year", f"{name}(t)", lines)
        loads = by([row for row in symbols["b"] if row["term"] in terms], "term")
        if result["request"]["model"]["type"] in _FITTED_RESPONSES:
            lines = [
                line(label(term), rows, "at", "value", _colour(term))
                for term, both in loads.items()
                for rows in by(both, "sex").values()
            ]
            yield Plot(f"Response of each age to {name}", "Age", f"b{name[1:]}(x)", lines)
    if cohorts := symbols.get("g"):
        yield _by_sex("Cohort effect", "Year of birth", "g(t \N{MINUS SIGN} x)", cohorts)
    else:
        note = "A pattern here is a cohort effect that the model leaves out."
        groups = where(result["residual_groups"], by="cohort")
        yield _by_sex("Mean residual by cohort", "Year of birth", "Scaled residual", groups, "value", "mean", note)
    if starts := result["start_years"]:
        yield Plot(
            "Choice of the first year",
            "First year",
            "R\N{SUPERSCRIPT TWO} of the index on time",
            [line("", starts, "year", "r_squared")],
        )
    cells = record.attachment("residuals")
    for sex in result["fits"]:
        year, age, residual = (
            np.asarray(cells[column][:])[np.asarray(cells["sex"][:]) == sex] for column in ("year", "age", "residual")
        )
        note = "Scaled deviance residuals. Red: more deaths than fitted. A good fit shows no pattern."
        yield HeatMap(f"Residuals, {sex}", "Calendar year", "Age", year, age, residual, note)


def _by_sex(
    title: str, x_label: str, y_label: str, rows: Rows, x: str = "at", y: str = "value", note: str = ""
) -> Plot:
    lines = [line(label(sex), own, x, y, sex_colour(sex)) for sex, own in by(rows, "sex").items()]
    return Plot(title, x_label, y_label, lines, note)


def _colour(term: str) -> int:
    return 2 if term.startswith("common") else sex_colour(term.split()[0])
