"""Passages that several kinds of report share: the portfolio, the data, the simulation and a distribution."""

from collections.abc import Collection, Iterator

from service.reports.exhibits import level_name
from service.reports.outline import Document
from service.reports.record import Record
from service.reports.sections import Facts, Grid, Section, grid, sentences
from service.reports.terms import terms
from service.reports.wording import SEXES, capitalised, counted, day, joined, quoted, span

RISKS = {"mortality": "the trend in mortality", "individual": "individual deaths", "interest": "interest rates"}
SIMULATION_ERROR = (
    "Simulation error is the standard error: how far another set of scenarios would typically move a figure."
)
_UNCERTAINTY = {"drift": "The trend's own estimate is drawn afresh", "bootstrap": "A refitted model is drawn"}
_SAID_OF_A_SIMULATION = (
    "paths",
    "seed",
    "risks",
    "parameter_uncertainty",
    "lag",
    "confidence",
    "sampling",
    "individual_method",
)


def the(record: Record, noun: str, reference: str) -> str:
    """ "the portfolio “pensioners”", or just "the portfolio" if it has no name."""
    return f"the {noun} {record.called(reference)}" if record.is_named(reference) else f"the {noun}"


def portfolio_section(record: Record, portfolio: str, title: str = "The portfolio") -> Section:
    if not (summary := record.summary_of(portfolio)):
        return Section(title, "Erased since this job ran. Only the totals in the results remain.")
    as_at = summary.get("as_at")
    text = sentences(
        f"{capitalised(the(record, 'portfolio', portfolio))} has {counted(summary['policies'], 'policy', 'policies')}"
        + (f", {summary['couples']:,} of them with a spouse." if summary["couples"] else "."),
        f"Its data are as at {day(as_at)}." if as_at else "",
        f"The annuitant has died in {summary['deaths']:,} of them." if summary.get("deaths") else "",
        f"The upload left out {counted(summary['left_out'], 'other')}." if summary.get("left_out") else "",
    )
    rows = [row | {"sex": capitalised(SEXES[row["sex"]])} for row in summary["by_sex"]]
    total = {"sex": "All"} | {key: sum(row[key] for row in rows) for key in ("policies", "amount")}
    table = grid(
        "Policies in the data",
        [*rows, total],
        ("Annuitants", "sex", "plain"),
        ("Policies", "policies", "count"),
        ("Yearly income", "amount", "money"),
        note="As the data give it, with the income of those who have died." if summary.get("deaths") else "",
        total=True,
    )
    return Section(title, text, [table])


def data_in_brief(record: Record, ranges: Document | None = None) -> str:
    """The part of a dataset that was read."""
    request = record.request
    ranges = ranges or request
    return (
        f"ages {span(ranges['ages'])} in the years {span(ranges['years'])} of "
        f"{the(record, 'dataset', request['dataset'])}"
    )


def data_section(record: Record) -> Section:
    dataset = record.request["dataset"]
    summary = record.summary_of(dataset)
    holds = "deaths and exposures" if summary["has_exposures"] else "death rates, without exposures,"
    text = sentences(
        f"{capitalised(the(record, 'dataset', dataset))} holds {holds} for ages {span(summary['ages'])}.",
        "Some ages come in groups." if summary["grouped_ages"] else "",
        f"Its source is: {summary['credit']}." if summary.get("credit") else "",
    )
    rows = [
        row | {"sex": capitalised(SEXES[row["sex"]]), "years": span(row["years"])} for row in summary["populations"]
    ]
    table = grid(
        "The whole dataset",
        rows,
        ("Lives", "sex", "plain"),
        ("Years", "years", "plain"),
        ("Deaths", "deaths", "count"),
        ("Years lived", "exposure", "count"),
        ("Rates missing", "missing_cells", "count"),
    )
    return Section("The data", text, [table])


def options_section(record: Record, title: str, leave_out: Collection[str] = ()) -> Section:
    """The request's options, as they were resolved."""
    said = ("name", "dataset", "basis", "portfolio", "valuation_date", "simulation", *leave_out)
    if not record.summary_of(record.request.get("dataset", "")).get("grouped_ages"):
        said += ("age_groups",)
    return Section(title, exhibits=[Facts("", terms(record, record.request, said))])


def simulation_sections(record: Record, possible: Collection[str] = RISKS) -> Iterator[Section]:
    """`possible` are the risks that bear on this kind of job."""
    if not (simulation := record.request.get("simulation")):
        return
    risks = simulation["risks"] or ()
    drawn = (record.result.get("distribution") or {}).get("paths", simulation["paths"])
    pairs = [("Scenarios", f"{drawn:,}" + ", in mirrored pairs" * (simulation.get("sampling") == "antithetic"))]
    pairs += [(capitalised(RISKS[risk]), "Simulated" if risk in risks else "Not simulated") for risk in possible]
    if uncertainty := _UNCERTAINTY.get(simulation.get("parameter_uncertainty")):
        pairs.append(("Uncertainty in the model's fit", f"{uncertainty} in each scenario"))
    if simulation.get("lag") == "central":
        pairs.append(("Years since the data end", "Follow the central forecast in every scenario"))
    pairs += [*terms(record, simulation, _SAID_OF_A_SIMULATION), ("Random seed", str(simulation["seed"]))]
    text = "A scenario is one possible future. The central scenario is the one in which every assumption comes true."
    yield Section("The simulation", text, [Facts("", pairs)])


def simulation_limitations(record: Record, possible: Collection[str] = RISKS) -> Iterator[str]:
    if not (simulation := record.request.get("simulation")):
        yield "Nothing was simulated: these are central estimates, and say nothing of how far the outcome may differ."
        return
    risks = simulation["risks"] or ()
    if absent := [RISKS[risk] for risk in possible if risk not in risks]:
        yield f"The risk from {joined(absent)} was not simulated, so the range of outcomes leaves it out."
    if "mortality" in risks:
        if simulation.get("parameter_uncertainty") == "none" and not _models_draw_their_own(record):
            yield "The scenarios take the fitted trend in mortality as known, so they understate its uncertainty."
        yield "The scenarios come from a model of the past, and may miss a break with it, such as a cure."


def _models_draw_their_own(record: Record) -> bool:
    """Whether uncertainty in the fit is part of every model's paths, without being asked for."""
    models = [each for each in record.stored.values() if each.kind == "model"]
    return all(record.dynamics_of(model) in ("wandering_drift", "linear_trend") for model in models)


def quantile_grid(title: str, distribution: Document, heading: str, *, loadings: bool = False) -> Grid:
    rows = [{"level": "Mean", "value": distribution["mean"], "standard_error": distribution["standard_error"]}]
    for quantile in sorted(distribution["quantiles"], key=lambda quantile: quantile["level"]):
        loading = quantile["loading"] if loadings else None
        rows.append(quantile | {"level": level_name(quantile["level"]), "loading": loading})
    return grid(
        title,
        rows,
        ("Confidence", "level", "plain"),
        (heading, "value", "money"),
        ("Above the mean by", "loading", "share"),
        ("Mean of the outcomes beyond", "expected_shortfall", "money"),
        ("Simulation error", "standard_error", "money"),
        note=f"The figure at a confidence is not exceeded in that share of the scenarios. {SIMULATION_ERROR}",
    )


def named(names: Collection[str], most: int = 4) -> str:
    """Users' names in a sentence."""
    shown = [quoted(name) for name in list(names)[:most]]
    return joined([*shown, counted(len(names) - most, "other")] if len(names) > most else shown)
