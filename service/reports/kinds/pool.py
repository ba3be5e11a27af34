from collections.abc import Iterator

from service.reports.exhibits import YEARS_AHEAD, Chart, Headline, Plot, by, fan, line
from service.reports.notes import label, number
from service.reports.outline import Document
from service.reports.record import Record

_MOST_COHORTS = 6
# Beyond this the fan is of a few last survivors, who share the whole fund, and its width would hide the rest.
_LAST_AGE = 100


def headlines(result: Document) -> Iterator[Headline]:
    members = sum(cohort["lives"] for cohort in result["request"]["cohorts"])
    yield Headline("Contributions", result["contributions"], f"From {members:,} members")
    for cohort in result["cohorts"][: _MOST_COHORTS - 1]:
        note = f"Annuity factor {number(cohort['annuity_factor'])}"
        yield Headline(f"First benefit: {cohort['cohort']}", cohort["first_benefit"], note)


def charts(record: Record) -> Iterator[Chart]:
    result, last = record.result, 0
    for n, (cohort, rows) in enumerate([*by(result["benefits"], "cohort").items()][:_MOST_COHORTS]):
        drawn = [row for row in rows if row["age"] <= max(_LAST_AGE, rows[0]["age"] + 5)]
        last = max(last, *(row["time"] for row in drawn))
        note = f"Drawn to age {max(by(drawn, 'age'))}; the table goes on." * (len(drawn) < len(rows))
        yield Plot(f"A survivor's benefit: {cohort}", "Age", "Yearly benefit", fan(drawn, "age", n, median=True), note)
    for name, rows in by([row for row in result["adjustments"] if row["time"] <= last], "adjustment").items():
        if any(abs(row["value"] - 1) > 1e-9 for row in rows):
            yield Plot(
                f"{label(name)} adjustment", YEARS_AHEAD, "Factor on the benefit", fan(rows, "time", median=True)
            )
    yield Plot("The fund", YEARS_AHEAD, "Mean balance", [line("", result["accounts"], "time", "fund")])
    yield Plot("Members", YEARS_AHEAD, "Mean number alive", [line("", result["accounts"], "time", "members")])
