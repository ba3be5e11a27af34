"""Layouts of mortality files that are read, asked about or warned of."""

import pandas as pd
import pytest

from service.errors import InputError
from service.readers.experience import read_experience
from service.readers.life_tables import TableChoices, read_tables
from service.readers.mortality.choices import Source
from service.readers.questions import QuestionError
from service.readers.sheets import Reading
from tests.readers.files import text, workbook

MEN = {age: round(3e-5 * 1.1**age, 6) for age in range(60, 90)} | {90: 1}
WOMEN = {age: round(q / 2, 6) if q < 1 else 1 for age, q in MEN.items()}


def lines(header, line):
    """In `line`, x is the age, m and f are each sex's q, and M and F are those per mille."""
    rows = [line.format(x=x, m=MEN[x], f=WOMEN[x], M=MEN[x] * 1e3, F=WOMEN[x] * 1e3, up=x + 1) for x in MEN]
    return "\n".join([header, *rows, ""])


def read(content, reading=None, **choices):
    grids = read_tables([text(content)], reading or Reading(), TableChoices(**choices)).grids
    return {sex: pytest.approx(dict(zip(grid.ages, grid.values[:, 0], strict=True))) for sex, grid in grids.items()}


def question(content, **choices):
    with pytest.raises(QuestionError) as asked:
        read(content, **choices)
    return asked.value.question.field, [choice.value for choice in asked.value.question.choices]


@pytest.mark.parametrize(
    "content",
    [
        lines("Males\nage,qx", "{x},{m}") + lines("\nFemales\nage,qx", "{x},{f}"),
        lines("age,qx,,lx,\n,Males,Females,Males,Females", "{x},{m},{f},1,1"),
        lines("Rates per 1,000\nage,male,female", "{x},{M:g},{F:g}"),
        lines("age,1000qx,1000qy", "{x},{M:g},{F:g}"),
        lines("Alter,m,w", "{x},{m},{f}"),
        lines("leeftijd,geslacht,sterftekans", "{x},M,{m}\n{x},V,{f}"),
        lines("Age (years),qx male,qx female", "{x}-{up},{m},{f}"),
        lines("age,male,female,blend", "{x},{m},{f},{f}"),
        "\n".join(
            ",".join(map(str, row)) for row in [["age", *MEN], ["Men", *MEN.values()], ["Women", *WOMEN.values()]]
        ),
    ],
)
def test_both_sexes_are_read_unaided(content):
    assert read(content) == {"male": MEN, "female": WOMEN}


@pytest.mark.parametrize(
    ("content", "field", "choice"),
    [
        (lines("age,qx,qx smoker", "{x},{f},{m}"), "mapping", {"value": 3}),
        (lines("edad,H,M", "{x},{m},{f}"), "mapping", {"male": 2, "female": 3}),
        (lines("Smokers\nage,qx", "{x},{m}") + lines("Others\nage,qx", "{x},{f}"), "rows", "36-66"),
        (lines("age,AM92", "{x},{m}") + lines("\nage,qx", "{x},{f}"), "rows", "2-32"),
        (lines("region,age,qx", "North,{x},{m}\nSouth,{x},{f}"), "keep", {"region": ["South"]}),
        (lines("issue age,ultimate qx,attained age", "{x},{m},{up}").replace("issue ", ""), "mapping", {"age": 3}),
        ("In percent\nage,qx\n20,0.05\n21,0.06", "rate_unit", "percent"),
        (
            lines("sex,age,qx", "1,{x},{m}\n2,{x},{f}"),
            "mapping",
            {"sex": {"column": 1, "values": {"1": "male", "2": "female"}}},
        ),
    ],
)
def test_two_readings_are_asked_about(content, field, choice):
    asked, choices = question(content)
    assert (asked, choice in choices) == (field, True)


def test_another_function_of_the_same_table_is_no_rival():
    assert read(lines("age,qx,per thousand", "{x},{m},{M:g}")) == {"unspecified": MEN}


def test_a_column_that_numbers_the_rows_is_no_rival():
    assert read(pd.DataFrame({"age": MEN.keys(), "qx": MEN.values()}).to_csv()) == {"unspecified": MEN}


def test_rows_keep_the_sex_of_their_own_section():
    stacked = lines("Males\nage,qx", "{x},{m}") + lines("Females", "{x},{f}")
    assert read(stacked, Reading(rows=(35, None))) == {"female": WOMEN}


def test_a_mapping_reads_a_table_without_a_header():
    mapping = {"age": Source([3]), "male": Source([2], scale=0.001), "female": Source([1])}
    assert read(lines("", "{f},{M:g},{x}"), mapping=mapping, measure="qx") == {"male": MEN, "female": WOMEN}


def test_a_column_headed_m_holds_men_s_q_when_mapped_as_men():
    mapping = {"male": Source(["M"]), "female": Source(["AF92"])}
    assert read(lines("age,M,AF92", "{x},{m},{f}"), mapping=mapping) == {"male": MEN, "female": WOMEN}


def test_a_mapping_against_the_headings_is_obeyed_with_a_caution():
    mapping = {"male": Source(["qy"])}
    assert read(lines("age,qx,qy", "{x},{m},{f}"), reading := Reading(), mapping=mapping) == {"male": WOMEN}
    assert "headed as female but read as male" in reading.cautions[0]


def test_a_long_file_says_its_measure_in_a_column():
    rows = "{x} years,Males,Death probability (qx),{m}\n{x} years,Males,Life expectancy (ex),9"
    content = lines("Age group,Sex,Element,VALUE", rows)
    assert read(content, keep={"Element": ["death probability (qx)"]}) == {"male": MEN}


@pytest.mark.parametrize(
    ("content", "caution"),
    [
        (lines("age,male,female", "{x},{f},{m}"), "sexes swapped"),
        (lines("age,qx", "{x},0.9"), "higher than any population's"),
        (lines("age,qx (‰)", "{x},{m}"), "lower than any population's"),
        (lines("age,qx,weight", "{x},{m},3"), "not read: 'weight'"),
        (lines('"Radix of one per 1,000"\nage,qx', "{x},{m}"), "read as decimals"),
    ],
)
def test_doubtful_values_are_cautioned(content, caution):
    read(content, reading := Reading())
    assert any(caution in one for one in reading.cautions)


def test_sheets_that_do_not_fit_together_are_asked_about():
    sheets = {
        f"{region} {sex}": [["age", "qx"], [99, 0.5]] for region in ("North", "South") for sex in ("men", "women")
    }
    with pytest.raises(QuestionError) as asked:
        read_tables([file := workbook(**sheets)], Reading(), TableChoices())
    assert [choice.value for choice in asked.value.question.choices] == ["North", "South", *sheets]
    assert set(read_tables([file], Reading(sheet="North"), TableChoices()).grids) == {"male", "female"}


def test_counts_in_thousands():
    experience = read_experience([text("year,age,deaths,population (thousands)\n2019,60,90,10")], Reading())
    assert experience.populations["unspecified"].rates.item() == 0.009


def test_a_light_year_by_chance_is_no_part_year():
    def cautions(deaths, exposure):
        rows = [f"{2015 + at},70,{count},{exposure}" for at, count in enumerate(deaths)]
        read_experience([text("\n".join(["year,age,deaths,exposure", *rows]))], reading := Reading())
        return reading.cautions

    assert cautions([10, 12, 11, 5], 500) == []
    assert "In 2018" in cautions([1000, 1200, 1100, 500], 50_000)[0]


def test_no_part_of_a_mapping_is_ignored():
    content = lines("age,male,female", "{x},{m},{f}")
    assert read(content, mapping={"female": None}) == {"male": MEN}
    with pytest.raises(InputError, match="speaks of value"):
        read(content, mapping={"value": Source(scale=0.5)})


def test_one_mapping_serves_a_file_of_deaths_and_a_file_of_exposures():
    files = [text("year,age,D\n2019,60,9"), text("year,age,E\n2019,60,1000")]
    experience = read_experience(files, Reading(), mapping={"deaths": Source(["D"]), "exposure": Source(["E"])})
    assert experience.populations["unspecified"].rates.item() == 0.009
