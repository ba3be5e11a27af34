"""What a portfolio file says that was not read, and that may change its value. A caution quotes no cell."""

import re
from collections.abc import Collection, Mapping
from functools import partial

import numpy as np

from service.readers.portfolio_columns import FIELDS, meanings_of
from service.readers.portfolio_values import Terms
from service.readers.portfolio_words import understands
from service.readers.tabular import Column, Table
from service.readers.values import DateOrder, parse_date, shown, words

_JUDGED = 20_000  # distinct values of a column
_VALUE_WORDS = re.compile(
    r"\b(rat(e|ing)|taux|pct|percent|escal|index|inflat|cpi|rpi|lpi|increase|reval|palier|guarant|garant|certain|revers"
    r"|spous|conjoint|depend|surviv|joint|defer|differ|term|duree|duration|freq|timing|amount|montant|rente|pension"
    r"|benefit|lump|capital|bonus|refund|commut|premium|count\b|weight|status|statut|dead|death|dece|currency|devise"
    r"|start|effect|effet|retire|mort|smok|impair|health|form\b|overlap|proportion|commenc|expir|trigger|widow)"
    r"|status|\b(flag|phase|uplift|loading|option|alive|living|etat|estado|stato)\b"
)
_LABEL_WORDS = frozenset({"id", "code", "no", "number", "numero", "ref", "zip", "postcode", "phone", "column"})
_FIGURE = re.compile(r"[-+\d.,/% £$€]+|\d{1,2}[-/ ]?[a-z]{3,9}[-/ ]?\d{2,4}|true|false|yes|no|[yn]|oui|non")
_TELLING = {
    "deaths": r"deceased|dead|died|death|decd|decedee?s?|deces|dcd|verstorben|tot|overleden|fallecid[oa]|decedut[oa]",
    "pensions not yet started": r"deferreds?|deferment|preserved|accumulation|differee?s?",
    "policies not in force": r"lapsed|surrendered|cancell?ed|terminated|suspended|ceased|commuted|expired|inactive"
    r"|transferred|resiliee?|rachetee?|suspendue?",
    "increases": r"[rcl]pih?|hicp|ipc|inflation|index linked|indexed|indexee?|escalating|increasing"
    r"|esc|cola|(retail|consumer) prices?",
    "how often or when it is paid": r"monthly|quarterly|weekly|half yearly|semi ?annual(ly)?|mensuel(le)?"
    r"|trimestriel(le)?|semestriel(le)?|monatlich|arrears|in advance|echu|echoir|per month",
    "other benefits": r"joint life|joint and survivor|last survivor|reversionary|reversible|refund|guaranteed?"
    r"|certain|temporary|temporaire|value protect\w*|j s|c l|jl",
    "thousands": r"thousands|milliers",
}
_GIVEN_BY = {
    "deaths": ("status", "death_date", "death_benefit"),
    "pensions not yet started": ("deferral_years", "start_date", "start_age", "status"),
    "increases": ("escalation", "escalation_index"),
    "how often or when it is paid": ("frequency", "timing"),
}
_STATED_DATE = re.compile(r"\b(?:as at|as of|au)\W+(\w+\W+\w+\W+\d+)")
_NOTE_ROWS = 30
_OTHER_CODES = "CHF AUD NZD SEK NOK DKK PLN CZK HUF ZAR HKD SGD CNY INR BRL MXN CLP XOF"
_CURRENCIES = {
    "GBP": r"£|gbp|sterling|pounds?",
    "EUR": r"€|eur|euros?",
    "JPY": r"¥|jpy|yen",
    "USD": r"usd|us\$",
    "CAD": r"cad|ca?\$",
    "$": r"\$|dollars?",
    **{code: code.lower() for code in _OTHER_CODES.split()},
}
_CURRENCY = re.compile("|".join(rf"(?<![a-z])({spellings})(?![a-z])" for spellings in _CURRENCIES.values()))
_MULTIPLE = re.compile(
    r"thousands?|millions?|milliers?|tausend|duizend|\bmiles de|migliaia|(?<![\d,.])(?<!\d )['\u2019]?000s?\b(?![-/\d])"
    r"|\bk ?(?:[€£$]|eur|gbp|usd|chf)|[€£$] ?[km]\b|\bm€|\bteur\b|\bx ?1[ ,.]?000\b|pence|\bcents\b|centimes"
)
_PERIOD = re.compile(r"month|mensuel|mois\b|monat|maand|mensual|mensil|quarter|trimestr|week|hebdo|\bp\.?c?m\b")
_YEARLY = re.compile(r"annu[ae]l|anual|annua|year|ann?um|pa$|jahres|jaar")


def currencies_in(text: str) -> set[str]:
    found = {list(_CURRENCIES)[(match.lastindex or 1) - 1] for match in _CURRENCY.finditer(text.lower())}
    return found - {"$"} if found & {"USD", "CAD", "AUD", "NZD", "HKD", "SGD"} else found


def check_currencies(terms: Terms, known: set[str]) -> None:
    """Refuse money in a second currency. `known` holds the first, and is shared by the files of an upload."""
    for name, column in terms.sources.items():
        if FIELDS[name].unit != "money":
            continue
        marked = column.cells.holding("£€¥$cCdDpPrR")
        codes, distinct = column.cells[marked].distinct
        signs = [re.sub(r"[\d.,' ()+-]", "", text) for text in distinct.texts()]
        headed = currencies_in(column.name)
        for sign in [*sorted(headed)[:1], *dict.fromkeys(signs)]:
            currency = currencies_in(sign)
            known |= currency if not known else set()
            if currency and len(currencies_in(" ".join(known | currency))) > 1:
                rows = np.zeros(len(marked), bool)
                rows[marked] = np.array([one == sign for one in signs], bool)[codes]
                column.fault(
                    rows if rows.any() else ~column.blank(),
                    f"is in {min(currency)}, where other money is in {min(known)}. Two currencies cannot be added: make"
                    " a portfolio of each, with `keep` or `rows`",
                )


def check_count(terms: Terms) -> None:
    """A "number of lives" that is 2 just where there is a spouse counts the lives of one policy."""
    if "count" not in terms.values or not re.search("li[fv]e|tete", (column := terms.sources["count"]).key):
        return
    couples = ~np.isnan(terms.get("spouse_sex")) | (terms.get("reversion") > 0)
    if couples.any() and np.array_equal(terms.values["count"], 1 + couples):
        cause = f"column {shown(column.name)} may count policies, or the lives of a joint policy"
        raise column.table.ask(cause, "mapping", {"policies": {"count": column.position}, "lives": {"count": None}})


def _around(table: Table) -> str:
    """The sheet's name, its titles and the notes under the table, in lower case."""
    sheet, notes = table.sheet, []
    for index in range(sheet.height - 1, max(sheet.height - _NOTE_ROWS, table.rows[-1]) - 1, -1):
        cells = [cell for cell in sheet.row(index) if cell]
        notes += cells if len(cells) == 1 else []
    return " ".join(text[:2000] for text in (sheet.name, table.header.caption, *notes)).lower()


def judge_titles(table: Table, terms: Terms) -> None:
    """Caution where a title speaks of a term, as "Deferred members" or "RPI-linked" does, that no column gives,
    or where it dates the extract otherwise than `as_at` does."""
    given = terms.sources.keys()
    told = told_by([_around(table)])
    if unmet := [subject for subject, fields in _GIVEN_BY.items() if subject in told and given.isdisjoint(fields)]:
        table.reading.caution(
            f"{table.sheet.label}: a title or note speaks of {' and '.join(unmet)}, which no column gives. A `default`"
            " in `mapping` gives a term to every row."
        )
    if terms.as_at and (stated := _STATED_DATE.search(table.header.caption.lower())):
        orders: tuple[DateOrder, ...] = ("day_first", "month_first")
        parsers = [partial(parse_date, order=order) for order in orders]
        days = [parse(stated[1]) for parse in parsers if understands(parse, stated[1])]
        # The end of one day is the start of the next.
        if days and all(abs((day - terms.as_at).days) > 1 for day in days):
            table.reading.caution(f"{table.sheet.label}: the title gives another date than `as_at`, {terms.as_at}.")


def judge_money(table: Table, terms: Terms, scaled: Collection[str]) -> None:
    """Caution where money may be in thousands, or an income not a year's. The caller gave a scale for `scaled`."""
    caution, titles = table.reading.caution, _around(table)
    for name, column in terms.sources.items():
        as_it_stands = FIELDS[name].unit == "money" and name not in scaled and (terms.scales.get(name) or 1) < 1000
        if as_it_stands and _MULTIPLE.search(" ".join([titles, *column.over, column.name]).lower()):
            caution(
                f"{table.sheet.label}: a title, heading or note speaks of thousands, millions or cents, but column"
                f" {shown(column.name)} was read as it stands. To convert it, give a `scale` in `mapping`:"
                f' {{"{name}": {{"scale": 1000}}}}.'
            )
    if "amount" not in terms.sources:
        return
    column, scale = terms.sources["amount"], terms.scales.get("amount") or 1
    heading = " ".join([*column.over, column.name]).lower()
    says_yearly = _YEARLY.search("".join(words(heading))) or _YEARLY.search(column.key)
    advice = 'If it is not, give a `scale` in `mapping`: {"amount": {"scale": 12}}.'
    if scale % 1000 in (4, 12) or scale in (4000, 12_000):
        if "frequency" not in terms.values:
            period = "monthly" if scale in (12, 12_000) else "quarterly"
            caution(f"Column {shown(column.name)} is {period}, but with no frequency the income is paid once a year.")
    elif "amount" in scaled or says_yearly:
        return
    elif _PERIOD.search(f"{titles} {heading}"):
        caution(
            f"{table.sheet.label}: a title, heading or note speaks of months, quarters or weeks, but column"
            f" {shown(column.name)} was read as the income of a year. {advice}"
        )
    # `amount` is the name of the term, which is yearly. Any other heading may be that of one payment.
    elif column.key != "amount" and (terms.get("frequency") > 1).any():
        caution(f"Column {shown(column.name)} was read as the income of a year, not of one payment. {advice}")


def judge_unread(table: Table, unread: Mapping[str, Column], waiting: Collection[Column]) -> None:
    """One caution for the columns that look like terms of a contract. Those `waiting` need only `as_at`."""
    doubtful, notes = [], []
    for name, column in unread.items():
        texts = [text for text in column.cells.distinct[1][:_JUDGED].texts() if text]
        told = told_by(texts)
        currencies = currencies_in("\n".join(text for text in texts if len(text) <= 12))
        if len(currencies) > 1:
            told.append(f"several currencies ({', '.join(sorted(currencies))}), which are added as if they were one")
        elif currencies and len(texts) == 1:
            table.reading.warn(f"Column {shown(name)} names a currency. Nothing is converted: results are in it too.")
        if told:
            notes.append(f" Column {shown(name)} speaks of {' and '.join(told)}.")
        if texts and (told or column in waiting or _may_change_value(column.name or name, texts[:1000])):
            doubtful.append(name)
    if dated := [name for name in doubtful if unread[name] in waiting]:
        notes.append(f" Give `as_at`, the date of the extract, to have these read: {', '.join(dated)}.")
    if doubtful:
        table.reading.caution(
            f"{table.sheet.label}: these columns may change the value, but are not read and serve only for grouping:"
            f" {', '.join(doubtful)}.{''.join(notes)} Name any that is a term of the contract in `mapping`."
        )


def told_by(texts: list[str]) -> list[str]:
    """What a column's words speak of."""
    spoken = f" {' '.join(word for word in words(' '.join(text[:200] for text in texts)) if word.isalpha())} "
    return [subject for subject, pattern in _TELLING.items() if re.search(f" (?:{pattern}) ", spoken)]


def _may_change_value(heading: str, sample: list[str]) -> bool:
    """Whether a column looks like a term of the contract rather than a label."""
    parts = words(re.sub("(?<=[a-z])(?=[A-Z])", " ", heading))
    named = [one for one in meanings_of(heading) if one.certain and FIELDS[one.field].unit != "person"]
    if named or _VALUE_WORDS.search(" ".join(parts)):
        return True
    letters = {text.upper() for text in sample}
    # Living or dead; monthly or quarterly.
    if ("D" in letters and letters <= set("ADLP")) or ("Q" in letters and letters <= set("AHMQSY")):
        return True
    if any(re.search(r"\d ?%", text) for text in sample):
        return True
    return all(_FIGURE.fullmatch(text.lower()) for text in sample) and _LABEL_WORDS.isdisjoint(parts)
