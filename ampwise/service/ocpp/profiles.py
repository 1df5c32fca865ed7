"""Limits as charging profiles, in each shape that some charger insists on."""

import math
from dataclasses import replace

from ampwise.service.ocpp.messages import Profile
from ampwise.service.ocpp.records import Dialect, SentLimit
from ampwise.service.ocpp.station import Connector
from siteconfig.ocpp import Unit

# Fixed ids, so that each profile replaces the last and none pile up.
_DEFAULT_IDS, _LIMIT_IDS = 100, 200


def limit_id(connector: Connector) -> int:
    return _LIMIT_IDS + connector.number


def default_profile(
    connector: Connector, dialect: Dialect, limit_a: float, now_s: float
) -> Profile:
    if dialect.purpose == "transaction":
        dialect = replace(dialect, purpose="default")
    return Profile(
        _DEFAULT_IDS + connector.number,
        0 if dialect.purpose == "station" else connector.number,
        dialect,
        math.floor(now_s) - connector.station.settings.backdate_seconds,
        ((0, in_unit(connector, dialect.unit, limit_a)),),
        connector.charger.phases,
    )


def limit_profile(
    connector: Connector, dialect: Dialect, sent: SentLimit, default_a: float, now_s: float
) -> Profile:
    """A transaction profile runs out. Any other takes the default's place, so it ends in it."""
    profile, session = (
        default_profile(connector, dialect, sent.limit_a, now_s),
        connector.held.session,
    )
    start_s = session.started_s if dialect.relative and session else profile.start_s
    length_s = math.floor(sent.until_s - start_s)
    if dialect.purpose != "transaction":
        then = length_s, in_unit(connector, dialect.unit, default_a)
        return replace(profile, periods=(*profile.periods, then))
    return replace(
        profile,
        profile_id=limit_id(connector),
        dialect=dialect,
        duration_s=length_s,
        transaction_id=session.transaction_id if session else None,
    )


def sent_limit(
    connector: Connector, dialect: Dialect, limit_a: float, until_s: float, now_s: float
) -> SentLimit:
    late_s: float = connector.station.settings.backdate_seconds
    if dialect.relative and (session := connector.held.session):
        late_s += now_s - session.started_s  # some count from when the profile arrives
    return SentLimit(limit_a, until_s, until_s + late_s, dialect.purpose)


def in_unit(connector: Connector, unit: Unit, limit_a: float) -> float:
    if unit == "W":  # rounded down, 6 A would come back as 5.99 A, which is a pause
        return math.ceil(round(limit_a * connector.charger.kw_per_amp() * 1000, 6))
    return int(limit_a) if limit_a == int(limit_a) else round(limit_a, 1)
