"""Waking Celery workers through Redis.

A message says only that there is work. The worker that gets it takes whatever is due from the database, so a message
may be lost, late or repeated without harm.
"""

import logging
import queue
import ssl
import threading
from typing import Any
from urllib.parse import parse_qsl, urlencode

from celery import Celery

from service.errors import InputError
from service.jobs.signals import bells
from service.settings import settings
from service.storage.database import database_url

TASK = "viager.work"
TIMEOUTS = {"socket_timeout": 2, "socket_connect_timeout": 2, "socket_keepalive": True}
# The most messages kept waiting. Each wakes one process, which then works until nothing is left.
MAX_MESSAGES = 256
_VERIFICATION = {"required": ssl.CERT_REQUIRED, "optional": ssl.CERT_OPTIONAL, "none": ssl.CERT_NONE}

log = logging.getLogger(__name__)


def queue_name() -> str:
    """Two installations that share a Redis must not take each other's messages."""
    return f"viager.{database_url().database}"


def read_url(url: str) -> tuple[str, dict[str, Any] | None]:
    """A plain `redis://` URL, and the options of TLS if it is wanted.

    Celery and the Redis client each read `rediss://` in their own way, and Celery's verifies nothing. Neither sees it.
    """
    if not url.startswith("rediss://"):
        return url, None
    address, _, query = url.removeprefix("rediss://").partition("?")
    options = dict(parse_qsl(query))
    tls: dict[str, Any] = {name: options.pop(name) for name in list(options) if name.startswith("ssl_")}
    verification = _VERIFICATION.get(tls.get("ssl_cert_reqs", "required").lower().removeprefix("cert_"))
    if verification is None:
        raise InputError("VIAGER_BROKER_URL: ssl_cert_reqs must be required, optional or none.")
    check_host = tls.get("ssl_check_hostname", "true").lower() not in ("false", "no", "0")
    tls |= {"ssl_cert_reqs": verification, "ssl_check_hostname": check_host and verification != ssl.CERT_NONE}
    return f"redis://{address}?{urlencode(options)}".removesuffix("?"), tls


def celery_app() -> Celery:
    """Every connection to the broker is made through this."""
    url, tls = read_url(settings().broker_url or "")
    app = Celery("viager", broker=url, set_as_current=False)
    app.conf.update(
        broker_use_ssl=tls,
        task_default_queue=queue_name(),
        task_ignore_result=True,
        task_publish_retry=False,
        # No message needs redelivering. And with acknowledgements kept in Redis, one that fails during an outage
        # counts against the worker's prefetch for ever, and the worker stalls.
        broker_transport_options=TIMEOUTS | {"ack_emulation": False},
    )
    return app


def why_unreachable() -> str | None:
    connection = celery_app().connection_for_write()
    try:
        connection.ensure_connection(max_retries=0).default_channel.client.ping()
        connection.release()
    except Exception as error:
        connection.collect()
        return _cause(error)
    return None


def _cause(error: Exception) -> str:
    """Not the error's own text, which names the host."""
    return (
        "its certificate could not be verified" if "CERTIFICATE_VERIFY_FAILED" in str(error) else type(error).__name__
    )


def ring_by_broker() -> None:
    """Publish from a thread, so that a frozen Redis holds up no request and no job."""
    wanted: queue.SimpleQueue[tuple[str, int]] = queue.SimpleQueue()
    bells.workers = lambda job_id, tasks: wanted.put((job_id, tasks))
    threading.Thread(target=_publish, args=(celery_app(), wanted), name="publisher", daemon=True).start()


def _publish(app: Celery, wanted: queue.SimpleQueue[tuple[str, int]]) -> None:
    connection, away = None, False
    while True:
        job_id, tasks = wanted.get()
        while not wanted.empty():
            tasks += wanted.get()[1]
        # The second try is for a connection that went stale. After that it is the sweeper's business.
        for last_try in (False, True):
            try:
                connection = connection or app.connection_for_write().ensure_connection(max_retries=0)
                unread = connection.default_channel.client.llen(queue_name())
                for _ in range(min(tasks, MAX_MESSAGES) - unread):
                    app.send_task(TASK, (job_id,), connection=connection, ignore_result=True)
                away = False
                break
            except Exception as error:
                if last_try and not away:
                    log.warning("the broker is unavailable (%s); jobs will start late", _cause(error))
                    away = True
                if connection:
                    connection.collect()
                connection = None
