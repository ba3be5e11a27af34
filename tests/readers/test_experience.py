import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from service.errors import InputError
from service.readers.experience import describe_gaps, read_experience
from service.readers.sheets import Reading
from tests.readers.files import text, workbook

DEATHS, EXPOSURES = np.array([[10, 12.5], [20, 22]]), np.array([[1000, 1100], [900, 950]])
CELLS = [(2000 + t, 60 + x, DEATHS[x, t], EXPOSURES[x, t]) for t in (0, 1) for x in (0, 1)]


def rows(header, line, **more):
    return text(
        header + "\n" + "\n".join(line.format(*cell, cell[2] / cell[3], cell[3] + cell[2] / 2) for cell in CELLS),
        **more,
    )


def hmd(title, line, country="Utopia"):
    return rows(
        f"{country}, {title} (period 1x1), \tLast modified: 1 Jan 2024\n\n  Year  Age  Female  Male  Total", line
    )


def matrix(values):
    return [["Age", 2000, 2001], [60, *values[0]], [61, *values[1]]]


def read(*files, **choices):
    reading = Reading()
    return read_experience(files, reading, **choices), reading.warnings


LAYOUTS = {
    "long": lambda: [rows("year,age,sex,deaths,exposure", "{},{},M,{},{}")],
    "french": lambda: [rows("Hommes\nAnnée;Âge;Décès;Exposition", "{};{};{};{}")],
    "symbols": lambda: [rows("Year,x,gender,Dx,Ex", "{},{},male,{},{}")],
    "rate and exposure": lambda: [rows("year,age,sex,rate,exposure", "{0},{1},male,{4},{3}")],
    "initial exposure": lambda: [rows("year,age,sex,deaths,initial exposure", "{0},{1},male,{2},{5}")],
    "sex in the heading": lambda: [rows("year,age,male deaths,exposure_male", "{},{},{},{}")],
    "hmd": lambda: [hmd("Deaths", " {} {} . {} 9"), hmd("Exposure to risk", " {0} {1} . {3} 9")],
    "wide sheets": lambda: [workbook(**{"Male deaths": matrix(DEATHS), "Male exposures": matrix(EXPOSURES)})],
    "ages across": lambda: [
        text("year,sex,60,61\n2000,M,10,20\n2001,M,12.5,22", "deaths.csv"),
        text("year,sex,60,61\n2001,M,1100,950\n2000,M,1000,900", "exposures.csv"),
    ],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_experience(layout):
    experience, warnings = read(*LAYOUTS[layout]())
    assert (experience.ages.tolist(), experience.years.tolist(), warnings) == ([60, 61], [2000, 2001], [])
    ((sex, observed),) = experience.populations.items()
    assert sex == "male"
    assert_allclose([observed.deaths, observed.exposures, observed.rates], [DEATHS, EXPOSURES, DEATHS / EXPOSURES])


def test_groups_are_never_single_ages():
    experience, _ = read(text("year,age,mx\n2000,0,.1\n2000,1-4,.1\n2000,5 to 9 years,.1\n2000,10+,.1\n2000,Total,.1"))
    assert (experience.ages.tolist(), experience.widths.tolist()) == ([0, 1, 5, 10], [1, 4, 5, 0])


def test_a_life_table_gives_the_force_over_each_group():
    experience, _ = read(text("year,age,mx,qx\n2000,0,9,0.1\n2000,1-4,9,0.2\n2000,5+,9,1"))
    assert_allclose(experience.populations["unspecified"].rates[:, 0], [-np.log(0.9), -np.log(0.8) / 4, np.nan])


def test_missing_is_not_zero_and_a_gap_in_the_years_stays():
    experience, _ = read(text("year,age,deaths,exposure\n2000,60,0,10\n2002,60,.,10\n2003,60,1,0"), sex="female")
    assert_array_equal(experience.populations["female"].rates, [[0, np.nan, np.nan, np.nan]])
    assert "2001-2003" in describe_gaps(experience)[0]


def test_only_common_years_are_kept():
    experience, warnings = read(
        text("age,2000,2001\n60,1,2", "deaths.csv"), text("age,2001,2002\n60,50,60", "exposure.csv")
    )
    assert experience.populations["unspecified"].rates.tolist() == [[0.04]]
    assert "common years" in warnings[0]


def test_files_named_for_each_sex():
    experience, _ = read(text("year,age,mx\n2000,60,0.02", "men.csv"), text("year,age,mx\n2000,60,0.01", "women.csv"))
    assert {sex: one.rates.item() for sex, one in experience.populations.items()} == {"male": 0.02, "female": 0.01}


def test_m_or_q():
    wide = text("age,2000,2001\n60,0.5,0.25")
    with pytest.raises(InputError, match="`measure`"):
        read(wide)
    assert read(wide, measure="mx")[0].populations["unspecified"].rates[0, 0] == 0.5
    assert read(wide, measure="qx")[0].populations["unspecified"].rates[0, 0] == pytest.approx(np.log(2))
    assert "`measure`" in read(text("year,age,rate\n2000,60,0.01"))[1][0]
    with pytest.raises(InputError, match="the heading says mx"):
        read(text("year,age,mx\n2000,60,0.01"), measure="qx")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("year,age,deaths\n2000,60,1", "Send the exposures"),
        ("year,age,mx\n2000,60,.1\n2000,60,.2", "row 3: age 60 in 2000 is given twice"),
        ("year,age,deaths,exposure\n2000,60,-1,10", "row 2, column 'deaths': cannot be negative"),
        ("year,age,mx\n2000,01-Apr,.1", "age group such as 1-4"),
        ("year,age,mx\n2000,60,.1\n2001,60-64,.1", "overlap"),
        ("year,age,mx\n2000,60,.1\n2000,65,.1\n2000,70,.1", "starts of groups"),
        ("year,age,mx\n2000,60,12.5\n2000,61,13.1", "`rate_unit`"),
        (
            "Utopia, Death rates (cohort 1x1)\nYear Age Male Female\n1900 0 0.1 0.1\n1900 1 0.1 0.1\n1900 2 .1 .1",
            "year of birth",
        ),
        ("age,qx\n60,.1", "no `year`"),
        ("a,b\n1,2", "no header"),
    ],
)
def test_refusals_name_the_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read(text(content))


def test_one_country_s_deaths_are_not_divided_by_another_s_exposures():
    with pytest.raises(InputError, match=r"different populations: New Atlantis.*; Utopia"):
        read(hmd("Deaths", " {} {} . {} 9"), hmd("Exposure to risk", " {0} {1} . {3} 9", "New Atlantis, Civilians"))


def test_a_unit_of_rates_is_refused_for_counts():
    with pytest.raises(InputError, match="rate_unit has no effect"):
        read_experience(LAYOUTS["long"](), Reading(rate_unit="percent"))
