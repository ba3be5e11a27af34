"""A known table, laid out at random, is read exactly or asked about. A mapping then reads it exactly."""

import csv
import io
import random
from dataclasses import dataclass, field

import numpy as np
import pytest
from numpy.testing import assert_allclose

from service.readers.experience import read_experience
from service.readers.life_tables import TableChoices, read_tables
from service.readers.mortality.choices import Source
from service.readers.questions import QuestionError
from service.readers.sheets import Reading
from tests.readers.files import text

ROUNDS = 150
AGES = ("age", "Age", "x", "Alter", "Leeftijd", "Edad", "Età", "Age last birthday", "Lft.")
SEXES = (("Male", "Female"), ("Männer", "Frauen"), ("Mannen", "Vrouwen"), ("Hombres", "Mujeres"), ("Maschi", "Femmine"))
RATES = ("qx", "q(x)", "Sterbewahrscheinlichkeit", "Probability of death", "sterftekans")
TITLES = ("Made-up life table", "Table 3, revised, 2nd edition", "Interest 2.5%", "Source: none", "")


def gompertz(ages, level):
    return np.append(np.round(1 - np.exp(-level * 1.1 ** np.array(ages[:-1], float)), 6), 1)


@dataclass
class Printed:
    """A column as it is printed: its header's cells from the top down, then its values."""

    header: list[str]
    values: list = field(default_factory=list)
    role: str | None = None


def table_columns(chance, ages, level, name, roles):
    """A table for both sexes in one of the ways that publishers head it, each sex ending at its own age."""
    sexes, rate = chance.choice(SEXES), chance.choice(RATES)
    style = chance.choice(["joined", "sex over", "sex under", "symbols", "sex alone", "names"])
    unit, times = chance.choice([("", 1)] * 3 + [(" (‰)", 1000), (" per 1,000", 1000), (" in %", 100)])
    groups, truth = [], {}
    for index, sex in enumerate(("male", "female")):
        truth[sex] = gompertz(ages[: len(ages) - chance.choice([0, 0, 3])], level / (1 + index))
        header = {
            "joined": [f"{sexes[index]} {rate}{unit}"],
            "sex over": [sexes[index], rate + unit],
            "sex under": [rate + unit, sexes[index]],
            "symbols": ["q" + "xy"[index] + unit],
            "sex alone": [sexes[index] + unit],
            "names": [("AM", "AF")[index] + "92" + unit],
        }[style]
        group = [Printed(header, np.round(truth[sex] * times, 6).tolist(), sex if roles else None)]
        if style == "sex over" and chance.random() < 0.6:
            survivors = np.round(1e5 * np.cumprod([1, *(1 - truth[sex][:-1])]), 2)
            group += [
                Printed([header[0], "lx"], survivors.tolist()),
                Printed([header[0], "ex"], [5.5] * len(survivors)),
            ]
        groups.append(chance.sample(group, len(group)))
    columns = [column for group in chance.sample(groups, 2) for column in group]
    for column in columns if name else []:
        column.header.insert(0, name)
    return columns, truth


def lay_out(chance, columns):
    """The file, and its first row of data. An upper cell is written once over its group, or over every column."""
    depth, repeat = max(len(column.header) for column in columns), chance.random() < 0.3
    headers = [[""] * (depth - len(column.header)) + column.header for column in columns]
    rows = [[chance.choice(TITLES)] for _ in range(chance.randint(0, 3))]
    for level in range(depth):
        pairs = zip([[None] * depth, *headers], headers, strict=False)
        last = repeat or level == depth - 1
        rows.append([own[level] if last or own[: level + 1] != left[: level + 1] else "" for left, own in pairs])
    rows += [[]] * chance.randint(0, 1)
    first = len(rows) + 1
    separator, mark = chance.choice([(",", "."), (";", ","), ("\t", ".")])
    for at in range(max(len(column.values) for column in columns)):
        rows.append([str(one.values[at]).replace(".", mark) if at < len(one.values) else "" for one in columns])
    rows += chance.choice([[], [[], ["Source: made up"]], [["Prepared for the trustees"]]])
    csv.writer(written := io.StringIO(), delimiter=separator).writerows(rows)
    return text(written.getvalue()), first


def life_table_file(chance):
    ages = list(range(chance.choice([40, 55, 60]), chance.choice([85, 100])))
    others = chance.choice([0, 0, 1, 2])
    named = others and chance.random() < 0.6
    values, truth = table_columns(chance, ages, 3e-5, "Annuitants" if named else "", roles=True)
    age = Printed([chance.choice(AGES)], ages, "age")
    columns = [age, *values] if chance.random() < 0.8 else [*values, age]
    for index in range(others):
        own_ages = ages if chance.random() < 0.6 else [one - 5 for one in ages]
        rival, _ = table_columns(chance, own_ages, 4e-5 + index * 1e-5, f"Basis {'AB'[index]}" if named else "", False)
        if own_ages is not ages or chance.random() < 0.3:
            rival.insert(0, Printed([chance.choice(AGES)], own_ages))
        gap = [Printed([""])] * chance.randint(0, 1)
        columns = [*columns, *gap, *rival] if chance.random() < 0.5 else [*rival, *gap, *columns]
    if chance.random() < 0.3:
        columns.append(Printed(["Remark"], ["checked"] * len(ages)))
    file, first = lay_out(chance, columns)
    mapping = {column.role: Source([position]) for position, column in enumerate(columns, 1) if column.role}
    return file, first, mapping, ages[0], truth, others


def assert_is(tables, first_age, truth):
    assert set(tables.grids) == set(truth)
    for sex, rates in truth.items():
        assert tables.grids[sex].first_age == first_age
        assert_allclose(tables.grids[sex].values[:, 0], rates, rtol=1e-9)


def test_a_life_table_is_read_exactly_or_asked_about():
    alone = unaided = 0
    for seed in range(ROUNDS):
        file, first, mapping, first_age, truth, others = life_table_file(chance := random.Random(seed))
        alone += not others
        try:
            tables = read_tables([file], Reading(), TableChoices())
        except QuestionError:
            pass
        else:
            assert not others, "one of several tables was taken unasked"
            assert_is(tables, first_age, truth)
            unaided += 1
        reading = Reading(rows=chance.choice([None, (first, None)]))
        assert_is(read_tables([file], reading, TableChoices(mapping=mapping)), first_age, truth)
    # One style of heading in six, and one heading of the ages in nine, mean nothing.
    assert unaided > 0.6 * alone


HEADINGS = {
    "year": ("year", "Jahr", "Jaar", "Año", "Anno", "Obs."),
    "age": AGES,
    "sex": ("sex", "Geschlecht", "Geslacht", "Sesso"),
    "deaths": ("deaths", "Sterbefälle", "Overledenen", "Defunciones", "Decessi", "Claims"),
    "exposure": ("exposure", "Bevölkerung", "Exposición", "Esposizione", "ETR"),
}


@pytest.mark.filterwarnings("error")
def test_deaths_and_exposures_are_read_exactly_or_asked_about():
    unaided = 0
    for seed in range(ROUNDS // 2):
        chance = random.Random(seed)
        sexes = chance.choice(SEXES)
        cells = [(sex, age, year) for sex in (0, 1) for age in range(60, 66) for year in (2018, 2019)]
        deaths = {cell: chance.randint(90, 110) for cell in cells}
        exposures = {cell: chance.randint(9000, 11000) + 0.25 for cell in cells}
        listed = chance.sample(cells, len(cells))
        values = {
            "sex": [sexes[cell[0]] for cell in listed],
            "age": [cell[1] for cell in listed],
            "year": [cell[2] for cell in listed],
            "deaths": [deaths[cell] for cell in listed],
            "exposure": [exposures[cell] for cell in listed],
        }
        columns = [Printed([chance.choice(HEADINGS[role])], values[role], role) for role in HEADINGS]
        extra = [
            Printed(["Expected deaths"], [101.5] * len(cells)),
            Printed(["Region"], ["North"] * len(cells)),
            Printed(["Lapses"], [chance.randint(0, 9) for _ in cells]),
        ]
        columns += chance.sample(extra, chance.randint(0, 3))
        chance.shuffle(columns)
        file, first = lay_out(chance, columns)
        mapping = {column.role: Source([position]) for position, column in enumerate(columns, 1) if column.role}
        read = [read_experience([file], Reading(rows=chance.choice([None, (first, None)])), mapping=mapping)]
        try:
            read.append(read_experience([file], Reading()))
            unaided += 1
        except QuestionError:
            pass
        for experience in read:
            assert (experience.ages.tolist(), experience.years.tolist()) == (list(range(60, 66)), [2018, 2019])
            observed = [experience.populations[sex] for sex in ("male", "female")]
            assert np.ravel([one.deaths for one in observed]).tolist() == [deaths[cell] for cell in cells]
            assert np.ravel([one.exposures for one in observed]).tolist() == [exposures[cell] for cell in cells]
    assert unaided > 0.35 * ROUNDS // 2
