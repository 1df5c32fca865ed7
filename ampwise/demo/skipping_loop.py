"""An event loop that skips idle time, so that a day with a reading each second takes minutes.

Work takes its real time, on real sockets and threads. Only the waits between are left out.
"""

import asyncio
import selectors
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class SkippingLoop(asyncio.SelectorEventLoop):
    """Both ends of each socket must be on this loop. Wait for anything else under `real_time`.

    Without `counts_work` only the waits count, so a slow machine changes nothing.
    """

    def __init__(self, counts_work: bool = True) -> None:
        self._skipped_s, self._busy, self._counts_work = 0.0, 0, counts_work
        super().__init__(_Selector(self._skip))

    def time(self) -> float:
        return time.monotonic() * self._counts_work + self._skipped_s

    def clock(self, start_s: float) -> Callable[[], float]:
        """Unix seconds that run on from `start_s`."""
        offset_s = start_s - self.time()
        return lambda: self.time() + offset_s

    @contextmanager
    def real_time(self) -> Iterator[None]:
        self._busy += 1
        try:
            yield
        finally:
            self._busy -= 1

    def run_in_executor(self, executor: Any, func: Any, *args: Any) -> Any:  # type: ignore[override]
        def done(_: object) -> None:
            self._busy -= 1

        future = super().run_in_executor(executor, func, *args)
        self._busy += 1
        future.add_done_callback(done)
        return future

    def _skip(self, seconds: float) -> bool:
        self._skipped_s += 0 if self._busy else seconds
        return not self._busy


class _Selector(selectors.DefaultSelector):
    def __init__(self, skip: Callable[[float], bool]) -> None:
        super().__init__()
        self._skip = skip

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        ready = super().select(0)
        if ready or timeout == 0 or (timeout is not None and self._skip(timeout)):
            return ready
        return super().select(timeout)
