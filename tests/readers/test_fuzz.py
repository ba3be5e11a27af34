"""Damaged copies of good files are read or refused with a message. Nothing else may come of them."""

import random
from contextlib import suppress

import pytest

from service.errors import ViagerError
from service.readers.curves import CurveChoices, read_curve
from service.readers.experience import read_experience
from service.readers.life_tables import TableChoices, read_tables
from service.readers.portfolio import read_portfolio
from service.readers.rate_history import HistoryChoices, read_history
from service.readers.sheets import PlainFile, Reading
from tests.readers.files import EXAMPLES, workbook
from tests.readers.test_curves import ECB, TREASURY
from tests.readers.test_life_tables import xtbml

ROUNDS = 300
READERS = {
    "experience": lambda file: read_experience([file], Reading()),
    "table": lambda file: read_tables([file], Reading(), TableChoices()),
    "portfolio": lambda file: read_portfolio([file], Reading(), {}),
    "curve": lambda file: read_curve(file, Reading(), CurveChoices()),
    "euro": lambda file: read_curve(file, Reading(), CurveChoices("Euro")),
    "history": lambda file: read_history(file, Reading(), HistoryChoices()),
}
SCRAPS = [
    *b'" , ; . - + % 0 1 99 2000 1e400 1e-400 nan age year sex male total qx lx date'.split(),
    *b"1-4 110+ 1Y <Y> \xff \xc2\xb2".split(),
    *(b"", b" ", b"\n", b"\t", b"\0", b",,", b"9" * 400, "\u0663".encode()),
]


def example(name):
    return "".join((EXAMPLES / f"{name}.csv").read_text("utf-8").splitlines(keepends=True)[:7])


SAMPLES = [
    ("experience", example("experience")),
    (
        "experience",
        "Deaths (period 1x1), mx\nYear Age Female Male\n2000 0 0.1 .\n2000 1+ 0.1 0.2\n2001 0 0.1 0.1\n2001 1+ 1 1",
    ),
    ("experience", "lx\nyear,sex,0,1-4\n2000,M,100,90\n2001,F,100,95"),
    ("table", example("table")),
    ("table", example("scale")),
    ("table", "lx by year of birth\nage,1950,1951\n98,0,90\n99,100,80\n100,50,0"),
    ("table", "Males,,,Females,\nage,qx,,age,qx\n99,0.5,,99,0.4\n100,1,,100,1"),
    ("table", xtbml([0.2, 0.5, 1])),
    (
        "table",
        'Table Name:,X\n"Row, Column (if applicable)->AxisName:",Age,Year\nRow\\Column,2000,2001\n98,.2,.1\n99,1,1',
    ),
    ("portfolio", example("portfolio")),
    ("portfolio", example("portefeuille")),
    ("curve", example("curve")),
    ("curve", TREASURY),
    ("curve", ECB),
    ("euro", "x,Euro,UK\n,EUR_31_12_2025,UK\nLLP,1,2\nUFR,3.3,3\nalpha,0.1,0.1\n1,0.01,0.02\n2,0.02,0.03"),
    ("history", example("short_rates")),
]


def damaged(content, chance):
    for _ in range(chance.randint(1, 4)):
        start = chance.randrange(len(content) + 1)
        content = content[:start] + chance.choice(SCRAPS) + content[start + chance.choice([0, 0, 1, 3, 8, 1000]) :]
    return content


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("reader", "sample"), SAMPLES, ids=[f"{reader}-{i}" for i, (reader, _) in enumerate(SAMPLES)])
def test_damaged_text(reader, sample):
    READERS[reader](PlainFile("file", sample.encode()))
    chance = random.Random(sample)
    for _ in range(ROUNDS):
        with suppress(ViagerError):
            READERS[reader](PlainFile("file", damaged(sample.encode(), chance)))


def test_damaged_workbooks():
    content, chance = workbook(Sheet=[["age", "qx"], [99, 0.5]]).content, random.Random(1)
    assert READERS["table"](PlainFile("file", content)).kind == "mortality"
    for _ in range(ROUNDS // 20):
        start = chance.randrange(4, len(content))
        with suppress(ViagerError):
            READERS["table"](PlainFile("file", content[:start] + chance.randbytes(4) + content[start + 4 :]))
