"""The chargers' state, in words for an operator."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from ampwise.service.ocpp.connector import Connector
from ampwise.service.ocpp.metering import battery_kwh
from ampwise.service.ocpp.quirks import QUIRKS
from ampwise.service.ocpp.records import Dialect
from ampwise.service.ocpp.station import Station
from evdata.log import quote

_REJECTIONS_TO_ALERT = 3
_STARTS_TO_ALERT = 3
_NAMED = 5


@dataclass(frozen=True, slots=True)
class ConnectorReport:
    """`reserved_a` is the most that it may draw if it never hears from the service again.

    The default begins `default_delay_s` after a car's start. `soc` is from 0 to 1.
    """

    station_id: str
    connection: str
    limit_a: float
    default_a: float | None
    reserved_a: float
    default_delay_s: int
    soc: float | None
    battery_kwh: float | None


@dataclass(frozen=True, slots=True)
class ChargerReport:
    """`clock_offset_s` is its time less the service's, once that is known."""

    charger_id: str
    version: str | None
    firmware: str | None
    dialect: Dialect | None
    quirks: list[str]
    connectors: list[ConnectorReport]
    clock_offset_s: float | None


def state_of(connector: Connector) -> str:
    station = connector.station
    if station.remote is None:
        return "offline" if station.record.cleared or station.heard_s else "never seen"
    if station.has("ignores_limits"):
        return "ignores limits"
    if station.refuses or connector.rejections >= _REJECTIONS_TO_ALERT:
        return "rejects limits"
    if not station.ready:
        return "connecting"
    return "faulted" if connector.faulted else "online"


def report_of(station: Station, now_s: float) -> ChargerReport:
    return ChargerReport(
        station.name,
        station.remote.version if station.remote else None,
        station.record.firmware,
        station.record.dialect,
        [quirk for quirk in QUIRKS if station.has(quirk)],
        [_connector_report(connector, now_s) for connector in station.connectors],
        station.record.clock_offset_s,
    )


def _connector_report(connector: Connector, now_s: float) -> ConnectorReport:
    held, session = connector.held, connector.held.session
    return ConnectorReport(
        connector.station_id,
        state_of(connector),
        connector.pilot_a(now_s),
        held.default_a,
        connector.ceiling_a(now_s),
        held.default_delay_s,
        session.soc if session else None,
        battery_kwh(session) if session else None,
    )


def alerts_of(connectors: Iterable[Connector], refused: Mapping[str, str]) -> dict[str, str]:
    """By subject. Offline chargers share one alert, since they tend to go together."""
    alerts, away = {}, []
    for connector in connectors:
        name, state, session = connector.station_id, state_of(connector), connector.held.session
        if state in ("offline", "never seen"):
            away.append(name)
        elif state == "ignores limits":
            alerts[name] = f"{name} draws more than it is told to. Its full rating is reserved."
        elif state == "rejects limits":
            alerts[name] = f"{name} rejects charging profiles. What it may draw is reserved."
        elif session and connector.escapes_profiles:
            alerts[name] = f"{name} charges with no transaction. Its full rating is reserved."
        elif connector.awaits_start and connector.start_attempts >= _STARTS_TO_ALERT:
            alerts[name] = f"{name} has a car, and does not start when it is asked to."
        elif session and session.sleepy and session.resumed_s is not None:
            alerts[name] = f"The car at {name} has not resumed after a pause. It may be asleep."
    if away:
        more = f" and {len(away) - _NAMED} more" if len(away) > _NAMED else ""
        alerts["(offline)"] = (
            f"Not connected: {', '.join(away[:_NAMED])}{more}. What they may draw is reserved."
        )
    for name, reason in list(refused.items())[-_NAMED:]:
        alerts[f"(refused) {name}"] = f"The charger {quote(name)} was refused: {reason}"
    return alerts
