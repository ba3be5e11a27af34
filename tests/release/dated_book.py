"""For the frozen database: dated extracts, the bases that value them, and their jobs. All of it is made up."""

import math

from tests.reports.requests import EXAMPLES

EXTRACT = """\
policy_id,life_id,scheme,sex,birth_date,status,death_date,start_date,start_age,guarantee_end_date,amount,frequency,count,\
escalation,escalation_index,escalation_floor,escalation_cap,revaluation_index,refund_amount,deferral_death_benefit,\
reversion,spouse_sex,spouse_birth_date
tranche-1,A,Works,male,1955-03-09,alive,,2020-04-01,,2030-03-31,9000,12,,0.03,,,,,,,0.5,female,1958-07-21
tranche-2,A,Works,male,1955-03-09,alive,,2020-04-01,,,4000,12,,,rpi,0,0.05,,,,0.5,female,1958-07-21
counted,B,Works,female,1950-11-30,alive,,2012-12-01,,,2500,4,40,,cpi,,,,,,,,
refund,C,Staff,female,1959-06-15,alive,,2024-07-01,,,6000,12,,,,,,,100000,,,,
deferred,D,Staff,male,1970-02-02,alive,,,65,,25000,12,,,rpi,0,0.025,cpi,,50000,0.5,,
widowed,E,Works,male,1945-08-08,dead,2024-05-17,2010-09-01,,,12000,12,,,,,,,,,0.6,female,1949-01-12
dies,F,Staff,female,1940-10-10,alive,,2002-11-01,,,7000,12,,,,,,,,,,,
leaves,G,Works,male,1952-12-24,alive,,2018-01-01,,,3000,1,,,,,,,,,,,
"""
# A month later: a death, an exit for a new policy, and a correction.
LATER_EXTRACT = (
    EXTRACT.replace("1940-10-10,alive,", "1940-10-10,dead,2026-01-20")
    .replace("leaves,G,Works,male,1952-12-24,alive,,2018-01-01", "joins,H,Works,male,1960-12-24,alive,,2026-01-15")
    .replace(",25000,", ",26000,")
)
DATED_POLICY = {
    "sex": "male",
    "birth_date": "1960-05-05",
    "start_date": "2025-06-01",
    "amount": 10_000,
    "frequency": 12,
    "escalation_index": "rpi",
    "escalation_cap": 0.05,
    "refund_amount": 120_000,
    "reversion": 0.5,
}


def store_dated_bases(service):
    """Their names. They build on the tables and the dataset that are stored already."""
    service.upload("/v1/tables", ("select.xml", _select_table()), name="select")
    converging = {"name": "converging", "scale": "scale", "from_year": 2025, "long_term_rate": 0.0125}
    service.create("/v1/tables/convergence", converging)
    service.upload("/v1/curves", EXAMPLES / "curve.csv", name="risk-free")
    service.create("/v1/curves", {"name": "prices", "type": "zero", "maturities": [1, 30], "rates": [0.035, 0.03]})
    wandering = {"name": "wandering", "model": {"type": "wandering_drift"}, "ages": [50, 89], "years": [1980, 2007]}
    service.run_job("/v1/calibrations", {"dataset": "canada"} | wandering)
    own = {"table": "pensioners", "improvement": "converging", "base_year": 2025, "risk_model": "wandering"}
    ready_made = {"table": "pri-2012", "before_start": {"table": "pri-2012-employee"}, "risk_model": "wandering"}
    scheme = {
        "inflation": {"rpi": {"rate": 0.03, "volatility": 0.015}, "cpi": {"curve": "prices", "spread": -0.008}},
        "spouses": {"married": {"male": 0.8, "female": 0.7}, "age_difference": 3},
    }
    bases = {
        "scheme": {
            "mortality": own | {"spouse": {"table": "pensioners", "age_basis": "last_birthday"}},
            "segments": [
                {"name": "large", "where": {"scheme": ["Staff"], "amount": {"from": 20_000}}, "mortality": ready_made}
            ],
            "interest": {"curve": "risk-free", "volatility_adjustment": 0.0014},
        },
        "select": {
            "mortality": {"table": "select", "select": True, "risk_model": "wandering"},
            "interest": {"rate": 0.04},
            "instalments": "woolhouse",
        },
    }
    return [service.create("/v1/bases", scheme | basis | {"name": name})["name"] for name, basis in bases.items()]


def value_two_month_ends(service):
    """A named valuation of each extract, and the analysis of the change between them."""
    jobs = []
    for extract, day in ((EXTRACT, "2025-12-31"), (LATER_EXTRACT, "2026-01-31")):
        book = service.upload("/v1/portfolios", ("extract.csv", extract.encode()), name="members", as_at=day)
        terms = {"portfolio": book["id"], "basis": "scheme", "valuation_date": day, "group_by": ["scheme"]}
        if not jobs:
            terms |= {
                "policy_values": True,
                "simulation": {"paths": 500, "seed": 1},
                "stresses": [{"name": "inflation", "inflation_shift": 0.01}],
                "solvency": {},
            }
        job = service.wait(service.create(f"/v1/valuations?job_name=Month-end {day}", terms))
        assert job["error"] is None, job["error"]
        jobs.append(job["id"])
    change = service.run_job("/v1/analyses-of-change", {"opening": jobs[0], "closing": jobs[1]})
    assert all(movement["policies"] for movement in change["portfolio_changes"]), change["portfolio_changes"]


def _select_table():
    """XTbML: Gompertz rates, which are lighter for two years after selection."""

    def rate(age):
        return min(1, round(0.01 * math.exp(0.095 * (age - 65)), 6))

    def table(description, axes, values):
        names = "".join(f"<AxisDef><AxisName>{name}</AxisName></AxisDef>" for name in axes)
        about = f"<MetaData><TableDescription>{description}</TableDescription>{names}</MetaData>"
        return f"<Table>{about}<Values>{values}</Values></Table>"

    select = "".join(
        f'<Axis t="{age}"><Axis><Y t="1">{0.6 * rate(age):.6f}</Y><Y t="2">{0.8 * rate(age + 1):.6f}</Y></Axis></Axis>'
        for age in range(50, 81)
    )
    ultimate = "".join(f'<Y t="{age}">{rate(age):.6f}</Y>' for age in range(50, 115))
    tables = table("Select", ["Age", "Duration"], select) + table("Ultimate", ["Age"], f"<Axis>{ultimate}</Axis>")
    return f"<XTbML>{tables}</XTbML>".encode()
