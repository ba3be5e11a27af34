"""Long calculations pass a checkpoint several times a second, at which whoever asked for them may stop them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_check: ContextVar[Callable[[], None] | None] = ContextVar("check", default=None)


def checkpoint() -> None:
    if check := _check.get():
        check()


@contextmanager
def checking(check: Callable[[], None]) -> Iterator[None]:
    """`check` raises to stop the calculation. It changes no result."""
    token = _check.set(check)
    try:
        yield
    finally:
        _check.reset(token)
