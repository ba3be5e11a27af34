"""Real jobs under random faults on Postgres, Redis and Celery: none may be lost, end twice, or give other numbers.

Run `make soak`. Everything is started here, on loopback, and it stops by itself.
"""

import argparse
import json
import os
import random
import re
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress

import httpx
import psutil

from benchmarks.common import DAY, VASICEK, policies
from tests.support import census
from tests.support.processes import Service
from tests.support.servers import Postgres, Redis

LEASE = 2
# How many different requests of each kind there are. Each is run once on an undisturbed service.
VARIANTS = 3
JOBS_BETWEEN_FAULTS = 3


class Faults:
    """Each public method is one fault. It returns once the thing that it broke has been started again."""

    def __init__(self, service, postgres, redis, chance):
        self._service, self._postgres, self._redis, self._chance = service, postgres, redis, chance

    def _worker(self):
        return self._chance.choice(self._service.workers)

    def kill_child(self):
        for child in self._worker().children()[:1]:
            with suppress(psutil.NoSuchProcess):
                child.kill()

    def kill_worker(self):
        worker = self._worker()
        worker.kill()
        worker.start()

    def stop_worker(self):
        worker = self._worker()
        worker.stop()
        worker.start()

    def pause_worker(self):
        worker = self._worker()
        worker.signal_all(signal.SIGSTOP)
        time.sleep(LEASE * 1.5)
        worker.signal_all(signal.SIGCONT)

    def repeat_messages(self):
        for queue in self._redis.client.keys("viager.*"):
            for message in self._redis.client.lrange(queue, 0, 20):
                self._redis.client.lpush(queue, message)

    def flush_redis(self):
        self._redis.client.flushall()

    def restart_redis(self):
        self._redis.stop()
        time.sleep(self._chance.uniform(0, 2))
        self._redis.start()

    def freeze_redis(self):
        os.kill(self._redis.process.pid, signal.SIGSTOP)
        time.sleep(self._chance.uniform(1, 5))
        os.kill(self._redis.process.pid, signal.SIGCONT)

    def restart_postgres(self):
        self._postgres.stop(self._chance.choice([signal.SIGINT, signal.SIGQUIT]))
        time.sleep(self._chance.uniform(0, 2))
        self._postgres.start()

    def kill_api(self):
        self._service.kill()
        self._service.start().ready()


def store_inputs(service):
    book = ("book.csv", policies(150, real=True).to_csv(index=False).encode())
    service.upload("/v1/portfolios", book, name="book")
    lives = ("lives.csv", census.census(20_000, seed=1).to_csv(index=False).encode())
    service.upload("/v1/portfolios", lives, name="lives", as_at=census.PERIOD[1])
    service.upload("/v1/tables", census.table(), name="gompertz")


def requests():
    """(route, body) for each variant of each kind."""
    basis = {"mortality": {"model": "demo"}, "interest": {"vasicek": VASICEK}}
    valuation = {"basis": basis, "portfolio": "book", "valuation_date": DAY, "policy_values": True}
    study = {"portfolio": "lives", "mortality": {"table": "gompertz"}, "factors": ["sex", "region"]}
    for variant in range(VARIANTS):
        yield "/v1/valuations", valuation | {"simulation": {"paths": 4000 * (1 + variant), "seed": variant}}
        bootstrap = {"replicates": 10 * (1 + variant), "seed": variant}
        yield "/v1/calibrations", {"dataset": "demo", "ages": [55, 89], "bootstrap": bootstrap}
        period = [f"{2019 + variant}-01-01", census.PERIOD[1]]
        yield "/v1/experience-studies", study | {"period": period, "group_by": ["region"]}


def figures(service, job):
    """A job's result and attached tables, without the ids, which differ between two databases."""
    result = {name: value for name, value in job["result"].items() if name != "provenance"}
    path = f"/v1/jobs/{job['id']}/tables"
    names = {table["name"] for table in service.read(path)["items"]} & {"policies", "residuals"}
    texts = [json.dumps(result), *(service.get(f"{path}/{name}").text for name in sorted(names))]
    return re.sub(r"_[0-9a-f]{20}", "", "\n".join(texts))


def undisturbed_figures(folder):
    with Service(folder) as service:
        store_inputs(service)
        jobs = [service.create(route, body) for route, body in requests()]
        return [figures(service, service.wait(job)) for job in jobs]


def submit(service, number, route, body):
    """The job's id. A request that got no answer is sent again under the same key, as a careful caller would."""
    for _ in range(60):
        with suppress(httpx.TransportError):
            response = service.post(route, json=body, headers={"Idempotency-Key": f"soak {number}"})
            if response.is_success:
                return response.json()["id"]
        time.sleep(0.5)
    raise SystemExit(f"Job {number} was never accepted.")


def unfinished(service):
    return any(service.read("/v1/jobs", status=status, limit=1)["items"] for status in ("queued", "running", "queued"))


def soak(service, faults, chance, count, seconds):
    """For each job's id, the number of its request; and the faults that were caused."""
    names = [name for name in vars(Faults) if not name.startswith("_")]
    choices, deadline = list(requests()), time.monotonic() + seconds
    accepted, caused, deck = {}, Counter(), []
    for number in range(count):
        choice = number % len(choices)
        accepted[submit(service, number, *choices[choice])] = choice
        if (number + 1) % JOBS_BETWEEN_FAULTS == 0:
            time.sleep(chance.uniform(0, 2))
            deck = deck or chance.sample(names, len(names))
            caused[deck[-1]] += 1
            getattr(faults, deck.pop())()
    time.sleep(1)
    while unfinished(service) and time.monotonic() < deadline:
        time.sleep(0.5)
    return accepted, caused


def count_of(service, path):
    count, page = 0, {"next_cursor": str(10**17)}
    while page["next_cursor"]:
        page = service.read(path, cursor=page["next_cursor"])
        count += len(page["items"])
    return count


def doubled(service, jobs, models_before):
    """Jobs, endings and stored models beyond one for each request."""
    succeeded = [job for job in jobs if job["status"] == "succeeded"]
    endings = re.search(r'viager_jobs_ended_total\{status="succeeded"\} (\d+)', service.get("/metrics").text)
    calibrations = sum(job["kind"] == "calibration" for job in succeeded)
    return (
        abs(count_of(service, "/v1/jobs") - len(jobs))
        + abs(int(endings[1]) - len(succeeded))
        + abs(count_of(service, "/v1/models") - models_before - calibrations)
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=90)
    parser.add_argument("--seconds", type=float, default=600, help="after this, unfinished jobs count as lost")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that what was started is stopped.
    chance, started = random.Random(options.seed), time.monotonic()
    with tempfile.TemporaryDirectory() as folder, Postgres() as postgres, Redis() as redis:
        expected = undisturbed_figures(f"{folder}/undisturbed")
        settings = {"database_url": postgres.new_database(), "broker_url": redis.url, "lease_seconds": LEASE}
        with Service(folder, **settings) as service:
            store_inputs(service)
            models_before = count_of(service, "/v1/models")
            for worker in [service.start_worker(2) for _ in range(3)]:
                worker.ready()
            faults = Faults(service, postgres, redis, chance)
            accepted, caused = soak(service, faults, chance, options.jobs, options.seconds)
            jobs = [service.read(f"/v1/jobs/{job_id}") for job_id in accepted]
            succeeded = [job for job in jobs if job["status"] == "succeeded"]
            failed = [job["error"]["detail"] for job in jobs if job["status"] == "failed"]
            wrong = {
                "lost": options.jobs - len(succeeded) - len(failed),
                "doubled": doubled(service, jobs, models_before),
                "changed": sum(figures(service, job) != expected[accepted[job["id"]]] for job in succeeded),
                "failed": len(failed),
            }
    print(f"{len(jobs)} jobs in {time.monotonic() - started:.0f} s under {caused.total()} faults: {dict(caused)}")
    print(f"{len(succeeded)} succeeded, after {sum(job['retries'] for job in succeeded)} retried steps")
    print(", ".join(f"{name} {count}" for name, count in wrong.items()), *set(failed), sep="\n")
    sys.exit(any(wrong.values()))


if __name__ == "__main__":
    main()
