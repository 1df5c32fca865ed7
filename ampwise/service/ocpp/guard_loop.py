"""Take the guard's cuts to the chargers, at each reading, beside whatever an update is doing."""

import asyncio
import logging
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from ampwise.service.ocpp.connector import Connector
from ampwise.service.ocpp.control_loop import ControlLoop
from ampwise.service.ocpp.snapshots import draw_and_phases
from ampwise.service.site.live import LiveSite
from controller.cuts import Draw
from controller.snapshot import SiteCap

logger = logging.getLogger(__name__)

_TICK_S = 0.5
_PATIENCE_S = 1.5  # after this long with no answer to a cut, the other cars make the room
_RETRY_S = 30
_LAST_CUTS_S = 2  # of a lease that is not being renewed
_HELD_DOWN_S = 15  # a longer excess is the building's own, and other lines may go on
_RISE_S, _RISE_A = 10, 4  # so long after a plan, so much freed room is worth another


@dataclass(frozen=True, slots=True)
class _Cut:
    limit_a: float
    sent_s: float
    task: asyncio.Task[bool]

    def is_settled(self, now_s: float) -> bool:
        """Accepted, or refused so long ago that the charger gets another chance."""
        task = self.task
        is_accepted = task.done() and not (task.cancelled() or task.exception()) and task.result()
        return is_accepted or (task.done() and now_s - self.sent_s >= _RETRY_S)

    def has_failed(self, now_s: float) -> bool:
        return self.task.done() or now_s - self.sent_s >= _PATIENCE_S


class GuardLoop:
    """`wake` asks for an update, which shares out what is left with more care."""

    def __init__(self, live: LiveSite, control: ControlLoop, wake: Callable[[], None]) -> None:
        self._live, self._control, self._wake = live, control, wake
        self._cuts: dict[Connector, _Cut] = {}  # those that have not been accepted
        self._basis: object = None  # what the plan took the meter to say
        self._planned_s, self._planned_a = math.nan, np.zeros(0)
        self._within_s = live.clock()
        live.read_draws, live.meter.is_guarded = self.draws, not live.config.service.shadow

    async def run(self) -> None:
        loop, is_read = asyncio.get_running_loop(), asyncio.Event()

        def on_reading() -> None:
            loop.call_soon_threadsafe(is_read.set)

        self._live.on_reading.append(on_reading)
        try:
            while True:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_TICK_S):
                        await is_read.wait()
                is_read.clear()
                try:
                    self.check()
                except Exception:
                    logger.exception("the guard failed")
        finally:
            self._live.on_reading.remove(on_reading)

    def check(self) -> None:
        """Start to send whatever must come down now."""
        live, now_s = self._live, self._live.clock()
        caps = live.inputs.caps_ahead(datetime.fromtimestamp(now_s, UTC))
        is_over = live.meter.is_over(now_s, caps)
        self._ask_for_plan(now_s, is_over)
        if not live.config.service.shadow and (is_over or self._needs_safe_values(now_s)):
            self._cut(now_s, caps)

    def _needs_safe_values(self, now_s: float) -> bool:
        """Nothing guards the fuse without readings, or once this process has lost the site."""
        is_leaving = self._live.store.engine.owned_for_s < _LAST_CUTS_S
        return self._live.meter.is_blind(now_s) or (is_leaving and bool(self._live.config.fuse_a))

    def _ask_for_plan(self, now_s: float, is_over: bool) -> None:
        """When an overload is past, the safe values have changed, or room has come back."""
        live = self._live
        self._within_s = self._within_s if is_over else now_s
        is_held_down = is_over and now_s - self._within_s < _HELD_DOWN_S
        if self._control.is_held_down and not is_held_down:
            self._wake()
        self._control.is_held_down = is_held_down
        worst_a = [round(amps) for amps in live.meter.worst_a()]
        is_sound = live.meter.fault(now_s) is None
        if (basis := (is_sound, self._needs_safe_values(now_s), worst_a)) != self._basis:
            self._basis = basis
            self._wake()
        held_a = np.array(live.meter.lines_a(now_s))
        if self._planned_s != self._control.planned_s:
            self._planned_s, self._planned_a = self._control.planned_s, held_a
        elif now_s - self._planned_s >= _RISE_S and (self._planned_a - held_a >= _RISE_A).any():
            self._wake()

    def _cut(self, now_s: float, caps: list[SiteCap]) -> None:
        live = self._live
        draws, connectors, cuts_a = self.draws(), self._control.connectors, {}
        if self._needs_safe_values(now_s):
            safe_a = [self._control.defaults_a[c.station_id] for c in connectors]
            too_high = [d.index for d in draws if d.allowed and d.pilot_a > safe_a[d.index]]
            cuts_a = {index: safe_a[index] for index in too_high}
            draws = [replace(d, pilot_a=cuts_a.get(d.index, d.pilot_a)) for d in draws]
        cuts_a |= live.meter.cuts_a(now_s, draws, caps)
        cuts_a = {index: connectors[index].limit_a(amps) for index, amps in cuts_a.items()}
        for index, limit_a in cuts_a.items():
            task = self._control.cut(connectors[index], limit_a)
            self._cuts[connectors[index]] = _Cut(limit_a, now_s, task)
        if cuts_a:
            live.state.pilots = live.state.pilots | live.cut_pilots(cuts_a)

    def draws(self) -> list[Draw]:
        """Those that should be paused last come first."""
        now_s, ranks = self._live.clock(), {d.index: n for n, d in enumerate(self._live.draws)}
        connectors = sorted(self._control.connectors, key=lambda c: ranks.get(c.index, len(ranks)))
        return [self._draw(connector, now_s) for connector in connectors]

    def _draw(self, connector: Connector, now_s: float) -> Draw:
        held, reserved_a = connector.held, connector.ceiling_a(now_s)
        if (session := held.session) is None:
            self._cuts.pop(connector, None)
            if connector.charging_s is not None:
                return Draw(connector.index, reserved_a, None)
            is_idle = connector.station.remote and (connector.is_vacant or connector.plugs)
            draw_a = 0.0 if is_idle else None
            return Draw(connector.index, 0.0, None, draw_a=draw_a, reserved_a=reserved_a)
        sent_a = [sent.limit_a for sent in held.sent_limits if sent.until_s > now_s]
        pilot_a = max([connector.pilot_a(now_s), connector.seen_a, *sent_a])
        can_cut = connector.obeys
        if connector.station.has("ignores_limits") or self._live.config.service.shadow:
            pilot_a, can_cut = connector.charger.pilots.max_a, False
        if cut := self._cuts.get(connector):
            if cut.is_settled(now_s):
                del self._cuts[connector]
            elif cut.has_failed(now_s):
                can_cut = False
            else:
                pilot_a = cut.limit_a
        draw_a, phases = draw_and_phases(connector, session, now_s)
        allowed = connector.charger.pilots.from_a(session.min_pilot_a or 0)
        return Draw(
            connector.index,
            pilot_a,
            allowed if can_cut and not connector.seen_a else None,
            phases,
            draw_a,
            session.draw_pilot_a,
            reserved_a,
        )
