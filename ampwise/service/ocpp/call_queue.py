"""One charger's queue of calls. OCPP allows one open call, whoever sends it."""

import asyncio
import heapq
import itertools
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from enum import IntEnum


class Rank(IntEnum):
    """Our profiles share one rank, or an increase could land after the cut that followed it."""

    PROFILE = 0
    BACKEND = 1
    BACKGROUND = 2


class CallQueue:
    """The lowest rank goes next, and equals go in order."""

    def __init__(self) -> None:
        self._is_taken = False
        self._waiting: list[tuple[Rank, int, asyncio.Future[None]]] = []
        self._order = itertools.count()

    @asynccontextmanager
    async def turn(self, rank: Rank) -> AsyncIterator[None]:
        if self._is_taken:
            given = asyncio.get_running_loop().create_future()
            heapq.heappush(self._waiting, (rank, next(self._order), given))
            try:
                await given
            except asyncio.CancelledError:
                if not given.cancelled():
                    self._give_to_next()
                raise
        self._is_taken = True
        try:
            yield
        finally:
            self._give_to_next()

    def _give_to_next(self) -> None:
        while self._waiting:
            if not (given := heapq.heappop(self._waiting)[-1]).done():
                return given.set_result(None)
        self._is_taken = False
