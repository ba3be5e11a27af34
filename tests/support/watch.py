"""Following a trial job from outside."""

from urllib.parse import quote

from tests.support.features.trials import expected_total
from tests.support.processes import eventually


class Watched:
    """A trial whose parts from `gate_from` on wait until `release`, so that a fault always lands mid-job."""

    def __init__(self, service, folder, route="/v1/trials", **request):
        self.service, self.diary, self.gate = service, folder / "diary", folder / "gate"
        self.diary.touch()
        self.job = service.create(route, {"diary": str(self.diary), "gate": str(self.gate)} | request)

    def entries(self, event):
        """(part, process id) for each time that a part started, or ended."""
        lines = (line.split() for line in self.diary.read_text().splitlines())
        return [(int(part), int(pid)) for what, part, pid in lines if what == event]

    def starts(self):
        return sorted(part for part, _ in self.entries("start"))

    def await_start(self, part, attempt=1):
        """The process that makes this attempt at the part."""
        return eventually(lambda: [pid for index, pid in self.entries("start") if index == part][attempt - 1 :])[0]

    def release(self):
        self.gate.touch()

    def read(self):
        return self.service.read(f"/v1/jobs/{self.job['id']}")

    def finish(self):
        self.release()
        return succeeds_once(self.service, self.job)


def endings(service, job):
    """How many times the job's last step was recorded."""
    return len(service.read(f"/v1/notes?name={quote('of ' + job['id'])}")["items"])


def is_undisturbed(job):
    request = job["request"]
    return job["result"]["total"] == expected_total(request["seed"], request["parts"] * request["waves"])


def succeeds_once(service, job):
    job = service.wait(job, rounds=1)
    assert job["status"] == "succeeded", job["error"]
    assert is_undisturbed(job)
    assert endings(service, job) == 1
    return job
