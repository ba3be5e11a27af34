"""Quotes and valuations over HTTP, and annuities that can be summed by hand."""

import csv
import io

import numpy as np

from tests.release import ROOT

RP2000 = {"table": {"male": "soa:1595", "female": "soa:1598"}}
TABLE = {"mortality": RP2000, "interest": {"rate": 0.04}}
MODEL = {"mortality": {"model": "demo"}, "interest": {"rate": 0.04}}
YEAR_END = "2025-12-31"
Q = 0.05


def flat_basis(service, **more):
    """5% die each year, at a constant force: a life survives t years with a chance of 0.95^t, up to age 140."""
    rows = "".join(f"{age},{Q}\n" for age in range(140))
    table = service.upload("/v1/tables", ("flat.csv", f"age,qx\n{rows}140,1\n".encode()))["id"]
    return {"mortality": {"table": table}, "interest": {"rate": 0.04}, "fractional_ages": "constant_force"} | more


def by_hand(times, amounts, *, certain=False):
    """On the flat basis."""
    times = np.asarray(times, float)
    return float(np.sum(np.asarray(amounts) * ((1 if certain else 1 - Q) / 1.04) ** times))


def quote(service, policy, basis=TABLE, day=YEAR_END, **more):
    return service.create("/v1/quotes", {"basis": basis, "valuation_date": day, "policy": policy} | more)


def store(service, policies, as_at=YEAR_END):
    return service.create("/v1/portfolios", {"policies": list(policies), "as_at": as_at})["id"]


def extract(service, month):
    """The sample of December 2025 or of January 2026."""
    return service.upload("/v1/portfolios", ROOT / f"examples/extract-{month}.csv", as_at=f"{month}-31")["id"]


def terms(portfolio, basis=TABLE, day=YEAR_END, **more):
    return {"portfolio": portfolio, "basis": basis, "valuation_date": day} | more


def value(service, portfolio, basis=TABLE, day=YEAR_END, **more):
    return service.run_job("/v1/valuations", terms(portfolio, basis, day, **more))


def policy_rows(service, portfolio, basis=TABLE, day=YEAR_END, **more):
    """A valuation's result, and its table of policies."""
    job = service.finish("/v1/valuations", terms(portfolio, basis, day, policy_values=True, **more))
    text = service.get(f"/v1/jobs/{job['id']}/tables/policies").content.decode("utf-8-sig")
    return job["result"], list(csv.DictReader(io.StringIO(text)))


def warned(answer, words):
    return any(words in warning for warning in answer["warnings"])
