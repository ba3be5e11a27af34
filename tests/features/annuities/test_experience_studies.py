import calendar
from collections import Counter
from datetime import date, timedelta
from math import log1p

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

from service.readers import soa, xtbml
from service.readers.sheets import Reading
from tests.support.census import EFFECTS, LARGE, PERIOD, census, table, upload_census

ROUTE = "/v1/experience-studies"


@pytest.fixture(scope="module")
def gompertz(service):
    return {"table": service.upload("/v1/tables", table())["id"]}


@pytest.fixture(scope="module")
def book():
    return census(40_000, seed=1)


@pytest.fixture(scope="module")
def request_for(service, gompertz):
    def make(rows, as_at=PERIOD[1], **more):
        portfolio = upload_census(service, pd.DataFrame(rows), as_at)
        return {"portfolio": portfolio, "period": PERIOD, "mortality": gompertz} | more

    return make


@pytest.fixture(scope="module")
def result(service, request_for, book):
    options = {"factors": ["sex", "Region", "amount"], "amount_bands": [LARGE], "store_dataset": "own-deaths"}
    return service.run_job(ROUTE, request_for(book, **options))


def groups(result, column):
    return {row["value"]: row for row in result["groups"] if row["column"] == column}


def life(**terms):
    return {"sex": "male", "birth_date": "1950-01-01", "entry_date": "2010-01-01", "amount": 1000} | terms


def test_known_factors_are_recovered(result):
    fitted = {(row["column"], row["value"]): row for row in result["factors"]}
    assert [key for key, row in fitted.items() if row["baseline"]] == [
        ("sex", "male"),
        ("region", "South"),
        ("amount", "under 10,000"),
    ]
    fitted["amount", "large"] = fitted["amount", "10,000 and over"]
    for term, effect in (EFFECTS | {("intercept", None): 0}).items():
        assert abs(fitted[term]["coefficient"] - effect) < 3 * fitted[term]["standard_error"] < 0.12
    assert result["warnings"] == []


def test_every_grouping_adds_up_and_has_the_exact_poisson_interval(result, book):
    totals = result["totals"]
    assert totals["deaths"] == (book.death_date >= PERIOD[0]).sum()
    for column in ("sex", "age", "year", "amount", "region"):
        for figure in ("deaths", "exposure", "expected_deaths", "deaths_by_amount", "expected_deaths_by_amount"):
            assert sum(row[figure] for row in groups(result, column).values()) == pytest.approx(totals[figure])
    oldest = groups(result, "age")["90-94"]
    ends = chi2.ppf([0.025, 0.975], [2 * oldest["deaths"], 2 * oldest["deaths"] + 2]) / 2 / oldest["expected_deaths"]
    assert [oldest["actual_to_expected_lower"], oldest["actual_to_expected_upper"]] == pytest.approx(ends)


def test_a_segment_s_mortality_expects_its_blended_deaths(service, result, book, request_for):
    assert len(result["segments"]) == 12
    segment, rating = result["segments"][0], result["segment_ratings"][0]
    assert (segment["where"]["sex"], segment["where"]["region"]) == (["male"], ["North"])
    assert rating["blended"] == pytest.approx(1 + rating["credibility"] * (rating["fitted"] - 1))
    assert segment["mortality"]["spouse"]["multiplier"] == 1
    band = segment["where"]["amount"]
    members = book[(book.sex == "male") & (book.region == "North") & book.amount.between(band["from"], band["to"])]
    again = service.run_job(ROUTE, request_for(members, mortality=segment["mortality"]))["totals"]
    assert again["expected_deaths"] == pytest.approx(rating["blended"] * rating["expected_deaths"], rel=1e-5)


def test_segments_go_into_a_basis_and_take_the_lives_that_they_were_fitted_to(service, request_for, book, gompertz):
    rows = book[:4000].assign(frequency=np.resize([1, 12], 4000), overlap=np.resize([False, False, True], 4000))
    rows = rows.assign(region=rows.region.replace("West", ""), amount=rows.amount.mask(rows.index < 50, LARGE))
    typed = rows.assign(region=rows.region.mask(rows.index % 7 == 0, rows.region.str.upper()))
    request = request_for(typed, factors=["region", "amount", "frequency", "overlap"], amount_bands=[LARGE])
    segments = service.run_job(ROUTE, request)["segments"]
    basis = {"mortality": gompertz, "interest": {"rate": 0.03}, "segments": segments}
    valuation = {"portfolio": request["portfolio"], "basis": basis, "valuation_date": PERIOD[1]}
    valued = {row["name"]: row["policies"] for row in service.run_job("/v1/valuations", valuation)["segments"]}
    sizes = rows.groupby(["region", rows.amount >= LARGE, "frequency", "overlap"]).size()
    assert [valued[segment["name"]] for segment in segments] == sizes.tolist()


def test_the_counts_are_stored_as_a_dataset_that_fits_a_selection(service, result, gompertz):
    dataset = service.read("/v1/datasets/own-deaths")
    assert dataset["id"] == result["dataset"]
    assert sum(each["exposure"] for each in dataset["populations"]) == pytest.approx(result["totals"]["exposure"])
    fit = service.create("/v1/selection-fits", {"dataset": "own-deaths", "mortality": gompertz, "slope": 1})
    assert fit["actual_to_expected"] == pytest.approx(result["totals"]["actual_to_expected"])


def test_the_study_agrees_with_a_count_day_by_day(service, request_for):
    """On a select table with improvement, another before the start, and rated lives, some born on 29 February."""
    random = np.random.default_rng(3)

    def day(year, days):
        return date(year, 1, 1) + timedelta(int(random.integers(days)))

    rows = [
        life(
            birth_date=day(1945, 4000) if number % 5 else date(1952, 2, 29),
            entry_date=day(2017, 1400),
            start_date=day(2016, 2900),
            death_date=day(2021, 1090) if number % 2 else None,
            exit_date=day(2022, 1000) if number % 4 == 0 else None,
            amount=100 * (number + 1),
            mortality_multiplier=1 + number % 3,
        )
        for number in range(20)
    ]
    select, ultimate = xtbml.read_xtbml(soa.soa_file("soa:258")[0], Reading()).parts
    q = {tuple(map(int, cell[:-1])): float(cell[-1]) for cell in select.cells + ultimate.cells}
    exposure, expected, by_amount = Counter(), Counter(), 0
    for row in rows:
        today = max(row["entry_date"], date(2019, 1, 1))
        while today < min(filter(None, [row["death_date"], row["exit_date"], date(2024, 1, 1)])):
            age, since = (
                today.year - each.year - ((today.month, today.day) < (each.month, each.day))
                for each in (row["birth_date"], row["start_date"])
            )
            rate = (
                0.5 * q[age,] if since < 0 else q.get((age - since, since + 1), q[age,]) * 0.98 ** (today.year - 2015)
            )
            time = 1 / 12 / calendar.monthrange(today.year, today.month)[1]
            deaths = -time * log1p(-rate * row["mortality_multiplier"])
            exposure[str(age)] += time
            expected[str(today.year)] += deaths
            by_amount += deaths * row["amount"]
            today += timedelta(1)

    scale = service.upload("/v1/tables", ("flat.csv", b"age,improvement\n0,2%"))["id"]
    mortality = {"table": "soa:258", "improvement": scale, "base_year": 2015, "select": True}
    mortality["before_start"] = {"table": "soa:258", "multiplier": 0.5}
    result = service.run_job(ROUTE, request_for(rows, mortality=mortality, age_band=1))
    assert {age: row["exposure"] for age, row in groups(result, "age").items()} == pytest.approx(exposure)
    assert {year: row["expected_deaths"] for year, row in groups(result, "year").items()} == pytest.approx(expected)
    assert result["totals"]["expected_deaths_by_amount"] == pytest.approx(by_amount)
    assert result["totals"]["deaths"] == 10


def test_a_person_on_several_rows_lives_and_dies_once(service, request_for):
    rows = [
        life(life_id="A", scheme="old", death_date="2023-01-01"),
        life(life_id="A", scheme="new", entry_date="2021-01-01", amount=3000),
        life(life_id="B", scheme="old", exit_date="2020-01-01"),
        life(life_id="B", scheme="old", entry_date="2022-07-01"),
        life(scheme="old", count=10, exit_date="2019-04-01"),
    ]
    result = service.run_job(ROUTE, request_for(rows, group_by=["scheme"]))
    totals, schemes = result["totals"], groups(result, "scheme")
    assert (totals["deaths"], totals["deaths_by_amount"]) == (1, 4000)
    assert totals["exposure"] == pytest.approx(4 + 2.5 + 2.5)
    assert (schemes["new"]["deaths"], schemes["new"]["exposure"]) == (1, 2)


def test_late_reporting_and_repeated_deaths_are_warned_of(service, request_for, book):
    late = book.assign(death_date=book.death_date.mask((book.death_date >= "2023-10-01") & (book.index % 2 == 0)))
    repeated = pd.concat([late, late[::10]]).drop(columns="policy_id")
    warnings = " ".join(service.run_job(ROUTE, request_for(repeated))["warnings"])
    assert "The last 3 months" in warnings
    assert "give them a `life_id`" in warnings


def test_no_deaths_and_no_exposure_get_clear_answers(service, request_for):
    request = request_for([life(), life(sex="female")], factors=["sex", "age"])
    alive = service.run_job(ROUTE, request)
    totals = alive["totals"]
    assert (totals["exposure"], totals["actual_to_expected"], totals["credibility"]) == (10, 0, 0)
    assert totals["actual_to_expected_upper"] == pytest.approx(-np.log(0.025) / totals["expected_deaths"])
    assert (alive["segments"], "no deaths" in alive["warnings"][0]) == ([], True)
    for period in (["2000-01-01", "2001-12-31"], ["2030-01-01", "2031-12-31"]):
        nobody = service.run_job(ROUTE, request | {"period": period, "store_dataset": "nobody"})
        assert (nobody["totals"]["actual_to_expected"], nobody["groups"], nobody["dataset"]) == (None, [], None)
        assert "no exposure" in nobody["warnings"][-1]


def test_a_study_ends_with_its_extract_and_says_what_it_assumed(service, request_for):
    rows = [life(entry_date=None), life(birth_date="1990-01-01", status="dead", exit_date="2020-01-01")]
    result = service.run_job(ROUTE, request_for(rows, as_at="2021-06-30"))
    assert (result["observed_until"], result["totals"]["exposure"], result["totals"]["deaths"]) == (
        "2021-06-30",
        3.5,
        1,
    )
    for words in ("knows nothing after", "no entry date", "exit date is taken", "ages 29"):
        assert words in " ".join(result["warnings"])


def test_factors_that_cannot_be_estimated_are_named(service, request_for, book):
    rows = book[:3000].assign(area=book.region.str.lower(), plan="usual")
    rows.loc[rows.death_date.isna() & (rows.index < 50), "plan"] = "rare"
    result = service.run_job(ROUTE, request_for(rows, factors=["region", "area", "plan", "year"]))
    unknown = [row["value"] for row in result["factors"] if row["coefficient"] is None]
    assert unknown == ["north", "west", "rare"]
    assert [row["multiplier"] for row in result["segment_ratings"] if "rare" in row["segment"]] == [1, 1, 1]


def test_deaths_too_few_for_the_factors_still_get_their_comparison(service, request_for):
    rows = [life(death_date="2019-01-01"), life(birth_date="1940-01-01")]
    result = service.run_job(ROUTE, request_for(rows, factors=["age", "year"]))
    assert (result["totals"]["deaths"], result["factors"]) == (1, [])
    assert "too few" in result["warnings"][-1]


def test_deaths_that_the_upload_did_not_read_are_not_taken_for_survival(service, gompertz):
    portfolio = service.upload("/v1/portfolios", ("old.csv", b"sex,birth_date,amount,DOD\nM,1950-01-01,1,2020-01-01"))
    response = service.post(ROUTE, json={"portfolio": portfolio["id"], "period": PERIOD, "mortality": gompertz})
    assert "'DOD' was not read" in response.json()["detail"]


@pytest.mark.parametrize(
    ("rows", "change", "cause"),
    [
        ([life(policy_id="P7", status="dead")], {}, "P7"),
        ([life(region="N")], {"group_by": ["regoin"]}, "Did you mean 'region'"),
        ([life()], {"period": PERIOD[::-1]}, "is after"),
        ([life()], {"mortality": {"table": {"female": "soa:1598"}}}, "no rates for male lives aged 69 in 2019"),
        ([life()], {"factors": ["sex"], "baselines": {"sex": "man"}}, "They have: male"),
        ([life(plan=number) for number in range(101)], {"factors": ["plan"]}, "101 values"),
    ],
)
def test_refusals_come_before_queueing(service, request_for, rows, change, cause):
    response = service.post(ROUTE, json=request_for(rows) | change)
    assert (response.status_code, cause in response.text) == (422, True), response.text
