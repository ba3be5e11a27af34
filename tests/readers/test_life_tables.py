import numpy as np
import pytest
from numpy.testing import assert_allclose

from service.errors import InputError
from service.readers.life_tables import TableChoices, read_tables
from service.readers.sheets import PlainFile, Reading
from service.readers.soa import soa_file
from tests.readers.files import text, workbook


def read(file, reading=None, **choices):
    return read_tables([file], reading or Reading(), TableChoices(**choices))


def xtbml(values, scaling=0):
    cells = "".join(f'<Y t="{age}">{value}</Y>' for age, value in enumerate(values, 98))
    return (
        f"<XTbML><Table><MetaData><ScalingFactor>{scaling}</ScalingFactor><AxisDef><AxisName>Age</AxisName></AxisDef>"
        f"</MetaData><Values><Axis>{cells}</Axis></Values></Table></XTbML>"
    )


@pytest.mark.parametrize(
    "content",
    [
        "age,qx\n98,0.2\n99,0.5\n100,1\n101,\n102,",
        "age,qx\n100,1\n98,0.2\n99,0.5\n101,1",
        "age,qx\n98,0.2\n99,0.5",
        "x;q(x) (‰)\n98;200\n99;500,0\n100;1000",
        "age;qx\n98;0,200\n99;0,500\n100;1,000",
        "age,qx\n,%\n98,20\n99,50\n100,100\nSource: made up",
        "age,rate\n98,20%\n99,50%\n100+,100%",
        "age,lx,Lx\n98,1000,900\n99,800,600\n100,400,200\n101,0,0",
        f"age,mx\n98,{-np.log(0.8)}\n99,{np.log(2)}",
        xtbml([0.2, 0.5, 1, ""]),
        xtbml([1, 0.8, 0.4]),
        'Table Name:,Made up\n"Row, Column (if applicable)->AxisName:",Age\nRow\\Column,1\n98,0.2\n99,0.5\n100,1',
    ],
)
def test_every_form_gives_the_same_table(content):
    grid = read(text(content)).grids["unspecified"]
    assert (grid.ages, grid.year_type) == (range(98, 101), None)
    assert_allclose(grid.values[:, 0], [0.2, 0.5, 1])


def test_closing_a_table_early_is_reported():
    read(text("age,qx\n98,0.2\n99,0.5"), reading := Reading())
    assert "40.00%" in reading.warnings[0]
    assert "age 100" in reading.warnings[0]
    read(text("age,lx\n98,100\n99,80\n100,0"), reading := Reading())
    assert reading.warnings == []


@pytest.mark.parametrize(
    "rows",
    [
        [["Males", None, None, "Females"], ["age", "qx", None, "age", "qx"], [99, 0.5, None, 99, 0.4]],
        [[None, "Men", None, "Women"], ["age", "qx", "lx", "qx", "lx"], [99, 0.5, 10, 0.4, 10]],
        [["age", "qx F", "qx M"], [99, 0.4, 0.5]],
    ],
)
def test_sexes_side_by_side(rows):
    tables = read(workbook(**{"2018-2020": rows}))
    assert {sex: grid.values[0, 0] for sex, grid in tables.grids.items()} == {"male": 0.5, "female": 0.4}
    assert tables.period == 2019


def test_years_of_birth_or_calendar_years():
    wide = text("age,1950,1951\n99,0.5,0.4\n100,1,1", "qx.csv")
    with pytest.raises(InputError, match="`year_type`"):
        read(wide)
    assert read(wide, year_type="birth").grids["unspecified"].year_type == "birth"
    assert read(wide, year_type="calendar", year=1951).grids["unspecified"].values.tolist() == [[0.4], [1]]


def test_a_scale_in_two_dimensions_and_in_percent():
    scale = text("age,2020,2021+\n60,1.5,-0.5\n61,1,2", "improvement.csv")
    with pytest.raises(InputError, match="`rate_unit`"):
        read(scale)
    tables = read(scale, Reading(rate_unit="percent"))
    assert (tables.kind, tables.grids["unspecified"].values.tolist()) == (
        "improvement",
        [[0.015, -0.005], [0.01, 0.02]],
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("age,rate\n60,0.01\n61,0.02", "`measure`"),
        ("age,qx\n60,0.01\n62,0.02", "no value at ages 61"),
        ("age,qx\n60,1.2", "`rate_unit`"),
        ("age,qx\n60,0.1\n61,1\n62,0.1", "q is 1 at age 61"),
        ("age,lx\n60,100\n61,110", "lx rises"),
        ("age,lx,lx\n60,100,90", "the same thing"),
        ("age,qx\n60-64,0.1", "age groups"),
        (xtbml([2, 5], scaling=3), "ScalingFactor"),
        ("<html><body/></html>", "not XTbML"),
    ],
)
def test_refusals_name_the_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read(text(content))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("number", "sex"), [(1595, "male"), (923, "female"), (3610, "male"), (3265, "male")])
def test_the_society_s_tables_as_pymort_reads_them(number, sex):
    from pymort import MortXML

    theirs = MortXML.from_id(number).Tables[-1].Values["vals"].to_numpy()
    assert read(soa_file(f"soa:{number}")[0]).grids[sex].values.ravel()[: len(theirs)].tolist() == theirs.tolist()


@pytest.mark.parametrize(("number", "sex"), [(1577, "female"), (1578, "male")])
def test_the_society_s_copy_of_the_french_tables_is_lx_by_year_of_birth(reference_data, number, sex):
    official = read(PlainFile("tables.xls", (reference_data / "data/tables/TGF05-TGH05.xls").read_bytes())).grids[sex]
    copy = read(soa_file(f"soa:{number}")[0]).grids[sex]
    assert (copy.year_type, copy.years) == ("birth", official.years)
    assert_allclose(copy.values[:100], official.values[:100], atol=1e-12)
