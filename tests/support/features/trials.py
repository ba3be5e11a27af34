"""A job kind that misbehaves on request, and a kind of stored thing, for testing the machinery around them."""

import os
import signal
import time
from pathlib import Path
from typing import Literal

import numpy as np
from fastapi import APIRouter

from service.errors import InputError
from service.features.common.job_routes import add_job_route
from service.features.common.schema import Answer, Name, Reference, Schema, Seed
from service.features.common.stored import Stored, add_stored_routes
from service.features.common.uploads import Upload, UploadOptions, upload_route
from service.jobs.kinds import JobKind, Plan, Resolved, Split
from service.storage.cache import Decoded
from service.storage.database import after_commit
from service.storage.items import find, load_arrays, load_document, store

router = APIRouter()


class Trial(Schema):
    seed: Seed
    parts: int = 1
    waves: int = 1
    seconds: float = 0
    """How long each part takes"""
    diary: str | None = None
    """A file to which each part adds `start|end PART PID`"""
    gate: str | None = None
    """A file whose existence the parts from `gate_from` on wait for"""
    gate_from: int = 0
    deaf: bool = False
    """Never report progress, and so never hear an order to stop"""
    mischief: Literal["die", "kill_api", "refuse", "crash"] | None = None
    note: Reference | None = None


class TrialResult(Answer):
    total: float
    pids: list[int]
    note: str


def resolve(session, request):
    if request.mischief == "kill_api":  # This comes before the step that publishes the job.
        after_commit(session, lambda: os.kill(os.getpid(), signal.SIGKILL))
    inputs = [find(session, "note", request.note, "note")] if request.note else []
    return Resolved(request.model_copy(update={"note": inputs[0].id if inputs else None}), inputs, ["A trial."])


def expected_total(seed, parts):
    return sum(_draw(seed, index) for index in range(parts))


def _draw(seed, index):
    return float(np.random.default_rng([seed, index]).standard_normal(100).sum())


def part(context, request, prepared, index):
    def write(event):
        if request.diary:
            with open(request.diary, "a") as diary:
                diary.write(f"{event} {index} {os.getpid()}\n")

    write("start")
    if request.mischief == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    if request.mischief == "refuse":
        raise InputError("The trial refuses.", field="mischief")
    if request.mischief == "crash":
        raise ValueError("born 1957-03-14")
    started = time.monotonic()
    gate = Path(request.gate) if request.gate and index >= request.gate_from else None
    while (elapsed := time.monotonic() - started) < request.seconds or (gate and not gate.exists()):
        if not request.deaf:
            context.progress(elapsed / max(request.seconds, 10))
        time.sleep(0.005)
    write("end")
    context.attach("steps", {"part": np.array([index])})
    return {"sum": np.array(_draw(int(prepared["seed"]), index)), "pid": np.array(os.getpid())}


def merge(context, request, prepared, parts):
    sums, pids = [float(part["sum"]) for part in parts], [int(part["pid"]) for part in parts]
    context.attach("parts", {"label": np.array([f"={index}" for index in range(len(sums))]), "sum": np.array(sums)})
    # Each ending stores a version of one name, so a job that ended twice would show.
    return lambda session: TrialResult(
        total=sum(sums), pids=pids, note=store(session, "note", name=f"of {context.job_id}", summary={"size": 0}).id
    )


TRIAL = JobKind(
    "trial",
    Trial,
    TrialResult,
    resolve,
    Split(
        lambda context, request: Plan({"seed": np.array(request.seed)}, request.parts),
        part,
        merge,
        lambda context, request, prepared, parts: request.parts * (len(parts) < request.parts * request.waves),
    ),
)
WHOLE = JobKind(
    "whole_trial",
    Trial,
    TrialResult,
    resolve,
    lambda context, request: merge(context, request, {}, [part(context, request, {"seed": request.seed}, 0)]),
)
JOB_KINDS = [TRIAL, WHOLE]
add_job_route(router, "/trials", TRIAL)
add_job_route(router, "/whole-trials", WHOLE)


class NoteOptions(UploadOptions):
    numbers: list[float] = []  # noqa: RUF012


class NoteRequest(Schema):
    name: Name | None = None
    numbers: list[float] = []  # noqa: RUF012
    about: Reference | None = None


class NoteSummary(Stored):
    size: int


class Note(NoteSummary):
    numbers: list[float]
    array: list[float]


@upload_route(router, "/notes", NoteOptions, NoteRequest)
def create_note(session, given) -> NoteSummary:
    is_upload = isinstance(given, Upload)
    numbers = given.options.numbers if is_upload else given.numbers
    thing = store(
        session,
        "note",
        name=given.name,
        summary={"size": sum(len(file.content) for file in given.files) if is_upload else 0},
        document={"numbers": numbers},
        arrays={"array": np.array(numbers)},
        refers_to=[find(session, "note", given.about, "about")] if not is_upload and given.about else [],
    )
    if numbers == [13]:
        raise InputError("Refused after storing.")
    return NoteSummary.of(thing)


def show_note(session, thing) -> Note:
    return Note.of(thing, **load_document(session, thing), array=load_arrays(session, thing)["array"].tolist())


add_stored_routes(router, "/notes", "note", NoteSummary, show_note)

remembered_version = Decoded("note", lambda session, thing: thing.version)


@router.get("/notes/{id}/version")
async def get_remembered_version(id: str) -> int:
    return await remembered_version.get(id)
