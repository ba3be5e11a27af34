"""The report, the workbook and the CSV files of every kind of job, over HTTP."""

import csv
import io
import re
import shutil
import subprocess
from urllib.parse import urlencode
from xml.etree import ElementTree
from zipfile import ZipFile

import openpyxl
import pytest
from axe_playwright_python.sync_playwright import Axe

from tests.reports.requests import FORMULA, SCRIPT, TEXTS, submit_all
from tests.support.browser import chromium, watched_page

# For each kind: a headline, the figure of the result that it shows, and some of its charts.
KINDS = {
    "valuation": (
        "Reserve at 99.5%",
        "distribution.quantiles.3.value",
        "Distribution of the liability",
        "Benefit cash flows",
    ),
    "calibration": (
        "Variation explained, men",
        "fits.male.variance_explained",
        "Observed and fitted death rates, men",
        "Residuals, women",
    ),
    "rate_calibration": ("Long-run level", "parameters.b", "Zero rates"),
    "projection": (
        "Life expectancy, male 65",
        "cohort_life_expectancies.0.central",
        "Period life expectancy at 65, men",
    ),
    "backtest": (None, None, "Forecast error, women", "Coverage of the intervals, women"),
    "derivative": ("Premium", "premium", "Premium by price of risk"),
    "hedge": ("Risk removed", "variance_reduction", "Value at risk"),
    "linked_annuity": ("Capital cost: level", "cases.0.capital_cost", f"A survivor's income: {SCRIPT}"),
    "pool": (f"First benefit: {SCRIPT}", "cohorts.0.first_benefit", f"A survivor's benefit: {TEXTS[2]}"),
    "break_even_price": ("Price of risk, women", "prices_of_risk.0.lambda", "The seller's gains, women"),
    "experience_study": ("Actual to expected, by lives", "totals.actual_to_expected", "Crude and expected rates, men"),
    "analysis_of_change": ("Change", "change", "From the opening to the closing value"),
}
PARTS = ["Assumptions", "Results", "Limitations", "Provenance"]
# Each amount whose characters lie on more than one line.
BROKEN_AMOUNTS = """() => {
    const broken = [], texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
    while (texts.nextNode()) {
        for (const found of texts.currentNode.data.matchAll(/\\d{1,3}(,\\d{3})+|[\\d.]+\\smillion/g)) {
            const range = new Range();
            range.setStart(texts.currentNode, found.index);
            range.setEnd(texts.currentNode, found.index + found[0].length);
            if (range.getClientRects().length > 1) broken.push(found[0]);
        }
    }
    return broken;
}"""


@pytest.fixture(scope="module")
def jobs(service):
    return submit_all(service)


@pytest.fixture(scope="module")
def page(service):
    with chromium() as browser, watched_page(browser, service.url) as opened:
        yield opened


def fetch(service, job, what):
    response = service.get(f"/v1/jobs/{job['id']}/{what}")
    assert response.status_code == 200, response.text + service.log[-3000:]
    return response


def rows_of(service, job, table):
    return list(csv.DictReader(io.StringIO(fetch(service, job, f"tables/{table}").content.decode("utf-8-sig"))))


def at(value, path):
    for step in path.split("."):
        value = value[int(step) if step.isdigit() else step]
    return value


def test_every_kind_of_job_is_tried_here(service):
    operations = [each for path in service.read("/openapi.json")["paths"].values() for each in path.values()]
    names = {operation["operationId"] for operation in operations}
    assert {name.removeprefix("submit_") for name in names if name.startswith("submit_")} == set(KINDS)


@pytest.mark.parametrize("kind", KINDS)
def test_a_report_stands_alone_with_its_figures_charts_and_provenance(service, jobs, page, kind):
    job, (headline, path, *charts) = jobs[kind], KINDS[kind]
    html = page.goto(f"/v1/jobs/{job['id']}/report").text()
    assert not re.search(r"<script|<iframe|(?:href|src)=\"(?!#|data:)|@import|url\((?!#)", html)
    assert set(charts) <= set(page.locator("figure h4").all_inner_texts())
    assert page.locator("figure svg").count() == page.locator("figure").count()
    if headline:
        shown = (
            page.locator(".headlines div", has=page.get_by_text(headline, exact=True)).locator(".value").inner_text()
        )
        digits, _, unit = shown.replace(",", "").replace("\N{MINUS SIGN}", "-").rstrip("%").partition("\xa0")
        exact = at(job["result"], path) * (100 if "%" in shown else 1) / {"": 1, "million": 1e6}[unit]
        assert float(digits) == round(exact, len(digits.partition(".")[2])) == pytest.approx(exact, rel=0.005)
    text = page.inner_text("body")
    assert job["id"] in text
    assert all(given["sha256"] in text for given in job["result"]["provenance"]["inputs"])
    assert not re.search(r"\b(None|nan)\b", text)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")

    assert page.locator("section > div > h2").all_inner_texts()[0] == "What to be careful of"
    assert [name.split()[-1] for name in page.locator(".opening h2").all_inner_texts()] == PARTS
    assert page.evaluate("[...document.links].every(link => document.querySelector(link.hash))")
    assert page.locator(".lead").count() in (2, 3)
    read = " ".join(page.locator("section:not(#provenance)").all_inner_texts())
    assert not re.search(r"[a-z]_[a-z]|`|\d rows", read)
    # The width of an A4 page, as the style sheet scales it.
    page.set_viewport_size({"width": 672, "height": 900})
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.evaluate(BROKEN_AMOUNTS) == []
    page.emulate_media(media="screen")
    page.set_viewport_size({"width": 390, "height": 900})
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.evaluate(BROKEN_AMOUNTS) == []
    page.set_viewport_size({"width": 1280, "height": 720})


def test_a_report_spells_out_a_stored_basis_and_keeps_names_as_text(jobs, page):
    page.goto(f"/v1/jobs/{jobs['valuation']['id']}/report")
    assert set(TEXTS) <= {text.strip() for text in page.locator("td").all_inner_texts()}
    assert set(TEXTS) <= set(page.locator("svg text").all_text_contents())
    assert SCRIPT[:20] in page.get_by_role("img", name="Stresses").text_content()
    assert "a volatility of 1.2% a year" in page.inner_text("#assumptions")


def test_a_report_is_accessible_and_keeps_its_cover_as_text(jobs, page):
    title = f'"; }} </style>{SCRIPT}'
    cover = urlencode({"title": title, "preparer": SCRIPT, "currency": "<b>"})
    page.goto(f"/v1/jobs/{jobs['valuation']['id']}/report?{cover}")
    assert page.title() == page.inner_text("h1") == title
    assert f"Prepared by {SCRIPT}" in page.inner_text("header")
    assert page.locator(".headlines .value").first.inner_text().startswith("<b>1.")
    assert [fault["id"] for fault in Axe().run(page).response["violations"]] == []


@pytest.mark.parametrize("kind", KINDS)
def test_each_list_downloads_with_every_digit_as_csv_and_in_the_workbook(service, jobs, kind):
    job, result = jobs[kind], jobs[kind]["result"]
    book = openpyxl.load_workbook(io.BytesIO(fetch(service, job, "workbook").content))
    names = [table["name"] for table in fetch(service, job, "tables").json()["items"] if table["name"] != "figures"]
    assert book.sheetnames[:2] == ["Summary", "Assumptions"]
    assert job["id"] in [cell.value for cell in book["Assumptions"]["B"]]
    assert not [cell for sheet in book for row in sheet.rows for cell in row if cell.data_type == "f" or cell.hyperlink]
    sheets = dict(zip(names, book.worksheets[2:], strict=True))
    lists = {
        name: rows for name, rows in result.items() if isinstance(rows, list) and rows and isinstance(rows[0], dict)
    }
    assert lists
    for name, rows in lists.items():
        downloaded = rows_of(service, job, name)
        written = [dict(zip(downloaded[0], row, strict=True)) for row in list(sheets[name].values)[1:]]
        for column in (key for key, value in rows[0].items() if isinstance(value, float)):
            expected = [row[column] for row in rows]
            assert [float(row[column]) if row[column] else None for row in downloaded] == expected
            # XlsxWriter keeps 16 digits.
            assert [row[column] for row in written] == [value and float(f"{value:.16g}") for value in expected]


def test_single_figures_and_nested_lists_are_tables_too(service, jobs):
    job, result = jobs["valuation"], jobs["valuation"]["result"]
    figures = {row["name"]: row["value"] for row in rows_of(service, job, "figures")}
    assert float(figures["distribution.mean"]) == result["distribution"]["mean"]
    last = rows_of(service, job, "stresses.distribution.quantiles")[-1]
    assert (last["name"], float(last["value"])) == (TEXTS[3], at(result, "stresses.3.distribution.quantiles.3.value"))
    assert [row["sex"] for row in rows_of(service, jobs["calibration"], "fits")] == ["male", "female"]
    assert fetch(service, jobs["calibration"], "tables/start_years").text == "year,r_squared\r\n"


def test_policy_ids_stay_text_in_csv_and_in_the_workbook(service, jobs):
    job = jobs["valuation"]
    ids = [row["policy_id"] for row in rows_of(service, job, "policies")]
    assert ids == [f"'{text}" if text in (FORMULA, "@SUM(1)", "-2+3") else text for text in TEXTS]
    assert rows_of(service, job, "stresses")[-1]["change"].startswith("-")
    content = fetch(service, job, "workbook").content
    assert [cell.value for cell in openpyxl.load_workbook(io.BytesIO(content))["Policies"]["A"]][1:] == TEXTS
    with ZipFile(io.BytesIO(content)) as parts:
        assert all(len(ElementTree.fromstring(parts.read(name))) for name in parts.namelist())


def test_libreoffice_opens_both_and_computes_nothing(service, jobs, tmp_path):
    if not shutil.which("soffice"):
        pytest.skip("Install LibreOffice Calc: soffice was not found")
    for name, what in (("book.xlsx", "workbook"), ("table.csv", "tables/policies")):
        (tmp_path / name).write_bytes(fetch(service, jobs["valuation"], what).content)
    office = ["soffice", f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}", "--headless"]
    subprocess.run([*office, "--convert-to", "fods", "book.xlsx", "table.csv"], cwd=tmp_path, check=True, timeout=200)
    for name in ("book.fods", "table.fods"):
        opened = (tmp_path / name).read_text()
        assert FORMULA in opened
        assert "table:formula" not in opened


def test_an_erased_portfolio_leaves_a_report_without_its_policies(service):
    policies = [{"policy_id": "SECRET-1", "sex": "male", "birth_date": "1957-03-14", "amount": 1000}]
    portfolio = service.create("/v1/portfolios", {"policies": policies})["id"]
    job = service.finish("/v1/valuations", {"basis": "demo", "portfolio": portfolio, "policy_values": True})
    assert not re.search("SECRET|1957-03-14", fetch(service, job, "report").text)
    service.create(f"/v1/portfolios/{portfolio}/erase", None)
    assert "Erased" in fetch(service, job, "report").text
    assert "Policies" not in openpyxl.load_workbook(io.BytesIO(fetch(service, job, "workbook").content)).sheetnames
    assert service.get(f"/v1/jobs/{job['id']}/tables/policies").status_code == 404


def test_a_kind_that_declares_nothing_gets_all_three(trials):
    job = trials.finish("/v1/trials", {"parts": 3})
    assert "A trial." in fetch(trials, job, "report").text
    assert [row["label"] for row in rows_of(trials, job, "parts")] == ["'=0", "'=1", "'=2"]
    sheet = openpyxl.load_workbook(io.BytesIO(fetch(trials, job, "workbook").content))["Parts"]
    assert sum(cell.value for cell in sheet["B"][1:]) == pytest.approx(job["result"]["total"])


@pytest.mark.parametrize("what", ["report", "workbook", "tables", "tables/figures"])
def test_only_a_job_that_succeeded_has_them(trials, what):
    failed = trials.get(f"/v1/jobs/{trials.finish('/v1/trials', {'mischief': 'refuse'})['id']}/{what}")
    assert failed.status_code == 409
    assert "The trial refuses." in failed.json()["detail"]
    assert trials.get(f"/v1/jobs/unknown/{what}").status_code == 404
    slow = trials.create("/v1/trials", {"seconds": 0.2})
    assert trials.get(f"/v1/jobs/{slow['id']}/{what}?wait=60").status_code == 200


_SMALL = {"dataset": "demo", "ages": [60, 75], "years": [1985, 2007]}
_TABLE = {"mortality": {"table": {"male": "soa:1595"}}, "interest": {"rate": 0.04}}
_MIXED = {"mortality": {"models": [{"model": "demo", "weight": 1}]}, "interest": {"rate": 0}}
_ONE = {"basis": "demo", "simulation": {"paths": 1000, "confidence": [0.9]}}
_MAN = {"sex": "male", "age": 65}


@pytest.mark.parametrize(
    ("route", "body"),
    [
        ("valuations", {"basis": _MIXED, "cash_flow_period": "month", "portfolio": [_MAN]}),
        ("valuations", {"basis": _TABLE, "simulation": {"paths": 1000}, "portfolio": [_MAN | {"amount": 0}]}),
        ("calibrations", _SMALL | {"model": {"type": "cbd"}, "dynamics": {"type": "auto"}, "auto_start": {}}),
        ("calibrations", _SMALL | {"model": {"type": "m7"}}),
        ("calibrations", _SMALL | {"model": {"type": "li_lee"}}),
        ("rate-calibrations", {"model": {"type": "vasicek", "r0": 0.02, "a": 0.2, "b": 0.03, "sigma": 0}}),
        (
            "projections",
            {"mortality": _TABLE["mortality"], "years": [2100, 2100], "table_years": [], "birth_years": []},
        ),
        ("projections", _ONE | {"sex": "male", "ages": [119, 120]}),
        ("backtests", _SMALL | {"first_origin": 2006, "candidates": {"only": {}}}),
        ("derivatives", {"basis": _TABLE, "contract": _MAN | {"type": "longevity_bond"}}),
        (
            "derivatives",
            _ONE | {"contract": _MAN | {"type": "survivor_cap", "tranches": [{"attachment": 0, "exhaustion": 0.01}]}},
        ),
        ("linked-annuities", _ONE | _MAN | {"term_years": [1, 2], "designs": [{"floor": 1, "cap": 1}]}),
        ("pools", _ONE | {"cohorts": [{"sex": "male", "age": 110}]}),
    ],
)
def test_a_bare_or_extreme_result_still_has_a_report_and_a_workbook(service, route, body):
    if "portfolio" in body:
        body = body | {"portfolio": service.create("/v1/portfolios", {"policies": body["portfolio"]})["id"]}
    job = service.finish(f"/v1/{route}", body)
    assert not re.search(r">[^<]*\b(None|nan|inf)\b", fetch(service, job, "report").text)
    assert openpyxl.load_workbook(io.BytesIO(fetch(service, job, "workbook").content))["Summary"].max_row > 3
