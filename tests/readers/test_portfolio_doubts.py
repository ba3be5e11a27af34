"""What a portfolio file says outside its terms is used, asked about or cautioned."""

import random

import pytest
from numpy.testing import assert_allclose

from service.errors import InputError
from service.readers.portfolio_columns import Source
from service.readers.questions import QuestionError
from tests.readers.test_portfolio_extracts import day, lives, read

POLICIES = "id,sex,age,amount,region\nA,M,65,100,North\nB,F,70,200,North\nC,M,75,400,South\nD,F,80,800,South"


@pytest.mark.parametrize(
    ("cell", "subject"),
    [
        ("member deceased 2024", "deaths"),
        ("Décédé", "deaths"),
        ("preserved", "not yet started"),
        ("Surrendered", "not in force"),
        ("lpi5", "increases"),
        ("Monthly in advance", "how often"),
        ("Cash refund", "other benefits"),
    ],
)
def test_a_telling_word_is_found_anywhere_in_an_unread_column(cell, subject):
    cautions = read(lives("Remarks", *["nothing"] * 1500, cell))[1]
    assert subject in cautions and cell not in cautions


def test_labels_are_not_cautioned():
    assert read(lives("Surname;Employer", "Deadman;TotalEnergies", "Sumner;Total SA"))[1] == ""


@pytest.mark.parametrize(
    ("content", "caution"),
    [
        (f"Rentes (en milliers d'euros)\n{POLICIES}", "thousands"),
        (f"All figures £'000\n{POLICIES}", "thousands"),
        (f"{POLICIES}\nNote: amounts are in pence", "cents"),
        (f",,,k€,\n{POLICIES}", "thousands"),
        (f"Pensions per month\n{POLICIES}", "income of a year"),
        (f"Deferred members\n{POLICIES}", "not yet started"),
        (f"RPI-linked annuities\n{POLICIES}", "increases"),
        (f"{POLICIES}\nE,M,70,1500,", "sum of all those above"),
        ("id,sex,age,amount\nA,M,65,1\nB,F,70,2\nAll,M,67,3\nMean,M,67,1.5", "row 4 is the sum"),
        (f"In force as at 31 March 2024\n{POLICIES}", "another date"),
        (lives("Code", "L", "D"), "grouping: Code"),
        (lives("Plan", "Life", "J&S"), "other benefits"),
        (f"{POLICIES}\nTotal,M,70,99,North", "valued as policies"),
        (lives("Rating factor", "0.25", "0.5"), "far from 1"),
    ],
    ids=range(14),
)
def test_units_and_totals_that_are_not_used_are_cautioned(content, caution):
    assert caution in read(content)[1]


def test_a_scale_settles_a_unit():
    assert read(f"In thousands\n{POLICIES}", mapping={"amount": Source(scale=1000)})[1] == ""
    assert read(f"As at 31/12/2025 joined since 2000: pensions over 10 000\n{POLICIES}")[1] == ""


@pytest.mark.parametrize(
    ("heading", "amount"),
    [("Annual pension (£000)", 2000), ("Rente annuelle en k€", 2000), ("Quarterly pension", 8), ("Jahresrente", 2)],
)
def test_a_unit_in_the_heading_is_used(heading, amount):
    assert read(f"Geschlecht;Alter;{heading}\nW;70;2")[0].columns["amount"].tolist() == [amount]


@pytest.mark.parametrize("unit", ["£000", "(k€)", "$'000s"])
def test_thousands_in_a_row_of_units_are_used(unit):
    assert read(f"Sex,Age,Annual pension\n,years,{unit}\nF,70,2.5")[0].columns["amount"].tolist() == [2500]


@pytest.mark.parametrize(
    "rows",
    [
        "Total North,M,67,300,North\nTotal South,F,77,1200,South",
        "Men total,M,70,500,\nWomen total,F,75,1000,\nGrand total,M,72,1500,",
        ",,,1500,TOTAL\nE,M,60,0,North",
    ],
)
def test_totals_are_left_out_wherever_they_stand(rows):
    portfolio, cautions = read(f"{POLICIES}\n{rows}")
    assert portfolio.columns["amount"].sum() == 1500 and "left out" in cautions


@pytest.mark.parametrize(
    "contents",
    [
        ["sex,age,amount\nM,65,100 EUR\nM,65,$100"],
        ["sex,age,amount,death benefit\nM,65,£100,€100"],
        ["sex,age,amount (£)\nM,65,100", "sex,age,amount (€)\nM,65,100"],
    ],
)
def test_two_currencies_are_refused(contents):
    with pytest.raises(InputError, match="Two currencies"):
        read(*contents)


def test_one_currency_in_two_spellings_is_read():
    assert read("sex,age,amount (€)\nM,65,100 EUR\nM,65,100 €")[0].columns["amount"].sum() == 200


@pytest.mark.parametrize(
    ("content", "term", "values"),
    [
        ("Sexo,Edad,Importe\nM,65,1", "sex", [1, 0]),
        ("Geslacht,Leeftijd,Bedrag\nV,65,1\nM,60,1", "sex", [0, 1]),
        (lives("Rating factor (%)", "15"), "mortality_multiplier", [15, 0.15]),
        (lives("Spouse sex;Spouse age;Reversion;No of lives", "F;60;50%;2"), "count", [2, None]),
        (",,,Spouse,,,\nsex,age,amount,sex,age,reversion,status\nM,65,1,F,60,1,dead", "status", [1, None]),
    ],
    ids=range(5),
)
def test_each_answer_to_a_question_settles_it(content, term, values):
    with pytest.raises(QuestionError) as asked:
        read(content)
    for choice, value in zip(asked.value.question.choices, values, strict=True):
        mapping = {name: Source(**one) if isinstance(one, dict) else Source(one) for name, one in choice.value.items()}
        assert read(content, mapping=mapping)[0].columns.get(term, [None])[0] == value


# For each term: headings as (upper row, lower row), and the cells of three known policies in several styles.
KNOWN = {
    "sex": ([("", "Sex"), ("Member", "Gender"), ("", "H/F")], ["M F M", "male female male", "Homme Femme Homme"]),
    "birth_date": (
        [("", "DOB"), ("Member", "Date of birth"), ("", "Date de naissance")],
        ["1950-03-24 1961-11-03 1944-07-04", "24/03/1950 03/11/1961 04/07/1944", "3/24/1950 11/3/1961 7/4/1944"],
    ),
    "amount": ([("", "Annual pension"), ("Annual", "amount"), ("Monthly", "amount")], ["1200 2400 6000"]),
    "spouse_sex": ([("Spouse", "sex"), ("", "Sexe conjoint")], ["F M F"]),
    "spouse_age": ([("Spouse", "age"), ("", "Dependant age")], ["70 66 79"]),
    "reversion": ([("", "Spouse %"), ("", "Taux de réversion")], ["50% 60% 100%", "0.5 0.6 1", "50 60 100"]),
    "status": ([("Member", "status"), ("", "State")], ["Pensioner Alive Deceased", "vivant vivant décédé"]),
    "start_date": (
        [("", "Commencement date"), ("Start", "date")],
        ["2015-04-01 2021-12-21 2009-08-01", "01/04/2015 21/12/2021 01/08/2009", "01-Apr-15 21-Dec-21 01-Aug-09"],
    ),
    "escalation": ([("", "Esc"), ("", "Escalation")], ["3% level 2.5%", "0.03 0 0.025", "3 0 2.5"]),
}
RIGHT = {
    "sex": [0, 1, 0],
    "birth_date": [day("1950-03-24"), day("1961-11-03"), day("1944-07-04")],
    "amount": [1200, 2400, 6000],
    "spouse_sex": [1, 0, 1],
    "spouse_age": [70, 66, 79],
    "reversion": [0.5, 0.6, 1],
    "status": [0, 0, 1],
    "start_date": [day("2015-04-01"), day("2021-12-21"), day("2009-08-01")],
    "escalation": [0.03, 0, 0.025],
}


def laid_out(chance):
    """The known policies, in any order of columns, under a header of one or two rows, with titles and a total.

    Gives the file, and the mapping that says just what it holds.
    """
    two_rows, columns = chance.random() < 0.5, []
    for term, (headings, styles) in KNOWN.items():
        (upper, lower), cells = chance.choice(headings), chance.choice(styles).split()
        if term == "start_date" and "/" in cells[0] and columns[1][2].startswith("3/"):
            cells = ["4/1/2015", "12/21/2021", "8/1/2009"]  # one file has one order of day and month
        if upper == "Monthly":
            cells = [str(int(cell) // 12) for cell in cells]
        total = str(sum(map(int, cells))) if term == "amount" else ""
        columns.append([*((upper, lower) if two_rows else ("", f"{upper} {lower}".strip())), *cells, total])
    columns += [["", "Policy no", "A", "B", "C", "Total"], ["", "Region", "North", "South", "North", ""]]
    order = chance.sample(range(len(columns)), len(columns))
    *rows, total = zip(*(columns[at] for at in order), strict=True)
    rows.insert(chance.randint(3, 5), total if chance.random() < 0.5 else ())
    titles = chance.choice([[], [["Annuities in force"], []], [["Run", "31/12/2025"], []]])
    separator = chance.choice(",;\t")
    content = "\n".join(separator.join(row) for row in [*titles, *rows[not two_rows :]])
    scales = {"100": 0.01, "500": 12, "2.5": 0.01}
    return content, {term: Source(order.index(at) + 1, scales.get(columns[at][4])) for at, term in enumerate(KNOWN)}


def test_known_policies_laid_out_at_random_are_read_exactly_or_asked_about():
    chance = random.Random(17)
    for _ in range(200):
        content, mapping = laid_out(chance)
        try:
            portfolio, _ = read(content)
        except InputError as refusal:
            assert "`rate_unit`" in refusal.detail or "`mapping`" in refusal.detail, content
            portfolio, _ = read(content, mapping=mapping)
        assert (portfolio.ids.texts(), portfolio.columns.keys()) == (["A", "B", "C"], RIGHT.keys()), content
        for term, right in RIGHT.items():
            assert_allclose(portfolio.columns[term], right, err_msg=content)
