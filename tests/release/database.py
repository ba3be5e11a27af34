"""Make a database with one of each stored thing, from bundled and made-up data, and record what it answers."""

import json
import tempfile

from tests.release import ROOT
from tests.release.dated_book import DATED_POLICY, store_dated_bases, value_two_month_ends
from tests.release.dump import dump
from tests.reports.requests import EXAMPLES, submit_all
from tests.support.processes import Service, eventually
from tests.support.receiver import SECRETS, Receiver

COLLECTIONS = {
    "basis": "bases",
    "curve": "curves",
    "dataset": "datasets",
    "model": "models",
    "portfolio": "portfolios",
    "quote": "quotes",
    "rate_history": "rate-histories",
    "rate_model": "rate-models",
    "table": "tables",
}
DAY = {"valuation_date": "2026-01-01"}
COUPLE = {"sex": "male", "age": 67.5, "amount": 12_000, "spouse": {"sex": "female", "age": 65, "reversion": 0.6}}
PATHS = {"simulation": {"paths": 500, "seed": 1}}


def make():
    with tempfile.TemporaryDirectory() as folder, Receiver() as receiver:
        with Service(folder, webhook_hosts=receiver.host, webhook_secrets=SECRETS[0]) as service:
            key = service.new_key("admin")
            service.client.headers.update(key)
            service.delete("/v1/keys/" + service.create("/v1/keys", {"name": "revoked", "scope": "quote"})["id"])
            quotes = [{"basis": basis, "policy": COUPLE} | DAY for basis in _store_bases(service)]
            quotes = [quote | ({} if quote["basis"] == "tables" else PATHS) for quote in quotes]
            quotes += [{"basis": basis, "policy": DATED_POLICY} | DAY | PATHS for basis in store_dated_bases(service)]
            value_two_month_ends(service)
            limited = service.create("/v1/keys", {"name": "broker", "scope": "quote", "bases": ["scheme"]})
            submit_all(service, ["north", "south", "region", "east", "west", "Québec"], "first")
            firm = {"json": quotes[0] | {"firm": {"reference": "P-1"}}, "headers": {"Idempotency-Key": "P-1"}}
            repeat = {"request": firm, "id": service.post("/v1/quotes", **firm).raise_for_status().json()["id"]}
            run, paths = _run_a_schedule(service, receiver)
            service.stop()
        # With no job process, a job stays in the queue.
        with Service(folder, job_processes=0) as service:
            service.client.headers.update(key)
            queued, cancelled = (service.create(f"/v1/jobs/{run}/replay", None)["id"] for _ in range(2))
            service.create(f"/v1/jobs/{cancelled}/cancel", None)
            database = dump(f"sqlite:///{folder}/viager.db")
            rows = database["rows"]
            paths += [f"/v1/{COLLECTIONS[thing['kind']]}/{thing['id']}" for thing in rows["things"]]
            paths += [f"/v1/jobs/{job['id']}" for job in rows["jobs"] if job["id"] != queued]
            # The whole trail grows with every use, but not that of one key.
            paths += [f"/v1/audit?subject={limited['id']}"]
            tables = [f"/v1/jobs/{table['job_id']}/tables/{table['name']}" for table in rows["job_tables"]]
            return database | {
                "key": key,
                "limited_key": {"Authorization": f"Bearer {limited['key']}"},
                "answers": {path: service.read(path) for path in ["/v1/keys", *paths]},
                "tables": {path: service.get(path).raise_for_status().text for path in tables},
                "quotes": [{"request": quote, "answer": service.create("/v1/quotes", quote)} for quote in quotes],
                "repeat": repeat,
                "queued": {"id": queued, "like": run},
            }


def _store_bases(service):
    """Names of bases that use, between them, each stored form of mortality and of interest."""
    for route, file, name in [
        ("tables", "table.csv", "pensioners"),
        ("tables", "scale.csv", "scale"),
        ("rate-histories", "short_rates.csv", "bills"),
        ("portfolios", "portfolio.csv", "annuities"),
    ]:
        service.upload(f"/v1/{route}", EXAMPLES / file, name=name)
    extrapolation = {"type": "smith_wilson", "ufr": 0.033}
    curve = {"name": "swaps", "type": "par", "maturities": [1, 5, 20], "extrapolation": extrapolation}
    for rates in ([0.01, 0.02, 0.03], [0.02, 0.025, 0.03]):
        service.create("/v1/curves", curve | {"rates": rates})
    hull_white = {"name": "rates", "model": {"type": "hull_white"}, "curve": "swaps", "rate_history": "bills"}
    service.run_job("/v1/rate-calibrations", hull_white)
    service.create("/v1/datasets/samples/canada", None)
    service.create("/v1/models", json.loads((ROOT / "examples/favaro_men.json").read_text()))
    cells = {"ages": [50, 89], "years": [1980, 2007]}
    refits = {"bootstrap": {"replicates": 20, "seed": 1}}
    service.run_job("/v1/calibrations", {"dataset": "canada", "name": "cbd", "model": {"type": "cbd"}} | cells | refits)
    service.run_job("/v1/calibrations", {"dataset": "canada", "name": "apc", "model": {"type": "apc"}} | cells)
    bases = {
        "tables": {
            "mortality": {"table": "pensioners", "improvement": "scale", "base_year": 2025},
            "interest": {"curve": "swaps@1"},
            "expenses": {"initial": 300, "per_year": 40},
            "margin": 0.02,
        },
        "mixture": {
            "mortality": {"models": [{"model": "cbd", "weight": 0.5}, {"model": "apc", "weight": 0.5}]},
            "interest": {"rate_model": "rates"},
        },
    }
    return ["demo", *(service.create("/v1/bases", basis | {"name": name})["name"] for name, basis in bases.items())]


def _run_a_schedule(service, receiver):
    """The run's job, and the paths that show what the run left."""
    valuation = {"portfolio": "annuities", "basis": "mixture"} | PATHS
    terms = {"name": "monthly", "cron": "0 6 1 * *", "valuation": valuation, "published": ["present_value"]}
    service.create("/v1/schedules", terms | {"webhook": f"http://{receiver.host}/204"})
    # Left running, it would add jobs of its own when the database is next opened.
    service.create("/v1/schedules/monthly/pause", None)
    job = service.wait(service.create("/v1/schedules/monthly/runs", None))["id"]
    eventually(lambda: service.read(f"/v1/jobs/{job}/webhook")["status"] == "delivered")
    service.client.put(f"/v1/jobs/{job}/publication", json={"published": ["present_value"]}).raise_for_status()
    schedule = ["", "/runs", "/figure?field=present_value"]
    paths = [f"/v1/schedules/monthly{path}" for path in schedule]
    return job, [*paths, f"/v1/jobs/{job}/webhook", f"/v1/jobs/{job}/publication"]
