"""Sending the webhooks that are due, and showing how one has fared."""

from datetime import UTC, datetime
from typing import Literal

from fastapi import APIRouter
from pydantic import Field

from service.errors import NotFoundError
from service.features.common.routes import Database
from service.features.common.schema import Schema
from service.features.operations.jobs import JobId
from service.jobs import webhooks
from service.jobs.lifecycle import find_job
from service.storage.tables import WebhookRow

router = APIRouter(tags=["jobs"])
on_job_end, on_tick = webhooks.on_job_end, webhooks.send_due


class Delivery(Schema):
    url: str = Field(description="As it was given")
    status: Literal["waiting", "sending", "delivered", "failed"] = Field(description="`waiting` until the job ends")
    attempts: int = Field(description="How many calls were started")
    outcome: str | None = Field(description="Of the last attempt")
    next_attempt_at: datetime | None = Field(description="While the status is `sending`")


@router.get("/jobs/{id}/webhook")
def get_job_webhook(session: Database, id: JobId) -> Delivery:
    """How the delivery of a job's webhook stands."""
    if not (hook := session.get(WebhookRow, find_job(session, id).id)):
        raise NotFoundError("The job has no webhook.")
    shown = {name: getattr(hook, name) for name in ("url", "status", "attempts", "outcome")}
    return Delivery(**shown, next_attempt_at=datetime.fromtimestamp(hook.due, UTC) if hook.due else None)
