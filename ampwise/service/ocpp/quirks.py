"""How chargers and cars stray from the standard, and how each way is detected."""

from dataclasses import astuple
from itertools import product

from ampwise.service.ocpp.connector import Connector
from ampwise.service.ocpp.records import Dialect, Session
from ampwise.service.ocpp.station import Station
from controller.draw_estimate import IDLE_A
from siteconfig.ocpp import Purpose, Unit

QUIRKS = ("ignores_limits", "forgets_profiles", "surges_on_resume", "skips_transactions")
_METER_ERROR_A, _METER_ERROR_SHARE = 1.0, 0.05
_FUSSY_MINIMUM_A = 8.0
_WAKING_S = 900
_SIP_KWH = 0.01


def dialects(station: Station, is_set_up: bool = False) -> list[Dialect]:
    """All that the site file leaves open, nearest first to the one that last worked.

    A set-up tries first what the charger is now known to need.
    """
    settings, said_units = station.settings, station.preferred_units if is_set_up else []
    needs_maximum = is_set_up and station.has("skips_transactions")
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

    def misfit(dialect: Dialect) -> tuple[bool, bool, int]:
        changes = sum(a != b for a, b in zip(astuple(dialect), known, strict=True))
        return (
            needs_maximum and dialect.purpose != "station",
            dialect.unit not in said_units,
            changes,
        )

    return sorted(shapes, key=misfit)


def judge_charger(connector: Connector, session: Session, draw_a: float, time_s: float) -> bool:
    """One excess gets the limit sent again, and a second ends our trust. True on an excess."""
    held, station = connector.held, connector.station
    if held.default_a is None or station.has("ignores_limits"):
        return False
    # Near an expiry, or after a call with no reply, it could rightly be on any of these.
    slack_s = station.settings.backdate_seconds
    rightful_a = max(
        connector.pilot_a(time_s),
        held.unconfirmed_default_a,
        0.0 if held.confirmed and time_s + slack_s < held.confirmed.until_s else held.default_a,
        *(sent.limit_a for sent in held.unexpired(time_s)),
    )
    if draw_a <= rightful_a + max(_METER_ERROR_A, _METER_ERROR_SHARE * rightful_a):
        connector.seen_a, connector.overdraws = 0.0, 0
        return False
    connector.seen_a = connector.charger.pilots.max_a
    if connector.resend or not station.ready:  # it has not had its second chance yet
        return not connector.overdraws
    connector.overdraws += 1
    connector.resend = True
    if connector.overdraws > 1:
        station.record.quirks.add("ignores_limits")
        station.record.quirks.discard("surges_on_resume")  # that was the wrong explanation
    elif session.resumed_s is not None:
        station.record.quirks.add("surges_on_resume")
    return True


def judge_car(
    connector: Connector, session: Session, draw_a: float, pilot_a: float, time_s: float
) -> None:
    """A car that draws nothing is not called full while there is another explanation."""
    session.draw_a, session.draw_pilot_a = draw_a, pilot_a
    if pilot_a <= 0:
        return
    if draw_a >= IDLE_A:
        session.was_drawing, session.resumed_s = True, None
        session.lowest_working_a = min(pilot_a, session.lowest_working_a or pilot_a)
        return
    if session.energy_kwh > session.resumed_kwh + _SIP_KWH:  # it filled up between two readings
        session.resumed_s = None
    is_untried = pilot_a < (session.lowest_working_a or _FUSSY_MINIMUM_A)
    if (
        is_untried
        and not connector.is_dc
        and pilot_a < _FUSSY_MINIMUM_A <= connector.charger.pilots.max_a
    ):
        session.min_pilot_a, session.draw_a = max(_FUSSY_MINIMUM_A, session.min_pilot_a or 0), None
    elif session.resumed_s is not None and session.was_drawing:
        session.sleepy = True
        if time_s - session.resumed_s < _WAKING_S:
            session.draw_a = None
    else:
        session.was_drawing = False


def note_limit(session: Session, limit_a: float, now_s: float) -> None:
    """Follow a car's pauses."""
    if limit_a <= 0:
        session.paused_s = session.paused_s or now_s
    elif session.paused_s is not None:
        session.paused_s, session.resumed_s = None, now_s
        session.resumed_kwh = session.energy_kwh
