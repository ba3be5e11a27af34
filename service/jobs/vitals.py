"""Signs of life. They show whether any worker is running; and, being writes, whether the database still takes one."""

import threading
from contextlib import suppress

from sqlalchemy import delete, func, select
from sqlalchemy.orm import Session

from service.jobs.leases import worker_name
from service.jobs.sweeper import repeat
from service.settings import settings
from service.storage.database import UNAVAILABLE, clock, transaction, upsert
from service.storage.tables import VitalSignRow

API_SIGN = "api"
_WORKER = "worker "
_FORGOTTEN_SECONDS = 86_400


def worker_sign() -> str:
    return _WORKER + worker_name()


def _patience() -> float:
    """A worker that has been silent for this many seconds counts as gone."""
    return min(max(settings().lease_seconds, 2), 20)


def start_signs(name: str, stop: threading.Event) -> None:
    def give_sign() -> None:
        first = upsert(VitalSignRow).values(name=name, seen=clock())
        with transaction() as session:
            session.execute(first.on_conflict_do_update(index_elements=["name"], set_={"seen": clock()}))

    with suppress(*UNAVAILABLE):
        give_sign()
        with transaction() as session:
            session.execute(delete(VitalSignRow).where(VitalSignRow.seen < clock() - _FORGOTTEN_SECONDS))
    repeat(give_sign, _patience() / 4, stop)


def withdraw(name: str) -> None:
    with transaction() as session:
        session.execute(delete(VitalSignRow).where(VitalSignRow.name == name))


def live_workers(session: Session) -> int:
    """Each `viager worker` counts as one, and so does each `viager serve` that has job processes."""
    recent = VitalSignRow.seen > clock() - _patience()
    return session.scalars(select(func.count()).where(VitalSignRow.name.startswith(_WORKER), recent)).one()
