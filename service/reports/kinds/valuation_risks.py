"""A valuation's sections on how far its value could move."""

from collections.abc import Iterator

from service.reports.bases import mortality_in_words
from service.reports.exhibits import Bars, Mark, Plot, histogram, level_name, pick, tail
from service.reports.outline import Document
from service.reports.passages import RISKS, quantile_grid
from service.reports.record import Record
from service.reports.sections import Exhibit, Facts, Section, grid, sentences
from service.reports.terms import terms
from service.reports.wording import capitalised, counted, joined, rate, share

_REGIMES = {
    "eu_2016": "the EU's rules until 29 January 2027",
    "eu_2027": "the EU's rules from 30 January 2027",
    "uk_2024": "the UK's rules",
}
_SAID_OF_A_STRESS = (
    "name", "mortality", "mortality_multiplier", "survival_shock", "extra_improvement", "curve", "rate_shift",
    "rate_shifts", "inflation_shift",
)  # fmt: skip


def is_simulated(record: Record) -> bool:
    return bool(record.result["distribution"] and record.request["simulation"]["risks"])


def outcomes(record: Record) -> Iterator[Section]:
    if not is_simulated(record):
        return
    result, money = record.result, record.money
    distribution, quantile = result["distribution"], tail(result["distribution"])
    text = (
        "Over the scenarios, the cost of paying the benefits to the end has a mean of "
        f"{money(distribution['mean'])} and a "
        f"standard deviation of {money(distribution['standard_deviation'])}. "
        f"The reserve at {level_name(quantile['level'])} "
        f"is {money.in_full(quantile['value'])}."
    )
    exhibits: list[Exhibit] = []
    if bins := result["histogram"]:
        marks = [
            Mark("Mean", distribution["mean"]),
            Mark(f"Reserve at {level_name(quantile['level'])}", quantile["value"], 1),
        ]
        exhibits.append(
            Plot("Distribution of the liability", "Present value", "Share of scenarios (%)", [histogram(bins), *marks])
        )
    if shares := result["variance_shares"]:
        exhibits.append(_sources_of_risk(shares, record.request["simulation"]["risks"]))
    exhibits.append(quantile_grid("Reserve by confidence", distribution, "Reserve", loadings=True))
    yield Section("The range of outcomes", text, exhibits)


def _sources_of_risk(shares: Document, simulated: list[str]) -> Exhibit:
    absent = [name for risk, name in RISKS.items() if risk not in simulated]
    note = f"Not simulated: {joined(absent)}." if absent else ""
    names = [capitalised(RISKS[risk].removeprefix("the ")) for risk in simulated]
    return Bars("Sources of risk", "Share of the risk simulated (%)", names, [shares[risk] for risk in simulated], note)


def stresses(record: Record) -> Iterator[Section]:
    if not (stressed := record.result["stresses"]):
        return
    base, rows = record.result["present_value"], []
    for stress in stressed:
        reserve = tail(stress["distribution"])["value"] if is_simulated(record) and stress["distribution"] else None
        rows.append(stress | {"share": stress["change"] / base if base else None, "reserve": reserve})
    level = level_name(tail(record.result["distribution"])["level"]) if is_simulated(record) else ""
    table = grid(
        "The value under each stress",
        rows,
        ("Stress", "name", "plain"),
        ("Present value", "present_value", "money"),
        ("Change", "change", "money"),
        ("As a share", "share", "share"),
        (f"Reserve at {level}", "reserve", "money"),
        ("Surplus", "surplus", "money"),
    )
    names, changes = pick(stressed, "name", "change")
    meanings = [
        (stress["name"], capitalised("; ".join(_changes(record, stress)))) for stress in record.request["stresses"]
    ]
    exhibits: list[Exhibit] = [Bars("Stresses", "Change in present value", names, changes, wide=True), table]
    text = "A stress values the same policies again with some assumptions changed."
    yield Section("Stresses", text, [*exhibits, Facts("What each stress changes", meanings)])


def _changes(record: Record, stress: Document) -> Iterator[str]:
    def points(shift: float) -> str:
        return f"{counted(round(abs(shift) * 100, 6), 'percentage point')} {'higher' if shift > 0 else 'lower'}"

    if stress.get("mortality"):
        yield f"mortality follows {mortality_in_words(record, stress['mortality'])}"
    if stress.get("mortality_multiplier") is not None:
        yield f"death probabilities are {rate(stress['mortality_multiplier'])} of the basis's"
    if stress.get("survival_shock") is not None:
        yield f"each chance of surviving a year is raised to the power {1 - stress['survival_shock']:g}"
    if (extra := stress.get("extra_improvement")) is not None:
        yield f"mortality improves by {rate(abs(extra))} a year {'more' if extra >= 0 else 'less'}"
    if stress.get("curve"):
        yield f"discount rates follow the curve {record.called(stress['curve'])}"
    if stress.get("rate_shift") is not None:
        yield f"discount rates are {points(stress['rate_shift'])}"
    if shifts := stress.get("rate_shifts"):
        yield f"discount rates move by between {rate(min(shifts['shifts']))} and {rate(max(shifts['shifts']))}, by term"
    if stress.get("inflation_shift") is not None:
        yield f"inflation is {points(stress['inflation_shift'])} each year"
    yield from (f"{name.lower()}: {text}" for name, text in terms(record, stress, _SAID_OF_A_STRESS))


def sensitivity(record: Record) -> Section:
    figures, money = record.result["sensitivity"], record.money
    if not figures["modified_duration"]:
        return Section("Sensitivity to rates", "The present value does not depend on interest rates.")
    rates = [each | {"term": counted(each["maturity"], "year")} for each in figures["key_rates"]]
    text = sentences(
        f"If every discount rate fell by 0.01 of a percentage point, the present value would rise by "
        f"{money(sum(each['basis_point_value'] for each in rates))}.",
        f"Its modified duration is {figures['modified_duration']:.1f} years, so a whole point moves it by about "
        f"{figures['modified_duration']:.0f}%.",
        _inflation(record),
    )
    terms_ahead, durations = pick(rates, "term", "duration")
    table = grid(
        "By the term of the rate",
        rates,
        ("Term", "term", "plain"),
        ("Duration, in years", "duration", "number"),
        ("Cost of a fall of 0.01 point", "basis_point_value", "money"),
    )
    return Section("Sensitivity to rates", text, [Bars("Key-rate durations", "Years", terms_ahead, durations), table])


def _inflation(record: Record) -> str:
    if not (figures := record.result.get("inflation_sensitivity")):
        return ""
    return (
        f"Policies that follow inflation make up {share(figures['linked_share'])} of the value. If inflation were 0.01 "
        f"of a point higher in every year, the value would rise by {record.money(figures['basis_point_value'])}."
    )


def capital(record: Record) -> Iterator[Section]:
    result, rows, text = record.result, list[tuple[str, float | None, str]](), ""
    if solvency := result["solvency"]:
        rules = record.request["solvency"]
        text = (
            "The Solvency II figures follow the standard formula, "
            f"under {_REGIMES.get(rules['regime'], rules['regime'])}."
        )
        net = ", net of assets" if result["assets"] else ""
        rows += [
            ("Best estimate", solvency.get("best_estimate"), "The present value, with running expenses"),
            (
                "Longevity capital",
                solvency["longevity"],
                f"The cost of death probabilities {rate(rules['longevity_shock'])} lower for good",
            ),
            ("Interest-rate capital", solvency["interest"], "The larger of the next two, if either is a loss"),
            ("Loss if rates rise", solvency["interest_up"], f"Under the prescribed shock{net}; below zero, a gain"),
            ("Loss if rates fall", solvency["interest_down"], "Likewise"),
            (
                "Risk margin",
                solvency["risk_margin"],
                f"The cost of holding the longevity capital to the end, at {rate(rules['cost_of_capital'])} a year",
            ),
        ]
    if measure := result["one_year_var"]:
        meaning = f"How far one year's news on mortality could raise the value, at {level_name(measure['confidence'])}"
        rows.append(("One-year value at risk", measure["value"], meaning))
    if measure := result["risk_adjustment"]:
        meaning = f"IFRS 17's margin over the mean for mortality risk, at {level_name(measure['confidence'])}"
        rows.append(("Risk adjustment", measure["value"], meaning))
    if pairs := [(name, f"{record.money(value)}. {meaning}.") for name, value, meaning in rows if value is not None]:
        yield Section("Capital and margins", text, [Facts("", pairs)])


def model_risk(record: Record) -> Iterator[Section]:
    if not (risk := record.result["model_risk"]):
        return
    base = record.result["present_value"]
    rows = [
        each | {"model": record.names[each["model"]], "gap": each["present_value"] - base} for each in risk["models"]
    ]
    names, gaps = pick(rows, "model", "gap")
    text = (
        "The present value is a weighted mean over the mortality models. "
        f"The highest is {record.money(risk['spread'])} above the lowest"
    )
    table = grid(
        "The value on each model",
        rows,
        ("Model", "model", "plain"),
        ("Weight", "weight", "share"),
        ("Present value", "present_value", "money"),
    )
    chart = Bars("Model risk", "Present value less the weighted mean", names, gaps)
    yield Section(
        "The choice of model",
        text + (f", or {share(risk['spread'] / base)} of the value." if base else "."),
        [chart, table],
    )
