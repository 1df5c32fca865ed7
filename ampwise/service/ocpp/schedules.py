"""Limits and defaults as charging profiles, in the charger's own unit and on its own clock."""

import math
from dataclasses import replace

from ampwise.service.ocpp.caps import Steps
from ampwise.service.ocpp.connector import Connector
from ampwise.service.ocpp.messages import Profile
from ampwise.service.ocpp.records import Dialect, SentLimit, Session
from evdata.unix_time import DAY_S
from siteconfig.ocpp import Unit

# Fixed ids, so that each profile replaces the last and none pile up.
_DEFAULT_IDS, _LIMIT_IDS = 100, 200
_DEFAULT_BACKDATE_S = 400 * DAY_S  # some firmware takes a date long before its own for no date
_HIGHEST_BATTERY_VOLTS = 1000
_VOLTS_RISE = 1.1  # a battery's voltage rises while a limit lasts
_STALE_OFFSET_S, _STALE_VOLTS_SHARE = 10, 0.03


def is_default_inactive(connector: Connector, now_s: float) -> bool:
    """Whether the charger's clock has turned out to be before the default's start."""
    return max(0.0, now_s + connector.station.clock.likely_s) < connector.default_start_s


def is_limit_stale(connector: Connector) -> bool:
    """Whether the clock or the battery's voltage has moved since the limit was worked out."""
    if connector.held.session is None or connector.held.confirmed is None:
        return False
    (offset_s, volts), (was_s, was_volts) = basis(connector), connector.limit_basis
    has_moved = abs(volts - was_volts) > _STALE_VOLTS_SHARE * was_volts
    return has_moved or abs(offset_s - was_s) > _STALE_OFFSET_S


def true_pilot_a(connector: Connector, session: Session, time_s: float) -> float | None:
    """What its car was offered, to tell whether it holds back. None if that is in doubt."""
    clock, dialect = connector.station.clock, connector.station.record.dialect
    is_misdated = clock.is_off and clock.known_s is None and not connector.counts_from_start
    if is_misdated or is_limit_stale(connector):
        return None
    pilot_a = connector.pilot_a(time_s)
    if not (connector.is_dc and dialect and dialect.unit == "A"):
        return pilot_a
    if session.battery_volts is None:
        return None
    confirmed = connector.held.confirmed
    is_own = confirmed and confirmed.purpose == "transaction" and time_s < confirmed.until_s
    battery_a = in_unit(connector, "A", pilot_a, connector.limit_basis[1] if is_own else None)
    return min(pilot_a, battery_a * session.battery_volts / connector.kw_per_amp / 1000)


def basis(connector: Connector) -> tuple[float, float]:
    """What a limit's profile rests on: the charger's time less ours, and for DC amps the volts."""
    station, session = connector.station, connector.held.session
    offset_s = station.clock.least_s
    if session and connector.counts_from_start:
        offset_s = -_counted_from_s(session)
    is_in_amps = station.record.dialect is not None and station.record.dialect.unit == "A"
    return offset_s, (session and is_in_amps and session.battery_volts) or 0.0


def _counted_from_s(session: Session) -> float:
    """Its start. While the charger's clock is in doubt, the latest that it can have been."""
    is_sure = session.clock_offset_s is not None
    return session.started_s if is_sure else session.seen_s or session.started_s


def limit_id(connector: Connector) -> int:
    return own_ids(connector, connector.station.record.id_offset)[0]


def own_ids(connector: Connector, offset: int) -> tuple[int, int]:
    """Of its limit and its default."""
    return offset + _LIMIT_IDS + connector.number, offset + _DEFAULT_IDS + connector.number


def default_profile(
    connector: Connector, dialect: Dialect, limit_a: float, now_s: float, delay_s: int = 0
) -> Profile:
    if dialect.purpose == "transaction":
        dialect = replace(dialect, purpose="default", relative=dialect.relative or delay_s > 0)
    last = delay_s, in_unit(connector, dialect.unit, limit_a)
    return Profile(
        own_ids(connector, connector.station.record.id_offset)[1],
        0 if dialect.purpose == "station" else connector.number,
        dialect,
        _backdated_s(connector, now_s, _DEFAULT_BACKDATE_S),
        ((0, 0), last) if delay_s else (last,),
        None if connector.is_dc else connector.charger.phases,
    )


def scheduled(connector: Connector, profile: Profile, steps: Steps) -> Profile:
    """That default, with these (from when, amps) for its periods."""
    periods = tuple(
        (max(0, math.floor(start_s - profile.start_s)), in_unit(connector, profile.dialect.unit, a))
        for start_s, a in steps
    )
    return replace(profile, periods=periods)


def limit_profile(
    connector: Connector, dialect: Dialect, sent: SentLimit, default_a: float, now_s: float
) -> Profile:
    """A transaction profile runs out. Any other takes the default's place, so it ends in it."""
    profile = default_profile(connector, dialect, sent.limit_a, now_s)
    station, session = connector.station, connector.held.session
    end_s = sent.until_s + station.clock.least_s
    if dialect.purpose != "transaction" or session is None:
        then = (
            max(1, math.floor(end_s - profile.start_s)),
            in_unit(connector, dialect.unit, default_a),
        )
        return replace(profile, periods=(*profile.periods, then))
    start_s = _backdated_s(connector, now_s, station.settings.backdate_seconds)
    length_s = sent.until_s - _counted_from_s(session) if dialect.relative else end_s - start_s
    return replace(
        profile,
        profile_id=limit_id(connector),
        dialect=dialect,
        start_s=start_s,
        periods=((0, in_unit(connector, dialect.unit, sent.limit_a, session.battery_volts)),),
        duration_s=max(1, math.floor(length_s)),  # some take 0 for no end
        transaction_id=session.wire_id,
    )


def _backdated_s(connector: Connector, now_s: float, by_s: float) -> int:
    """A start that has passed on the charger's clock, whether or not that is put right."""
    clock = connector.station.clock
    return max(0, math.floor(now_s - by_s + (min(0.0, clock.least_s) if clock.is_off else 0)))


def in_unit(
    connector: Connector, unit: Unit, limit_a: float, battery_volts: float | None = None
) -> float:
    watts = round(limit_a * connector.kw_per_amp * 1000, 6)
    if unit == "W":  # rounded down, 6 A would come back as 5.99 A, which is a pause
        return math.floor(watts) if connector.is_dc else math.ceil(watts)
    if connector.is_dc:
        volts = battery_volts * _VOLTS_RISE if battery_volts else _HIGHEST_BATTERY_VOLTS
        return math.floor(watts / volts)
    return int(limit_a) if limit_a == int(limit_a) else round(limit_a, 1)
