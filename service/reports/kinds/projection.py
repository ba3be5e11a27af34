from collections.abc import Iterator

from service.reports.bases import basis_in_brief, basis_limitations, basis_sections
from service.reports.exhibits import Band, Headline, Line, Plot, Rows, by, fan, level_name, line, sex_colour, where
from service.reports.outline import Document
from service.reports.passages import simulation_limitations, simulation_sections
from service.reports.record import Record
from service.reports.sections import Exhibit, Grid, Section, grid, sentences
from service.reports.wording import A_PERSON, SEXES, Money, capitalised, counted, span

TITLE = "Mortality projection"
_FANS = {
    "cohort_life_expectancies": ("Cohort life expectancy at {}", "Years"),
    "period_life_expectancies": ("Period life expectancy at {}", "Years"),
    "death_probabilities": ("Probability of death at {}", "Chance of dying in the year (%)"),
    "survival_indices": ("Survivors of those now aged {}", "Still alive (%)"),
}
_YEARS_APART = 10


def summary(record: Record) -> Iterator[str]:
    lead = f"This report projects mortality and life expectancy over the years {span(record.request['years'])}."
    yield sentences(lead, basis_in_brief(record))
    yield sentences(_outlook(record.result))


def _outlook(result: Document) -> Iterator[str]:
    age = _age(result["cohort_life_expectancies"])
    for sex, rows in by(where(result["cohort_life_expectancies"], age=age), "sex").items():
        first, last = rows[0], rows[-1]
        text = (
            f"{capitalised(A_PERSON[sex])} who reaches {age} in {first['year']} can expect {first['central']:.1f} "
            "more years"
        )
        yield text + (f", and one who does so in {last['year']}, {last['central']:.1f}." if last is not first else ".")
        levels = sorted(
            where(result["fans"], quantity="cohort_life_expectancies", sex=sex, age=age, year=first["year"]),
            key=lambda row: row["level"],
        )
        if len(levels) > 1:
            low, high = levels[0], levels[-1]
            yield (
                f"The first figure lies between {low['value']:.1f} and {high['value']:.1f} in "
                f"{level_name(high['level'] - low['level'])} of scenarios."
            )


def headlines(result: Document, money: Money) -> Iterator[Headline]:
    age = _age(result["cohort_life_expectancies"])
    for sex, rows in by(where(result["cohort_life_expectancies"], age=age), "sex").items():
        note = f"Years, for those who reach it in {rows[0]['year']}"
        yield Headline(f"Life expectancy, {sex} {age}", rows[0]["central"], note, decimals=2)
    for sex, rows in by(result["annuity_factors"], "sex").items():
        row = where(rows, age=_age(rows))[0]
        note = "The value of 1 a year for life" + f", deferred {counted(row['deferral_years'], 'year')}" * bool(
            row["deferral_years"]
        )
        yield Headline(f"Annuity factor, {sex} {row['age']}", row["central"], note)


def assumptions(record: Record) -> Iterator[Section]:
    yield from basis_sections(record)
    yield from simulation_sections(record, _risks(record))


def _risks(record: Record) -> tuple[str, ...]:
    return ("mortality", "interest") if record.result["annuity_factors"] else ("mortality",)


def results(record: Record) -> Iterator[Section]:
    text = (
        "Cohort life expectancy allows for the improvement that a person will go on to meet. Period life expectancy "
        "holds each year's death rates still, as published statistics do."
    )
    charts = [*_fans(record, "cohort_life_expectancies"), *_fans(record, "period_life_expectancies")]
    yield Section("Life expectancy", text, [*charts, _life_expectancies(record.result)])
    charts = [*_fans(record, "death_probabilities"), *_fans(record, "survival_indices"), *_life_tables(record.result)]
    yield Section("Death and survival", exhibits=charts)
    if factors := record.result["annuity_factors"]:
        yield Section("Annuities", "An annuity factor is the value of 1 a year for life.", _annuities(factors))


def _fans(record: Record, quantity: str) -> Iterator[Plot]:
    result, (title, unit) = record.result, _FANS[quantity]
    age = _age(result[quantity])
    for sex, rows in by(where(result[quantity], age=age), "sex").items():
        layers: list[Line | Band] = [
            *_history(where(record.background.get("history", []), sex=sex, age=age), quantity, sex_colour(sex)),
            line("Central", rows, "year", "central", sex_colour(sex)),
            line("Without improvement", rows, "year", "without_improvement", -1, "dashed"),
            *fan(where(result["fans"], quantity=quantity, sex=sex, age=age), "year", sex_colour(sex)),
        ]
        yield Plot(f"{title.format(age)}, {SEXES[sex]}", "Calendar year", unit, layers)


def _history(rows: Rows, quantity: str, colour: int) -> Iterator[Line]:
    if not rows or quantity not in rows[0]:
        return
    fitted = where(rows, is_fitted=True)
    yield line("Observed", fitted, "year", f"observed_{quantity}", -1, "dots")
    yield line("Fitted to the past", fitted, "year", quantity, 7)
    # From the end of the data to the start of the fan.
    yield line("", rows[max(len(fitted) - 1, 0) :], "year", quantity, colour)


def _life_expectancies(result: Document) -> Grid:
    age, rows = _age(result["cohort_life_expectancies"]), []
    pairs = zip(
        where(result["cohort_life_expectancies"], age=age),
        where(result["period_life_expectancies"], age=age),
        strict=True,
    )
    for cohort, period in pairs:
        if (cohort["year"] - result["request"]["years"][0]) % _YEARS_APART == 0:
            rows.append(cohort | {"sex": capitalised(SEXES[cohort["sex"]]), "period": period["central"]})
    return grid(
        f"Life expectancy at {age}, in years",
        rows,
        ("Sex", "sex", "plain"),
        ("Reaching it in", "year", "plain"),
        ("Cohort", "central", "number"),
        ("Its standard deviation", "standard_deviation", "number"),
        ("Period", "period", "number"),
    )


def _life_tables(result: Document) -> Iterator[Plot]:
    lines = []
    for sex, own in by(result["life_tables"], "sex").items():
        for kind, rows in by(own, "type").items():
            key, style = rows[0]["table"], "solid" if kind == "period" else "dashed"
            name = f"{capitalised(SEXES[sex])}, {'in' if kind == 'period' else 'born'} {key}"
            lines.append(line(name, where(rows, table=key), "age", "q", sex_colour(sex), style))
    if lines:
        yield Plot("Life tables", "Age", "Chance of dying in the year", lines, log=True, wide=True)


def _annuities(factors: Rows) -> list[Exhibit]:
    wait = min(row["deferral_years"] for row in factors)
    sexes = by(sorted(where(factors, deferral_years=wait), key=lambda row: row["age"]), "sex")
    lines = [
        line(capitalised(SEXES[sex]), rows, "age", "central", sex_colour(sex), "joined") for sex, rows in sexes.items()
    ]
    ages = by([row | {row["sex"]: row["central"]} for rows in sexes.values() for row in rows], "age")
    rows = [{key: value for row in both for key, value in row.items()} for both in ages.values()]
    note = f"Deferred {counted(wait, 'year')}." * bool(wait)
    table = grid(
        "By age", rows, ("Age", "age", "plain"), ("Men", "male", "number"), ("Women", "female", "number"), note=note
    )
    return [Plot("Annuity factors", "Age", "Value of 1 a year", lines, note), table]


def _age(rows: Rows) -> int:
    """The age that is drawn: the nearest to 65."""
    return int(min((row["age"] for row in rows), key=lambda age: abs(age - 65), default=65))


def limitations(record: Record) -> Iterator[str]:
    yield from basis_limitations(record)
    yield from simulation_limitations(record, _risks(record))
    yield "These are averages over many lives. One person's life may be far shorter or longer."
