"""EIOPA: the volatility adjustment, and the shocked sheets

The curve is read either from the sheet RFR_spot_with_VA, or from RFR_spot_no_VA with the published adjustment added
by us. A row gives, of 150 years, the rate that is furthest from EIOPA's, in percent. The shocked sheets are those of 31
December 2020: our copy for 2025 holds formulas that were never calculated.

From the sheet with the adjustment, the tolerance is half of the last published digit. Where we add it, we extrapolate
from rounded rates and compare with two rounded curves, and the tolerance is 0.3 basis points.
"""

import numpy as np
from python_calamine import CalamineWorkbook

from tests.validation import Figure

SHEETS = {"basic": "RFR_spot_no_VA", "base": "RFR_spot_with_VA"}
SHOCKED_SHEETS = {"up": "Spot_WITH_VA_shock_UP", "down": "Spot_WITH_VA_shock_DOWN"}


def column(workbook, sheet, country):
    """The adjustment in basis points, then the 150 rates."""
    rows = workbook.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    return [row[rows[1].index(country)] for row in rows[9:160]]


def furthest(name, published, ours, tolerance):
    at = np.abs(np.subtract(published, ours)).argmax()
    return Figure(f"{name}, at {at + 1} years", 100 * published[at], 100 * ours[at], tolerance)


def figures(service, reference_data):
    found = []
    for year, country in ((2020, "Euro"), (2020, "Sweden"), (2025, "Euro")):
        file = reference_data / f"data/curves/EIOPA_RFR_{year}1231_Term_Structures.xlsx"
        workbook, sheets = CalamineWorkbook.from_path(file), SHEETS | (SHOCKED_SHEETS if year == 2020 else {})
        adjustment = column(workbook, "RFR_spot_with_VA", country)[0] / 1e4
        ways = [
            ("from the sheet", "RFR_spot_with_VA", {}, 5.001e-4),
            ("added", "RFR_spot_no_VA", {"volatility_adjustment": adjustment}, 3e-3),
        ]
        for way, source, added, tolerance in ways:
            curve = service.upload("/v1/curves", file, curve=country, sheet=source)
            ours = service.read(f"/v1/curves/{curve['id']}/shocks", regime="eu_2016", **added)
            for name, sheet in sheets.items():
                if sheet != source:
                    published = column(workbook, sheet, country)[1:]
                    found.append(furthest(f"{country} {year}, {way}: {sheet}", published, ours[name], tolerance))
    return found
