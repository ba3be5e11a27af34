"""The queue of long quotes, with work that waits to be let go."""

import asyncio
import threading

import pytest
from starlette.requests import ClientDisconnect

from service.features.common import calculations
from service.features.common.calculations import Lane, caller_line, computed, stop_if_abandoned
from service.jobs.lifecycle import QueueFullError
from service.settings import Settings


class Caller:
    def __init__(self, *, slow=True):
        self.started, self.may_end, self._gone = threading.Event(), threading.Event(), asyncio.Event()
        self.hang_up = self._gone.set
        caller_line.set(self._receive)
        self.answer = asyncio.create_task(computed(self._work, slow=slow))

    async def _receive(self):
        await self._gone.wait()
        return {"type": "http.disconnect"}

    def _work(self):
        self.started.set()
        for _ in range(2000):
            if self.may_end.wait(0.005):
                return "price"
            stop_if_abandoned()
        return "never let go"


def test_the_queue_is_bounded_drops_the_abandoned_and_holds_up_no_quick_sum(monkeypatch):
    monkeypatch.setattr(calculations, "settings", lambda: Settings(max_queued_quotes=2))
    monkeypatch.setattr(calculations, "slow_lane", Lane())
    monkeypatch.setattr(calculations, "quick_lane", Lane())

    async def scene():
        running, kept, leaver, patient, one_too_many = (Caller() for _ in range(5))
        with pytest.raises(QueueFullError):
            await one_too_many.answer
        quick = Caller(slow=False)
        quick.may_end.set()
        assert await quick.answer == "price"
        for caller in (leaver, running):
            caller.hang_up()
            with pytest.raises(ClientDisconnect):
                await caller.answer
        for caller in (patient, kept):
            caller.may_end.set()
            assert await caller.answer == "price"
        assert running.started.is_set() and not leaver.started.is_set()
        assert (calculations.slow_lane.waiting, calculations.slow_lane.seats._value) == (0, 2)

    asyncio.run(scene())
