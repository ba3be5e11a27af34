import numpy as np
import pytest

from service.actuarial.valuation.accuracy import MEAN_TOLERANCE, SPREAD_TOLERANCE
from service.actuarial.valuation.expected import Method, appraise
from service.actuarial.valuation.rows import layout_of
from tests.actuarial.books import BASIS, BOOKS, errors_of, pensioners
from tests.actuarial.plain import book_of


@pytest.mark.parametrize("name", BOOKS)
def test_the_fast_method_is_within_tolerance_of_seriatim(name):
    policies, options = BOOKS[name]
    _, mean, *spreads = errors_of(policies(110), options)
    assert abs(mean) < MEAN_TOLERANCE <= 1e-5
    assert max(map(abs, spreads)) < SPREAD_TOLERANCE <= 0.0025


def test_a_path_costs_no_more_for_ten_times_the_kinds_of_life():
    def work(count):
        book = book_of(pensioners(count, sigma=0.25), BASIS)
        method = Method(layout_of(book, BASIS), np.zeros(count, bool))
        return appraise(book, BASIS, method)[1].work_per_path(BASIS)

    assert work(20_000) < 2 * work(2_000)
