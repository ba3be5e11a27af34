"""Mortality files in any layout, as series by sex, age and year. Life tables and datasets are both made from them.

For each sheet, `axes` finds the ages, years and sexes; `offered` lists the values that could be read; `choosing` takes
the caller's or the only likely ones; `rows` sets totals and notes aside; and `series` reads the numbers, in `units`.
"""

from service.readers.mortality.finding import check_mapping_was_used, for_sex, read_series, to_grid
from service.readers.mortality.series import Series

__all__ = ["Series", "check_mapping_was_used", "for_sex", "read_series", "to_grid"]
