"""Virtual chargers and a building behind one fuse, on a clock that runs by itself."""

import asyncio
import math
from collections import deque
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, closing, suppress
from pathlib import Path

import numpy as np
from websockets.exceptions import WebSocketException

from ampwise.demo.charger import VirtualCharger
from ampwise.service.app import create_ocpp_app
from ampwise.service.listener import Listener
from ampwise.service.ocpp.central_system import CentralSystem
from ampwise.service.site.live import LiveSite
from ampwise.service.store import Store
from controller.arrays import Floats
from siteconfig.site_file import SiteFile

TICK_S = 0.5
_OVER_A = 0.1  # less than this is within a meter's error
# A gG fuse holds 1.25 times its rating for an hour. This one blows just above that, and heats up
# far faster than a real one: from cold, it lasts half a minute at twice its rating.
_BLOWS_AT, _HEATING_S = 1.25**2, 60


class SharedFuse:
    """`building_a` gives the building's lines at a time. Cars follow a limit after `lag_s`.

    `overloads` are the spans in which a line was over the fuse, and `hottest` is the fuse's
    highest heat, as a share of what blows it. `reactions_s` are the times from a first reading
    over the fuse to a lower limit's arrival at a charger. `forestalled` counts the overloads whose
    lower limits had arrived before that reading.
    """

    def __init__(
        self,
        config: SiteFile,
        clock: Callable[[], float],
        building_a: Callable[[float], Sequence[float]],
        lag_s: float = 2,
    ) -> None:
        site, self.clock, self.building_a = config.build_site(), clock, building_a
        assert site.connection and site.connection.fuse_a
        self._per_amp, self.fuse_a = site.connection.per_amp, site.connection.fuse_a
        self.chargers = [
            VirtualCharger(rating.station_id, [rating], clock, ("1.6", "2.0.1")[number % 2])
            for number, rating in enumerate(site.chargers)
        ]
        self.overloads: list[list[float]] = []
        self.reactions_s: list[float] = []
        self.forestalled = 0
        self.hottest, self._heat = 0.0, np.zeros(site.connection.line_count)
        self._cars_a = deque([self._heat.copy()], maxlen=round(lag_s / TICK_S) + 1)
        self._limits_a = [0.0] * len(self.chargers)
        self._was_over = self._read_over = False
        self._alarm_s: float | None = None
        for index, charger in enumerate(self.chargers):
            charger.hardware.on_change = lambda index=index: self._changed(index)  # type: ignore[misc]

    @property
    def energy_kwh(self) -> float:
        return sum(t.car.energy_kwh for charger in self.chargers for t in charger.transactions)

    @property
    def longest_overload_s(self) -> float:
        return max((end_s - start_s for start_s, end_s in self.overloads), default=0.0)

    @property
    def cars_a(self) -> Floats:
        return self._cars_a[0]

    def read(self) -> list[float]:
        """What the main meter shows now."""
        building_a = self.building_a(self.clock())
        lines_a = self.cars_a + building_a
        is_over = bool(lines_a.max() > self.fuse_a + _OVER_A)
        if is_over != self._read_over:
            self._note_reaction()  # an overload that ends with no cut counts in full
            needs_cut = (self._settled_a() + building_a).max() > self.fuse_a + _OVER_A
            self.forestalled += is_over and not needs_cut
            self._read_over = is_over
            self._alarm_s = self.clock() if is_over and needs_cut else None
        return lines_a.tolist()

    @asynccontextmanager
    async def running(self, url: str) -> AsyncIterator[None]:
        """Chargers connect to the service there, and again whenever they are cut off."""
        work = [self._flow(), *(_stay_connected(charger, url) for charger in self.chargers)]
        tasks = [asyncio.create_task(one) for one in work]
        try:
            yield
        finally:
            failed = [task for task in tasks if not task.cancel()]
            await asyncio.wait(tasks)
            await asyncio.gather(*(charger.disconnect() for charger in self.chargers), *failed)

    async def _flow(self) -> None:
        last_s = self.clock()
        while True:
            await asyncio.sleep(TICK_S)
            now_s = self.clock()
            for index, charger in enumerate(self.chargers):
                if charger.hardware.sockets[0].transaction:
                    charger.hardware.flow(now_s - last_s)
                    self._limits_a[index] = charger.hardware.limit_a(1)
                charger.tick()
            self._cars_a.append(self._settled_a())
            self._measure(np.abs(self.cars_a + self.building_a(now_s)), last_s, now_s)
            last_s = now_s

    def _settled_a(self) -> Floats:
        """By line, what the cars draw once they have followed their limits."""
        cars_a = np.zeros(len(self._heat), dtype=complex)
        for index, charger in enumerate(self.chargers):
            if running := charger.hardware.sockets[0].transaction:
                draw_a = running.car.draw_a(self._limits_a[index])
                cars_a += self._per_amp[running.car.phases - 1, index] * draw_a
        return np.abs(cars_a)

    def _measure(self, lines_a: Floats, from_s: float, to_s: float) -> None:
        share = 1 - math.exp((from_s - to_s) / _HEATING_S)
        self._heat += ((lines_a / self.fuse_a) ** 2 - self._heat) * share
        self.hottest = max(self.hottest, float(self._heat.max()) / _BLOWS_AT)
        is_over = bool(lines_a.max() > self.fuse_a + _OVER_A)
        if is_over and not self._was_over:
            self.overloads.append([from_s, to_s])
        if is_over or self._was_over:
            self.overloads[-1][1] = to_s
        self._was_over = is_over

    def _changed(self, index: int) -> None:
        own = self.chargers[index].hardware
        limit_a = own.limit_a(1) if own.sockets[0].transaction else 0.0
        if limit_a < self._limits_a[index]:
            self._note_reaction()
        self._limits_a[index] = limit_a

    def _note_reaction(self) -> None:
        if self._alarm_s is not None:
            self.reactions_s.append(self.clock() - self._alarm_s)
            self._alarm_s = None


async def _stay_connected(charger: VirtualCharger, url: str) -> None:
    while True:
        if not charger.is_online:
            with suppress(OSError, WebSocketException):
                await charger.connect(url)
        await charger.flush()
        await asyncio.sleep(1)


@asynccontextmanager
async def serving(
    config: SiteFile, db: Path, clock: Callable[[], float]
) -> AsyncIterator[tuple[LiveSite, str]]:
    """`ampwise serve --ocpp` on this event loop and clock: its site, and its URL."""
    listener = Listener(port=0)
    with closing(Store(db)) as store, listener.bind() as bound:
        live = LiveSite(config, store, clock=clock)
        server = listener.server(create_ocpp_app(CentralSystem(live)))
        task = asyncio.create_task(server.serve([bound]))
        try:
            yield live, listener.url(bound)
        finally:
            server.should_exit = True
            await task
