from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_equal

from service.errors import InputError
from service.readers.portfolio import read_portfolio
from service.readers.portfolio_columns import Source
from service.readers.sheets import Reading
from tests.readers.files import text, workbook

EXPECTED = {"sex": [0, 1], "birth_date": [-7223, -5173], "amount": [12000.5, 8000], "escalation": [0.025, 0]}
HEADER = "policy_id,sex,birth_date,amount,escalation"


def read(content, mapping=None, **options):
    reading = Reading(**options)
    return read_portfolio(
        [text(content) if isinstance(content, str) else content], reading, mapping or {}
    ), reading.warnings


@pytest.mark.parametrize(
    "content",
    [
        f"{HEADER}\n007,male,1950-03-24,12000.5,0.025\nB,female,1955-11-03,8000,0",
        'Policy No,M/F,DOB,Annual Pension (£),Escalation\n007,M,3/24/1950,"£12,000.50",2.5%\nB,F,11/3/1955,"8,000",0%',
        "Rentes\n\nN° police;H/F;Date de naissance;Rente annuelle;Revalorisation (%)\n"
        "007;H;24/03/1950;12\u202f000,50 €;2,5\n;;;;\nB;F;03/11/1955;8.000;0\nTotal;;;20 000,50;",
        f"sep=;\n{HEADER.upper().replace(',', ';')};\n007;m;18346;1.20005E+04;0.025;\nB;f;20396;8000.0;0;",
        f"{HEADER}\n007 , M , 24 Mar 1950 , 12000.5 , .025\n{HEADER}\nB,F,3 novembre 1955,8000,0\n\n",
        workbook(
            Notes=[["Read me"]],
            Policies=[
                HEADER.split(","),
                ["007", "M", date(1950, 3, 24), 12000.5, 0.025],
                ["B", "F", 20396, "8 000", 0],
            ],
        ),
    ],
    ids=range(6),
)
def test_files_as_people_save_them(content):
    portfolio, _ = read(content)
    assert_equal(portfolio.columns, EXPECTED)
    assert portfolio.ids.texts() == ["007", "B"]


@pytest.mark.parametrize(
    ("row", "option", "choice", "column", "value"),
    [
        ("A,M,03/04/1950,1000,0", "date_order", "day_first", "birth_date", -7213),
        ("A,M,03/04/1950,1000,0", "date_order", "month_first", "birth_date", -7243),
        ('A,M,1950-03-24,"1,000",0', "decimal", "point", "amount", 1000),
        ('A,M,1950-03-24,"1,000",0', "decimal", "comma", "amount", 1),
        ("A,M,1950-03-24,1000,3", "rate_unit", "percent", "escalation", 0.03),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(row, option, choice, column, value):
    with pytest.raises(InputError, match=f"row 2, column '{column}'.*`{option}`"):
        read(f"{HEADER}\n{row}")
    assert read(f"{HEADER}\n{row}", **{option: choice})[0].columns[column].tolist() == [value]


def test_one_unit_is_not_forced_on_a_column_in_the_other():
    content = "sex,age,amount,escalation,spouse_sex,spouse_age,reversion\nM,65,10,0.02,F,60,60"
    with pytest.raises(InputError, match="'escalation' looks like decimals"):
        read(content, rate_unit="percent")
    columns = read(content, {"reversion": Source(scale=0.01)})[0].columns
    assert (columns["escalation"][0], columns["reversion"][0]) == (0.02, 0.6)


def test_every_bad_cell_is_reported_once_by_its_spreadsheet_row():
    rows = ["Title", "", "id,sex,age,amount,frequency", "A,X,65,-1,1", "", "B,M,old,,3", "C,F,70,10,12", "D,F,70,5%,1"]
    with pytest.raises(InputError, match="6 faults") as caught:
        read("\n".join(rows))
    found = {(fault.row, fault.column, fault.policy_id) for fault in caught.value.errors}
    assert found == {(4, "sex", "A"), (4, "amount", "A"), (8, "amount", "D")} | {
        (6, c, "B") for c in ("age", "amount", "frequency")
    }


def test_the_first_hundred_faults_are_shown():
    with pytest.raises(InputError, match="10,000 faults") as caught:
        read("sex,age,amount\n" + "M,65,-1\nX,65,1\n" * 5000)
    assert [fault.row for fault in caught.value.errors] == list(range(2, 102))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("sex,age,amount\nM,65,1200,50", "more cells than the header"),
        ("sex,dob,amount\nM,24/03/1950,1\nF,25/03/1950,1\nF,03/24/1950,1", "row 4.*day first"),
        ("sex;age;amount\nM;65;10.5\nM;65;11.5\nM;65;12,5", "row 4.*decimal point"),
        ("sex,age,age,amount\nM,65,60,1", "could both be age"),
        ("sex,age,income p.m.\nM,65,1", "no column is understood as amount"),
        ("sex,age,amount,spouse_age,reversion\nM,65,1,60,0.5", "spouse_sex"),
        ("sex,age,amount,joint\nM,65,1,yes", "no spouse_sex"),
        ("sex,birth_date,amount\nM,2150-01-01,1", "future"),
        (workbook(A=[["sex", "age", "amount"]], B=[["sex", "age", "amount"]]), "`sheet`"),
    ],
    ids=range(9),
)
def test_refusals_name_the_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_mapping_names_scales_recodes_and_fills():
    mapping = {
        "sex": Source("S", values={"1": "male", "2": "female"}),
        "amount": Source(3, scale=12),
        "frequency": Source(default="monthly"),
        "term_years": Source(),
    }
    portfolio, _ = read("S,age,Brut,term,guarantee_months\n1,65,100,x,18\n2,70,50,y,", mapping)
    expected = {"sex": [0, 1], "age": [65, 70], "amount": [1200, 600], "frequency": [12, 12]}
    assert_equal(portfolio.columns, expected | {"guarantee_years": [1.5, np.nan]})
    assert (portfolio.groups["term"].texts(), portfolio.ids.texts()) == (["x", "y"], ["2", "3"])


def test_only_columns_that_may_change_the_value_are_warned_of():
    portfolio, (warning,) = read("sex,age,amount,region,agent code,lump sum,uplift\nM,65,1,North,12,yes,0.1")
    assert list(portfolio.groups) == ["region", "agent code", "lump sum", "uplift"]
    assert "grouping: lump sum, uplift." in warning


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("id,sex,age,amount\nA,M,65,1\nA,F,60,1", "several rows"),
        ("sex,age,amount,escalation\nM,65,1200,0.02\nF,60,12", "row 3 has fewer cells"),
        ("sex,age,dob,amount\nM,65,1950-03-24,1", "age is not used"),
        ("sex,age,pension,frequency\nM,65,1,12", "income of a year"),
        ("sex,age,monthly pension\nM,65,1", "once a year"),
        ("sex,dob,amount\nM,24/03/1950,1\nF,1950-04-03,1", "swapped"),
    ],
)
def test_what_may_not_be_meant_is_warned_of(content, warning):
    assert warning in " ".join(read(content)[1])


def test_death_cover_alone_has_no_income():
    assert read("sex,age,amount,death_benefit\nM,65,,100")[0].columns["amount"].tolist() == [0]


def test_several_files_follow_one_another():
    files = [text("sex,age,amount,region\nM,65,1,North", "a.csv"), text("sex,age,premium\nF,60,9", "b.csv")]
    portfolio = read_portfolio(files, Reading(), {})
    assert_equal(portfolio.columns["premium"], [np.nan, 9])
    assert (portfolio.ids.texts(), portfolio.groups["region"].texts()) == (["a.csv:2", "b.csv:2"], ["North", ""])
