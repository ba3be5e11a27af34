"""Dekimpe (2009): the rebate on an annuity linked to survival

His reference table and curve are not published, so his own figures are shown for their pattern, and those asserted
come from an independent calculation on the set-up used here: Belgian men aged 60-100 in 1974-2006, Lee-Carter by SVD
adjusted to deaths, and its central forecast as the reference. Men of 65 buy on 1 January 2010; we discount on the curve
of a Vasicek model (0.02, 0.25, 0.04, 0.012), with 40,000 paths. Rebates are in percent. Flat rates of 2% to 4% move our
figures by up to 5%, and the other calculation has a Monte Carlo error of its own, so they are held to a tenth. That
calculation is unpublished, and its code is not in this repository.
"""

from tests.support.mortality import upload_country
from tests.validation import Figure

# By term and lives: the thesis, then the independent calculation.
REBATES = {
    (5, 1000): (0.07, 0.05),
    (20, 1000): (2.2, 3.2),
    (40, 1000): (6.6, 7.5),
    (5, 10_000): (0.11, 0.14),
    (20, 10_000): (2.8, 4.7),
    (40, 10_000): (8.2, 10.4),
}


def figures(service, reference_data):
    fit = {"sex": "male", "ages": [60, 100], "years": [1974, 2006]}
    fit["model"] = {"type": "lee_carter", "method": "svd", "adjust": "deaths"}
    model = service.run_job("/v1/calibrations", fit | {"dataset": upload_country(service, reference_data, "BEL")})
    vasicek = {"r0": 0.02, "a": 0.25, "b": 0.04, "sigma": 0.012}
    request = {
        "basis": {"mortality": {"model": model["model"]}, "interest": {"vasicek": vasicek}},
        "valuation_date": "2010-01-01",
        "sex": "male",
        "term_years": [5, 20, 40],
        "lives": [1000, 10_000],
        "designs": [{"index": "survival"}],
        "simulation": {"paths": 40_000, "seed": 1},
    }
    cases = {
        (c["design"], c["term_years"], c["lives"]): c for c in service.run_job("/v1/linked-annuities", request)["cases"]
    }
    found = []
    for (term, lives), (thesis, independent) in REBATES.items():
        name, ours = f"Rebate, {term} years, {lives:,} lives", 100 * cases["survival", term, lives]["rebate"]
        # The five-year figures are printed to two decimals, which is a tenth of the smaller.
        found.append(Figure(f"{name}: independent calculation", independent, ours, independent / 10 + 0.005))
        found.append(Figure(f"{name}: thesis", thesis, ours, None))
    capital = cases["level", 5, 1000]["summed_capital"]
    name = "Summed capital of the level annuity, 5 years, 1,000 lives"
    return [
        *found,
        Figure(f"{name}: independent calculation", 240, capital, 24),
        Figure(f"{name}: thesis", 239, capital, 24),
    ]
