from collections.abc import Iterator

from service.reports.exhibits import Headline, Plot, line
from service.reports.outline import Document
from service.reports.passages import options_section, the
from service.reports.record import Record
from service.reports.sections import Exhibit, Facts, Section, grid, sentences
from service.reports.terms import name_of
from service.reports.wording import Money, joined, quoted, share

TITLE = "Calibration of an interest-rate model"
_PARAMETERS = {"r0": "Short rate today", "b": "Long-run level", "a": "Speed of reversion", "sigma": "Volatility"}


def summary(record: Record) -> Iterator[str]:
    result, model = record.result, record.result["parameters"]
    data = [
        the(record, noun, result[key])
        for key, noun in (("curve", "curve"), ("rate_history", "history of rates"))
        if result[key]
    ]
    lead = f"This report sets out a {name_of(model['type'])} model of the short-term interest rate"
    yield sentences(
        f"{lead}, fitted to {joined(data)}." if data else f"{lead}, whose parameters were given.",
        f"It is stored as {quoted(record.request['name'])}." if record.request["name"] else "",
    )
    yield sentences(
        f"The rate starts at {share(model['r0'], 2)} and tends to {share(model['b'], 2)}." if "r0" in model else "",
        f"A year's shocks typically move {'it' if 'r0' in model else 'the rate'} by "
        f"{model['sigma'] * 100:.2f} percentage points.",
        _misfit(result["rmse_basis_points"]),
    )


def _misfit(basis_points: float | None) -> str:
    if basis_points is None:
        return ""
    if basis_points < 0.05:
        return "The model matches the curve."
    return f"The model's rates typically miss the curve's by {basis_points:.1f} basis points (hundredths of a point)."


def headlines(result: Document, money: Money) -> Iterator[Headline]:
    model = result["parameters"]
    yield Headline("Model", name_of(model["type"]))
    yield Headline(_PARAMETERS["r0"], model.get("r0"), "Continuously compounded", percent=True)
    yield Headline(_PARAMETERS["b"], model.get("b"), "Continuously compounded", percent=True)
    yield Headline(_PARAMETERS["a"], model["a"], "A year")
    yield Headline(_PARAMETERS["sigma"], model["sigma"], "Of the short rate, over a year", percent=True)
    yield Headline("Misfit to the curve", result["rmse_basis_points"], "Root mean square, in basis points", decimals=2)


def assumptions(record: Record) -> Iterator[Section]:
    yield options_section(record, "The fit", ["model"])
    given = [
        (name, f"{value:g}")
        for key, name in _PARAMETERS.items()
        if (value := record.request["model"].get(key)) is not None
    ]
    yield Section("Parameters given, and not fitted", exhibits=[Facts("", given)])


def results(record: Record) -> Iterator[Section]:
    result = record.result
    pairs = [
        (name, f"{value:.6g}")
        for key, name in _PARAMETERS.items()
        if (value := result["parameters"].get(key)) is not None
    ]
    estimates = grid(
        "What the history alone gives",
        [row | {"parameter": _PARAMETERS[row["parameter"]]} for row in result["estimates"]],
        ("Parameter", "parameter", "plain"),
        ("Estimate", "value", "number"),
        ("Standard error", "standard_error", "number"),
    )
    text = (
        "The short rate is pulled toward its level at the speed of reversion, and pushed about by random shocks. "
        "Rates here are decimals."
    )
    yield Section("The parameters", text, [Facts("", pairs), estimates])
    if rows := result["misfit"]:
        rates = [
            line("Fitted", rows, "maturity", "model_rate"),
            line("Observed", rows, "maturity", "curve_rate", 1, "dots"),
        ]
        exhibits: list[Exhibit] = [Plot("Zero rates", "Maturity in years", "Yearly rate (%)", rates)]
        if any(abs(row["basis_points"]) > 1e-6 for row in rows):
            misfit = [line("", rows, "maturity", "basis_points", style="columns")]
            exhibits.append(Plot("Model less curve", "Maturity in years", "Basis points", misfit))
        yield Section("Observed against fitted", _misfit(result["rmse_basis_points"]), exhibits)


def limitations(record: Record) -> Iterator[str]:
    yield "One source of risk drives the whole curve, so short and long rates always move together."
    yield "Rates may fall below zero without limit."
    yield "The volatility is not fitted to the prices of options."
