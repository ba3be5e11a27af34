from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from service.readers.values import parse_date, parse_number, parse_sex


@pytest.mark.parametrize(
    ("text", "value"),
    {
        "0,03": 0.03, "3 %": 0.03, "5,6%": 0.056, "25bp": 0.0025, "1,234.5": 1234.5, "1.234,5": 1234.5,
        "1\u202f234,5": 1234.5, "1'234.50": 1234.5, "1,234,567": 1234567, "1.234.567": 1234567, "12,34,567": 1234567,
        "€ 1 200": 1200, "1200 EUR": 1200, "$1,200.00": 1200, "(12.5)": -12.5, "\u22120.5": -0.5, "1,5E-3": 0.0015,
        "0,125": 0.125, ".5": 0.5, "\uff11\uff12": 12,
    }.items(),
)  # fmt: skip
def test_numbers_as_people_write_them(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize("text", ["", "nan", "inf", "1e999", "1,23,4", "1.2.3", "12k", "1 2", "1,5.0", "(1", "1_000"])
def test_what_is_not_a_number(text):
    with pytest.raises(ValueError, match="not a"):
        parse_number(text)


def test_a_lone_mark_before_three_digits_is_settled_or_refused():
    with pytest.raises(ValueError, match="`decimal`"):
        parse_number("1,000")
    assert [parse_number("1,000", "point"), parse_number("1,000", "comma")] == [1000, 1]
    assert parse_number("1,250", small=True) == 1.25


@pytest.mark.parametrize(
    "text",
    [
        "1950-03-24", "1950/3/24", "19500324", "24/03/1950", "3/24/1950", "24.03.50", "24 mars 1950", "24-Mar-50",
        "March 24th, 1950", "24MAR1950:00:00:00", "1950-03-24T00:00:00Z", "3/24/1950 12:00 AM", "18346", "18346.0",
    ],
)  # fmt: skip
def test_dates_spelt_any_way(text):
    assert parse_date(text, birth=True) == date(1950, 3, 24)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("03/04/1950", "`date_order`"),
        ("1950", "year or an age"),
        ("31/02/1950", "not a real date"),
        ("3 jui 1950", "not a real date"),
        ("1950-03", "not a date"),
        (f"24/03/{date.today().year % 100 - 1}", "year in full"),
    ],
)
def test_a_doubtful_birth_date_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_date(text, birth=True)


@given(st.dates(date(1910, 1, 1), date(2100, 1, 1)))
def test_every_date_survives_each_spelling(day):
    assert parse_date(day.strftime("%d/%m/%Y"), "day_first") == day
    assert parse_date(day.strftime("%m-%d-%Y"), "month_first") == day
    assert parse_date(day.strftime("%d %b %Y")) == day
    assert parse_date(str((day - date(1900, 3, 1)).days + 61)) == day


def test_sexes():
    assert [*map(parse_sex, ["M", "h", "Homme", " F ", "FÉMININ"])] == ["male"] * 3 + ["female"] * 2
    for code in ("1", "U", "Mme"):
        with pytest.raises(ValueError, match="not a sex"):
            parse_sex(code)
