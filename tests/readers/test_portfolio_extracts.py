"""Dated extracts: their headings, their words and their contradictions."""

from datetime import date
from math import nan

import numpy as np
import pytest
from numpy.testing import assert_equal

from service.actuarial.products.calendar import day_number
from service.errors import InputError
from service.readers.portfolio import read_portfolio
from service.readers.portfolio_columns import Source
from service.readers.portfolio_increases import parse_increase
from service.readers.portfolio_words import understands
from service.readers.questions import QuestionError
from service.readers.sheets import Reading
from tests.readers.files import text

AS_AT = date(2026, 1, 1)


def read(*contents, mapping=None, as_at=AS_AT, keep=None, **options):
    reading = Reading(**options)
    files = [text(content, f"{name}.csv") for name, content in zip("ab", contents, strict=False)]
    return read_portfolio(files, reading, mapping or {}, as_at, keep), " ".join(reading.cautions)


def lives(headings, *rows):
    """Men born on 1956-01-01 with 1,000 a year, and these further columns."""
    return "\n".join([f"sex;dob;amount;{headings}", *(f"M;1956-01-01;1000;{row}" for row in rows)])


def day(iso):
    return day_number(date.fromisoformat(iso))


@pytest.mark.parametrize(
    ("heading", "cell", "term", "value"),
    [
        ("Commencement date", "15/03/2021", "start_date", day("2021-03-15")),
        ("Date d'effet", "15 mars 2021", "start_date", day("2021-03-15")),
        ("Start date", "15/03/35", "start_date", day("2035-03-15")),
        ("NRD", "2021-01-01", "start_date", day("2021-01-01")),
        ("Normal retirement age", "65", "start_age", 65),
        ("Âge de départ à la retraite", "64", "start_age", 64),
        ("Expiry date", "2040-01-31", "end_date", day("2040-01-31")),
        ("Expiry date", "9999-12-31", "end_date", nan),
        ("Guaranteed until", "2031-01-01", "guarantee_end_date", day("2031-01-01")),
        ("Increase date", "6 April", "increase_date", day("2000-04-06")),
        ("Date de revalorisation", "avril", "increase_date", day("2000-04-01")),
        ("DOD", "01-May-2024", "death_date", day("2024-05-01")),
        ("Date de décès", "N/A", "death_date", nan),
        ("Deceased", "2024-05-01", "death_date", day("2024-05-01")),
        ("Deceased", "Y", "status", 1),
        ("Alive", "no", "status", 1),
        ("Statut", "Décédée", "status", 1),
        ("State", "Deceased pensioner", "status", 1),
        ("Member status", "In payment", "status", 0),
        ("Policy count", "12", "count", 12),
        ("Nombre de contrats", "2,5", "count", 2.5),
        ("Revaluation", "2.5%", "revaluation", 0.025),
        ("Revaluation", "LPI5", "revaluation_cap", 0.05),
        ("Refund amount", "50 000", "refund_amount", 50_000),
        ("Value protection (%)", "50", "refund_share", 0.5),
        ("Death in deferment", "5000", "deferral_death_benefit", 5000),
        ("Proportion", "With", "proportion", 1),
        ("Exit date", "2030-01-01", "exit_date", day("2030-01-01")),
    ],
)
def test_a_new_column_is_read_with_as_at_and_otherwise_cautioned(heading, cell, term, value):
    portfolio, cautions = read(lives(heading, cell))
    assert_equal(portfolio.columns[term], [value])
    assert (list(portfolio.groups), cautions) == ([heading], "")
    undated, cautions = read(lives(heading, cell), as_at=None)
    assert (list(undated.columns), list(undated.groups)) == (["sex", "birth_date", "amount"], [heading])
    assert "`as_at`" in cautions


def test_a_mapped_column_is_read_without_as_at():
    content = lives("Begun;DOD", "2020-01-01;2024-05-01")
    portfolio, cautions = read(content, mapping={"start_date": Source("Begun")}, as_at=None)
    assert ("start_date" in portfolio.columns, "death_date" in portfolio.columns) == (True, False)
    assert "to have these read: DOD." in cautions


def test_a_mapping_from_a_heading_that_is_now_a_field_keeps_its_meaning():
    portfolio, _ = read(lives("revaluation", "2%"), mapping={"revaluation": Source("escalation")}, as_at=None)
    assert portfolio.columns["escalation"].tolist() == [0.02]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("State", ["PA", "DE", "Ohio"]),
        ("Situation", ["Veuf", "Marié", "Célibataire"]),
        ("Category", ["A", "P"]),
        ("Payment mode", ["BACS", "Cheque"]),
        ("Death", ["50000", "45000"]),
        ("index", ["0"]),
        ("Nombre", ["Ana", "Luis"]),
    ],
)
def test_a_likely_heading_is_not_trusted_against_its_values(heading, cells):
    assert list(read(lives(heading, *cells))[0].columns) == ["sex", "birth_date", "amount"]


@pytest.mark.parametrize("status", ["D", "Suspended", "Spouse deceased", "1"])
def test_a_status_that_is_not_understood_is_asked_about(status):
    content = lives("Status", "Pensioner", status)
    with pytest.raises(QuestionError, match="`keep`") as asked:
        read(content)
    assert [(fault.row, fault.column) for fault in asked.value.errors] == [(3, "Status")]
    answer = Source(**asked.value.question.choices[1].value["status"])
    assert read(content, mapping={"status": answer})[0].columns["status"].tolist() == [0, 1]
    assert len(read(content, keep={"status": ["pensioner"]})[0].ids) == 1


def test_a_status_mapped_to_nothing_is_not_read_under_another_name():
    assert "status" not in read(lives("State", "Deceased"), mapping={"status": Source()})[0].columns


def test_a_pension_in_payment_has_started_whatever_the_retirement_age():
    rows = ["Pensioner;75;;", "Deferred;75;;", "Pensioner;65;;", "Pensioner;;2031-01-01;", "Deferred;;2031-01-01;"]
    portfolio, cautions = read(lives("Status;NRA;NRD;Start date", *rows, "Pensioner;75;2031-01-01;2020-01-01"))
    assert_equal(portfolio.columns["start_age"], [nan, 75, 65, nan, nan, nan])
    assert_equal(portfolio.columns["start_date"], [nan, nan, nan, nan, day("2031-01-01"), day("2020-01-01")])
    assert cautions == ""


@pytest.mark.parametrize(
    ("content", "caution"),
    [
        (lives("Status", "Deferred"), "no start, on 1 row"),
        (lives("Status;Member type", "Alive;Deferred", "Deceased;Deferred"), "no start, on 1 row"),
        (lives("Status", "Active", "Pensioner"), "no start, on 1 row"),
        (lives("Status;NRA", "Deferred;60"), "start has passed"),
        (lives("Status;Start date", "Pensioner;2030-01-01"), "still to come"),
        (lives("Status;DOD", "Alive;2020-01-01"), "alive after the date of death"),
        (lives("Status;NRA;Guarantee", "Dead;75;5"), "never started"),
        (lives("Exit date", "2020-01-01"), "still pays"),
        (lives("Refund type", "Cash refund"), "no refund_amount"),
        (lives("Joint;Reversion", "yes;50%"), "proportion married"),
    ],
    ids=range(10),
)
def test_terms_that_sit_badly_together_are_cautioned(content, caution):
    assert caution in read(content)[1]


def test_active_alone_means_in_force():
    assert read(lives("Status", "Active", "Deceased"))[1] == ""


@pytest.mark.parametrize(
    ("content", "row", "column"),
    [
        (lives("DOD", "", "1950-01-01"), 3, "DOD"),
        ("sex,age,amount,DOD\nM,65,1,1950-01-01", 2, "DOD"),
        ("sex,DOB,amount\nM,2026-02-01,1", 2, "DOB"),
        (lives("Start date;End date", "2020-01-01;2019-01-01"), 2, "End date"),
        (lives("Start date;End date;Term", "2020-01-01;2030-01-01;10", "2020-01-01;2030-01-01;20"), 3, "End date"),
        ("Member no,sex,DOB,amount\n7,M,1950-01-01,1\n8,M,1951-01-01,1\n7,M,1950-01-02,1", 4, "DOB"),
        ("life_id,Gender,age,amount\n7,M,65,1\n7,F,65,1", 3, "Gender"),
        ("life_id,sex,age,dob,amount\n7,M,65,,1\n7,M,,1950-01-01,1", 3, "age"),
        (lives("life_id;DOD", "7;2020-01-01", "7;2021-01-01"), 3, "DOD"),
        (lives("life_id;Status", "7;Pensioner", "7;Deceased"), 3, "Status"),
        (lives("life_id;Count", "7;", "7;3"), 3, "Count"),
        (lives("Escalation;Cap", "LPI5;2.5%"), 2, "Cap"),
        (lives("Escalation type;Escalation", "RPI;3%"), 2, "Escalation type"),
        (lives("Escalation type;Escalation", "Fixed;"), 2, "Escalation type"),
        (lives("Revaluation", "CPI min 3%"), 2, "Revaluation"),
    ],
    ids=range(15),
)
def test_contradictions_are_refused_by_row_and_column(content, row, column):
    with pytest.raises(InputError) as refused:
        read(content)
    assert [(fault.row, fault.column) for fault in refused.value.errors] == [(row, column)]


def test_a_life_runs_across_files():
    first, second = lives("life_id;DOD", "x;", ";", "y;"), lives("life_id;DOD", "y;2024-05-01", "n/a;")
    portfolio, cautions = read(first, second)
    assert_equal(portfolio.columns["life_id"], [0, nan, 1, 1, nan])
    assert_equal(np.isnan(portfolio.columns["death_date"]), [True, True, False, False, True])
    assert "applied to its other rows: 1 of" in cautions
    with pytest.raises(InputError, match=r"b\.csv, row 2, column 'sex'"):
        read(first, second.replace("M;", "F;"))


def test_a_member_s_number_names_the_row_unless_a_policy_s_does():
    portfolio, _ = read(lives("Member No", "007", "007"))
    assert (portfolio.ids.texts(), portfolio.columns["life_id"].tolist()) == (["007", "007"], [0, 0])
    assert read(lives("Member No;Policy", "007;A", "007;B"))[0].ids.texts() == ["A", "B"]
    assert "separate life" in read(lives("Member No", "007", "007"), as_at=None)[1]


@pytest.mark.parametrize(
    ("keep", "kept"),
    [
        ({"status": ["p"]}, ["1"]),
        ({"Status": ["pensioner", "Deferred"]}, ["1", "2"]),
        ({"status": ["dead"]}, ["3"]),
        ({"scheme": ["north"], "sex": ["male"]}, ["1", "3"]),
        ({"scheme": [""]}, ["2"]),
    ],
)
def test_keep(keep, kept):
    content = (
        "id,Status,Scheme,Sex,Age,Amount\n1,P,North,M,70,1\n2,Deferred,,F,50,1\n3,Deceased,North,M,80,1\n4,?,S,?,,"
    )
    portfolio, _ = read(content, keep=keep)
    assert (portfolio.ids.texts(), portfolio.left_out) == (kept, 4 - len(kept))


@pytest.mark.parametrize(("keep", "cause"), [({"state": ["P"]}, "names the column"), ({"status": ["Q"]}, "no policy")])
def test_a_keep_that_means_nothing_is_refused(keep, cause):
    with pytest.raises(InputError, match=cause):
        read(lives("status", "P"), keep=keep)


@pytest.mark.parametrize(
    ("spellings", "increase"),
    [
        ("RPI|rpi linked|Full RPI", (nan, "rpi", nan, nan)),
        ("LPI5|LPI 5%|5% LPI|LPI(0,5)|RPI 0-5%|RPI (0%, 5%)|RPI min 0% max 5%|lpi_5", (nan, "rpi", 0, 0.05)),
        ("CPI max 2.5%|CPI capped at 2,5 %|CPI2.5|CPI up to 2.5%|CPI (2.5% cap)|CPI<=0.025", (nan, "cpi", nan, 0.025)),
        ("lesser of CPI and 2.5%|CPI subject to a maximum of 2.5% p.a.", (nan, "cpi", nan, 0.025)),
        ("CPI LPI2.5|LPI 2.5 (CPI)", (nan, "cpi", 0, 0.025)),
        ("RPI max 5% min 3%|RPI floor 3 cap 5|LPI 3-5", (nan, "rpi", 0.03, 0.05)),
        ("3% fixed|Fixed 3|3% p.a.|fixe 3 %|3 pct compound|fixed 0.03", (0.03, "", nan, nan)),
        ("Level|nil|None|No increase|0% fixed", (0, "", nan, nan)),
    ],
    ids=range(8),
)
def test_increases_in_words(spellings, increase):
    for spelling in spellings.split("|"):
        assert_equal(tuple(parse_increase(spelling)), increase, spelling)


def test_an_increase_that_may_mean_something_else_is_refused():
    spellings = "LPI|LPI25|lpi2_5|RPI+1%|CPI -1%|CPI-1|RPI/2|RPI/CPI|80% RPI|min(RPI, 5%)|CPI (2,5%)|3% simple|GMP"
    assert [words for words in spellings.split("|") if understands(parse_increase, words)] == []


def test_one_column_mixes_rates_and_indices_and_two_columns_share_them():
    one = lives("Escalation (%)", "3", "CPI max 2.5%", "level", "LPI5")
    two = lives("Increase type;Escalation;Cap", "Fixed;3%;0", "cpi;0;2.5%", "Level;;", "LPI5;;")
    for portfolio, _ in (read(one), read(two), read(one, as_at=None)):
        assert portfolio.index_names == ("cpi", "rpi")
        assert_equal(np.nan_to_num(portfolio.columns["escalation"]), [0.03, 0, 0, 0])
        assert_equal(portfolio.columns["escalation_index"], [nan, 0, nan, 1])
        assert_equal(portfolio.columns["escalation_cap"], [nan, 0.025, nan, 0.05])
    assert read(lives("escalation_index", "Wages"))[0].index_names == ("wages",)


def test_spouses_who_are_not_fully_described():
    assert read(lives("Reversion", "50%"))[0].columns["reversion"].tolist() == [0.5]
    content = lives("Spouse age;Reversion", "60;50%", ";")
    portfolio, _ = read(content, mapping={"spouse_sex": Source(default="opposite")})
    assert_equal(portfolio.columns["spouse_sex"], [1, nan])


def test_a_premium_is_kept_for_its_refund():
    columns = read(lives("premium;refund_share", "20000;100%", "20000;"))[0].columns
    assert_equal(columns["premium"], [20_000, nan])
