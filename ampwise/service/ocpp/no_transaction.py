"""Chargers that charge with no transaction, which only the station's maximum profile limits."""

from dataclasses import replace

from ampwise.service.ocpp.connector import Connector
from ampwise.service.ocpp.draws import IN_USE_A, draw_of
from ampwise.service.ocpp.metering import SETTLE_S
from ampwise.service.ocpp.records import Session
from ampwise.service.ocpp.samples import Sample
from ampwise.service.ocpp.station import Station

START_WAIT_S = 10  # a status may come before its transaction's start
_LIVE_S = 60
_QUIRK = "skips_transactions"


def note_charging(connector: Connector, is_charging: bool, now_s: float) -> bool:
    """Of a connector with no session. Tells whether its reserve has changed."""
    was_charging = connector.charging_s is not None
    connector.charging_s = (connector.charging_s or now_s) if is_charging else None
    return is_charging != was_charging


def shows_draw(connector: Connector, sample: Sample, now_s: float) -> bool | None:
    """None if the sample is old, perhaps from the last car, or has no current or power."""
    is_live = sample.time_s >= max(now_s - _LIVE_S, connector.changed_s + SETTLE_S)
    if not is_live or (draw := draw_of(connector, sample)) is None:
        return None
    return draw.kw > IN_USE_A * connector.charger.kw_per_amp()


def open_if_due(connector: Connector, now_s: float) -> bool:
    """Follow it as a session once no start has come. Tells whether that was now."""
    station, since_s = connector.station, connector.charging_s
    if since_s is None or connector.held.session or now_s - since_s < START_WAIT_S:
        return False
    if station.is_held_up(now_s):
        return False
    session = Session(f"none-{connector.number}-{since_s:.0f}", connector.station_id, since_s, None)
    session.is_implied, connector.held.session = True, session
    connector.charging_s, station.unsaved = None, True
    if _QUIRK not in station.record.quirks:
        station.record.quirks.add(_QUIRK)
        session.is_first_implied = True
        station.set_up_again()
    return True


def adopt(connector: Connector, session: Session, transaction_id: str) -> None:
    """Its start was only late, or went to another system. It stays one session."""
    session.late_id, session.is_implied, connector.resend = transaction_id, False, True
    if session.is_first_implied:
        forget(connector.station)


def forget(station: Station) -> None:
    record = station.record
    if _QUIRK in record.quirks:
        record.quirks.remove(_QUIRK)
        if record.dialect and record.dialect.purpose == "station":
            record.dialect, record.proven = replace(record.dialect, purpose="transaction"), False
        station.set_up_again()
