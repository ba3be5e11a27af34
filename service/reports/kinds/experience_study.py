from collections.abc import Iterator
from typing import Any

from service.reports.bases import mortality_in_words
from service.reports.exhibits import Band, Headline, Line, Plot, Rows, band, by, level_name, line, sex_colour, where
from service.reports.notes import label
from service.reports.outline import Document
from service.reports.passages import portfolio_section, the
from service.reports.record import Record
from service.reports.sections import Facts, Grid, Section, grid, sentences
from service.reports.wording import SEXES, Money, capitalised, counted, day, rate, share

TITLE = "Mortality experience study"
_RATIO = "actual_to_expected"
_BY_AMOUNT = "actual_to_expected_by_amount"
_HEADINGS = {"sex": "Sex", "age": "Age", "year": "Calendar year", "amount": "Yearly income"}
# With fewer expected deaths, an interval is so wide that it would flatten the rest of a chart.
_FEWEST_CHARTED = 3
_MOST_ROWS = 40


def headlines(result: Document, money: Money) -> Iterator[Headline]:
    totals = result["totals"]
    yield Headline("Actual to expected, by lives", totals[_RATIO], _interval(totals, _RATIO), percent=True)
    yield Headline("Actual to expected, by amounts", totals[_BY_AMOUNT], _interval(totals, _BY_AMOUNT), percent=True)
    yield Headline("Deaths", _whole(totals["deaths"]), f"{totals['expected_deaths']:,.1f} expected")
    yield Headline("Credibility", totals["credibility"], "By lives", percent=True)


def summary(record: Record) -> Iterator[str]:
    request, totals = record.request, record.result["totals"]
    yield (
        f"This study compares the deaths in {the(record, 'portfolio', request['portfolio'])}, from"
        f" {day(request['period'][0])} to {day(record.result['observed_until'])}, with those expected on"
        f" {mortality_in_words(record, request['mortality'])}."
    )
    if totals[_RATIO] is None:
        yield "Nobody was observed for any time in that period, so there is nothing to compare."
        return
    lighter, heavier = totals[f"{_RATIO}_upper"] < 1, totals[f"{_RATIO}_lower"] > 1
    yield sentences(
        f"In {counted(round(totals['exposure']), 'year')} lived, the study saw {counted(totals['deaths'], 'death')}"
        f" against {totals['expected_deaths']:,.1f} expected: a ratio of {share(totals[_RATIO])}, with a"
        f" {level_name(request['confidence'])} interval of {_interval(totals, _RATIO)}.",
        f"Mortality was {'lighter' if lighter else 'heavier'} than expected, by more than chance would explain."
        if lighter or heavier
        else "Chance alone could explain the difference.",
        f"Weighted by income, the ratio is {share(totals[_BY_AMOUNT])}." if totals[_BY_AMOUNT] is not None else "",
    )
    yield (
        f"The experience deserves a weight of {share(totals['credibility'], 0)}. Blended with the expected mortality,"
        f" it points to a ratio of {share(totals['blended'])}."
    )


def assumptions(record: Record) -> Iterator[Section]:
    request = record.request
    yield portfolio_section(record, request["portfolio"])
    standard = request["credibility"]
    pairs = [
        ("Expected mortality", capitalised(mortality_in_words(record, request["mortality"]))),
        ("Exposure", "Each person's time from entry to death, exit or the end, cut at birthdays and new years"),
        ("Expected deaths", "That time, multiplied by the force of mortality"),
        (
            "Full credibility",
            f"Within {rate(standard['error'])}, with a probability of {rate(standard['probability'])}",
        ),
    ]
    yield Section("The method", exhibits=[Facts("", pairs)])


def results(record: Record) -> Iterator[Section]:
    result, confidence = record.result, level_name(record.request["confidence"])
    if result["totals"][_RATIO] is None:
        return
    groups = by(result["groups"], "column")
    ages = [row | {"x": _middle(row["value"])} for row in groups["age"]]
    years = [row | {"x": int(row["value"])} for row in groups["year"]]
    yield Section(
        "Actual against expected deaths",
        "At 100% the deaths are as expected. Where the band leaves that line out, chance is an unlikely explanation.",
        [
            _ratio_chart("Actual to expected, by age", "Age", ages, confidence),
            _ratio_chart("Actual to expected, by year", "Calendar year", years, confidence),
            *(_group_grid(column, rows) for column, rows in groups.items()),
        ],
    )
    yield Section(
        "Crude against expected rates",
        "A crude rate is the deaths at an age over the years lived at it. Ages without a death have no dot.",
        [_rates_chart(sex, rows, confidence) for sex, rows in by(result["rates"], "sex").items()],
    )
    if result["factors"] and record.request["factors"]:
        text = "Fitted together, so that each shows the effect on the death rate of one difference alone."
        yield Section("Rating factors", text, [_factor_grid(result["factors"], confidence)])
    if result["segments"]:
        text = "Each fitted ratio is drawn towards 100% by as much as it lacks credibility."
        yield Section("Segments for a basis", text, [_segment_grid(result["segment_ratings"])])


def limitations(record: Record) -> Iterator[str]:
    yield "The study knows only the deaths in the data. Any not yet reported make mortality look lighter."
    yield "The intervals allow for chance among independent lives, and not for a hard winter or an epidemic."
    yield "The study measures the level of mortality in its period, and says little of future improvement."
    yield "Incomes are as the data give them. If those of the dead missed later increases, ratios by amounts are low."


def _whole(deaths: float) -> float:
    return round(deaths) if deaths == round(deaths) else deaths


def _interval(row: Document, key: str) -> str:
    lower, upper = row[f"{key}_lower"], row[f"{key}_upper"]
    return "" if lower is None or upper is None else f"{share(lower)} to {share(upper)}"


def _middle(ages: str) -> float:
    """Of a band such as 65-69."""
    ends = [int(age) for age in ages.split("-")]
    return sum(ends) / len(ends)


def _ratio_chart(title: str, x_label: str, rows: Rows, confidence: str) -> Plot:
    defined = [row for row in rows if row[_RATIO] is not None]
    shown = [row for row in defined if row["expected_deaths"] >= _FEWEST_CHARTED] or defined
    ends = [shown[0]["x"] - 0.5, shown[-1]["x"] + 0.5]
    spread = shown if len(shown) > 1 else [shown[0] | {"x": end} for end in ends]
    layers: list[Any] = [
        band(f"{confidence} interval", spread, "x", lower=f"{_RATIO}_lower", upper=f"{_RATIO}_upper"),
        Line("", ends, [1, 1], -1, "dashed"),
        line("By lives", shown, "x", _RATIO, 0, "joined"),
    ]
    if by_amount := [row for row in shown if row[_BY_AMOUNT] is not None]:
        layers.append(line("By amounts", by_amount, "x", _BY_AMOUNT, 1, "dots"))
    note = f"Groups with fewer than {_FEWEST_CHARTED} expected deaths are not drawn." if len(shown) < len(rows) else ""
    return Plot(title, x_label, "Actual to expected (%)", layers, note)


def _rates_chart(sex: str, rows: Rows, confidence: str) -> Plot:
    with_deaths, colour = [row for row in rows if row["deaths"]], sex_colour(sex)
    layers: list[Band | Line] = []
    if with_deaths:
        rows = [row for row in rows if with_deaths[0]["age"] - 2 <= row["age"] <= with_deaths[-1]["age"] + 2]
        layers += [
            band(f"{confidence} interval", with_deaths, "age", colour, "crude_rate_lower", "crude_rate_upper"),
            line("Crude", with_deaths, "age", "crude_rate", colour, "dots"),
        ]
    layers.append(line("Expected", [row for row in rows if row["expected_rate"]], "age", "expected_rate", -1))
    return Plot(f"Crude and expected rates, {SEXES[sex]}", "Age", "Deaths per year lived", layers, log=True)


def _group_grid(column: str, rows: Rows) -> Grid:
    heading = _HEADINGS.get(column, column)
    shown = rows if column in _HEADINGS else sorted(rows, key=lambda row: -row["expected_deaths"])[:_MOST_ROWS]
    return grid(
        f"By {heading.lower() if column in _HEADINGS else heading}",
        [row | {"interval": _interval(row, _RATIO) if row["expected_deaths"] >= 1 else "Too few"} for row in shown],
        (heading, "value", "plain"),
        ("Years lived", "exposure", "count"),
        ("Deaths", "deaths", "count"),
        ("Expected", "expected_deaths", "number"),
        ("Ratio by lives", _RATIO, "share"),
        ("Its interval", "interval", "plain"),
        ("Ratio by amounts", _BY_AMOUNT, "share"),
        ("Credibility", "credibility", "share"),
        note=f"The largest {_MOST_ROWS} of {len(rows):,}. The workbook has them all." if len(shown) < len(rows) else "",
    )


def _factor_grid(factors: Rows, confidence: str) -> Grid:
    rows = []
    for factor in factors:
        if factor["value"] is not None:
            name = f"{_HEADINGS.get(factor['column'], factor['column'])}: {factor['value']}"
        else:
            name = "The baseline life" if factor is factors[0] else f"{label(factor['column'])}, for each year"
        rows.append(factor | {"name": name, "interval": _interval(factor, "multiplier")})
    for row in where(rows, baseline=True):
        row |= {"interval": "Baseline", "coefficient": None, "standard_error": None}
    return grid(
        "Effect on the death rate",
        rows,
        ("Factor", "name", "plain"),
        ("Multiplier", "multiplier", "share"),
        (f"{confidence} interval", "interval", "plain"),
        ("Coefficient", "coefficient", "number"),
        ("Standard error", "standard_error", "number"),
    )


def _segment_grid(ratings: Rows) -> Grid:
    return grid(
        "From the fitted ratio to the multiplier",
        ratings,
        ("Segment", "segment", "plain"),
        ("Deaths", "deaths", "count"),
        ("Fitted ratio", "fitted", "share"),
        ("Credibility", "credibility", "share"),
        ("Blended ratio", "blended", "share"),
        ("Multiplier on q", "multiplier", "share"),
    )
