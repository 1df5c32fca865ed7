"""Limits as charging profiles, in each shape that some charger insists on."""

import math
from dataclasses import astuple, replace
from itertools import product

from ampwise.service.ocpp.core.protocol import Profile
from ampwise.service.ocpp.core.state import Dialect, Offer
from ampwise.service.ocpp.core.station import Connector, Station
from siteconfig.ocpp import Purpose, Unit

# Fixed ids, so that each profile replaces the last and none pile up.
_DEFAULT_IDS, _LIMIT_IDS = 100, 200


def limit_id(connector: Connector) -> int:
    return _LIMIT_IDS + connector.number


def dialects(station: Station, said_units: list[Unit]) -> list[Dialect]:
    """All that the site file leaves open, nearest first to the one that last worked."""
    settings = station.settings
    units: list[Unit] = [settings.unit] if settings.unit else [*said_units, "A", "W"]
    purposes: list[Purpose] = ["transaction", "default", "station"]
    if settings.purpose or len(station.connectors) > 1:
        purposes = [settings.purpose] if settings.purpose else purposes[:2]
    kinds = [False, True] if settings.relative is None else [settings.relative]
    shapes = [
        Dialect(unit, purpose, level, relative)
        for relative, purpose, unit, level in product(
            kinds, purposes, dict.fromkeys(units), dict.fromkeys([settings.stack_level, 0])
        )
        if purpose == "transaction" or not relative  # else it would start again with each car
    ]
    known = astuple(station.record.dialect or shapes[0])
    return sorted(shapes, key=lambda d: sum(a != b for a, b in zip(astuple(d), known, strict=True)))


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
    connector: Connector, dialect: Dialect, offer: Offer, default_a: float, now_s: float
) -> Profile:
    """A transaction profile runs out. Any other takes the default's place, so it ends in it."""
    profile, session = (
        default_profile(connector, dialect, offer.limit_a, now_s),
        connector.held.session,
    )
    start_s = session.started_s if dialect.relative and session else profile.start_s
    length_s = math.floor(offer.until_s - start_s)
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


def offer_of(
    connector: Connector, dialect: Dialect, limit_a: float, until_s: float, now_s: float
) -> Offer:
    late_s: float = connector.station.settings.backdate_seconds
    if dialect.relative and (session := connector.held.session):
        late_s += now_s - session.started_s  # some count from when the profile arrives
    return Offer(limit_a, until_s, until_s + late_s, dialect.purpose)


def in_unit(connector: Connector, unit: Unit, limit_a: float) -> float:
    if unit == "W":  # rounded down, 6 A would come back as 5.99 A, which is a pause
        return math.ceil(round(limit_a * connector.charger.kw_per_amp() * 1000, 6))
    return int(limit_a) if limit_a == int(limit_a) else round(limit_a, 1)
