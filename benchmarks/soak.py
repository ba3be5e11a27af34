"""Jobs under random faults on Postgres, Redis and Celery: none may be lost, end twice, or give other numbers.

Run `make soak`. Everything is started here, on loopback, and it stops by itself.
"""

import argparse
import os
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress

import httpx
import psutil

from tests.support.processes import TRIALS, Service
from tests.support.servers import Postgres, Redis
from tests.support.watch import endings, is_undisturbed

LEASE = 2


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


def submit(service, chance):
    """The job if it was accepted."""
    shape = {"parts": chance.choice([1, 1, 2, 5]), "waves": chance.choice([1, 1, 2]), "seconds": chance.uniform(0, 0.4)}
    with suppress(httpx.TransportError):
        response = service.post("/v1/trials", json=shape | {"seed": chance.randrange(10**9)})
        return response.json() if response.status_code == 202 else None


def unfinished(service):
    return any(service.read("/v1/jobs", status=status, limit=1)["items"] for status in ("queued", "running", "queued"))


def soak(service, faults, chance, count, seconds):
    names = [name for name in vars(Faults) if not name.startswith("_")]
    accepted, caused, deck, deadline = [], Counter(), [], time.monotonic() + seconds
    while len(accepted) < count and time.monotonic() < deadline:
        accepted += filter(None, (submit(service, chance) for _ in range(min(10, count - len(accepted)))))
        time.sleep(chance.uniform(0, 1.5))
        deck = deck or chance.sample(names, len(names))
        caused[deck[-1]] += 1
        getattr(faults, deck.pop())()
    time.sleep(1)
    while unfinished(service) and time.monotonic() < deadline:
        time.sleep(0.5)
    return [service.get(f"/v1/jobs/{job['id']}").json() for job in accepted], caused


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=500)
    parser.add_argument("--seconds", type=float, default=600, help="after this, unfinished jobs count as lost")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that what was started is stopped.
    chance, started = random.Random(options.seed), time.monotonic()
    with tempfile.TemporaryDirectory() as folder, Postgres() as postgres, Redis() as redis:
        settings = {"database_url": postgres.new_database(), "broker_url": redis.url, "lease_seconds": LEASE}
        with Service(folder, **TRIALS, **settings) as service:
            for worker in [service.start_worker(2) for _ in range(3)]:
                worker.ready()
            jobs, caused = soak(
                service, Faults(service, postgres, redis, chance), chance, options.jobs, options.seconds
            )
            succeeded = [job for job in jobs if job["status"] == "succeeded"]
            failed = sum(job["status"] == "failed" for job in jobs)
            wrong = {
                "not accepted": options.jobs - len(jobs),
                "lost": len(jobs) - len(succeeded) - failed,
                "duplicated": sum(endings(service, job) != 1 for job in succeeded),
                "differing": sum(not is_undisturbed(job) for job in succeeded),
                "failed": failed,
            }
    print(f"{len(jobs)} jobs in {time.monotonic() - started:.0f} s under {caused.total()} faults: {dict(caused)}")
    print(f"{len(succeeded)} succeeded, after {sum(job['retries'] for job in succeeded)} retried steps")
    print(", ".join(f"{name} {count}" for name, count in wrong.items()))
    sys.exit(any(wrong.values()))


if __name__ == "__main__":
    main()
