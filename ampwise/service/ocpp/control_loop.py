"""One update: plan, confirm every decrease, write down every increase, and only then send it.

The controller shares out the current, and knows the reserves. This only sends its pilots, in an
order that is safe. After each single message the ceilings of all connectors fit the wiring
together, so the process may die at any line. The guard may cut a limit at any moment, and the rest
of that update is then left to the next.
"""

import asyncio
import math
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial

from ampwise.service.ocpp import caps, delays, snapshots
from ampwise.service.ocpp.connector import Connector
from ampwise.service.ocpp.handler import end_if_vacated
from ampwise.service.ocpp.messages import NoReplyError
from ampwise.service.ocpp.profiles import ProfileSender
from ampwise.service.ocpp.record_store import RecordStore
from ampwise.service.ocpp.records import Session
from ampwise.service.ocpp.reserves import Reserves, highest_that_fits, is_within
from ampwise.service.ocpp.slices import in_slices
from ampwise.service.ocpp.station import Station
from ampwise.service.site.live import LiveSite
from controller.snapshot import Snapshot
from controller.worst_case import ReservedCurrents

_RENEW_UPDATES = 1.5
_FUSE_UPDATE_S = 30  # limits are short there, and room comes back only with a plan
_CUT_WAIT_S = 0.5


@dataclass(frozen=True, slots=True)
class _Target:
    """A limit for one car. If that has left meanwhile, the next must not get it."""

    limit_a: float
    session: Session | None


class ControlLoop:
    def __init__(self, live: LiveSite, records: RecordStore, sender: ProfileSender) -> None:
        self._live, self._records, self._sender = live, records, sender
        self._clock, self._settings = live.clock, live.config.ocpp
        self._step_s = step_s = live.controller.step_s
        self.update_s = min(step_s, _FUSE_UPDATE_S) if live.config.fuse_a else step_s
        # A charger that keeps an update waiting must not cost the others their limits.
        self._renew_s = max(
            _RENEW_UPDATES * self.update_s, _FUSE_UPDATE_S * bool(live.config.fuse_a)
        )
        self._cuts: dict[Connector, asyncio.Task[bool]] = {}  # the guard's, since the plan
        self._open_cuts: dict[Connector, asyncio.Task[bool]] = {}  # earlier ones with no answer yet
        self._lowering: dict[Connector, asyncio.Task[bool]] = {}  # defaults, beside the updates
        self.updating = asyncio.Lock()
        self.planned_s = live.state.timeline.site_s or self._clock()
        self.place_connectors()
        self.is_held_down = False  # nothing rises while a cut is taking effect
        self._common_end_s = self.planned_s + live.config.limit_s

    def place_connectors(self) -> None:
        """At the start, and whenever the site has got more."""
        self._stations = stations = list(self._records.stations.values())
        self.connectors = sorted((c for s in stations for c in s.connectors), key=lambda c: c.index)
        self.defaults_a = self._rounded(self._live.safe_pilots_a())
        self.reserves = Reserves(self._live.site, self.connectors)
        self.reserves.set_building(self._live.meter.worst_a())

    def cut(self, connector: Connector, limit_a: float) -> asyncio.Task[bool]:
        """Send a lower limit now. It keeps no room for longer, so it need not wait for the disk."""
        now_s = self._clock()
        limit_a, until_s = min(limit_a, connector.pilot_a(now_s)), self._until_s()
        if limit_a > (connector.held.default_a or 0):
            until_s = max((sent.until_s for sent in connector.held.sent_limits), default=until_s)
        send = partial(self._sender.limit, connector, limit_a, until_s)
        self._cuts[connector] = task = asyncio.create_task(_sent(connector, send))
        return task

    async def hold_to_caps(self, station: Station) -> bool:
        """Bring its cars and defaults under their caps, beside any update. Tells if that held.

        A car that has not been heard of on this connection may be gone, so its cut need not hold.
        """
        now_s, is_held = self._clock(), True
        over = [
            c for c in station.connectors if c.held.session and c.room_a(now_s) > self._cap_a(c)
        ]
        cuts = {c: self.cut(c, c.limit_a(self._cap_a(c))) for c in over if station.ready}
        for connector in over:
            is_cut = connector in cuts and await asyncio.shield(cuts[connector])
            session = connector.held.session
            heard_s = max(session.sampled_s or 0, session.seen_s or 0) if session else 0
            is_held &= is_cut or heard_s < station.contact.began_s
        for connector in station.connectors if station.ready else ():
            default_a = self._lower_default_a(connector)
            if default_a is not None and not connector.held.unconfirmed_default_a:
                send = partial(self._sender.default, connector, default_a)
                self._lowering[connector] = task = asyncio.create_task(_sent(connector, send))
                is_held &= await asyncio.shield(task)
        return is_held

    def _cap_a(self, connector: Connector) -> float:
        return caps.present_a(connector, self._clock())

    async def update(self) -> None:
        async with self.updating:
            await self._update()

    async def _update(self) -> None:
        stuck: set[Connector] = set()
        for attempts_left in 2, 1, 0:
            if self._cuts:
                await asyncio.wait(self._cuts.values(), timeout=_CUT_WAIT_S)
            self._open_cuts = {
                c: task for c, task in (self._open_cuts | self._cuts).items() if not task.done()
            }
            stuck, self._cuts = stuck | self._open_cuts.keys(), {}
            targets = await self._plan(stuck)
            if self._live.config.service.shadow:
                return
            due = [
                c async for c in in_slices(self.connectors) if self._is_to_lower(c, targets.get(c))
            ]
            busy = stuck | self._cuts.keys()
            everyone = [c for c in due if c.station.ready and c not in busy]
            frees_room = any(
                (c.held.default_a or 0) > self.defaults_a[c.station_id] for c in everyone
            )
            done = await asyncio.gather(*(self._lower(c, targets.get(c)) for c in everyone))
            if self._cuts:
                return
            if all(done) and not (frees_room and attempts_left):
                return await self._raise(targets)
            # The plan counted on room that was not given up, or on higher defaults.
            stuck |= {c for c, is_done in zip(everyone, done, strict=True) if not is_done}

    async def _plan(self, stuck: set[Connector]) -> dict[Connector, _Target]:
        live, max_pause_s = self._live, self._settings.max_pause_minutes * 60
        now_s = self._clock()
        elapsed_s, self.planned_s = now_s - self.planned_s, now_s
        left_s, limit_s = self._common_end_s - now_s, live.config.limit_s
        if not (live.config.fuse_a and self._renew_s < left_s <= limit_s):
            self._common_end_s = now_s + limit_s
        cars, steered = [], {}
        for connector in self.connectors:
            end_if_vacated(connector, now_s)
            if car := snapshots.car_of(connector, now_s, elapsed_s, max_pause_s):
                cars.append(snapshots.capped(car, connector, now_s))
                session = connector.held.session
                is_steered = connector.obeys or live.config.service.shadow
                if session and session.allowed and is_steered and connector not in stuck:
                    steered[connector] = session
        ended = [(s, session) for s in self._stations for session in s.record.unlogged]
        await asyncio.sleep(0)  # frames get a turn. A car that comes meanwhile is reserved
        delays.release(self.connectors, self._sender.delay_s, self._until_s(), now_s)
        reserves, reserved_a = {}, {}
        async for c in in_slices(self.connectors):
            default_a = self.defaults_a[c.station_id]
            reserves[c.station_id] = reserve = snapshots.reserve_of(c, default_a, now_s)
            if c not in steered:
                reserved_a[c.station_id] = snapshots.unsteered_a(c, reserve, now_s)
        unseen = [snapshots.ended(*p) for p in ended if p[1].station_id in live.site.index_of]
        snapshot = Snapshot(datetime.fromtimestamp(now_s, UTC), cars, [end for _, end in unseen])
        if not live.config.service.shadow:
            snapshot = replace(snapshot, reserves=reserves, reserved_a=reserved_a)
        self._records.queue()  # so that the readings are stored with the step that counted them
        answer = await asyncio.to_thread(live.step, snapshot, unseen)
        if answer.stored:
            self._records.mark_logged(ended)
        self.defaults_a = self._rounded({s: p.safe_a or 0.0 for s, p in answer.pilots.items()})
        self.reserves.set_building(live.meter.worst_a())

        targets = {
            c: _Target(
                c.limit_a(min(answer.pilots[c.station_id].planned_a, self._cap_a(c))), session
            )
            for c, session in steered.items()
        }
        for connector in self.connectors:
            if (refused := connector.held.session) and not (refused.allowed or connector.awaits_id):
                targets[connector] = _Target(0.0, refused)
        return targets

    def _is_to_lower(self, connector: Connector, target: _Target | None) -> bool:
        held = connector.held
        if self._lower_default_a(connector) is not None:
            return True
        if held.session is None:
            return connector.resend and bool(held.sent_limits)
        return target is not None and self._is_due(connector, target)

    def _lower_default_a(self, connector: Connector) -> float | None:
        """Its default, if that must be sent again and takes no more room."""
        held = connector.held
        lower_a = min(self.defaults_a[connector.station_id], held.default_a or 0)
        is_too_soon = held.default_delay_s < self._sender.wanted_delay_s(connector, lower_a)
        is_stale = held.default_schedule != caps.default_schedule(connector, lower_a, self._clock())
        return lower_a if (held.default_a or 0) > lower_a or is_too_soon or is_stale else None

    async def _lower(self, connector: Connector, target: _Target | None) -> bool:
        """Send all that takes no more room. Tells whether it was all confirmed."""
        held, sender = connector.held, self._sender
        default_a = self.defaults_a[connector.station_id]
        lower_a = self._lower_default_a(connector)
        if lower_a is not None and not await _sent(
            connector, partial(sender.default, connector, lower_a)
        ):
            return False
        if held.session is None:
            if connector.resend and held.sent_limits:
                return await _sent(connector, lambda: sender.withdraw(connector))
        elif target and target.limit_a <= connector.room_a(self._clock()):
            if not self._is_due(connector, target):
                return True
            until_s = self._until_s()
            sender.note_limit(connector, target.limit_a, until_s)
            # A renewal keeps room for longer, which a restart must know too.
            if target.limit_a > default_a and not await self._records.store():
                return False
            send = partial(sender.limit, connector, target.limit_a, until_s)
            if connector in self._cuts or not await _sent(connector, send):
                return False
            connector.surging = False
        return True

    async def _raise(self, targets: dict[Connector, _Target]) -> None:
        too_low = [c async for c in in_slices(self.connectors) if self._is_default_too_low(c)]
        due = [pair async for pair in in_slices(targets.items()) if self._is_due(*pair)]
        if self._cuts or self.is_held_down or not (too_low or due):
            return
        now_s, until_s = self._clock(), self._until_s()
        reserved = self.reserves.from_now(now_s)
        defaults, limits = self._defaults_to_raise(too_low, reserved), []
        for connector, target in due:
            pilot_a, most_a = connector.pilot_a(now_s), connector.charger.pilots.max_a
            if target.limit_a <= pilot_a or not self._is_due(connector, target):
                continue
            if connector.is_waiting(now_s) and not is_within(reserved, connector):
                continue
            wanted_a = connector.limit_a(
                min(target.limit_a, caps.left_by_others_a(connector, now_s))
            )
            if connector.would_surge(now_s):
                if not reserved.take(connector.index, most_a):
                    continue
                connector.surging = True
                self._sender.note_limit(connector, most_a, until_s)
            if (limit_a := highest_that_fits(reserved, connector, wanted_a)) > pilot_a:
                self._sender.note_limit(connector, limit_a, until_s)
                limits.append((connector, limit_a))
        if not (defaults or limits):
            return
        if not await self._records.store():  # only what a restart would assume anyway may go out
            limits = [(c, a) for c, a in limits if a <= (c.held.default_a or 0) and not c.surging]
            defaults = []
        await asyncio.gather(*(self._send_default(c) for c in defaults))
        # A car that was on its default has risen with it, perhaps past its target.
        await asyncio.gather(*(self._lower(c, targets.get(c)) for c in defaults))
        await asyncio.gather(*(self._send_limit(c, targets[c], a, until_s) for c, a in limits))

    def _is_default_too_low(self, connector: Connector) -> bool:
        if connector in self._lowering and not self._lowering[connector].done():
            return False
        held, default_a = connector.held, self.defaults_a[connector.station_id]
        is_late = held.default_delay_s > self._sender.wanted_delay_s(connector, default_a)
        return connector.station.ready and (is_late or (held.default_a or 0) < default_a)

    def _defaults_to_raise(
        self, connectors: list[Connector], reserved: ReservedCurrents
    ) -> list[Connector]:
        """Those with a default that is too low or too late, and room for the right one."""
        now_s, found, last_resort = self._clock(), [], None
        for connector in filter(self._is_default_too_low, connectors):
            held, default_a = connector.held, self.defaults_a[connector.station_id]
            is_late = held.default_delay_s > self._sender.wanted_delay_s(connector, default_a)
            if connector.would_surge(now_s) and not is_late:
                continue
            last_resort = last_resort or self.reserves.last_resort()
            if not last_resort.take(connector.index, default_a, default_a):
                continue
            if (connector.needs_no_reserve and not is_late) or (
                reserved.take(connector.index, default_a, default_a)
                and (not is_late or is_within(reserved, connector))
            ):
                held.unconfirmed_default_a, connector.station.unsaved = default_a, True
                found.append(connector)
        return found

    async def _send_default(self, connector: Connector) -> bool:
        limit_a = connector.held.unconfirmed_default_a
        return await _sent(connector, lambda: self._sender.default(connector, limit_a, True))

    async def _send_limit(
        self, connector: Connector, target: _Target, limit_a: float, until_s: float
    ) -> None:
        async def send() -> bool:
            limit = partial(self._sender.limit, connector, limit_a, until_s)
            is_current = connector.held.session is target.session and not self._cuts
            return is_current and await _sent(connector, limit)

        if await send() and connector.surging:  # only a second limit ends a surge
            self._sender.note_limit(connector, connector.charger.pilots.max_a, until_s)
            connector.surging &= not await send()

    def _is_due(self, connector: Connector, target: _Target) -> bool:
        """Chargers write each profile to flash, so only changes and needed renewals are sent."""
        held, now_s = connector.held, self._clock()
        if held.session is not target.session or not connector.station.ready:
            return False
        if connector.resend or connector.surging or target.limit_a != connector.pilot_a(now_s):
            return True
        if any(sent.limit_a > target.limit_a for sent in held.unexpired(now_s)):
            return True  # one that was never answered may be in force
        falls_s = caps.falls_below_s(caps.for_car(connector, now_s), target.limit_a)
        if held.confirmed and held.confirmed.until_s > falls_s:
            return True
        is_on_default = held.confirmed is None or held.confirmed.until_s <= now_s
        if held.default_schedule and is_on_default:
            return True  # or it would change with that schedule, and not with the plan
        if is_on_default and self._live.config.fuse_a:  # no room is kept for a rise of that
            return (
                bool(held.default_delay_s) or self.defaults_a[connector.station_id] > target.limit_a
            )
        if held.confirmed is None or (
            target.limit_a == held.default_a and not (held.default_delay_s or held.default_schedule)
        ):
            return held.default_delay_s > 0  # when a delay ends is the charger's own count
        until_s = held.confirmed.until_s
        return until_s - now_s <= self._renew_s and min(self._until_s(), falls_s) > until_s

    def _until_s(self) -> float:
        """No limit runs into a cap that the plan has not yet had to meet.

        It counts from the plan, which left empty connectors no room for just so long. Behind a
        main fuse all end together, or a pause could end in a default while the others are high.
        """
        now_s = self.planned_s
        starts_s = [cap.start.timestamp() for cap in self._live.inputs.caps]
        ahead_s = [start_s for start_s in starts_s if start_s >= now_s + self._step_s]
        return math.floor(min([self._common_end_s, *ahead_s]))

    def _rounded(self, safe_a: dict[str, float]) -> dict[str, float]:
        now_s = self._clock()
        return {
            c.station_id: c.allowed_a(min(safe_a[c.station_id], caps.highest_default_a(c, now_s)))
            for c in self.connectors
        }


async def _sent(connector: Connector, send: Callable[[], Awaitable[bool]]) -> bool:
    station, remote = connector.station, connector.station.remote
    try:
        return await send()
    except NoReplyError:
        if station.remote is remote:
            station.ready = False
        return False
    finally:
        station.unsaved = True
