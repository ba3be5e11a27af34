"""Waking Celery workers through Redis.

A message says only that there is work. The worker that gets it takes whatever is due from the database, so a message
may be lost, late or repeated without harm.
"""

import logging
import queue
import threading

from celery import Celery

from service.jobs.signals import bells
from service.settings import settings
from service.storage.database import database_url

TASK = "viager.work"
TIMEOUTS = {"socket_timeout": 2, "socket_connect_timeout": 2, "socket_keepalive": True}
# The most messages kept waiting. Each wakes one process, which then works until nothing is left.
MAX_MESSAGES = 256

log = logging.getLogger(__name__)


def queue_name() -> str:
    """Two installations that share a Redis must not take each other's messages."""
    return f"viager.{database_url().database}"


def celery_app() -> Celery:
    app = Celery("viager", broker=settings().broker_url, set_as_current=False)
    app.conf.update(
        task_default_queue=queue_name(),
        task_ignore_result=True,
        task_publish_retry=False,
        # No message needs redelivering. And with acknowledgements kept in Redis, one that fails during an outage
        # counts against the worker's prefetch for ever, and the worker stalls.
        broker_transport_options=TIMEOUTS | {"ack_emulation": False},
    )
    return app


def is_reachable() -> bool:
    import redis

    try:
        with redis.Redis.from_url(settings().broker_url or "", socket_timeout=1, socket_connect_timeout=1) as client:
            return bool(client.ping())
    except redis.RedisError:
        return False


def ring_by_broker() -> None:
    """Publish from a thread, so that a frozen Redis holds up no request and no job."""
    wanted: queue.SimpleQueue[tuple[str, int]] = queue.SimpleQueue()
    bells.workers = lambda job_id, tasks: wanted.put((job_id, tasks))
    threading.Thread(target=_publish, args=(wanted,), name="publisher", daemon=True).start()


def _publish(wanted: queue.SimpleQueue[tuple[str, int]]) -> None:
    app, connection, away = celery_app(), None, False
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
                    log.warning("the broker is unavailable (%s); jobs will wait", type(error).__name__)
                    away = True
                if connection:
                    connection.collect()
                connection = None
