import numpy as np
import pytest
import statsmodels.api as sm

from service.actuarial.experience_studies.calendar import Dates, moments, years_later
from service.actuarial.experience_studies.factors import Levels, fit_factors
from service.actuarial.experience_studies.ratios import Ratios, late_shortfall
from service.actuarial.experience_studies.spells import Histories, spells_within
from service.actuarial.experience_studies.tally import Cells, Sums
from service.actuarial.products.calendar import date_of, months_after, months_between


def test_the_regression_agrees_with_statsmodels():
    random = np.random.default_rng(1)
    rating_class, age, expected = random.integers(6, size=400), random.integers(-10, 25, 400), random.gamma(1, 2, 400)
    size, region = np.divmod(np.arange(6), 3)
    design = np.column_stack(
        [np.ones(400), size[rating_class], region[rating_class] == 0, region[rating_class] == 2, age]
    )
    deaths = random.poisson(expected * np.exp(design @ [1.5, -0.4, 0.3, 0.1, 0.02])).astype(float)
    cells = Cells(rating_class, 0 * age, age, 0 * age, Sums(deaths, expected, expected, *[0 * expected] * 5))
    ours = fit_factors(cells, 6, [Levels(size, 2, 0), Levels(region, 3, 1)], [age * 1.0])
    theirs = sm.GLM(deaths, design, sm.families.Poisson(), offset=np.log(expected)).fit(tol=1e-12)
    free = [0, 2, 3, 5, 6]
    assert ours.coefficients[free] == pytest.approx(theirs.params, abs=1e-8)
    assert ours.standard_errors[free] == pytest.approx(theirs.bse, rel=1e-5)
    assert ours.class_ratios == pytest.approx(
        np.bincount(rating_class, theirs.mu) / np.bincount(rating_class, expected)
    )


def test_intervals_by_amount_cover_as_they_claim():
    random, studies = np.random.default_rng(2), 2000
    incomes, expected = random.lognormal(9, 1, 2000), 0.05
    actual = random.poisson(0.8 * expected, (studies, len(incomes))) @ incomes
    sums = (np.full(studies, total) for total in (expected * incomes.sum(), expected * (incomes**2).sum(), 0))
    lower, upper = Ratios(actual, *sums).interval(0.95)
    assert np.mean((lower < 0.8) & (upper > 0.8)) == pytest.approx(0.96, abs=0.01 + 3 * np.sqrt(0.05 * 0.95 / studies))


def test_chance_and_the_seasons_rarely_pass_for_late_reporting():
    random, summer_last = np.random.default_rng(3), 1 - 0.1 * np.cos(np.arange(-59, 1) * np.pi / 6)
    for level, seasons in ((10, 1), (10_000, summer_last)):
        expected = np.full(60, float(level))
        alarms = [late_shortfall(random.poisson(0.7 * expected * seasons) * 1.0, expected) for _ in range(300)]
        assert np.mean([alarm is not None for alarm in alarms]) < 0.02
    short = late_shortfall(np.array([100.0] * 22 + [60, 30, 0]), np.array([50.0] * 24 + [0]))
    assert (short.months, short.deaths, short.expected) == (2, 90, pytest.approx(200))


def test_spells_cover_each_person_s_days_once_with_their_whole_income():
    random = np.random.default_rng(4)
    person, entry = random.integers(40, size=150), random.integers(0, 80, 150)
    exit, income = entry + random.integers(0, 40, 150), random.integers(1, 100, 150)
    death = np.where(person % 2, np.nan, 3 * person)
    spells = spells_within(Histories(entry * 1.0, exit * 1.0, death, income * 1.0, person * 1.0), 10, 99)
    days = np.arange(10, 100)[:, None]
    in_force = (entry <= days) & np.where(days == death, days <= exit, (days < exit) & ~(days > death))
    in_spell = (spells.first_day <= days) & (days < spells.stop_day)
    for each in range(40):
        rows, own = person == each, person[spells.row] == each
        assert (in_spell[:, own].sum(axis=1) == in_force[:, rows].any(axis=1)).all()
        assert (in_spell[:, own] @ spells.income[own] == in_force[:, rows] @ income[rows]).all()
        assert spells.died[own].sum() == (in_force & (days == death))[:, rows].any()


def test_dates_go_by_calendar_months():
    days = np.array(["2020-07-01", "2020-02-29", "1969-12-16"], "datetime64[D]").astype(int)
    assert moments(days) == pytest.approx([2020.5, 2020 + (1 + 28 / 29) / 12, 1969 + (11 + 15 / 31) / 12])
    assert Dates.of(days).anniversaries(2021)[1] == 2021 + 2 / 12
    later = years_later(days * 1.0, np.array([0.25, 4, -65])).astype("datetime64[D]")
    assert later.astype(str).tolist() == ["2020-10-01", "2024-02-29", "1904-12-16"]


def test_a_study_counts_months_as_a_contract_does():
    random = np.random.default_rng(2)
    days, months = random.integers(-20_000, 25_000, 5000), random.integers(-900, 900, 5000)
    for day, count, later in zip(days, months, years_later(days * 1.0, months / 12), strict=True):
        assert date_of(later) == months_after(date_of(day), count)

    # An odd part of a month is rounded to a day, and a day's share differs by up to 28/28 - 28/31 between months.
    months = months + random.random(5000)
    for day, count, later in zip(days, months, years_later(days * 1.0, months / 12), strict=True):
        assert months_between(date_of(day), date_of(later)) == pytest.approx(count, abs=3.5 / 28)
