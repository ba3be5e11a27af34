"""The client. It knows the routes and none of their fields: the service checks those, and says what is wrong."""

import builtins
import os
import weakref
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, Self

from viager._answers import Answer, Job
from viager._encoding import Source, as_file, flattened, form_fields, is_frame, json_body, path_step, plain
from viager._errors import ViagerError, warn_of

if TYPE_CHECKING:
    import httpx
    import pandas as pd

DEFAULT_URL = "http://localhost:8000"
DEFAULT_MODEL = "wandering_drift"
_LARGEST_PAGE = 1000
# Any job takes these, in its address and not in its body.
_ABOUT_THE_JOB = ("job_name", "webhook")


def connect(
    url: str | None = None, key: str | None = None, *, progress: bool = True, retry_seconds: float = 60
) -> "Client":
    """A client of a running service. `url` and `key` default to VIAGER_URL and VIAGER_KEY.

    A service that is busy or restarting is tried again for `retry_seconds`.
    """
    url = url or os.environ.get("VIAGER_URL") or DEFAULT_URL
    key = os.environ.get("VIAGER_KEY") if key is None else key
    return Client(url, key, progress=progress, retry_seconds=retry_seconds)


def local(
    data_dir: "str | os.PathLike[str] | None" = None, key: str | None = None, *, progress: bool = True
) -> "Client":
    """Start a private service, which stops when its client is closed or Python exits.

    What it stores is thrown away, unless `data_dir` names a folder to keep it in. `key` is for a folder that has keys.
    """
    from viager._private import PrivateService

    with ExitStack() as on_failure:
        service = PrivateService(data_dir, progress)
        on_failure.callback(service.stop)
        client = Client(service.url, service.key or key, progress=progress, retry_seconds=10)
        on_failure.pop_all()
    # Tied to the connection, which jobs hold too, so that a job outlives the variable that named its client.
    client._stop_service = weakref.finalize(client._connection, service.stop)
    return client


class Client:
    """Made by `connect` or `local`. Keyword arguments are the fields of the route, as the service's /docs lists them.

    A method that starts a job waits for it, unless it is given `wait=False`. It also takes `job_name` and `webhook`.
    """

    def __init__(self, url: str, key: str | None = None, *, progress: bool = True, retry_seconds: float = 60) -> None:
        from viager._connection import Connection

        self.url = url.rstrip("/")
        self.key = (key or "").strip() or None
        self._progress = progress
        self._connection = Connection(self.url, self.key, retry_seconds)
        self._stop_service: weakref.finalize[[], Connection] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        # An address may start with a password.
        return f"Client({self.url.rpartition('@')[2]!r})"

    def close(self) -> None:
        """Close the connection, and stop the service if it is private."""
        self._connection.close()
        if self._stop_service:
            self._stop_service()

    # What is stored

    def upload(self, collection: str, /, *sources: "Source | Sequence[Source]", **options: Any) -> Answer:
        """Send DataFrames or files to `portfolios`, `tables`, `curves`, `datasets`, `rate-histories` or `previews`."""
        given = flattened(sources)
        if not given:
            raise TypeError("Give a DataFrame or a path to upload.")
        if all(map(is_frame, given)):
            # We write the file, so the service need not ask how it is written.
            options = {"decimal": "point", "encoding": "utf-8"} | options
        files = [("file", as_file(source)) for source in given]
        return self._answer(self._connection.send("POST", _route(collection), form=form_fields(options), files=files))

    def create(self, collection: str, /, **fields: Any) -> Answer:
        """Store what is described by its fields: `create("bases", name=..., mortality=..., interest=...)`."""
        return self.request("POST", _route(collection), fields)

    def get(self, collection: str, reference: str | Answer, /) -> Answer:
        """What is stored under an id, a name or name@version."""
        return self.request("GET", f"{_route(collection)}/{path_step(reference)}")

    def list(self, collection: str, /, *, limit: int | None = None, **filters: Any) -> "pd.DataFrame":
        """A row for each item of a collection, such as `bases` or `jobs`, newest first. By default, all of them."""
        from viager._frames import from_rows

        rows: builtins.list[Any] = []
        cursor = None
        size: int | None
        while True:
            size = _LARGEST_PAGE if limit is None else min(limit - len(rows), _LARGEST_PAGE)
            if limit is None and cursor is None:
                size = None  # A short list that has no pages takes no limit.
            page = self.request("GET", _route(collection), limit=size, cursor=cursor, **filters)
            rows += page["items"]
            cursor = page.get("next_cursor")
            if cursor is None or len(rows) == limit:
                return from_rows(rows)

    def delete(self, collection: str, reference: str | Answer, /) -> None:
        """Delete one version of what is stored, or a job that has ended."""
        step = reference.id if isinstance(reference, Job) and collection == "jobs" else path_step(reference)
        self.request("DELETE", f"{_route(collection)}/{step}")

    # Quotes

    def quote(self, **fields: Any) -> Answer:
        """Price one `policy` on a `basis`."""
        return self.request("POST", "quotes", fields)

    def quote_batch(self, **fields: Any) -> "pd.DataFrame":
        """Price `policies`, a DataFrame or a list, on a `basis`. A row that cannot be priced has `errors`."""
        answer = self.request("POST", "quotes/batch", fields)
        if failed := answer["failed"]:
            warn_of([f"{failed:,} of the {len(answer['quotes']):,} policies could not be priced: see `errors`."])
        quotes = answer.table("quotes")
        if is_frame(fields["policies"]):
            quotes.index = fields["policies"].index
        return quotes

    # Jobs

    def calibrate(self, *, model: str | Mapping[str, Any] = DEFAULT_MODEL, wait: bool = True, **fields: Any) -> Job:
        """Fit a mortality model to a `dataset`. `model` is its type, or its options in full."""
        return self._start(
            "calibrations", fields | {"model": {"type": model} if isinstance(model, str) else model}, wait
        )

    def calibrate_rates(self, *, wait: bool = True, **fields: Any) -> Job:
        """Fit a short-rate model to a `curve` or a `rate_history`."""
        return self._start("rate-calibrations", fields, wait)

    def backtest(self, *, wait: bool = True, **fields: Any) -> Job:
        """Score mortality models, the `candidates`, by how they would have forecast a `dataset`."""
        return self._start("backtests", fields, wait)

    def project(self, *, wait: bool = True, **fields: Any) -> Job:
        """Project death rates, life expectancies and annuity factors on a `basis`."""
        return self._start("projections", fields, wait)

    def study_experience(self, *, wait: bool = True, **fields: Any) -> Job:
        """Compare a `portfolio`'s deaths over a `period` with those that a `mortality` expects."""
        return self._start("experience-studies", fields, wait)

    def value(self, *, wait: bool = True, **fields: Any) -> Job:
        """Value a `portfolio` on a `basis`."""
        return self._start("valuations", fields, wait)

    def analyse_change(self, *, wait: bool = True, **fields: Any) -> Job:
        """Explain the move from the `opening` valuation to the `closing` one."""
        return self._start("analyses-of-change", fields, wait)

    def price_derivative(self, *, wait: bool = True, **fields: Any) -> Job:
        """Price a longevity swap, forward, option or bond, the `contract`."""
        return self._start("derivatives", fields, wait)

    def hedge(self, *, wait: bool = True, **fields: Any) -> Job:
        """Find and measure the hedge of a `portfolio` by `instruments`."""
        return self._start("hedges", fields, wait)

    def price_linked_annuity(self, *, wait: bool = True, **fields: Any) -> Job:
        """Compare `designs` of an annuity whose income follows longevity."""
        return self._start("linked-annuities", fields, wait)

    def simulate_pool(self, *, wait: bool = True, **fields: Any) -> Job:
        """Simulate the benefits of `cohorts` who pool their longevity risk."""
        return self._start("pools", fields, wait)

    def find_break_even_price(self, *, wait: bool = True, **fields: Any) -> Job:
        """Find the price of risk at which selling forwards over a `dataset`'s history would have broken even."""
        return self._start("break-even-prices", fields, wait)

    def job(self, id: str, /) -> Job:
        """A job that was started earlier, however far it has got."""
        return _as_job(self.get("jobs", id))

    def _start(self, route: str, fields: Mapping[str, Any], wait: bool) -> Job:
        for name in ("portfolio", "dataset"):
            if is_frame(fields.get(name)):
                raise TypeError(f'Store the DataFrame first, and pass what upload("{name}s", frame) gives.')
        query = {name: value for name, value in fields.items() if name in _ABOUT_THE_JOB}
        body = {name: value for name, value in fields.items() if name not in _ABOUT_THE_JOB}
        job = _as_job(self.request("POST", route, body, **query))
        return job.wait() if wait else job

    # Any other route

    def request(self, method: str, route: str, body: Any = None, /, **query: Any) -> Answer:
        """Call a route under /v1 that answers in JSON. If it answers with a job, that is given without waiting."""
        content = body if body is None or isinstance(body, bytes) else json_body(body)
        return self._answer(self._connection.send(method.upper(), route, plain(query), json=content))

    def _answer(self, response: "httpx.Response") -> Answer:
        from viager._connection import document

        fields = document(response) if response.content else {}
        if not isinstance(fields, dict):
            fields = {"value": fields}
        if str(fields.get("id")).startswith("job_") and "progress" in fields:
            return Job(fields, self._connection, self._progress)
        answer = Answer(fields)
        warn_of(answer.warnings)
        return answer


def _route(collection: str) -> str:
    return collection.replace("_", "-")


def _as_job(answer: Answer) -> Job:
    if not isinstance(answer, Job):
        raise ViagerError("The answer is not a job. Is that the address of Viager?")
    return answer
