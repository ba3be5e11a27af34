"""Publishers' files load unedited, and hold what their cells say."""

import pytest
from python_calamine import CalamineWorkbook

from service.readers.experience import read_experience
from service.readers.life_tables import TableChoices, read_tables
from service.readers.mortality.choices import Source
from service.readers.questions import QuestionError
from service.readers.sheets import PlainFile, Reading

# The file, what the caller adds, then an age and the men's and women's values there, as the cells show them.
TABLES = [
    ("2016-2018_Tbl-eng.xlsx", {"sheet": "Canada"}, 0, 0.00477, 0.00427),
    ("Geglaettete_Sterbetafeln_2016_2022.ods", {"year": 2021}, 0, 0.0027825, 0.0027576),
    ("Germany_Annuities_DAV2004R.csv", {"male": 12, "female": 13}, 119, 0.601976, 0.555969),
    ("Sterbetafel2022-2024.csv", {"year": 2023}, 99, 0.39954454, 0.35873355),
    ("TH-TF-00-02.xls", {"male": 7, "female": 3}, 58, 0.0099509, 0.0041432),
    ("USA_Annuities_1971IAM.csv", {}, 112, 0.817125, 0.690903),
    ("USA_Annuities_1994GAR.csv", {"male": "qx1994", "female": "qy1994"}, 1, 0.000592, 0.000531),
    ("USA_Annuities_1994GAR.csv", {"measure": "improvement"}, 1, 0.02, 0.02),
    ("USA_Annuities_2012IAM.csv", {"male": 4, "female": 5}, 0, 0.001605, 0.001621),
    ("USA_RP2014_MP2014_PensionPlan.xlsx", {"sheet": "RP2014", "male": 2, "female": 5}, 18, 0.000328, 0.000157),
    ("USA_RP2014_MP2014_PensionPlan.xlsx", {"sheet": "Improvement"}, 20, -0.0153, 0.0666),
    ("demoUk.csv", {"male": "AM92", "female": "AF92", "measure": "qx"}, 90, 0.10399, 0.053854),
    ("mp2021.csv", {"year": 2037}, 120, 0, 0),
    ("pension_annuity_mort_table.csv", {"measure": "qx"}, 65, 0.013, 0.00845),
    ("pub-2010-amount-mort-rates.xlsx", {"sheet": "PubS-2010", "male": 9, "female": 4}, 19, 0.0004, 0.00015),
    ("tablas.xlsx", {"sheet": "2015-2020"}, 99, 0.16505, 0.14837),
]


def published(reference_data, name):
    return PlainFile(name, (reference_data / "data/published" / name).read_bytes())


def read(file, sheet=None, male=None, female=None, **choices):
    mapping = {"male": Source([male]), "female": Source([female])} if male else {}
    return read_tables([file], Reading(sheet=sheet), TableChoices(mapping=mapping, **choices))


@pytest.mark.parametrize(("name", "form", "age", "male", "female"), TABLES)
def test_a_published_table_holds_its_cells(reference_data, name, form, age, male, female):
    grids = read(published(reference_data, name), **form).grids
    found = {sex: grid.values[age - grid.first_age, 0] for sex, grid in grids.items()}
    assert found == pytest.approx({"male": male, "female": female}, rel=5e-5)  # some are quoted to five figures


def test_an_offered_choice_reads_every_cell_of_its_columns(reference_data):
    file = published(reference_data, "pub-2010-amount-mort-rates.xlsx")
    with pytest.raises(QuestionError) as asked:
        read(file, "PubG-2010")
    (choice,) = (one for one in asked.value.question.choices if "Healthy Retiree" in one.label)
    grids = read(file, "PubG-2010", **choice.value).grids
    book = CalamineWorkbook.from_path(reference_data / "data/published" / file.name)
    rows = book.get_sheet_by_name("PubG-2010").to_python(skip_empty_area=False)[5:]
    for sex, column in (("male", 9), ("female", 4)):
        cells = {int(row[1]): row[column] for row in rows if row[column] != ""}
        assert dict(zip(grids[sex].ages, grids[sex].values[:, 0], strict=True)) == cells


def test_cdc_wonder_takes_its_year_from_its_notes(reference_data):
    experience = read_experience([published(reference_data, "gender_mortality2016.txt")], Reading())
    women = experience.populations["female"]
    assert (experience.years.tolist(), women.deaths[84, 0], women.exposures[84, 0]) == ([2016], 38_253, 602_402)
