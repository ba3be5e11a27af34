"""A basis in words: its mortality, discount rates, inflation and other assumptions."""

from collections.abc import Iterator

from service.reports.exhibits import Plot, by, line
from service.reports.notes import as_text
from service.reports.outline import Document
from service.reports.record import Record
from service.reports.sections import Exhibit, Facts, Grid, GridColumn, Section, grid, sentences
from service.reports.terms import name_of, terms
from service.reports.wording import SEXES, capitalised, counted, day, joined, quoted, rate, span

_TABULATED_YEARS = (1, 5, 10, 20, 30, 50)
_MOST_LABELS, _LONGEST_DESCRIPTION = 8, 250
_SAID_OF_RATES = (
    "model", "models", "table", "improvement", "base_year", "year", "age_basis", "risk_model", "age_shift", "selection",
    "multiplier", "male_share", "improvement_until", "select", "before_start", "spouse",
)  # fmt: skip
_SAID_OF_A_BASIS = (
    "mortality", "interest", "inflation", "segments", "spouses", "instalments", "fractional_ages", "spouse_dependence",
    "expenses", "margin", "description",
)  # fmt: skip


def basis_sections(record: Record) -> Iterator[Section]:
    """For each basis that the job used."""
    is_unchanged = len(record.bases) == 2 and record.bases[0]["spec"] == record.bases[1]["spec"]
    for basis in record.bases[1:] if is_unchanged else record.bases:
        ending = ", at both dates" if is_unchanged else f", at the {basis['role']} date" if basis["role"] else ""
        spec = basis["spec"]
        yield Section(
            f"Mortality{ending}", _mortality_text(record, spec["mortality"]), _mortality_exhibits(record, basis)
        )
        if spec.get("interest"):
            text = f"Payments are discounted at {interest_in_words(record, spec['interest'])}."
            yield Section(f"Discount rates{ending}", text, _discount_exhibits(basis))
        if spec.get("inflation"):
            yield _inflation(record, basis, f"Inflation{ending}")
        if others := list(_other_assumptions(record, spec)):
            yield Section(f"Other assumptions{ending}", exhibits=[Facts("", others)])


def basis_in_brief(record: Record) -> str:
    """For page one."""
    if not record.bases:
        return ""
    basis = record.bases[-1]
    spec, mortality = basis["spec"], basis["spec"]["mortality"]
    source = _source(record, mortality, brief=True)
    if mortality.get("multiplier", 1) != 1:
        source = f"{rate(mortality['multiplier'])} of {source}"
    lead = f"On the basis {record.called(basis['id'])}, mortality" if basis["id"] else "Mortality"
    if basis["role"]:
        lead = f"At the {basis['role']} date, mortality"
    segments = (
        f", with rates of their own for {counted(len(spec['segments']), 'segment')}" if spec.get("segments") else ""
    )
    discounted = ""
    if spec.get("interest"):
        discounted = f"Payments are discounted at {interest_in_words(record, spec['interest'], brief=True)}."
    return sentences(f"{lead} follows {source}{segments}.", discounted, _description(record, spec))


def _description(record: Record, spec: Document) -> str:
    """If it is short, and not among the warnings already."""
    text = spec.get("description") or ""
    is_wanted = 0 < len(text) <= _LONGEST_DESCRIPTION and text not in record.result["warnings"]
    return f"The basis is described as: {quoted(text)}" if is_wanted else ""


def basis_limitations(record: Record) -> Iterator[str]:
    for basis in record.bases[-1:]:
        mortality = basis["spec"]["mortality"]
        ends = [record.summary_of(model).get("years", [None])[-1] for model in _models(mortality)]
        if (last := min(filter(None, ends), default=None)) and (gap := int(basis["date"][:4]) - last) > 3:
            yield f"The mortality data end in {last}, so {gap} years are forecast before the valuation date is reached."
        if basis["has_no_improvement"]:
            yield "Mortality is assumed not to improve. If lives go on lengthening, annuities will cost more."


def _models(mortality: Document) -> list[str]:
    return [each["model"] for each in mortality.get("models") or [mortality] if each.get("model")]


def mortality_in_words(record: Record, mortality: Document, already_said: Document | None = None) -> str:
    source = _source(record, mortality)
    if already_said and source == _source(record, already_said):
        source = "the same tables" if mortality.get("table") else "the same model"
    return "; ".join([source, *_adjustments(record, mortality)])


def _source(record: Record, mortality: Document, *, brief: bool = False) -> str:
    if mortality.get("model"):
        return _model(record, mortality["model"], brief=brief)
    if weighted := mortality.get("models"):
        return joined(
            f"{_model(record, each['model'], brief=True)} with weight {rate(each['weight'])}" for each in weighted
        )
    text = _tables(record, mortality["table"], "table")
    if mortality.get("year"):
        text += f", at the rates of {mortality['year']}"
    if mortality.get("improvement"):
        since = f" from {mortality['base_year']}" if mortality.get("base_year") else ""
        text += f", improved{since}" + ("" if brief else f" by {_tables(record, mortality['improvement'], 'scale')}")
    return text


def _model(record: Record, model: str, *, brief: bool) -> str:
    summary = record.summary_of(model)
    text = f"the {name_of(summary['type'])} model" if summary.get("type") else "the imported model"
    if record.is_named(model):
        text += f" {record.called(model)}"
    if brief or "years" not in summary:
        return text
    data = "".join(f" of the dataset {record.called(each.id)}" for each in record.sources_of(model) if each.name)
    return f"{text}, fitted to ages {span(summary['ages'])} in the years {span(summary['years'])}{data}"


def _tables(record: Record, choice: str | Document, noun: str) -> str:
    by_sex = {sex: table for sex, table in choice.items() if table} if isinstance(choice, dict) else {"": choice}
    if len(set(by_sex.values())) == 1 and len(by_sex) == 2:
        by_sex = {"": by_sex["male"]}
    named = (record.called(table) + (f" for {SEXES[sex]}" if sex else "") for sex, table in by_sex.items())
    return f"the {noun}{'s' * (len(by_sex) > 1)} {joined(named)}"


def _adjustments(record: Record, mortality: Document) -> Iterator[str]:
    if mortality.get("select"):
        yield "select rates apply in the years after an annuity starts"
    if mortality.get("age_basis") == "last_birthday":
        yield "ages in the table are at the last birthday"
    if shift := mortality.get("age_shift"):
        yield f"lives are taken as {counted(abs(shift), 'year')} {'older' if shift > 0 else 'younger'}"
    if selection := mortality.get("selection"):
        yield (
            "log death rates are adjusted for annuitants, "
            f"by a slope of {selection['slope']:.4g} and a shift of {selection['intercept']:.4g}"
        )
    if mortality.get("multiplier", 1) != 1:
        yield f"death probabilities are taken at {rate(mortality['multiplier'])}"
    if mortality.get("male_share") is not None:
        yield f"both sexes share one mortality, which is {rate(mortality['male_share'])} men's"
    if until := mortality.get("improvement_until"):
        yield f"improvement stops after {until}"
    if risk_model := mortality.get("risk_model"):
        yield f"the risk around it is that of {_model(record, risk_model, brief=True)}"
    yield from (f"{name.lower()}: {text}" for name, text in terms(record, mortality, _SAID_OF_RATES))


def _mortality_text(record: Record, mortality: Document, already_said: Document | None = None) -> str:
    parts = {"before_start": "Until a pension starts, mortality", "spouse": "Spouses' mortality"}
    own = [
        f"{lead} follows {mortality_in_words(record, mortality[key], mortality)}."
        for key, lead in parts.items()
        if mortality.get(key)
    ]
    return sentences(f"Mortality follows {mortality_in_words(record, mortality, already_said)}.", own)


def _mortality_exhibits(record: Record, basis: Document) -> list[Exhibit]:
    exhibits: list[Exhibit] = []
    if segments := basis["spec"].get("segments"):
        pairs = [(segment["name"], _segment(record, segment, basis["spec"]["mortality"])) for segment in segments]
        exhibits.append(
            Facts("Segments", pairs, "A policy takes the first segment that it fits, or else the mortality above.")
        )
    groups = by(basis["life_expectancies"], "lives")
    rows = [
        row | {"lives": lives if len(groups) > 1 else None, "sex": capitalised(SEXES[row["sex"]])}
        for lives, own in groups.items()
        for row in own
    ]
    table = grid(
        "Life expectancy, in years",
        rows,
        ("Lives", "lives", "plain"),
        ("Sex", "sex", "plain"),
        ("Age", "age", "count"),
        ("At that age now", "cohort", "number"),
        ("At that age in 20 years", "later", "number"),
        ("Now, if rates never improved", "period", "number"),
        note=f"The further years that a person can expect to live. Now is {day(basis['date'])}.",
    )
    return [*exhibits, table]


def _segment(record: Record, segment: Document, main: Document) -> str:
    conditions = joined(
        f"{column.replace('_', ' ')} is {_condition(wanted)}" for column, wanted in segment["where"].items()
    )
    return f"Where {conditions}. " * bool(conditions) + _mortality_text(record, segment["mortality"], main)


def _condition(wanted: Document | list[str]) -> str:
    if isinstance(wanted, dict):
        bounds = {word: bound for word, bound in wanted.items() if bound is not None}
        return " ".join(f"{word} {as_text(bound)}" for word, bound in bounds.items())
    labels = [quoted(each) for each in wanted]
    if len(labels) > _MOST_LABELS:
        labels[_MOST_LABELS - 1 :] = [counted(len(labels) - _MOST_LABELS + 1, "other")]
    return joined(labels, "or")


def interest_in_words(record: Record, interest: Document, *, brief: bool = False) -> str:
    if interest.get("rate") is not None:
        compounding = interest.get("compounding") or "annual"
        text = f"{rate(interest['rate'])} a year" + f", with {compounding} compounding" * (compounding != "annual")
    elif curve := interest.get("curve"):
        dated = record.summary_of(curve).get("date")
        text = f"the rates of the curve {record.called(curve)}" + (f", dated {day(dated)}" if dated else "")
    else:
        model = interest.get("vasicek") or record.summary_of(interest["rate_model"]).get("parameters", {})
        text = f"the rates of a {name_of(model.get('type', 'vasicek'))} model"
        if record.is_named(interest.get("rate_model")):
            text += f", {record.called(interest['rate_model'])}"
        text += _short_rate(model, brief=brief)
    if adjustment := interest.get("volatility_adjustment"):
        text += f", plus a volatility adjustment of {adjustment * 10_000:.4g} basis points"
    return text


def _short_rate(model: Document, *, brief: bool) -> str:
    def rounded(key: str) -> str:
        return rate(round(model[key], 5))

    text = ""
    if model.get("r0") is not None:
        text += f", whose short rate starts at {rounded('r0')} and tends to {rounded('b')}"
    if not brief and "sigma" in model:
        text += f", with a speed of reversion of {model['a']:.3g} and a volatility of {rounded('sigma')} a year"
    if not brief and (correlation := model.get("mortality_correlation")):
        text += f", and a correlation of {correlation:g} with mortality"
    return text


def _discount_exhibits(basis: Document) -> list[Exhibit]:
    rows = basis["discount_rates"]
    table = grid(
        "Discount rates",
        [row for row in rows if row["years"] in _TABULATED_YEARS],
        ("Years ahead", "years", "plain"),
        ("Yearly rate", "rate", "share"),
        ("Value today of 1", "factor", "number"),
    )
    if len({round(row["rate"], 9) for row in rows}) <= 1:
        return [table]
    return [table, Plot("The discount curve", "Years ahead", "Yearly rate (%)", [line("", rows, "years", "rate")])]


def _inflation(record: Record, basis: Document, title: str) -> Section:
    def described(index: Document) -> str:
        flat = index.get("rate") is not None
        text = f"is {rate(index['rate'])} a year" if flat else f"follows the curve {record.called(index['curve'])}"
        if spread := index.get("spread"):
            text += f", {'plus' if spread > 0 else 'less'} {rate(abs(spread))}"
        if volatility := index.get("volatility"):
            text += f", with a volatility of {rate(volatility)} for valuing floors and caps"
        return text

    text = sentences(
        f"The index {quoted(name)} {described(index)}." for name, index in basis["spec"]["inflation"].items()
    )
    indices = by([row for row in basis["inflation"] if row["years"] in _TABULATED_YEARS], "index")
    columns = [GridColumn(name, [row["rate"] for row in rows], "share") for name, rows in indices.items()]
    table = Grid("Inflation in each year", [GridColumn("Year", _TABULATED_YEARS, "plain"), *columns])
    return Section(title, text, [table] if columns else [])


def _other_assumptions(record: Record, spec: Document) -> Iterator[tuple[str, str]]:
    if description := spec.get("description"):
        yield "The basis's description", description
    if not spec.get("fractional_ages"):  # Only a mortality was given.
        return
    if not spec.get("inflation"):
        yield "Inflation", "No price index is assumed. Any increases are at the policies' fixed rates."
    if spouses := spec.get("spouses"):
        yield "Spouses who are not named", _assumed_spouses(record, spouses)
    theta = (spec.get("spouse_dependence") or {}).get("theta")
    yield "Couples' deaths", f"Linked by Frank's copula, with a parameter of {theta:g}" if theta else "Independent"
    evenly = spec["fractional_ages"] == "uniform_deaths"
    yield "Deaths within a year of age", "Spread evenly" if evenly else "At a constant rate"
    if spec.get("instalments") == "woolhouse":
        yield "Instalments", "Valued by Woolhouse's approximation"
    yield "Expenses", capitalised(joined(_expenses(record, spec.get("expenses") or {}))) or "No expenses are assumed"
    if margin := spec.get("margin"):
        yield "Profit margin in a premium", rate(margin)
    yield from terms(record, spec, _SAID_OF_A_BASIS)


def _assumed_spouses(record: Record, spouses: Document) -> str:
    married = spouses["married"]
    shares = (
        joined(f"{rate(each)} of {SEXES[sex]}" for sex, each in married.items())
        if isinstance(married, dict)
        else rate(married)
    )
    gap = spouses.get("age_difference", 0)
    ages = (
        f"a man is {counted(abs(gap), 'year')} {'older' if gap > 0 else 'younger'} than his wife"
        if gap
        else "spouses are of one age"
    )
    rest = [f"{name}: {text}." for name, text in terms(record, spouses, ("married", "age_difference"))]
    return sentences(f"{shares} are taken to be married, and {ages}.", rest)


def _expenses(record: Record, expenses: Document) -> Iterator[str]:
    if initial := expenses.get("initial"):
        yield f"{record.money(initial)} a policy at the sale"
    if yearly := expenses.get("per_year"):
        rising = f", rising by {rate(expenses['inflation'])}" if expenses.get("inflation") else ""
        yield f"{record.money(yearly)} a policy each year{rising}"
    if of_benefits := expenses.get("benefit_share"):
        yield f"{rate(of_benefits)} of each payment"
    if of_premium := expenses.get("premium_share"):
        yield f"{rate(of_premium)} of the premium"
