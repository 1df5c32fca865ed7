"""Send one charger its limits as charging profiles, and track all that it may be acting on."""

import math
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import replace

from ampwise.service.ocpp.messages import NoReplyError, Profile, Remote
from ampwise.service.ocpp.quirks import dialects, note_limit
from ampwise.service.ocpp.records import Dialect, SentLimit
from ampwise.service.ocpp.station import Connector, Station
from siteconfig.ocpp import OcppSection, Unit

# A transaction that has just ended gets its profile rejected too, so one rejection proves nothing.
_REJECTIONS_TO_SEARCH = {False: 1, True: 3}  # by whether the dialect has worked before
# Fixed ids, so that each profile replaces the last and none pile up.
_DEFAULT_IDS, _LIMIT_IDS = 100, 200


class ProfileSender:
    """`store` writes the stations to disk, and tells whether it could."""

    def __init__(
        self,
        settings: OcppSection,
        clock: Callable[[], float],
        store: Callable[[], Awaitable[bool]],
    ) -> None:
        self._settings, self._clock, self._store = settings, clock, store

    async def ask_for_readings(self, remote: Remote) -> list[Unit]:
        return await remote.configure(
            self._settings.meter_seconds, self._settings.heartbeat_seconds
        )

    async def set_up(
        self, station: Station, remote: Remote, defaults_a: Mapping[str, float]
    ) -> bool:
        """Assume nothing of a new connection. Tells whether every default was accepted."""
        record, units = station.record, await self.ask_for_readings(remote)
        if station.rebooted and await self._has_forgotten(station, remote):
            record.quirks.add("forgets_profiles")
        if not record.cleared:  # another system's profiles could outrank ours, or block every car
            for connector in station.connectors:
                connector.held.default_a = None
            await remote.clear_profile(None)
        for connector in station.connectors:
            # Only the control loop may raise a default, since it has to make room first.
            limit_a = min(defaults_a[connector.station_id], connector.floor_a())
            if connector.held.default_a is not None:
                limit_a = min(limit_a, connector.held.default_a)
            if not await self._default(connector, remote, limit_a, dialects(station, units)):
                return False
            connector.resend = bool(connector.held.sent_limits)
        record.cleared = True
        return True

    def note_limit(self, connector: Connector, limit_a: float, until_s: float) -> None:
        """Count a limit as in force before it is sent: the reply may never come."""
        dialect, now_s = connector.station.record.dialect or Dialect(), self._clock()
        self._note(connector, _sent_limit(connector, dialect, limit_a, until_s, now_s))

    async def default(self, connector: Connector, limit_a: float) -> bool:
        station = connector.station
        shapes = dialects(station, [])[:1]
        accepted = await self._default(connector, _remote(station), limit_a, shapes)
        station.ready &= accepted  # setting it up again tries the other dialects
        return accepted

    async def limit(self, connector: Connector, limit_a: float, until_s: float) -> bool:
        station, held = connector.station, connector.held
        record, remote, session = station.record, _remote(station), held.session
        shapes = dialects(station, [])
        if connector.rejections < _REJECTIONS_TO_SEARCH[record.proven]:
            shapes = shapes[:1]
        for dialect in shapes:
            if session is None or held.session is not session:
                return False
            now_s = self._clock()
            sent = _sent_limit(connector, dialect, limit_a, until_s, now_s)
            self._note(connector, sent)
            if dialect != record.dialect and not await self._store():
                return False
            profile = _limit_profile(connector, dialect, sent, held.default_a or 0, now_s)
            if not await remote.set_profile(profile):
                continue
            record.dialect, record.proven, connector.rejections = dialect, True, 0
            held.sent_limits = [o for o in held.sent_limits if o.purpose != sent.purpose] + [sent]
            if held.session is session:
                if connector.resend or limit_a != connector.pilot_a(now_s):
                    connector.changed_s = self._clock()
                held.confirmed, connector.resend = sent, False
                note_limit(session, limit_a, now_s)
            return True
        connector.rejections += 1
        return False

    async def withdraw(self, connector: Connector) -> bool:
        """Take back the limit of a car that has left."""
        station, held = connector.station, connector.held
        if any(sent.purpose != "transaction" for sent in held.sent_limits):
            return await self.default(connector, held.default_a or 0.0)
        if await _remote(station).clear_profile(_limit_id(connector)):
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
            now_s = self._clock()
            if await remote.set_profile(_default_profile(connector, dialect, limit_a, now_s)):
                before_a = connector.pilot_a(now_s)
                record.dialect, held.default_a, held.unconfirmed_default_a = dialect, limit_a, 0.0
                if dialect.purpose != "transaction":  # it has taken the limit's place
                    held.sent_limits = [o for o in held.sent_limits if o.purpose != dialect.purpose]
                    held.confirmed = None
                if connector.pilot_a(now_s) != before_a or connector.station.rebooted:
                    connector.changed_s = self._clock()
                return True
        return False

    async def _has_forgotten(self, station: Station, remote: Remote) -> bool:
        connector, dialect = station.connectors[0], station.record.dialect
        if dialect is None or connector.held.default_a is None:
            return False
        most_a = max([connector.held.default_a, *(o.limit_a for o in connector.held.sent_limits)])
        offered = await remote.offered(connector.number, dialect.unit)
        return offered is not None and offered > _in_unit(connector, dialect.unit, most_a + 1)


def _remote(station: Station) -> Remote:
    if station.remote is None or not station.ready:
        raise NoReplyError
    return station.remote


def _limit_id(connector: Connector) -> int:
    return _LIMIT_IDS + connector.number


def _default_profile(
    connector: Connector, dialect: Dialect, limit_a: float, now_s: float
) -> Profile:
    if dialect.purpose == "transaction":
        dialect = replace(dialect, purpose="default")
    return Profile(
        _DEFAULT_IDS + connector.number,
        0 if dialect.purpose == "station" else connector.number,
        dialect,
        math.floor(now_s) - connector.station.settings.backdate_seconds,
        ((0, _in_unit(connector, dialect.unit, limit_a)),),
        connector.charger.phases,
    )


def _limit_profile(
    connector: Connector, dialect: Dialect, sent: SentLimit, default_a: float, now_s: float
) -> Profile:
    """A transaction profile runs out. Any other takes the default's place, so it ends in it."""
    profile = _default_profile(connector, dialect, sent.limit_a, now_s)
    session = connector.held.session
    start_s = session.started_s if dialect.relative and session else profile.start_s
    length_s = math.floor(sent.until_s - start_s)
    if dialect.purpose != "transaction":
        then = length_s, _in_unit(connector, dialect.unit, default_a)
        return replace(profile, periods=(*profile.periods, then))
    return replace(
        profile,
        profile_id=_limit_id(connector),
        dialect=dialect,
        duration_s=length_s,
        transaction_id=session.transaction_id if session else None,
    )


def _sent_limit(
    connector: Connector, dialect: Dialect, limit_a: float, until_s: float, now_s: float
) -> SentLimit:
    late_s: float = connector.station.settings.backdate_seconds
    if dialect.relative and (session := connector.held.session):
        late_s += now_s - session.started_s  # some count from when the profile arrives
    return SentLimit(limit_a, until_s, until_s + late_s, dialect.purpose)


def _in_unit(connector: Connector, unit: Unit, limit_a: float) -> float:
    if unit == "W":  # rounded down, 6 A would come back as 5.99 A, which is a pause
        return math.ceil(round(limit_a * connector.charger.kw_per_amp() * 1000, 6))
    return int(limit_a) if limit_a == int(limit_a) else round(limit_a, 1)
