"""The readers' warnings that bear on some uses of a file and not on others.

A warning is stored as its sentence, so each is written and recognised here by one template. Stored items keep the
sentence of their release: a template's wording must not change.
"""

import re
from collections.abc import Iterable
from enum import Enum
from string import Formatter


class Notice(Enum):
    GUESSED_ENCODING = "{file} is not UTF-8 and was read as Windows-1252. If its text looks wrong, set `encoding`."
    LAST_DURATION_USED = "{table} is a select table. The rates of its last duration are used as ultimate rates."
    ULTIMATE_RATES_USED = "{table} is a select-and-ultimate table. Only its ultimate rates are used."
    CLOSED_EARLY = (
        "{table} ends while {share:.2%} of those aged {start} are alive. It is closed with q = 1 at age {end}, which"
        " understates annuities, most of all at high ages."
    )
    EXITS_STILL_PAID = (
        "An exit date has passed on {rows}. It ends observation in an experience study, but a valuation still pays"
        " those rows: leave them out with `keep`, or give an end_date."
    )

    def text(self, **values: object) -> str:
        return self.value.format(**values)

    def wrote(self, warning: str) -> bool:
        parts = Formatter().parse(self.value)
        pattern = "".join(re.escape(words) + (".*" if field else "") for words, field, _, _ in parts)
        return re.fullmatch(pattern, warning, re.DOTALL) is not None


def without(warnings: Iterable[str], *notices: Notice) -> list[str]:
    return [warning for warning in warnings if not any(notice.wrote(warning) for notice in notices)]
