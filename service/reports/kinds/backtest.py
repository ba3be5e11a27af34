from collections.abc import Iterator

from service.reports.exhibits import Band, Chart, Headline, Line, Plot, Rows, band, by, level_name, line, where
from service.reports.outline import Document
from service.reports.passages import data_in_brief, data_section, named, options_section
from service.reports.record import Record
from service.reports.sections import Facts, Grid, Section, grid, sentences
from service.reports.terms import terms
from service.reports.wording import SEXES, Money, capitalised, counted, quoted, rate, share

TITLE = "Backtest of mortality forecasts"
_MOST_FANS = 4


def summary(record: Record) -> Iterator[str]:
    request = record.request
    yield sentences(
        f"This report tests how {named(request['candidates'])} would have forecast mortality, "
        f"on {data_in_brief(record)}.",
        "A model is fitted to the years up to some date, its forecast is compared with what followed, "
        "and the date is moved on.",
    )
    yield sentences(_verdict(best, request) for best in _best_scores(record.result))


def _best_scores(result: Document) -> Iterator[Document]:
    """For each sex, at the longest horizon. Annuities are the measure where they were scored."""
    for scores in by([score for score in result["scores"] if score["rmse"] is not None], "sex").values():
        longest = where(scores, horizon=max(score["horizon"] for score in scores))
        measure = "annuity_crps" if all(score.get("annuity_crps") is not None for score in longest) else "rmse"
        yield min(longest, key=lambda score: score[measure])


def _coverage(score: Document) -> tuple[float | None, str]:
    if score.get("annuity_coverage") is not None:
        return score["annuity_coverage"], "annuity values"
    return score["coverage"], "death rates"


def _verdict(best: Document, request: Document) -> str:
    coverage, of = _coverage(best)
    ahead = f"For {SEXES[best['sex']]}, {counted(best['horizon'], 'year')} ahead,"
    won = len(request["candidates"]) > 1
    lead = f"{ahead} {quoted(best['candidate'])} forecast {of} best." if won else ""
    if coverage is None:
        return lead
    held = (
        f"{level_name(request['confidence'])} interval held {share(coverage, 0)} of the {of} that were then observed."
    )
    return f"{lead} Its {held}" if won else f"{ahead} its {held}"


def headlines(result: Document, money: Money) -> Iterator[Headline]:
    nominal = level_name(result["request"]["confidence"])
    for best in _best_scores(result):
        whose, (coverage, of) = SEXES[best["sex"]], _coverage(best)
        yield Headline(
            f"Best at {counted(best['horizon'], 'year')}, {whose}", best["candidate"], f"At forecasting {of}"
        )
        yield Headline(f"Inside its interval, {whose}", coverage, f"Of {of}; it should be {nominal}", percent=True)
        yield Headline(
            f"Above its 99.5% level, {whose}", best.get("annuity_above_99_5"), "It should be 0.5%", percent=True
        )


def assumptions(record: Record) -> Iterator[Section]:
    yield data_section(record)
    pairs = [
        (name, "; ".join(f"{option}: {text}" for option, text in terms(record, options)))
        for name, options in record.request["candidates"].items()
    ]
    yield Section("The models compared", exhibits=[Facts("", pairs)])
    yield options_section(record, "The test", ["candidates", "benchmark"])


def results(record: Record) -> Iterator[Section]:
    text = sentences(
        f"The annuity is 1 a year for a life aged {record.request['age']}, "
        f"at {rate(record.request['interest_rate'])} interest.",
        "Below zero, a bias means that it would have been priced too cheaply.",
    )
    yield Section("How close the forecasts came", text, [_scores(record), *_errors(record)])
    text = (
        "A model's interval should hold the outcome as often as it claims to. "
        "One that holds it less often understates the risk."
    )
    yield Section("Whether the intervals were wide enough", text, list(_coverages(record)))
    text = "The forecast from the first fit, against what was observed."
    yield Section("One forecast against the outcome", text, list(_fans(record)))


def _scores(record: Record) -> Grid:
    scores = sorted(record.result["scores"], key=lambda score: (score["sex"] != "male", -score["horizon"]))
    return grid(
        "Scores",
        [score | {"sex": capitalised(SEXES[score["sex"]])} for score in scores],
        ("Model", "candidate", "plain"),
        ("Sex", "sex", "plain"),
        ("Years ahead", "horizon", "count"),
        ("Forecasts", "origins", "count"),
        ("Typical error in death rates", "log_rmse", "share"),
        ("Bias in the annuity", "annuity_bias", "share"),
        ("Annuity score", "annuity_crps", "share"),
        ("Annuities inside the interval", "annuity_coverage", "share"),
        ("Death rates inside it", "coverage", "share"),
        note="An annuity score (CRPS) counts both a wrong centre and a wrong width; lower is better."
        * any(score.get("annuity_crps") is not None for score in scores),
    )


def _compared(record: Record, rows: Rows, x: str, y: str, style: str = "joined") -> list[Line]:
    groups = by(sorted(rows, key=lambda row: row[x]), "candidate")
    return [
        line(name, groups[name], x, y, n, style)
        for n, name in enumerate(record.request["candidates"])
        if name in groups
    ]


def _errors(record: Record) -> Iterator[Chart]:
    for sex, scores in by(record.result["scores"], "sex").items():
        lines = _compared(record, scores, "horizon", "log_rmse")
        yield Plot(f"Forecast error, {SEXES[sex]}", "Years ahead", "Typical error in death rates (%)", lines)
        if any(score.get("annuity_crps") is not None for score in scores):
            yield Plot(
                f"Annuity score, {SEXES[sex]}",
                "Years ahead",
                "Score (%)",
                _compared(record, scores, "horizon", "annuity_crps"),
            )
    for sex, rows in by(record.result["annuities"], "sex").items():
        title = f"Error in the annuity at {record.request['age']}, {SEXES[sex]}"
        yield Plot(
            title,
            "Last year of the fit",
            "Forecast over observed (%)",
            _compared(record, rows, "origin", "error", "solid"),
        )


def _coverages(record: Record) -> Iterator[Chart]:
    nominal = record.request["confidence"]
    for sex, scores in by(record.result["scores"], "sex").items():
        horizons = sorted(by(scores, "horizon"))
        claimed = Line(f"Claimed: {level_name(nominal)}", horizons, [nominal] * len(horizons), -1, "dashed")
        of_annuities = any(score.get("annuity_coverage") is not None for score in scores)
        key, unit = (
            ("annuity_coverage", "Annuities inside (%)") if of_annuities else ("coverage", "Death rates inside (%)")
        )
        yield Plot(
            f"Coverage of the intervals, {SEXES[sex]}",
            "Years ahead",
            unit,
            [*_compared(record, scores, "horizon", key), claimed],
        )
        if rows := where(record.result.get("annuity_intervals") or [], sex=sex, horizon=horizons[-1]):
            levels = sorted(by(rows, "nominal"))
            layers = [*_compared(record, rows, "nominal", "coverage"), Line("As claimed", levels, levels, -1, "dashed")]
            note = f"Annuities, {counted(horizons[-1], 'year')} ahead."
            yield Plot(f"True against claimed coverage, {SEXES[sex]}", "Claimed (%)", "True (%)", layers, note)


def _fans(record: Record) -> Iterator[Chart]:
    result, request = record.result, record.request
    for n, name in enumerate(list(request["candidates"])[:_MOST_FANS]):
        for sex, rows in by(where(result["life_expectancies"], candidate=name), "sex").items():
            fan: list[Line | Band] = [
                line("Forecast", rows, "year", "central", n),
                band(f"{level_name(request['confidence'])} interval", rows, "year", n),
                line("Observed", [*where(result.get("history") or [], sex=sex), *rows], "year", "observed", -1, "dots"),
            ]
            note = f"Fitted up to {rows[0]['origin']}. Years lived up to the last age fitted."
            yield Plot(
                f"Life expectancy at {request['age']}, {SEXES[sex]}: {name}", "Calendar year", "Years", fan, note
            )


def limitations(record: Record) -> Iterator[str]:
    yield "Forecasts from neighbouring years overlap, so there are far fewer independent trials than forecasts."
    yield "This is one population's history. The best model here need not be the best elsewhere, or in future."
    yield (
        "The intervals for death rates allow nothing for chance in the deaths, "
        "so small data fall outside them more often."
    )
