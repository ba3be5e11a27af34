import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.reports.csv_text import byte_order_mark, csv_chunks
from service.storage.arrays import TextColumn, stacked, table_from_npz, table_to_npz, to_npz

TEXTS = st.lists(st.text(max_size=300), max_size=20)


def stored(column):
    return table_from_npz(table_to_npz({"column": column}))["column"]


@settings(max_examples=40)
@given(texts=TEXTS, data=st.data())
def test_text_comes_back_as_a_list_would_give_it(texts, data):
    codes = data.draw(st.lists(st.integers(-2, len(texts) - 1), max_size=30))
    labelled = [texts[code] if code >= 0 else None for code in codes]
    for column, expected in ((TextColumn.of(texts), texts), (TextColumn.coded(np.array(codes, int), texts), labelled)):
        rows = data.draw(st.slices(len(expected)))
        assert (list(stored(column)), stored(column)[rows]) == (expected, expected[rows])
        assert [column[row] for row in range(-len(expected), 0)] == expected


@settings(max_examples=40, derandomize=True)
@given(pieces=st.lists(TEXTS, min_size=1, max_size=4))
def test_the_pieces_of_a_table_stack_in_order(pieces):
    def table(texts):
        codes = np.arange(len(texts))[::-1] - 1
        return {"id": TextColumn.of(texts), "label": TextColumn.coded(codes, texts), "size": np.arange(len(texts))}

    whole = stacked([table_from_npz(table_to_npz(table(texts))) for texts in pieces])
    for heading, column in whole.items():
        assert list(column) == [cell for texts in pieces for cell in table(texts)[heading]]


@pytest.mark.parametrize("count", [127, 128, 129, 255, 256, 32_768, 32_769])
def test_the_last_label_survives_the_narrowest_codes(count):
    assert stored(TextColumn.coded(np.array([count - 1, -1]), map(str, range(count))))[:] == [str(count - 1), None]


def test_one_long_text_widens_no_other_row():
    ids = ["x" * 2000, *map(str, range(99_999))]
    remarks = TextColumn.coded(np.zeros(len(ids), int), ["y" * 2000])
    assert len(table_to_npz({"id": TextColumn.of(ids), "remark": remarks})) < 11 * len(ids)


def test_any_heading_serves_and_older_tables_still_open():
    columns = {"file": TextColumn.of(["=é"]), "allow_pickle": np.array([1.5]), "(headings)": TextColumn.of([""])}
    table = table_from_npz(table_to_npz(columns))
    assert byte_order_mark(table) + "".join(csv_chunks(table)) == "\ufefffile,allow_pickle,(headings)\r\n'=é,1.5,\r\n"
    assert table_from_npz(to_npz({"policy_id": np.array(["A1"])}))["policy_id"].tolist() == ["A1"]
