from collections.abc import Iterator

from service.reports.exhibits import Chart, Headline, Plot, line
from service.reports.outline import Document
from service.reports.record import Record


def headlines(result: Document) -> Iterator[Headline]:
    model = result["parameters"]
    yield Headline("Model", "Vasicek" if model["type"] == "vasicek" else "Hull-White")
    yield Headline("Mean reversion, a", model["a"], "A year")
    yield Headline("Volatility, sigma", model["sigma"], "Of the short rate, over a year", percent=True)
    yield Headline("Short rate, r0", model.get("r0"), "Continuously compounded", percent=True)
    yield Headline("Long-run level, b", model.get("b"), "Continuously compounded", percent=True)
    yield Headline("Misfit to the curve", result["rmse_basis_points"], "Root mean square, in basis points")


def charts(record: Record) -> Iterator[Chart]:
    if rows := record.result["misfit"]:
        rates = [
            line("Model", rows, "maturity", "model_rate"),
            line("Curve", rows, "maturity", "curve_rate", 1, "dots"),
        ]
        yield Plot("Zero rates", "Maturity in years", "Annual effective rate (%)", rates)
        if any(abs(row["basis_points"]) > 1e-6 for row in rows):
            misfit = [line("", rows, "maturity", "basis_points", style="columns")]
            yield Plot("Model less curve", "Maturity in years", "Basis points", misfit)
