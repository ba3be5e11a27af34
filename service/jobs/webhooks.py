"""Calling a caller back when its job ends, signed as Standard Webhooks (standardwebhooks.com).

The call falls due in the transaction that ends the job, so none is lost. One may be repeated, under the same id.
"""

import asyncio
import logging
import random
import ssl
import threading
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache

import httpx
from pydantic import BaseModel, Field
from sqlalchemy import select, update
from sqlalchemy.orm import Session
from standardwebhooks import Webhook

from service.errors import InputError
from service.settings import settings
from service.storage.database import UNAVAILABLE, clock, transaction
from service.storage.tables import JobRow, RunRow, WebhookRow, now

MAX_URL = 2000
TIMEOUT_SECONDS = 10
# Each wait is lengthened by up to this share, so that calls that failed together do not all come back together.
JITTER = 0.2
MAX_RETRY_AFTER_SECONDS = 86_400
_DEFAULT_PORTS = {"http": 80, "https": 443}
# A slow receiver holds one of these, and never the loop that starts the others.
_senders = threading.Semaphore(16)

log = logging.getLogger(__name__)


class EndedJob(BaseModel):
    id: str = Field(description="Fetch the job at /v1/jobs/{id}")
    kind: str = Field(description="What it computed")
    status: str = Field(description="`succeeded`, `failed` or `cancelled`")
    schedule: str | None = Field(description="The id of the schedule whose run it is")


class JobEnded(BaseModel):
    """It holds no figures and no error text: the receiver fetches those with its key."""

    type: str = Field(description="`job.` and the status")
    timestamp: datetime = Field(description="When the job ended")
    data: EndedJob = Field(description="The job that ended")


def check_url(text: str) -> httpx.URL:
    """The URL, if the operator listed its host. The parser is the one that will connect, and no name is looked up."""
    try:
        url = httpx.URL(text)
        host = url.raw_host.decode("ascii").lower()
    except (httpx.InvalidURL, UnicodeError):
        raise InputError("The webhook is not a valid URL.", field="webhook") from None
    if url.scheme not in _DEFAULT_PORTS or not host or url.userinfo:
        raise InputError("A webhook is an http or https URL, without a user name or password.", field="webhook")
    host, usual = f"[{host}]" if ":" in host else host, _DEFAULT_PORTS[url.scheme]
    port = usual if url.port is None else url.port
    listed = settings().webhook_hosts
    if f"{host}:{port}" not in listed and not (host in listed and port == usual):
        raise InputError(
            f"Webhooks go only to hosts that the operator has listed in VIAGER_WEBHOOK_HOSTS, and {host}:{port} is not "
            "among them.",
            field="webhook",
        )
    return url


def register(session: Session, job: JobRow, url: str | None) -> None:
    """Have a job that was just submitted call this URL, which is checked again at each attempt."""
    if url is not None:
        session.add(WebhookRow(job_id=job.id, url=url, status="waiting", attempts=0))
        session.flush()


def on_job_end(session: Session, job: JobRow) -> None:
    session.execute(update(WebhookRow).where(WebhookRow.job_id == job.id).values(status="sending", due=clock()))


def send_due() -> None:
    """Any number of instances may call this at once."""
    due = WebhookRow.due <= clock()
    with transaction() as session:
        job_ids = session.scalars(select(WebhookRow.job_id).where(due).order_by(WebhookRow.due).limit(200)).all()
    for job_id in job_ids:
        with _senders:  # Wait for a free sender before taking a lease.
            pass
        # Moving the time on is the lease: if this process dies, the call falls due again.
        lease = {"due": clock() + 3 * TIMEOUT_SECONDS, "attempts": WebhookRow.attempts + 1}
        with transaction() as session:
            claim = update(WebhookRow).where(WebhookRow.job_id == job_id, due).values(lease).returning(WebhookRow)
            if hook := session.scalar(claim, execution_options={"synchronize_session": False}):
                body = _payload(session, job_id)
        if hook:
            _senders.acquire()
            threading.Thread(target=_attempt, args=(hook, body), name="webhook", daemon=True).start()


def _payload(session: Session, job_id: str) -> str:
    job = session.scalars(select(JobRow).where(JobRow.id == job_id)).one()
    schedule = session.scalar(select(RunRow.schedule_id).where(RunRow.job_id == job_id))
    data = EndedJob(id=job.id, kind=job.kind, status=job.status, schedule=schedule)
    return JobEnded(type=f"job.{job.status}", timestamp=job.finished_at or now(), data=data).model_dump_json()


def _attempt(hook: WebhookRow, body: str) -> None:
    code, retry_after = 0, ""
    try:
        code, retry_after = asyncio.run(_post(check_url(hook.url), hook.job_id, body))
        outcome = f"The receiver answered {code}."
    except InputError as error:
        outcome = error.detail
    except Exception as error:  # Whatever it was, it counts as an attempt. Its message might quote the URL.
        outcome = f"The receiver gave no answer ({type(error).__name__})."
    finally:
        _senders.release()
    waits = settings().webhook_retry_seconds
    # 410 is how a receiver asks to be left alone.
    status = "delivered" if 200 <= code < 300 else "failed" if code == 410 or hook.attempts > len(waits) else "sending"
    due = clock() + next_wait(waits[hook.attempts - 1], retry_after) if status == "sending" else None
    with suppress(*UNAVAILABLE), transaction() as session:
        mine = update(WebhookRow).filter_by(job_id=hook.job_id, attempts=hook.attempts)
        session.execute(mine.values(status=status, due=due, outcome=outcome))
    log.info("webhook %s", status, extra={"fields": {"job_id": hook.job_id, "attempt": hook.attempts, "status": code}})


def next_wait(planned: float, retry_after: str) -> float:
    """The planned seconds, or longer if the receiver's `Retry-After` asks for that."""
    asked = 0.0
    with suppress(ValueError, OverflowError):
        if retry_after.isdecimal():
            asked = float(retry_after)
        else:
            moment = parsedate_to_datetime(retry_after)
            asked = (moment.replace(tzinfo=moment.tzinfo or UTC) - now()).total_seconds()
    return max(planned, min(asked, MAX_RETRY_AFTER_SECONDS)) * random.uniform(1, 1 + JITTER)


@cache
def _certificates() -> ssl.SSLContext:
    return httpx.create_ssl_context()


async def _post(url: httpx.URL, job_id: str, body: str) -> tuple[int, str]:
    """The answer's status and `Retry-After`. One deadline covers the whole exchange, and its body is never read."""
    message_id, moment = f"msg_{job_id}", now()
    signatures = (Webhook(secret).sign(message_id, moment, body) for secret in settings().webhook_secrets)
    headers = {
        "content-type": "application/json",
        "user-agent": "Viager",
        "webhook-id": message_id,
        "webhook-timestamp": str(int(moment.timestamp())),
        "webhook-signature": " ".join(signatures),
    }
    async with (
        asyncio.timeout(TIMEOUT_SECONDS),
        httpx.AsyncClient(follow_redirects=False, trust_env=False, timeout=None, verify=_certificates()) as client,
        client.stream("POST", url, content=body, headers=headers) as response,
    ):
        return response.status_code, response.headers.get("retry-after", "")
