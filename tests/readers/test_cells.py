"""The kernels against the standard library."""

import csv
import io
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.readers.cells import Cells, QuoteError, split
from service.readers.values import parse_number

TEXTS = st.text('ab é,;"\n', max_size=6).map(str.strip)


@given(
    st.lists(st.lists(TEXTS, min_size=1, max_size=4), min_size=1, max_size=5), st.sampled_from(",;\t"), st.booleans()
)
def test_splitting_undoes_the_csv_module(rows, separator, quote_all):
    csv.writer(written := io.StringIO(), delimiter=separator, lineterminator="\n", quoting=int(quote_all)).writerows(
        rows
    )
    text = written.getvalue()[:-1].encode()
    cells, firsts = split(text, separator, text.count(b"\n") + 1, len(text) + 1)
    assert [cells[start:stop].texts() for start, stop in pairwise(firsts)] == rows


@pytest.mark.parametrize("text", [b'a,b\n"c,d\ne,f', b'a,b\n"Bob,1\nAnn,2\n"Al,3'])
def test_a_stray_quotation_mark_swallows_no_rows(text):
    with pytest.raises(QuoteError, match="2"):
        split(text, ",", 4, 100)


@given(st.lists(TEXTS, max_size=40))
def test_distinct_cells(texts):
    codes, distinct = Cells.of(texts).distinct
    assert distinct.texts() == list(dict.fromkeys(texts))
    assert distinct[codes].texts() == texts


@given(st.floats(-1e12, 1e12), st.integers(0, 18))
def test_plain_numbers_are_rounded_exactly(value, decimals):
    text = f"{value:,.{decimals}f}"
    french = text.replace(",", " ").replace(".", ",")
    exact = float(text.replace(",", ""))
    assert Cells.of([text, text]).plain_numbers(".", ",").tolist() == [exact, exact]
    assert Cells.of([french]).plain_numbers(",", ".").tolist() == [exact]


@settings(max_examples=500)
@given(st.text("0011223.,- ", max_size=9).map(str.strip))
def test_the_quick_reading_of_a_number_never_differs_from_the_careful_one(text):
    for mark, characters in (("point", ".,"), ("comma", ",.")):
        (quick,) = Cells.of([text]).plain_numbers(*characters)
        assert np.isnan(quick) or quick == parse_number(text, mark)


@given(st.lists(TEXTS, max_size=12), st.sampled_from(["a", "é;", "z"]))
def test_repeats_and_characters_are_found_as_python_finds_them(texts, characters):
    cells = Cells.of(texts)
    assert cells.may_repeat() == (len(set(texts)) < len(texts))
    assert cells.holding(characters).tolist() == [bool(set(text) & set(characters)) for text in texts]
