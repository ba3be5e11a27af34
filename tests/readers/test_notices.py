import pytest

from service.readers.notices import Notice, without

# As release 1.0.0 stored them.
STORED = {
    Notice.GUESSED_ENCODING: "a is not UTF-8 and was read as Windows-1252. If its text looks wrong, set `encoding`.",
    Notice.LAST_DURATION_USED: "a.xml is a select table. The rates of its last duration are used as ultimate rates.",
    Notice.ULTIMATE_RATES_USED: "a.xml is a select-and-ultimate table. Only its ultimate rates are used.",
    Notice.CLOSED_EARLY: (
        "a.csv ends while 12.50% of those aged 65 are alive. It is closed with q = 1 at age 91, which understates"
        " annuities, most of all at high ages."
    ),
}


@pytest.mark.parametrize("notice", STORED)
def test_a_stored_warning_is_known_by_its_notice_alone(notice):
    assert without(STORED.values(), notice) == [text for other, text in STORED.items() if other != notice]


@pytest.mark.parametrize("name", ["ultimate rates.csv", "`encoding`.csv", *STORED.values()])
def test_a_file_s_name_hides_no_warning(name):
    warnings = [f"{name} has higher death rates for women than for men. Are the sexes swapped?"]
    assert without(warnings, *Notice) == warnings
