from collections.abc import Iterator

from service.reports.bases import basis_in_brief, basis_limitations, basis_sections, mortality_in_words
from service.reports.exhibits import YEARS_AHEAD, Headline, Plot, amount, by, fan, level_name, line, where
from service.reports.notes import number
from service.reports.outline import Document
from service.reports.passages import simulation_limitations, simulation_sections
from service.reports.record import Record
from service.reports.sections import Exhibit, Section, grid, sentences
from service.reports.wording import SEXES, Money, capitalised, counted, quoted, rate

TITLE = "Longevity pool"
_MOST_COHORTS = 6
# Beyond this the fan is of a few last survivors, who share the whole fund, and its width would hide the rest.
_LAST_AGE = 100
_YEARS_ON = 20


def summary(record: Record) -> Iterator[str]:
    result, money = record.result, record.money
    yield sentences(
        f"This report simulates a pool of {counted(_members(result), 'member')}, "
        f"who pay in {money(result['contributions'])}.",
        "No insurer stands behind it: each year the benefits are adjusted to the members' survival and the "
        "fund's return.",
        basis_in_brief(record),
    )
    first = result["cohorts"][0]
    own = where(result["benefits"], cohort=first["cohort"])
    time = min(own[0]["time"] + _YEARS_ON, own[-1]["time"])
    levels = sorted(where(own, time=time), key=lambda row: row["level"])
    low, high = levels[0], levels[-1]
    yield sentences(
        f"A member of the group {quoted(first['cohort'])} starts on {money(first['first_benefit'])} a year.",
        f"By age {low['age']}, a survivor's benefit lies between {money(low['value'])} and {money(high['value'])} in "
        f"{level_name(high['level'] - low['level'])} of scenarios." * (len(levels) > 1),
    )


def _members(result: Document) -> int:
    return sum(cohort["lives"] for cohort in result["request"]["cohorts"])


def headlines(result: Document, money: Money) -> Iterator[Headline]:
    yield amount("Contributions", result["contributions"], f"From {counted(_members(result), 'member')}")
    for cohort in result["cohorts"][: _MOST_COHORTS - 1]:
        yield amount(
            f"First benefit: {cohort['cohort']}",
            cohort["first_benefit"],
            f"Annuity factor {number(cohort['annuity_factor'])}",
        )


def assumptions(record: Record) -> Iterator[Section]:
    request = record.request
    groups = zip(request["cohorts"], record.result["cohorts"], strict=True)
    table = grid(
        "Groups of members",
        [given | terms | {"sex": capitalised(SEXES[given["sex"]])} for given, terms in groups],
        ("Group", "cohort", "plain"),
        ("Sex", "sex", "plain"),
        ("Age on joining", "age", "count"),
        ("Years until joining", "entry_years", "count"),
        ("Members", "lives", "count"),
        ("Each pays in", "contribution", "money"),
        ("First benefit", "first_benefit", "money"),
    )
    reference, assumed = request["reference_mortality"], request["assumed_return"]
    mortality = mortality_in_words(record, reference) if reference else "the central forecast of mortality"
    interest = "today's forward rates" if assumed is None else f"a return of {rate(assumed)} a year"
    yield Section("The members", f"Benefits are set on {mortality}, and on {interest}.", [table])
    yield from basis_sections(record)
    yield from simulation_sections(record)


def results(record: Record) -> Iterator[Section]:
    result, last, benefits = record.result, 0, list[Exhibit]()
    for n, (cohort, rows) in enumerate([*by(result["benefits"], "cohort").items()][:_MOST_COHORTS]):
        drawn = [row for row in rows if row["age"] <= max(_LAST_AGE, rows[0]["age"] + 5)]
        last = max(last, *(row["time"] for row in drawn))
        note = f"Drawn to age {max(by(drawn, 'age'))}." * (len(drawn) < len(rows))
        benefits.append(
            Plot(f"A survivor's benefit: {cohort}", "Age", "Yearly benefit", fan(drawn, "age", n, median=True), note)
        )
    yield Section("The benefits", "The bands show the range of a survivor's benefit over the scenarios.", benefits)
    adjustments = [
        Plot(f"{capitalised(name)} adjustment", YEARS_AHEAD, "Factor on the benefit", fan(rows, "time", median=True))
        for name, rows in by([row for row in result["adjustments"] if row["time"] <= last], "adjustment").items()
        if any(abs(row["value"] - 1) > 1e-9 for row in rows)
    ]
    if adjustments:
        text = (
            "Each year the benefit is multiplied by these factors. Below 1, "
            "members lived longer or the fund earned less than expected."
        )
        yield Section("Why they move", text, adjustments)
    fund = Plot("The fund", YEARS_AHEAD, "Mean balance", [line("", result["accounts"], "time", "fund")])
    members = Plot("Members", YEARS_AHEAD, "Mean number alive", [line("", result["accounts"], "time", "members")])
    yield Section("The pool over time", exhibits=[fund, members])


def limitations(record: Record) -> Iterator[str]:
    yield "No benefit is guaranteed, and benefits swing widely once few members are left."
    yield from basis_limitations(record)
    yield from simulation_limitations(record)
    yield "The fund earns the short-term interest rate, and pays no expenses."
