"""A site of virtual chargers, with a meter of its own on every wire."""

import asyncio
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from ampwise.demo.charger import VirtualCharger
from controller.site import Site


class Clock:
    """Unix seconds that move only when they are told to."""

    def __init__(self, now_s: float) -> None:
        self.now_s = now_s

    def __call__(self) -> float:
        return self.now_s


class VirtualSite:
    """It checks the wiring at every change in any charger, on all that cars are offered.

    `fullest` is the highest share of any limit so far, and `overloads` lists each excess.
    """

    def __init__(self, site: Site, clock: Clock, chargers: Iterable[VirtualCharger]) -> None:
        self.site, self.clock = site, clock
        self.chargers = {charger.name: charger for charger in chargers}
        self.overloads: list[tuple[float, str]] = []
        self.fullest, self.checks = 0.0, 0
        self.on_change: Callable[[], None] = lambda: None
        self._offered_a = np.zeros(len(site.chargers))
        self._phases = np.ones(len(site.chargers), dtype=np.intp)
        for charger in self.chargers.values():
            charger.hardware.on_change = partial(self._changed, charger)

    def pass_time(self, seconds: float, slice_s: float = 60) -> None:
        """Limits may run out on the way, so the wiring is checked after each slice."""
        end_s = self.clock.now_s + seconds
        while (span_s := min(slice_s, end_s - self.clock.now_s)) > 0:
            for charger in self.chargers.values():
                charger.hardware.flow(span_s)
            self.clock.now_s += span_s
            for charger in self.chargers.values():
                self._read(charger)
            self._check()
        for charger in self.chargers.values():
            charger.tick()

    async def flush(self) -> None:
        await asyncio.gather(*(charger.flush() for charger in self.chargers.values()))

    async def disconnect(self) -> None:
        await asyncio.gather(*(charger.disconnect() for charger in self.chargers.values()))

    def _changed(self, charger: VirtualCharger) -> None:
        self._read(charger)
        self._check()
        self.on_change()

    def _read(self, charger: VirtualCharger) -> None:
        for connector, socket in enumerate(charger.hardware.sockets, 1):
            index, running = self.site.index_of[socket.rating.station_id], socket.transaction
            self._offered_a[index] = charger.hardware.limit_a(connector) if running else 0.0
            self._phases[index] = running.car.phases if running else 1

    def _check(self) -> None:
        everyone = np.arange(len(self._phases))
        wiring = self.site.wiring(everyone, self._phases)
        loads = wiring.loads_at(self._offered_a)
        self.fullest = max(self.fullest, float((np.abs(loads) / wiring.maxima).max(initial=0)))
        for row in wiring.overloaded(self._offered_a).tolist():
            self.overloads.append((self.clock.now_s, self.site.limits[row].name))
        self.checks += 1
