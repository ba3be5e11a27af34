from collections.abc import Iterator

from service.reports.exhibits import Chart, Headline, Plot, Rows, by, fan, line, sex_colour, where
from service.reports.notes import label
from service.reports.outline import Document
from service.reports.record import Record

_FANS = {
    "period_life_expectancies": ("Period life expectancy at {}", "Years"),
    "cohort_life_expectancies": ("Cohort life expectancy at {}", "Years"),
    "death_probabilities": ("Probability of death at {}", "q (%)"),
    "survival_indices": ("Survivors of those now aged {}", "Still alive (%)"),
}


def headlines(result: Document) -> Iterator[Headline]:
    age = _age(result["cohort_life_expectancies"])
    for sex, rows in by(where(result["cohort_life_expectancies"], age=age), "sex").items():
        note = f"Years; cohort that reaches it in {rows[0]['year']}"
        yield Headline(f"Life expectancy, {sex} {age}", rows[0]["central"], note)
    for sex, rows in by(result["annuity_factors"], "sex").items():
        row = where(rows, age=_age(rows))[0]
        note = f"Deferred {row['deferral_years']} years" if row["deferral_years"] else "Immediate, for life"
        yield Headline(f"Annuity factor, {sex} {row['age']}", row["central"], note)


def charts(record: Record) -> Iterator[Chart]:
    result = record.result
    for quantity, (title, unit) in _FANS.items():
        age = _age(result[quantity])
        for sex, rows in by(where(result[quantity], age=age), "sex").items():
            layers = [
                line("Central", rows, "year", "central", sex_colour(sex)),
                line("Without improvement", rows, "year", "without_improvement", -1, "dashed"),
                *fan(where(result["fans"], quantity=quantity, sex=sex, age=age), "year", sex_colour(sex)),
            ]
            yield Plot(f"{title.format(age)}, {sex}", "Calendar year", unit, layers)
    if tables := result["life_tables"]:
        lines = []
        for sex, own in by(tables, "sex").items():
            for kind, rows in by(own, "type").items():
                key, style = rows[0]["table"], "solid" if kind == "period" else "dashed"
                name = f"{label(sex)}, {'in' if kind == 'period' else 'born'} {key}"
                lines.append(line(name, where(rows, table=key), "age", "q", sex_colour(sex), style))
        yield Plot("Life tables", "Age", "q", lines, log=True)
    if factors := result["annuity_factors"]:
        wait = min(row["deferral_years"] for row in factors)
        sexes = by(sorted(where(factors, deferral_years=wait), key=lambda row: row["age"]), "sex")
        lines = [line(label(sex), rows, "age", "central", sex_colour(sex), "joined") for sex, rows in sexes.items()]
        yield Plot("Annuity factors", "Age", "Value of 1 a year", lines, f"Deferred {wait} years." * bool(wait))


def _age(rows: Rows) -> int:
    """The age that is drawn: the nearest to 65."""
    return int(min((row["age"] for row in rows), key=lambda age: abs(age - 65), default=65))
