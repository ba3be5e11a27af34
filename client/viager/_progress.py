"""A progress bar of one line. A carriage return redraws it in a terminal and in a notebook alike."""

import sys
import time

_WIDTH = 30


class ProgressBar:
    def __init__(self, title: str, *, shown: bool) -> None:
        self._title, self._shown = title, shown and sys.stderr is not None
        self._redraws = self._shown and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self._start, self._line = time.monotonic(), ""

    def update(self, share: float) -> None:
        bar = ("#" * round(share * _WIDTH)).ljust(_WIDTH, ".")
        self._line = f"{self._title} [{bar}] {share:4.0%} {time.monotonic() - self._start:.0f} s"
        if self._redraws:
            print(f"\r{self._line}", end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        """A log gets only this last line."""
        if self._shown:
            print("" if self._redraws else self._line, file=sys.stderr, flush=True)
