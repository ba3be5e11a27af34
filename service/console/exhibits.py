"""The headline figures and the charts of each kind of stored item."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime

from service.console.forms.layout import words_for
from service.console.lookups import look_up
from service.console.visit import Refusal, Visit
from service.console.wording import stated
from service.reports.exhibits import Chart, Headline, HeatMap, Line, Plot, line, sex_colour
from service.reports.notes import label
from service.reports.outline import Document

_SEXES = ("male", "female")
_CURVE_YEARS, _MOST_INDICES = 100, 6
_MATURITIES = (1, 2, 3, 5, 7, 10, 15, 20, 25, 30, 40, 50)
_AGES = (55, 60, 65, 70, 75, 80, 85, 90)
# A flat rate would otherwise be drawn on the scale of its rounding errors.
_DECIMALS = 8
WITH_CHARTS = ("curves", "models", "tables", "bases")


def headlines(collection: str, item: Document) -> Iterator[Headline]:
    if collection == "portfolios":
        yield Headline("Policies", item["policies"], f"{item['couples']:,} with a spouse")
        if item.get("left_out"):
            yield Headline("Rows left out", item["left_out"], "By the filter on rows")
        for field, total in item["totals"].items():
            yield Headline("Yearly income" if field == "amount" else label(field), f"{total:,.2f}", "In total")
        for each in item["by_sex"]:
            people = "Men" if each["sex"] == "male" else "Women"
            yield Headline(people, each["policies"], f"{each['amount']:,.2f} a year")
    elif collection == "datasets":
        yield Headline("Years", stated(item["years"], "years"))
        yield Headline("Ages", stated(item["ages"], "ages"))
        for each in item["populations"]:
            if each["deaths"] is not None:
                exposure = f"In {each['exposure'] or 0:,.0f} person-years"
                yield Headline(f"Deaths, {each['sex']}", round(each["deaths"]), exposure)
    elif collection == "curves":
        for maturity in (1, 10, 30, 50):
            yield Headline(f"{maturity}-year zero rate", f"{item['zero_rates'][maturity - 1]:.3%}", "Annual effective")
    elif collection == "tables":
        for each in item["populations"]:
            holds = "Improvement" if item["kind"] == "improvement" else "Mortality"
            lives = "either sex" if each["sex"] == "unspecified" else each["sex"]
            years = f"Years {stated(each['years'], 'years')}" if each["years"] else ""
            yield Headline(f"{holds}, {lives}", f"Ages {stated(each['ages'], 'ages')}", years)
    elif collection == "rate-histories":
        yield Headline("Observations", item["observations"], stated(item["dates"], "dates"))
        yield Headline("Rates", "{:.2%} to {:.2%}".format(*item["rates"]), "The lowest and the highest")
    elif collection == "models":
        model = ((item.get("request") or {}).get("model") or {}).get("type")
        ages = f"Ages {item['ages'][0]} to {item['last_age'] or item['ages'][-1]}, from {item['first_year']}"
        yield Headline("Model", words_for(model) if model else "Written by hand", ages)
        for sex, fit in (item.get("diagnostics") or {}).get("fits", {}).items():
            yield Headline(f"Variance explained, {sex}", fit["variance_explained"], percent=True)


def charts(collection: str, item: Document) -> list[Chart]:
    drawn = {"curves": _curve, "models": _model, "tables": _table}.get(collection)
    return list(drawn(item)) if drawn else []


def _curve(curve: Document) -> Iterator[Chart]:
    years, zero, forward, factors = (
        [round(value, _DECIMALS) for value in curve[key][:_CURVE_YEARS]]
        for key in ("maturities", "zero_rates", "forward_rates", "discount_factors")
    )
    lines = [Line("Zero", years, zero), Line("One-year forward", years, forward, 1, "dashed")]
    note = f"Extrapolated beyond {curve['last_liquid_point']:g} years."
    yield Plot("Interest rates", "Maturity in years", "Annual rate (%)", lines, note)
    yield Plot("Discount factors", "Maturity in years", "Today's price of 1", [Line("", years, factors)])


def _model(model: Document) -> Iterator[Chart]:
    ages, first_year = model["ages"], model["first_year"]
    for n, index in enumerate(model["indices"][:_MOST_INDICES], 1):
        years = list(range(first_year, first_year + len(index["k"])))
        yield Plot(f"Period index {index['name'] or n}", "Calendar year", "Index", [Line("", years, index["k"])])
    for sex, grid in (model.get("diagnostics") or {}).get("residuals", {}).items():
        cells = [
            (first_year + column, age, residual)
            for age, row in zip(ages, grid, strict=False)
            for column, residual in enumerate(row)
            if residual is not None
        ]
        if cells:
            years, cell_ages, residuals = map(list, zip(*cells, strict=True))
            note = "Red: more deaths than fitted. A good fit shows no pattern."
            yield HeatMap(f"Residuals, {sex}", "Calendar year", "Age", years, cell_ages, residuals, note)


def _table(table: Document) -> Iterator[Chart]:
    """Of a table by year, the first year and the last."""
    lines = []
    for covered in table["populations"]:
        sex, rows = covered["sex"], table["values"][covered["sex"]]
        ages = list(range(covered["ages"][0], covered["ages"][0] + len(rows)))
        first, last = covered["years"] or (None, None)
        named = label(sex) if last is None else f"{label(sex)}, {last}"
        lines.append(Line(named, ages, [row[-1] for row in rows], sex_colour(sex)))
        if first != last:
            lines.append(Line(f"{label(sex)}, {first}", ages, [row[0] for row in rows], sex_colour(sex), "dashed"))
    if table["kind"] == "improvement":
        yield Plot("Improvement by age", "Age", "Yearly fall in mortality (%)", lines)
    else:
        yield Plot("Mortality by age", "Age", "Probability of death", lines, log=True)


async def basis_exhibits(visit: Visit, basis_id: str) -> tuple[list[Chart], dict[str, list[Document]]]:
    """Its discount rates and life expectancies, as charts and as tables. What the basis does not cover is left out."""
    rates, lives = [], []
    for maturity in _MATURITIES:
        with suppress(Refusal):
            (row,) = await look_up(visit, "discount-factors", basis=basis_id, maturity=maturity)
            rates.append(
                {"maturity": maturity, "rate": round(row["zero_rate"], _DECIMALS), "factor": row["discount_factor"]}
            )
    for age in _AGES:
        lives.append({"age": age})
        for sex in _SEXES:
            with suppress(Refusal):
                (row,) = await look_up(visit, "life-expectancies", basis=basis_id, sex=sex, age=age)
                lives[-1][sex] = row["life_expectancy"]

    by_sex = [line(label(sex), lives, "age", sex, sex_colour(sex), "joined") for sex in _SEXES]
    note = f"On {datetime.now(UTC).date()}, with the basis's future improvement."
    plots: list[Chart] = [
        Plot("Discount rates", "Maturity in years", "Annual zero rate (%)", [line("", rates, "maturity", "rate")]),
        Plot("Life expectancies", "Age", "Years", by_sex, note),
    ]
    tables = {
        "Discount rates by maturity": [
            {
                "maturity_years": row["maturity"],
                "zero_rate": f"{row['rate']:.3%}",
                "discount_factor": f"{row['factor']:.5f}",
            }
            for row in rates
        ],
        "Life expectancies by age": [
            {"age": row["age"]} | {sex: f"{row[sex]:.2f}" for sex in _SEXES if sex in row} for row in lives
        ],
    }
    return plots, tables
