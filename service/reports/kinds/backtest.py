from collections.abc import Iterator

from service.reports.exhibits import Band, Chart, Headline, Line, Plot, Rows, band, by, level_name, line, where
from service.reports.notes import number, percent
from service.reports.outline import Document
from service.reports.record import Record

_MOST_FANS = 4


def headlines(result: Document) -> Iterator[Headline]:
    for sex, scores in by([score for score in result["scores"] if score["rmse"] is not None], "sex").items():
        horizon = max(score["horizon"] for score in scores)
        best = min(where(scores, horizon=horizon), key=lambda score: score["rmse"])
        yield Headline(f"Least error at {horizon} years, {sex}", best["candidate"], f"RMSE of q {number(best['rmse'])}")
        note = f"For a nominal {percent(result['request']['confidence'])}"
        yield Headline(f"Its coverage, {sex}", best["coverage"], note, percent=True)


def charts(record: Record) -> Iterator[Chart]:
    result, request = record.result, record.result["request"]
    names, nominal = list(request["candidates"]), request["confidence"]

    def compared(rows: Rows, x: str, y: str, style: str = "joined") -> list[Line]:
        groups = by(sorted(rows, key=lambda row: row[x]), "candidate")
        return [line(name, groups[name], x, y, n, style) for n, name in enumerate(names) if name in groups]

    for sex, scores in by(result["scores"], "sex").items():
        yield Plot(f"Forecast error, {sex}", "Years ahead", "RMSE of q", compared(scores, "horizon", "rmse"))
        horizons = sorted(by(scores, "horizon"))
        target = Line(f"Nominal {level_name(nominal)}", horizons, [nominal] * len(horizons), -1, "dashed")
        layers = [*compared(scores, "horizon", "coverage"), target]
        yield Plot(f"Coverage of the intervals, {sex}", "Years ahead", "Observed rates inside (%)", layers)
    for sex, rows in by(result["annuities"], "sex").items():
        title, note = f"Error in the annuity at {request['age']}, {sex}", "Below zero, it was priced too cheaply."
        lines = compared(rows, "origin", "error", "solid")
        yield Plot(title, "Last year of the fit", "Forecast / observed \N{MINUS SIGN} 1 (%)", lines, note)
    for n, name in enumerate(names[:_MOST_FANS]):
        for sex, rows in by(where(result["life_expectancies"], candidate=name), "sex").items():
            fan: list[Line | Band] = [
                line("Forecast", rows, "year", "central", n),
                band(f"{level_name(nominal)} interval", rows, "year", n),
                line("Observed", rows, "year", "observed", -1, "dots"),
            ]
            note = f"Fitted up to {rows[0]['origin']}. Years lived up to the last age fitted."
            yield Plot(f"Life expectancy at {request['age']}, {sex}: {name}", "Calendar year", "Years", fan, note)
