from datetime import date

import pytest

from service.errors import InputError
from service.readers.curves import read_curve
from service.readers.rate_history import read_history
from service.readers.sheets import Reading
from tests.readers.files import text, workbook

TREASURY = 'Date,"6 Mo","2 Yr","10 Yr"\n03/04/2021,0.05,,0.12\n03/03/2021,0.06,0.1,0.13'
ECB = "DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE\nSR_10Y,2024-01-02,3\nBETA0,2024-01-02,1\nSR_1Y6M,2024-01-02,-0.5"


def read(content, curve=None, day=None, **options):
    return read_curve(text(content) if isinstance(content, str) else content, Reading(**options), curve, day)


@pytest.mark.parametrize(
    "content",
    [
        "maturity,rate\n10,0.03\n1.5,-0.005",
        "Maturité;Taux (%)\n18 mois;-0,5\n10 ans;3",
        "Term (months),Zero rate\n18,-0.5%\n120,3%",
        "Yields in percent\ndate,18M,10Y\n2024-01-02,-0.5,3",
        f"maturity,discount_factor\n1.5,{0.995**-1.5}\n10,{1.03**-10}",
        ECB,
    ],
)
def test_every_layout_gives_the_same_rates(content):
    quotes = read(content)
    assert (quotes.maturities.tolist(), quotes.rates.tolist()) == ([1.5, 10], pytest.approx([-0.005, 0.03]))


def test_a_format_brings_its_conventions():
    quotes = read(TREASURY, day=date(2021, 3, 3))
    assert (quotes.type, quotes.compounding, quotes.rates.tolist()) == ("par", "semiannual", [0.0006, 0.001, 0.0013])
    assert (read(TREASURY).day, read(TREASURY).maturities.tolist()) == (date(2021, 3, 4), [0.5, 10])
    assert read(ECB).compounding == "continuous"
    assert read("tenor,instrument,rate\n6M,deposit,0.01\n2Y,swap,0.02").type == "par"


def test_eiopa_s_layout():
    rows = [[None, "Main menu", "Euro", "United States"], [None, None, "EUR_31_12_2025_SWP", "US_31_12_2025_SWP"]]
    rows += [
        [None, *row]
        for row in (["LLP", 1, 2], ["UFR", 3.3, 3.2], ["alpha", 0.1, 0.2], [1, 0.01, 0.03], [2, 0.02, 0.04])
    ]
    file = workbook(RFR_spot_no_VA=rows, RFR_spot_with_VA=rows[:2])
    quotes = read(file, "usd")
    assert (quotes.curve, quotes.day, quotes.rates.tolist()) == ("United States", date(2025, 12, 31), [0.03, 0.04])
    assert (quotes.ufr, quotes.alpha, quotes.last_liquid_point) == (0.032, 0.2, 2)
    with pytest.raises(InputError, match="`curve` to one of: Euro, United States"):
        read(file)
    with pytest.raises(InputError, match="those of 2025-12-31"):
        read(file, "Euro", date(2024, 12, 31))


@pytest.mark.parametrize(
    ("content", "choices", "cause"),
    [
        ("maturity,rate\n1,2.5", {}, "`rate_unit`"),
        ("maturity,rate (%)\n1,0.05", {}, "`rate_unit`"),
        ("maturity,EUR,USD\n1,0.02,0.04", {}, "one of: EUR, USD"),
        ("maturity,forward rate\n1,0.02", {}, "forward rates"),
        ("maturity,rate\n5X,0.02", {}, "not a maturity"),
        (TREASURY, {"day": date(2021, 3, 6)}, "nearest is on 2021-03-04"),
        ("DATE,TB3MS\n2020-01-01,1.5", {}, "rate-histories"),
    ],
)
def test_refusals_name_the_cause(content, choices, cause):
    with pytest.raises(InputError, match=cause):
        read(content, **choices)


def test_histories():
    fred = read_history(text("DATE,DTB3\n2020-01-03,0.12\n2020-01-02,.\n2020-01-01,0.1"), Reading(), None)
    assert (fred.days.tolist(), fred.rates.tolist(), fred.quoting) == ([18262, 18264], [0.001, 0.0012], "bill_discount")
    assert read_history(text(TREASURY), Reading(), "6 mo").rates.tolist() == [0.0006, 0.0005]
    with pytest.raises(InputError, match=r"row 3.*twice"):
        read_history(text("date,rate\n2020-01-01,0.01\n2020-01-01,0.02"), Reading(), None)
