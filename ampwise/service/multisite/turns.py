"""Whose request runs next, so that one site's flood or slow solve does not hold up another.

Requests share one interpreter, so more than a few at once only slow each other. The site that has
had the least time lately goes first. A request that takes long stops counting: it is waiting for a
solver, a disk or a charger, and none of those holds the interpreter.
"""

import asyncio
import math
import time
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

from starlette.types import Scope

_AT_ONCE = 3
_LONG_S = 0.1
_MEMORY_S = 2.0
_BUSY_SHARE = 0.25  # of the time. A site that takes more runs only while the others do not
# For each site, so that its readers hold up neither its steps nor its meter.
_AT_ONCE_BY_KIND = {"read": 3, "change": 2, "meter": 2}
_MOST_WAITING = 100


class TooManyError(Exception):
    pass


class Queues:
    """Bounds each site's requests in flight, here or in another process."""

    def __init__(self) -> None:
        self._gates: dict[tuple[str, str], asyncio.Semaphore] = {}
        self._counts: Counter[tuple[str, str]] = Counter()

    @asynccontextmanager
    async def place(self, scope: Scope) -> AsyncIterator[None]:
        kind = "meter" if scope["path"].endswith("/v1/meter") else "change"
        key = scope["site"], "read" if scope["method"] in ("GET", "HEAD") else kind
        if self._counts[key] >= _MOST_WAITING:
            raise TooManyError
        self._counts[key] += 1
        try:
            async with self._gates.setdefault(key, asyncio.Semaphore(_AT_ONCE_BY_KIND[key[1]])):
                yield
        finally:
            self._counts[key] -= 1
            if not self._counts[key]:
                del self._counts[key], self._gates[key]


@dataclass(eq=False, slots=True)
class _Request:
    site: str
    began_s: float = 0.0
    may_begin: asyncio.Event = field(default_factory=asyncio.Event)


class Turns:
    def __init__(self) -> None:
        self._waiting: list[_Request] = []
        self._running: set[_Request] = set()
        self._used: dict[
            str, tuple[float, float]
        ] = {}  # by site: a fading sum of seconds, and when
        self._timer: asyncio.TimerHandle | None = None

    @asynccontextmanager
    async def turn(self, site: str) -> AsyncIterator[None]:
        self._waiting.append(request := _Request(site))
        try:
            self._admit()
            await request.may_begin.wait()
            yield
        finally:
            if request in self._running:
                self._running.remove(request)
                now_s = time.monotonic()
                spent_s = min(now_s - request.began_s, _LONG_S)
                self._used[site] = self._share(site, now_s) * _MEMORY_S + spent_s, now_s
            else:
                self._waiting.remove(request)
            self._admit()

    def _share(self, site: str, now_s: float) -> float:
        used_s, then_s = self._used.get(site, (0.0, now_s))
        return used_s * math.exp((then_s - now_s) / _MEMORY_S) / _MEMORY_S

    def _admit(self) -> None:
        now_s = time.monotonic()
        active = {one.site for one in self._running if now_s - one.began_s < _LONG_S}
        for request in sorted(self._waiting, key=lambda one: self._share(one.site, now_s)):
            if len(active) >= _AT_ONCE or (
                active and self._share(request.site, now_s) > _BUSY_SHARE
            ):
                break
            if request.site not in active:
                active.add(request.site)
                self._waiting.remove(request)
                self._running.add(request)
                request.began_s = now_s
                request.may_begin.set()
        if self._timer:
            self._timer.cancel()
        if self._waiting:
            self._timer = asyncio.get_running_loop().call_later(_LONG_S / 4, self._admit)
