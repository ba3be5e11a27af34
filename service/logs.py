"""Logs as JSON lines on standard error, and the ids that say on whose behalf code is running."""

import json
import logging
import re
from contextvars import ContextVar
from datetime import UTC, datetime

from service.settings import settings

key_id: ContextVar[str | None] = ContextVar("key_id", default=None)
request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
job_id: ContextVar[str | None] = ContextVar("job_id", default=None)

# Our own messages hold no user data, but a library's message or an exception may quote a key, a password or a date.
_PRIVATE = re.compile(
    r"vgr_[\w-]+|(?<=://)[^\s/]*(?=@)|(?<=password=)[^\s&]+"
    r"|\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{4}|date(?:time)?\(\d{4}, \d+, \d+"
)


def scrub(text: str) -> str:
    return _PRIVATE.sub("***", text)


class JsonFormatter(logging.Formatter):
    """Adds the current ids, and whatever was passed as `extra={"fields": {...}}`."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": scrub(record.getMessage()),
            "pid": record.process,
            **{variable.name: variable.get() for variable in (request_id, job_id, key_id) if variable.get()},
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["exception"] = scrub(self.formatException(record.exc_info))
        return json.dumps(line)


def configure() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    for package in ("service", "workers"):
        logging.getLogger(package).setLevel(settings().log_level.upper())
