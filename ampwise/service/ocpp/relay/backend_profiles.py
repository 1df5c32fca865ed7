"""The backend's charging profiles: read from either version's messages, kept, and cleared."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from ampwise.service.ocpp.messages import Payload, stamp
from ampwise.service.ocpp.records import BackendProfile, Session
from ampwise.service.ocpp.station import Station
from evdata.unix_time import DAY_S
from siteconfig.ocpp import Purpose

PURPOSES: dict[str, Purpose] = {
    "TxProfile": "transaction",
    "TxDefaultProfile": "default",
    "ChargePointMaxProfile": "station",
    "ChargingStationMaxProfile": "station",
}
REPEATS_S = {"Daily": DAY_S, "Weekly": 7 * DAY_S}
_MOST_PROFILES, _MOST_PERIODS = 64, 1024
_START_WAIT_S = 600  # for the transaction of a remote start


class BadProfileError(Exception):
    """A charger would reject it."""


def read_profile(body: Any, connector: Any, now_s: float) -> BackendProfile:
    """As leniently as a charger might, since a limit that is not understood cannot be kept."""
    try:
        schedule, kind = body["chargingSchedule"], body["chargingProfileKind"]
        schedule = schedule[0] if isinstance(schedule, list) else schedule
        purpose, unit = PURPOSES[body["chargingProfilePurpose"]], schedule["chargingRateUnit"]
        periods = tuple(
            (
                _whole(p["startPeriod"]),
                float(p["limit"]),
                _whole(p.get("numberPhases") or 0) or None,
            )
            for p in sorted(schedule["chargingSchedulePeriod"], key=lambda p: int(p["startPeriod"]))
        )
        start_s = None if kind == "Relative" else _seconds(schedule.get("startSchedule"))
        if start_s is None and (purpose == "station" or kind == "Recurring"):
            start_s = now_s
        profile = BackendProfile(
            int(body["chargingProfileId"] if "chargingProfileId" in body else body["id"]),
            _whole(connector),
            purpose,
            _whole(body["stackLevel"]),
            unit,
            periods,
            now_s,
            start_s,
            _whole(schedule.get("duration") or 0) or None,
            REPEATS_S[body.get("recurrencyKind") or "Daily"] if kind == "Recurring" else None,
            _seconds(body.get("validFrom")),
            _seconds(body.get("validTo")),
        )
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise BadProfileError from None
    are_amounts = all(0 <= limit < math.inf for _, limit, _ in periods)
    if not (unit in ("A", "W") and are_amounts and 0 < len(periods) <= _MOST_PERIODS):
        raise BadProfileError
    return profile


def as_body(profile: BackendProfile) -> tuple[Payload, Payload]:
    """The keys that both versions share: the profile's, and its schedule's."""
    kind = "Relative" if profile.start_s is None else "Absolute"
    body = {
        "stackLevel": profile.stack_level,
        "chargingProfileKind": "Recurring" if profile.repeat_s else kind,
        "recurrencyKind": next((k for k, s in REPEATS_S.items() if s == profile.repeat_s), None),
        "validFrom": _stamp(profile.valid_from_s),
        "validTo": _stamp(profile.valid_to_s),
    }
    schedule = {
        "chargingRateUnit": profile.unit,
        "startSchedule": _stamp(profile.start_s),
        "duration": profile.duration_s,
        "chargingSchedulePeriod": [
            _given({"startPeriod": start, "limit": _tenths(limit), "numberPhases": phases})
            for start, limit, phases in profile.periods
        ],
    }
    return _given(body), _given(schedule)


def keep(
    station: Station, profile: BackendProfile, is_v16: bool, may_replace: bool = True
) -> list[BackendProfile]:
    """Returns those that it has replaced. Raises BadProfileError, and changes nothing."""
    before = station.record.backend_profiles
    replaced = [old for old in before if may_replace and _replaces(profile, old, is_v16)]
    kept = [old for old in before if old not in replaced]
    is_misplaced = profile.purpose == "station" and profile.connector
    if is_misplaced or profile.connector > len(station.connectors) or len(kept) >= _MOST_PROFILES:
        raise BadProfileError
    station.record.backend_profiles, station.unsaved = [*kept, profile], True
    return replaced


def clear(station: Station, request: Payload) -> bool:
    """Drop those that a ClearChargingProfile names. Tells whether there were any."""
    profile_id = request.get("id", request.get("chargingProfileId"))
    criteria = request.get("chargingProfileCriteria") or request
    connector = criteria.get("connectorId", criteria.get("evseId"))
    purpose, level = criteria.get("chargingProfilePurpose"), criteria.get("stackLevel")

    def is_named(profile: BackendProfile) -> bool:
        if profile_id is not None:
            return str(profile.profile_id) == str(profile_id)
        # One that was read from a composite schedule may have been set for any place and level.
        is_vague = profile.profile_id is None
        return (
            (connector in (None, profile.connector) or (is_vague and connector == 0))
            and (purpose is None or PURPOSES.get(purpose) == profile.purpose)
            and (level in (None, profile.stack_level) or (is_vague and purpose is not None))
        )

    return drop(station, is_named)


def drop(station: Station, is_gone: Callable[[BackendProfile], bool]) -> bool:
    before = station.record.backend_profiles
    station.record.backend_profiles = [profile for profile in before if not is_gone(profile)]
    has_changed = len(station.record.backend_profiles) < len(before)
    station.unsaved |= has_changed
    return has_changed


def give_to_session(station: Station, number: int, session: Session) -> None:
    """A car has started there, or has got its token, so the profiles that waited are its own."""
    digests = None, digest_of(session.driver_id)
    station.record.backend_profiles = [
        replace(profile, connector=number, transaction_id=session.transaction_id, token_digest=None)
        if profile.awaits_start
        and profile.connector in (0, number)
        and profile.token_digest in digests
        else profile
        for profile in station.record.backend_profiles
    ]


def digest_of(token: str | None) -> str | None:
    """Too short to tell whose it is."""
    return (
        hashlib.sha256(token.casefold().encode(errors="replace")).hexdigest()[:4] if token else None
    )


def drop_ended(station: Station, now_s: float) -> None:
    running = {c.held.session.transaction_id for c in station.connectors if c.held.session}

    def has_ended(profile: BackendProfile) -> bool:
        if profile.awaits_start:  # while the charger is away, that start may be in its queue
            return station.heard_s - max(profile.set_s, station.contact.began_s) > _START_WAIT_S
        if profile.purpose == "transaction" and profile.transaction_id not in running:
            return True
        ends_s = [math.inf if profile.valid_to_s is None else profile.valid_to_s]
        if profile.start_s is not None and profile.duration_s and not profile.repeat_s:
            ends_s.append(profile.start_s + profile.duration_s)
        return min(ends_s) <= now_s

    drop(station, has_ended)


def _replaces(new: BackendProfile, old: BackendProfile, is_v16: bool) -> bool:
    """2.0.1 lets a level have several profiles, for different times."""
    if old.profile_id is None:
        return new.purpose == old.purpose and new.connector in (0, old.connector)
    places = [(p.purpose, p.stack_level, p.connector, p.transaction_id) for p in (new, old)]
    from_s = max(new.valid_from_s or 0, old.valid_from_s or 0)
    overlap = from_s < min(new.valid_to_s or math.inf, old.valid_to_s or math.inf)
    return new.profile_id == old.profile_id or (places[0] == places[1] and (is_v16 or overlap))


def _whole(value: Any) -> int:
    if not 0 <= (number := int(value)) < 2**53:
        raise ValueError
    return number


def _seconds(text: str | None) -> float | None:
    if text is None:
        return None
    time = datetime.fromisoformat(text)
    return max(1.0, time.replace(tzinfo=time.tzinfo or UTC).timestamp())


def _stamp(time_s: float | None) -> str | None:
    return None if time_s is None else stamp(min(time_s, 2**37))


def _tenths(limit: float) -> float:
    return math.floor(round(min(limit, 1e9) * 10, 6)) / 10


def _given(keys: Payload) -> Payload:
    return {key: value for key, value in keys.items() if value is not None}
