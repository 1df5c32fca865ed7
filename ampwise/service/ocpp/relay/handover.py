"""Take a charger's profiles over from its backend, and hand them back."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace

from ampwise.service.errors import StorageError
from ampwise.service.ocpp import caps
from ampwise.service.ocpp.connector import Connector
from ampwise.service.ocpp.messages import NoReplyError, Payload, Remote
from ampwise.service.ocpp.records import BackendProfile, ConnectorRecord
from ampwise.service.ocpp.relay import backend_profiles
from ampwise.service.ocpp.relay.backend_profiles import BadProfileError, read_profile
from ampwise.service.ocpp.schedules import in_unit, own_ids
from ampwise.service.ocpp.station import Station
from evdata.unix_time import DAY_S
from siteconfig.ocpp import Purpose

ID_OFFSET = 30_000  # far from a backend's own ids, and within 16 bits
_FIRST_SPARE_ID = 29_000  # for limits whose own id was never known
_WEEK_S = 7 * DAY_S
_PAST_ALL_LIMITS_S = 6 * 3600

Store = Callable[[], Awaitable[bool]]


async def take_over(station: Station, remote: Remote, now_s: float, store: Store) -> None:
    """Keep the limits that the backend has set. Each is on disk before it leaves the charger.

    Raises StorageError if the disk fails, and the charger then keeps them.
    """
    record = station.record
    with suppress(NoReplyError):
        await _clear_own(station, remote)
    record.id_offset, reported = ID_OFFSET, None
    with suppress(NoReplyError):
        reported = await remote.report_profiles()
    if reported is None:
        await _clear_known(station, remote, store)
        return await _Composites(station, remote, now_s, store).read_and_clear()
    known = {profile.profile_id for profile in record.backend_profiles if not profile.is_inherited}
    backend_profiles.drop(station, lambda profile: not profile.is_withheld)
    for number, body in reported:
        try:
            profile = _bound(station, read_profile(body, number, now_s))
            profile = replace(profile, is_inherited=profile.profile_id not in known)
            backend_profiles.keep(station, profile, is_v16=False)
        except BadProfileError:
            record.unread_limits_s = now_s
    await _stored(station, store)


async def shows_other_profiles(station: Station, remote: Remote) -> bool:
    """Whether it has got any from elsewhere, as when it was pointed at the backend for a while.

    1.6 shows only those that raise the default, which are those that could overload a wire.
    """
    own = {i for c in station.connectors for i in own_ids(c, station.record.id_offset)}
    if (reported := await remote.report_profiles()) is not None:
        return any(isinstance(body, dict) and body.get("id") not in own for _, body in reported)
    for connector in station.connectors:
        schedule = await remote.composite(connector.number, _PAST_ALL_LIMITS_S)
        if schedule and schedule["chargingSchedulePeriod"] and connector.held.default_a is not None:
            most = in_unit(connector, schedule["chargingRateUnit"], connector.held.default_a + 1)
            if schedule["chargingSchedulePeriod"][-1]["limit"] > most:
                return True
    return False


async def hand_back(station: Station, remote: Remote) -> bool:
    """Leave the charger as its backend set it. Tells whether it confirmed all of that."""
    record = station.record
    is_done = await restore_profiles(station, remote) and await _clear_own(station, remote)
    in_force = await remote.read_settings() if record.backend_settings else {}
    for name, value in list(record.backend_settings.items()):
        if in_force.get(name) == value or await remote.change_setting(name, value):
            record.backend_settings.pop(name, None)
    if is_done:
        record.dialect, record.proven, record.cleared = None, False, False
        for connector in station.connectors:
            held = ConnectorRecord(session=connector.held.session)
            connector.held = record.connectors[connector.station_id] = held
    return not holds_our_changes(station) and is_done


def holds_our_changes(station: Station) -> bool:
    record = station.record
    is_withheld = any(p.is_withheld and not p.awaits_start for p in record.backend_profiles)
    return bool(record.dialect or record.backend_settings or is_withheld)


async def restore_profiles(station: Station, remote: Remote) -> bool:
    """Put the backend's limits on the charger. Tells whether it took them all."""
    record, is_done = station.record, True
    for old in [p for p in record.backend_profiles if p.is_withheld and not p.awaits_start]:
        if old not in record.backend_profiles:  # the backend has cleared it meanwhile
            continue
        new, connector = replace(old, is_withheld=False), station.connector(old.connector)
        if new.profile_id is None:
            taken = [p.profile_id or 0 for p in record.backend_profiles]
            new = replace(new, profile_id=min(set(range(_FIRST_SPARE_ID, ID_OFFSET)) - set(taken)))
        session = connector.held.session if connector and old.transaction_id else None
        is_taken = await remote.set_backend_profile(new, session.wire_id if session else None)
        if not is_taken and await _clear_own(station, remote):  # 2.0.1 has one to a level
            is_taken = await remote.set_backend_profile(new, session.wire_id if session else None)
        if is_taken:
            record.backend_profiles = [new if p is old else p for p in record.backend_profiles]
        is_done &= is_taken
    return is_done


async def _clear_own(station: Station, remote: Remote) -> bool:
    """By their ids, also those that a lost database would not know of."""
    record = station.record
    offsets = {ID_OFFSET if station.backend else 0, *[record.id_offset] * bool(record.dialect)}
    station.forget_defaults()
    ids = [i for offset in sorted(offsets) for c in station.connectors for i in own_ids(c, offset)]
    return all([await remote.clear_profile(profile_id) for profile_id in ids])


async def _clear_known(station: Station, remote: Remote, store: Store) -> None:
    """Those that passed in shadow mode are known exactly, and must not be read a second time."""
    record = station.record
    passed = [profile for profile in record.backend_profiles if not profile.is_withheld]
    record.backend_profiles = [replace(p, is_withheld=True) for p in record.backend_profiles]
    await _stored(station, store)
    for profile in passed:
        with suppress(NoReplyError):
            await remote.clear_profile(profile.profile_id)


async def _stored(station: Station, store: Store) -> None:
    station.unsaved = True
    if station.record.backend_profiles and not await store():
        raise StorageError("the database cannot be written")


def _bound(station: Station, profile: BackendProfile) -> BackendProfile:
    connector = station.connector(profile.connector)
    if profile.purpose == "transaction" and connector and connector.held.session:
        return replace(profile, transaction_id=connector.held.session.transaction_id)
    return profile


def _is_shown(profile: BackendProfile, shown: dict[Connector, BackendProfile | None]) -> bool:
    own = next((shown[c] for c in shown if c.number == (profile.connector or 1)), None)
    return own is not None and _limits_of(own) == _limits_of(profile)


def _limits_of(profile: BackendProfile) -> set[float]:
    return {limit for _, limit, _ in profile.periods}


class _Composites:
    """1.6 shows only the sum of its profiles. Clearing one purpose at a time tells them apart."""

    def __init__(self, station: Station, remote: Remote, now_s: float, store: Store) -> None:
        self._station, self._remote, self._now_s, self._store = station, remote, now_s, store
        self._is_silent = False

    async def read_and_clear(self) -> None:
        station, record = self._station, self._station.record
        found: list[BackendProfile] = []
        shown = await self._read()
        # An attempt that broke off may have kept a limit under the wrong purpose. It is read anew.
        backend_profiles.drop(station, lambda p: p.profile_id is None and _is_shown(p, shown))
        purposes: tuple[Purpose, ...] = "transaction", "default", "station"
        for purpose in purposes:
            new = self._limits(shown, purpose)
            record.backend_profiles = [*record.backend_profiles, *new]
            await _stored(station, self._store)
            had_any: bool | None = None
            with suppress(NoReplyError):
                had_any = await self._remote.clear_purpose(purpose)
            if had_any is False:
                backend_profiles.drop(station, new.__contains__)
                continue
            if had_any and None in shown.values():
                record.unread_limits_s = self._now_s
            found += new
            shown = await self._read()
        # What is still there is the charger's own. Some show 0 A whenever they have no car.
        still_there = [profile for profile in found if _is_shown(profile, shown)]
        if any(_limits_of(profile) == {0} for profile in still_there):
            record.unread_limits_s = self._now_s
        backend_profiles.drop(station, still_there.__contains__)
        await _stored(station, self._store)

    def _limits(
        self, shown: dict[Connector, BackendProfile | None], purpose: Purpose
    ) -> list[BackendProfile]:
        profiles = self._station.record.backend_profiles
        read_before = {(p.purpose, p.connector) for p in profiles if p.profile_id is None}
        limits = []
        for connector, profile in shown.items():
            number = 0 if purpose == "station" else connector.number
            has_no_car = purpose == "transaction" and connector.is_vacant
            is_new = (purpose, number) not in read_before and not has_no_car
            if profile and is_new and caps.is_binding(connector, profile):
                profile = replace(profile, purpose=purpose, connector=number)
                limits.append(_bound(self._station, profile))
            if purpose == "station":
                break
        return limits

    async def _read(self) -> dict[Connector, BackendProfile | None]:
        return {c: await self._composite(c) for c in self._station.connectors}

    async def _composite(self, connector: Connector) -> BackendProfile | None:
        """A week's, or else a day's, which is taken to repeat."""
        try:
            for span_s in () if self._is_silent else (_WEEK_S, DAY_S):
                if schedule := await self._remote.composite(connector.number, span_s):
                    return self._as_profile(connector, schedule, span_s)
        except NoReplyError:
            self._is_silent = True
        return None

    def _as_profile(
        self, connector: Connector, schedule: Payload, span_s: int
    ) -> BackendProfile | None:
        body = {"id": 0, "stackLevel": 0, "chargingProfileKind": "Absolute"}
        periods = schedule["chargingSchedulePeriod"] or [{"startPeriod": 0, "limit": 1e9}]
        body |= {
            "chargingProfilePurpose": "TxDefaultProfile",
            "chargingSchedule": schedule | {"chargingSchedulePeriod": periods},
        }
        try:
            profile = read_profile(body, connector.number, self._now_s)
        except BadProfileError:
            return None
        repeat_s = span_s if (profile.duration_s or span_s) >= span_s else DAY_S
        return replace(
            profile,
            profile_id=None,
            start_s=self._now_s,
            duration_s=None,
            repeat_s=repeat_s if len(profile.periods) > 1 else None,
            is_inherited=True,
        )
