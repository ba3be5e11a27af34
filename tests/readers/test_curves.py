import random
from collections import Counter
from datetime import date
from itertools import zip_longest

import pytest

from service.errors import InputError
from service.readers.curves import CurveChoices, read_curve
from service.readers.questions import QuestionError
from service.readers.rate_history import HistoryChoices, read_history
from service.readers.sheets import Reading
from tests.readers.files import text, workbook

TREASURY = 'Date,"6 Mo","2 Yr","10 Yr"\n03/04/2021,0.05,,1.54\n03/03/2021,0.06,0.1,1.47'
ECB = "DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE\nSR_10Y,2024-01-02,3\nBETA0,2024-01-02,1\nSR_1Y6M,2024-01-02,-0.5"


def read(content, curve=None, day=None, **options):
    return read_curve(
        text(content) if isinstance(content, str) else content, Reading(**options), CurveChoices(curve, day)
    )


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
    assert (quotes.type, quotes.compounding, quotes.rates.tolist()) == ("par", "semiannual", [0.0006, 0.001, 0.0147])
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
    with pytest.raises(InputError, match="`curve` to one of: Euro; United States"):
        read(file)
    with pytest.raises(InputError, match="those of 2025-12-31"):
        read(file, "Euro", date(2024, 12, 31))


@pytest.mark.parametrize(
    ("content", "choices", "cause"),
    [
        ("maturity,rate\n1,2.5", {}, "`rate_unit`"),
        ("maturity,rate (%)\n1,0.05", {}, "`rate_unit`"),
        ("maturity,EUR,USD\n1,0.02,0.04", {}, "one of: EUR; USD"),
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
    fred = read_history(text("DATE,DTB3\n2020-01-03,0.12\n2020-01-02,.\n2020-01-01,0.1"), Reading(), HistoryChoices())
    assert (fred.days.tolist(), fred.rates.tolist(), fred.quoting) == ([18262, 18264], [0.001, 0.0012], "bill_discount")
    assert read_history(text(TREASURY), Reading(), HistoryChoices("6 mo")).rates.tolist() == [0.0006, 0.0005]
    with pytest.raises(InputError, match=r"row 3.*twice"):
        read_history(text("date,rate\n2020-01-01,0.01\n2020-01-01,0.02"), Reading(), HistoryChoices())


FED = "Series,Convention,Mnemonic\nZero-coupon yield,Continuous,SVENYXX\n\n"
FED += "Date,BETA0,SVEN1F01,SVENF01,SVENPY01,SVENY01,SVENY10\n"
H15 = "Series Description,At 18 months,At 10 years\nUnit:,Percent:_Per_Year,Percent:_Per_Year\n"
H15 += 'Multiplier:,1,1\n"Time Period",'


@pytest.mark.parametrize(
    ("content", "choices"),
    [
        ("Laufzeit (Monate);Zins in %\n18;-0,5\n120;3", {}),
        ("Maturities in months\nterm,rate\n18,-0.005\n120,0.03", {}),
        ("term,rate\n18,-0.005\n120,0.03", {"maturity_unit": "months"}),
        ("Short-term month end curve\nterm,rate\n1.5,-0.005\n10,0.03", {}),
        ("term,unit,rate\n18,M,-0.005\n10,Y,0.03", {}),
        ("term,rate,P\n1.5,-0.005,1.008\n10,0.03,0.744", {}),
        ("date,18M,10Y,Change 1D,Change 1W\n2026-01-02,-0.005,0.03,0,0", {}),
        ("bucket,level\n18M,-0.005\n10Y,0.03", {}),
        ("Year,2026\n\nt,spot,forward,count\n1.5,-0.005,0.01,3\n10,0.03,0.04,7", {}),
        ("year,term,rate\n2027,1.5,-0.005\n2036,10,0.03", {}),
        ("date,term,rate\n2027-07-01,1.5,-0.005\n2036-01-01,10,0.03", {}),
        ("term,2025-12-31,2026-01-31\n1.5,0.01,-0.005\n10,0.02,0.03", {}),
        ("Maturity,1.5,10\nZero rate,-0.005,0.03", {}),
        ("scenario,18M,10Y\nbase,-0.005,0.03\nup,0.01,0.04", {"curve": "base"}),
        ("scenario,term,rate\nbase,1.5,-0.005\nbase,10,0.03\nup,1.5,0.01\nup,10,0.04", {"curve": "base"}),
        ("date,EUR 18M,EUR 10Y,USD 18M,USD 10Y\n2026-01-02,-0.005,0.03,0.04,0.05", {"curve": "eur"}),
        (",USD,,EUR,\ndate,18M,10Y,18M,10Y\n2026-01-02,0.04,0.05,-0.005,0.03", {"curve": "EUR"}),
        ("term,3M swaps,6M swaps\n1.5,0.01,-0.005\n10,0.02,0.03", {"curve": "6M swaps"}),
        ("term,USD,,term,EUR\n1,0.04,,1.5,-0.005\n2,0.04,,10,0.03\n3,0.04,,,\n4,0.04,,,", {"curve": "EUR"}),
        ("1.5,-0.005\n10,0.03", {"mapping": {"maturity": 1, "rate": 2}}),
        (f"x,y\n1.5,{0.995**-1.5}\n10,{1.03**-10}", {"mapping": {"maturity": "x", "discount_factor": "y"}}),
        (H15 + "RIFLGFCM18_N.B,RIFLGFCY10_N.B\n2026-01-02,-0.5,3\n2026-01-05,ND,ND", {}),
        ("observation_date,DGS10,DGS18MO\n2026-01-02,3,-0.5", {}),
    ],
)
def test_untidy_layouts_give_the_same_rates(content, choices):
    quotes = read_curve(text(content), Reading(), CurveChoices(**choices))
    assert (quotes.maturities.tolist(), quotes.rates.tolist()) == ([1.5, 10], pytest.approx([-0.005, 0.03]))


@pytest.mark.parametrize(
    ("content", "field"),
    [
        ("term,rate\n3,0.02\n6,0.02\n12,0.03", "maturity_unit"),
        ("term,rate\n30,0.02\n90,0.02\n360,0.03", "maturity_unit"),
        ("date,1,3,6,12\n2026-01-02,0.01,0.02,0.03,0.04", "maturity_unit"),
        ("term,rate,adjusted\n1,0.02,0.021\n2,0.03,0.031", "curve"),
        ("term,tenor,rate\n1,5,0.02\n2,10,0.03", "mapping"),
        ("term,value\n1,0.98\n2,0.95\n3,0.92", "mapping"),
        ("term,rate\n1,0.02\n2,0.02\nterm,rate\n1,0.03\n2,0.04", "rows"),
        ("Forward rates\nterm,rate\n1,0.02\n2,0.03", "type"),
        ("Date,1 Yr,10 Yr\n01/25/2026,0.02,0.03", "type"),
        ("Date,1 Yr,10 Yr\n2026-01-05,2.1,2.9", "type"),
        ("date,1Y,10Y\n2015-01-02,0.6,1.2\n2020-01-02,-0.1,0.05", "rate_unit"),
        ("term,rate,unit\n1,0.02,percent\n2,0.05,percent", "rate_unit"),
        (FED + "2026-01-02,0.04,0.03,0.03,0.035,0.035,0.04", "rate_unit"),
    ],
)
def test_where_two_readings_are_possible_it_asks(content, field):
    with pytest.raises(QuestionError) as asked:
        read(content)
    assert asked.value.question.field == field


def test_the_caller_outranks_a_format():
    fed = text(FED + "2026-01-02,4.1,3.7,3.6,3.54,3.5,4")
    assert read(fed).rates.tolist() == [0.035, 0.04]
    par = read_curve(fed, Reading(), CurveChoices(type="par"))
    assert (par.curve, par.compounding, par.rates.tolist()) == ("SVENPY", "semiannual", [0.0354])
    zero = read_curve(text(TREASURY), reading := Reading(), CurveChoices(type="zero"))
    assert (zero.type, zero.compounding) == ("zero", None) and "gives par rates" in reading.cautions[-1]
    with pytest.raises(InputError, match="leave out `compounding`"):
        read_curve(text("term,df\n1,0.97"), Reading(), CurveChoices(compounding="continuous"))


def test_titles_give_the_date_and_the_conventions():
    quotes = read("Monthly par yields at 31 December 2025 (semi-annually compounded)\nterm,rate\n1,0.02")
    assert (quotes.day, quotes.type, quotes.compounding) == (date(2025, 12, 31), "par", "semiannual")
    assert read("Taux par maturité\nterm,taux\n1,0.02").type is None
    assert read("Exported 2026-03-04\nterm,rate\n1,0.02").day is None
    assert read(",Monthly data\nterm,rate\n1,0.02").compounding is None
    assert read("Date,3 Mo,2 Yr\n03/04/2021,0.04,0.14").rates.tolist() == [0.0004, 0.0014]


def test_untidy_histories():
    def rates(content, **choices):
        return read_history(text(content), Reading(), HistoryChoices(**choices)).rates.tolist()

    assert rates("Month,Bills (%)\n2020-01,1.5\n2020-02,1.6") == [0.015, 0.016]
    assert rates("date,area,rate\n2020-01-01,a,0.01\n2020-01-01,b,0.02\n2020-01-02,b,0.03", series="b") == [0.02, 0.03]
    with pytest.raises(QuestionError, match="could be decimals"):
        rates("Date,3 Mo\n2020-01-01,0.0151\n2020-01-02,0.0152")


def random_layout(chance):
    """A file, the curve in it, and a mapping with rows that names it."""
    years = sorted(chance.sample([0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30], chance.randint(3, 8)))
    rates = [round(chance.uniform(0.005, 0.05), 4) for _ in years]
    maturity = chance.choice(
        [
            [chance.choice(["Maturity", "Duration", "Laufzeit", "Node", "t"]), *years],
            [chance.choice(["Tenor", "Bucket"]), *(f"{12 * year:g}M" for year in years)],
            [chance.choice(["Term (months)", "Months"]), *(12 * year for year in years)],
        ]
    )
    heading, factor = chance.choice([("Rate", 1), ("Best estimate", 1), ("Spot (%)", 100), ("Level in bp", 1e4)])
    rate = [heading, *(round(factor * one, 8) for one in rates)]
    decoys = [
        [name, *(round(chance.uniform(0.005, 0.05) * scale, 4) for _ in years)]
        for name, scale in (("Zero rate", 1), ("Prior", factor), ("Forward", factor), ("Yield (%)", 100))
    ]
    decoys += [["Source", *["broker"] * len(years)], ["Trades", *(chance.randint(1, 400) for _ in years)]]
    columns = [maturity, rate, *chance.sample(decoys, chance.randint(0, 2))]
    chance.shuffle(columns)
    if chance.random() < 0.3:
        beside = [[""], ["Term", *range(1, 13)], ["Swap rate", *[0.06] * 12]]
        columns = chance.choice([columns + beside, beside[::-1] + columns])
    titles = chance.sample([["Discount basis"], [], ["Prepared", "Q4"], ["Version 3"]], chance.randint(0, 3))
    rows = [*titles, *zip_longest(*columns, fillvalue=""), *chance.choice([[], [[], ["Source: our own"]]])]
    separator = chance.choice(",;\t")
    content = "\n".join(separator.join(map(str, row)) for row in rows)
    mapping = {"maturity": columns.index(maturity) + 1, "rate": columns.index(rate) + 1}
    return text(content), (years, rates), mapping, (len(titles) + 2, len(titles) + 1 + len(years))


def test_a_random_layout_is_read_exactly_or_asked_about():
    outcomes = Counter()
    for seed in range(250):
        file, (years, rates), mapping, rows = random_layout(random.Random(seed))
        known = (pytest.approx(years), pytest.approx(rates))
        mapped = read_curve(file, Reading(rows=rows), CurveChoices(mapping=mapping))
        assert (mapped.maturities.tolist(), mapped.rates.tolist()) == known, file
        try:
            unaided = read(file)
        except QuestionError:
            outcomes["asked"] += 1
        else:
            outcomes["read"] += 1
            assert (unaided.maturities.tolist(), unaided.rates.tolist()) == known, file
    assert min(outcomes["read"], outcomes["asked"]) > 50
