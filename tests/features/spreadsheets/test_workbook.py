import json
import os
import secrets
import shutil
import signal
import subprocess
from datetime import date
from io import BytesIO
from pathlib import Path

import openpyxl
import pytest

SYSTEM_PYTHON = "/usr/bin/python3"
PROFILE = """<?xml version="1.0"?><oor:items xmlns:oor="http://openoffice.org/2001/registry">
<item oor:path="/org.openoffice.Setup/L10N"><prop oor:name="ooSetupSystemLocale"><value>{}</value></prop></item>
<item oor:path="/org.openoffice.Inet/Settings"><prop oor:name="ooInetProxyType"><value>0</value></prop></item>
<item oor:path="/org.openoffice.Office.Calc/Content/Update"><prop oor:name="Link"><value>0</value></prop></item>
<item oor:path="/org.openoffice.Office.Common/Security/Scripting">
<prop oor:name="SecureURL"><value><it>{}</it></value></prop></item>
</oor:items>"""


@pytest.fixture
def calc(tmp_path):
    """`calc(workbook, locale, steps)`, in a profile of its own that trusts this one folder."""
    if not shutil.which("soffice") or subprocess.run(f"{SYSTEM_PYTHON} -c 'import uno'", shell=True).returncode:
        pytest.skip("Install LibreOffice Calc and python3-uno")

    def run(workbook, locale, steps):
        (tmp_path / "viager.xlsx").write_bytes(workbook)
        (tmp_path / "profile/user").mkdir(parents=True)
        (tmp_path / "profile/user/registrymodifications.xcu").write_text(PROFILE.format(locale, tmp_path.as_uri()))
        pipe = f"viager{secrets.token_hex(8)}"
        options = [f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}", f"--accept=pipe,name={pipe};urp;"]
        with subprocess.Popen(["soffice", "--headless", "--norestore", *options], start_new_session=True) as office:
            try:
                driver = [Path(__file__).with_name("calc.py"), pipe, tmp_path / "viager.xlsx", json.dumps(steps)]
                return json.loads(subprocess.check_output([SYSTEM_PYTHON, *driver], timeout=240))
            finally:
                os.killpg(office.pid, signal.SIGKILL)

    return run


def results(sheets):
    return {row[3]: row[4] for row in sheets["Quote"][5:12]}


@pytest.mark.parametrize(
    ("locale", "mark", "epoch"), [("en-US", ".", date(1899, 12, 30)), ("fr-FR", ",", date(1904, 1, 1))]
)
def test_the_formulas_work_in_libreoffice_calc(service, calc, locale, mark, epoch):
    typed = {"B9": (date(2026, 6, 30) - epoch).days, "B12": "F", "B13": "", "B14": (date(1958, 3, 24) - epoch).days}
    typed |= {
        "1904": epoch.year == 1904,
        "B15": "",
        "B16": 100.125,
        "B22": 0.02512,
        "B24": "M",
        "B25": 70.5,
        "B26": 0.6,
    }
    policies = [{"policy_id": "1", "sex": "male", "age": 70}]
    portfolio = service.create("/v1/portfolios", {"policies": policies})["id"]
    job = service.finish("/v1/valuations", {"basis": "demo", "portfolio": portfolio})
    typed["E22"] = (
        f'=NUMBERVALUE(WEBSERVICE("{service.url}/v1/jobs/{job["id"]}/figure?field=cash_flows(1).amount");".")'
    )
    opened, changed, wrong = calc(service.get("/v1/workbook").content, locale, [typed, {"B22": 3}])
    assert opened["Calls"][0][1] == mark

    def quote(policy, **more):
        return service.create("/v1/quotes", {"basis": "demo", "policy": {"frequency": 12} | policy} | more)

    def figure(route, **query):
        return float(service.get(f"/v1/{route}", params={"basis": "demo"} | query).text)

    assert results(opened)["Gross premium"] == pytest.approx(
        quote({"sex": "male", "age": 65, "amount": 12e3})["premium"]
    )
    life, day = {"sex": "female", "birth_date": "1958-03-24"}, {"valuation_date": "2026-06-30"}
    spouse = {"sex": "male", "age": 70.5, "reversion": 0.6}
    priced = quote(life | {"premium": 100.125, "escalation": 0.02512, "spouse": spouse}, **day)
    expected = [priced[field] for field in ("annuity_factor", "amount", "present_value", "premium")] + [
        figure("life-expectancies", **life, **day),
        figure("death-probabilities", sex="F", age=65, year=2026),
        figure("discount-factors", maturity=10),
    ]
    assert list(results(changed).values()) == pytest.approx(expected, rel=1e-14)
    assert changed["Quote"][21][4] == pytest.approx(job["result"]["cash_flows"][0]["amount"], rel=1e-14)
    assert "demonstration" in changed["Quote"][13][3]
    factors = [
        quote({"sex": sex, "age": 70, "escalation": 0.02512}, **day)["annuity_factor"] for sex in ("male", "female")
    ]
    assert changed["Factors"][18][:3] == pytest.approx([70, *factors], rel=1e-14)
    assert results(wrong)["Annuity factor"].startswith("#ERROR: escalation: must be a decimal")


def test_a_name_stays_text_and_the_address_is_the_one_called(service):
    service.create("/v1/bases", {"name": "=1+1", "mortality": {"model": "demo"}, "interest": {"rate": 0.01}})
    sheet = openpyxl.load_workbook(BytesIO(service.get("/v1/workbook", params={"basis": "=1+1"}).content))["Quote"]
    assert (sheet["B6"].value, sheet["B7"].value, sheet["B8"].value, sheet["B8"].data_type) == (
        service.url,
        None,
        "=1+1",
        "s",
    )
    assert service.get("/v1/workbook?basis=nowhere").status_code == 404
