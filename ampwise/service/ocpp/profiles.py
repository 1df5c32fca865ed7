"""Send one charger its limits as charging profiles, and track all that it may be acting on."""

import math
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from dataclasses import replace

from ampwise.service.ocpp import caps
from ampwise.service.ocpp.connector import Connector
from ampwise.service.ocpp.delays import wanted_delay_s
from ampwise.service.ocpp.messages import NoReplyError, Remote
from ampwise.service.ocpp.quirks import dialects, note_limit
from ampwise.service.ocpp.records import Dialect, SentLimit
from ampwise.service.ocpp.relay import handover
from ampwise.service.ocpp.schedules import (
    basis,
    default_profile,
    in_unit,
    limit_id,
    limit_profile,
    scheduled,
)
from ampwise.service.ocpp.station import Station

# A transaction that has just ended gets its profile rejected too, so one rejection proves nothing.
_REJECTIONS_TO_SEARCH = {False: 1, True: 3}  # by whether the dialect has worked before


class ProfileSender:
    """`store` writes the stations to disk, and tells whether it could."""

    def __init__(
        self, delay_s: int, clock: Callable[[], float], store: Callable[[], Awaitable[bool]]
    ) -> None:
        self.delay_s, self._clock, self._store = delay_s, clock, store

    async def set_up(
        self, station: Station, remote: Remote, defaults_a: Mapping[str, float]
    ) -> bool:
        """Assume nothing of a new connection. Tells whether every default was accepted."""
        record = station.record
        with suppress(NoReplyError):  # silence on anything else must not keep the default away
            if station.rebooted and await self._has_forgotten(station, remote):
                record.quirks.add("forgets_profiles")
        if not record.cleared:  # another system's profiles could outrank ours, or block every car
            station.forget_defaults()
            if station.backend:
                await handover.take_over(station, remote, self._clock(), self._store)
                station.contact.took_over = True
            with suppress(NoReplyError):
                await remote.clear_profile(None)
        for connector in station.connectors:
            # Only the control loop may raise a default or cut its delay, since it has to make room.
            limit_a = min(defaults_a[connector.station_id], connector.last_resort_a())
            if connector.held.default_a is not None:
                limit_a = min(limit_a, connector.held.default_a)
            shapes = dialects(station, is_set_up=True)
            if not await self._default(connector, remote, limit_a, shapes):
                if station.backend and not record.cleared:  # it is better off with the backend's
                    await handover.restore_profiles(station, remote)
                return False
            connector.resend = bool(connector.held.sent_limits)
        record.cleared = True
        return True

    def note_limit(self, connector: Connector, limit_a: float, until_s: float) -> None:
        """Count a limit as in force before it is sent: the reply may never come."""
        dialect, now_s = connector.station.record.dialect or Dialect(), self._clock()
        dialect = replace(dialect, relative=connector.counts_from_start)
        self._note(connector, _sent_limit(connector, dialect, limit_a, until_s, now_s))

    def wanted_delay_s(self, connector: Connector, default_a: float) -> int:
        return wanted_delay_s(connector, default_a, self.delay_s)

    async def default(self, connector: Connector, limit_a: float, may_rise: bool = False) -> bool:
        """Its delay is cut only with `may_rise`, which says that there is room for it now."""
        station = connector.station
        shapes = dialects(station)[:1]
        if may_rise:
            wanted_s = self.wanted_delay_s(connector, limit_a)
            connector.held.default_delay_s = min(connector.held.default_delay_s, wanted_s)
        accepted = await self._default(connector, _remote(station), limit_a, shapes)
        station.ready &= accepted  # setting it up again tries the other dialects
        return accepted

    async def limit(self, connector: Connector, limit_a: float, until_s: float) -> bool:
        station, held = connector.station, connector.held
        record, remote, session = station.record, _remote(station), held.session
        shapes, lacks_id = dialects(station), connector.lacks_id
        # A stop may be stuck behind the backend, and so explain any number of rejections.
        is_in_doubt = lacks_id or (record.proven and station.is_held_up(self._clock()))
        if is_in_doubt or connector.rejections < _REJECTIONS_TO_SEARCH[record.proven]:
            shapes = shapes[:1]
        # A wrong clock may be put right, so it does not change the dialect.
        usual, is_clock_free = shapes[0], connector.counts_from_start and not shapes[0].relative
        if is_clock_free:
            shapes = [replace(usual, relative=True), *shapes]
        for tried, dialect in enumerate(shapes):
            if session is None or held.session is not session:
                return False
            now_s = self._clock()
            limit_a, until_s = _under_cap(connector, limit_a, until_s, now_s)
            sent = _sent_limit(connector, dialect, limit_a, until_s, now_s)
            self._note(connector, sent)
            if (tried or usual != record.dialect) and not await self._store():
                return False
            default_a = _flat_default_a(connector, held.default_a or 0, now_s)
            profile = limit_profile(connector, dialect, sent, default_a, now_s)
            rests_on = basis(connector)
            if not await remote.set_profile(profile):
                continue
            record.dialect = dialect if tried else usual
            record.proven, connector.rejections, connector.limit_basis = True, 0, rests_on
            station.contact.rejected_relative |= is_clock_free and tried > 0
            held.sent_limits = [o for o in held.sent_limits if o.purpose != sent.purpose] + [sent]
            if dialect.purpose != "transaction":  # it has taken the default's place
                held.default_delay_s, connector.default_start_s = 0, profile.start_s
            if held.session is session:
                if connector.resend or limit_a != connector.pilot_a(now_s):
                    connector.changed_s = self._clock()
                held.confirmed, connector.resend = sent, False
                note_limit(session, limit_a, now_s)
            return True
        if lacks_id:
            connector.waits_for_id = connector.needs_id = True
        connector.rejections += not is_in_doubt
        return False

    async def withdraw(self, connector: Connector) -> bool:
        """Take back the limit of a car that has left."""
        station, held = connector.station, connector.held
        if any(sent.purpose != "transaction" for sent in held.sent_limits):
            return await self.default(connector, held.default_a or 0.0)
        if await _remote(station).clear_profile(limit_id(connector)):
            held.sent_limits = []
        connector.resend = False  # if it refused, the limit stays reserved until it runs out
        return not held.sent_limits

    def _note(self, connector: Connector, sent: SentLimit) -> None:
        now_s, held = self._clock(), connector.held
        others = [other for other in held.unexpired(now_s) if other != sent]
        held.sent_limits, connector.station.unsaved = [*others, sent], True

    async def _default(
        self, connector: Connector, remote: Remote, limit_a: float, shapes: list[Dialect]
    ) -> bool:
        held, record = connector.held, connector.station.record
        for dialect in shapes:
            if await self._scheduled_default(connector, remote, limit_a, dialect):
                return True
            limit_a, delay_s = _flat_default_a(connector, limit_a, self._clock()), 0
            if limit_a and dialect.purpose == "transaction":
                wanted_s = wanted_delay_s(connector, limit_a, self.delay_s, dialect)
                delay_s = max(held.default_delay_s, wanted_s)
            for tried_s in dict.fromkeys([delay_s, 0]):
                profile = default_profile(connector, dialect, limit_a, self._clock(), tried_s)
                if await remote.set_profile(profile):
                    if tried_s != delay_s:
                        record.quirks.add("skips_delay")
                        connector.station.contact.rejected_delay = True
                    is_dated = not profile.dialect.relative
                    connector.default_start_s = profile.start_s if is_dated else -math.inf
                    self._note_default(connector, dialect, limit_a, tried_s)
                    return True
        return False

    async def _scheduled_default(
        self, connector: Connector, remote: Remote, limit_a: float, dialect: Dialect
    ) -> bool:
        """Where a backend's cap dips below the default. It has no delay, so there must be room."""
        station, now_s = connector.station, self._clock()
        steps = caps.default_schedule(connector, limit_a, now_s)
        is_dated = dialect.purpose == "transaction" and not dialect.relative
        if len(steps) < 2 or connector.held.default_delay_s:
            return False
        if not (is_dated and station.schedules_default):
            return False
        profile = scheduled(connector, default_profile(connector, dialect, limit_a, now_s), steps)
        if not await remote.set_profile(profile):
            station.contact.rejected_schedule = dialect == station.record.dialect
            return False
        connector.default_start_s = profile.start_s
        self._note_default(connector, dialect, limit_a, 0)
        connector.held.default_schedule = steps
        return True

    def _note_default(
        self, connector: Connector, dialect: Dialect, limit_a: float, delay_s: int
    ) -> None:
        held, now_s = connector.held, self._clock()
        before_a, connector.station.record.dialect = connector.pilot_a(now_s), dialect
        if delay_s != held.default_delay_s:
            connector.delay_checked = connector.released = False
        held.default_a, held.default_delay_s, held.unconfirmed_default_a = limit_a, delay_s, 0.0
        held.default_schedule = ()
        # It has taken the place of any limit that is no transaction profile.
        held.sent_limits = [sent for sent in held.sent_limits if sent.purpose == "transaction"]
        if dialect.purpose != "transaction" or held.confirmed not in held.sent_limits:
            held.confirmed = None
        if connector.pilot_a(now_s) != before_a or connector.station.rebooted:
            connector.changed_s = now_s

    async def _has_forgotten(self, station: Station, remote: Remote) -> bool:
        connector, dialect = station.connectors[0], station.record.dialect
        if dialect is None or connector.held.default_a is None:
            return False
        most_a = max([connector.held.default_a, *(o.limit_a for o in connector.held.sent_limits)])
        offered = (await remote.offered(connector.number, dialect.unit)).limit
        return offered is not None and offered > in_unit(connector, dialect.unit, most_a + 1)


def _remote(station: Station) -> Remote:
    if station.remote is None or not station.ready:
        raise NoReplyError
    return station.remote


def _under_cap(
    connector: Connector, limit_a: float, until_s: float, now_s: float
) -> tuple[float, float]:
    """The backend's cap may have come since the plan. A limit also ends before that falls."""
    cap = caps.for_car(connector, now_s)
    if limit_a > cap[0][1]:
        limit_a = connector.limit_a(cap[0][1])
    return limit_a, min(until_s, caps.falls_below_s(cap, limit_a))


def _flat_default_a(connector: Connector, default_a: float, now_s: float) -> float:
    if not connector.station.record.backend_profiles:
        return default_a
    return connector.allowed_a(min(default_a, caps.lowest_a(caps.for_default(connector, now_s))))


def _sent_limit(
    connector: Connector, dialect: Dialect, limit_a: float, until_s: float, now_s: float
) -> SentLimit:
    late_s = connector.late_s(now_s, dialect.relative)
    return SentLimit(limit_a, until_s, until_s + late_s, dialect.purpose)
