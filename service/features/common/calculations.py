"""Sums too long for the event loop, done while their caller waits.

Quick and slow ones queue apart, so that a batch of one row never waits for a simulation. Each queue is bounded, and
work whose caller has hung up is dropped.
"""

import asyncio
import threading
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

from anyio import to_thread
from starlette.requests import ClientDisconnect
from starlette.types import Receive

from service.jobs.lifecycle import QueueFullError
from service.settings import settings

Answer = TypeVar("Answer")

# How the gateway hears from the caller. Once the body has been read, all that can still come is a disconnection.
caller_line: ContextVar[Receive] = ContextVar("caller_line")
_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)

_MAX_QUICK_WAITING = 1000


@dataclass
class Lane:
    # Few run at once: more would take every thread, and slow all other quotes.
    seats: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(2))
    waiting: int = 0


quick_lane, slow_lane = Lane(), Lane()


async def computed(work: Callable[[], Answer], *, slow: bool = False) -> Answer:
    """Run `work` on a thread. It is `slow` if it may take more than a few hundredths of a second."""
    lane, most = (slow_lane, settings().max_queued_quotes) if slow else (quick_lane, _MAX_QUICK_WAITING)
    if lane.seats.locked() and lane.waiting >= most:
        raise QueueFullError(f"{most} long quotes are already waiting, the most allowed. Try again shortly.")
    abandoned = threading.Event()
    _abandoned.set(abandoned)
    hang_up = asyncio.create_task(_hang_up())
    hang_up.add_done_callback(lambda _: abandoned.set())
    try:
        await _take_seat(lane, hang_up)
        try:
            return await to_thread.run_sync(work)
        finally:
            lane.seats.release()
    finally:
        hang_up.cancel()


def stop_if_abandoned() -> None:
    """For `work` to call between its blocks of paths."""
    if (abandoned := _abandoned.get()) and abandoned.is_set():
        raise ClientDisconnect


async def _hang_up() -> None:
    receive = caller_line.get()
    while (await receive())["type"] != "http.disconnect":
        pass


async def _take_seat(lane: Lane, hang_up: asyncio.Task[None]) -> None:
    if not lane.seats.locked():
        await lane.seats.acquire()
        return
    seat = asyncio.create_task(lane.seats.acquire())
    lane.waiting += 1
    try:
        await asyncio.wait([seat, hang_up], return_when=asyncio.FIRST_COMPLETED)
        if hang_up.done():
            raise ClientDisconnect
    except BaseException:
        if not seat.cancel():  # It had the seat already.
            lane.seats.release()
        raise
    finally:
        lane.waiting -= 1
