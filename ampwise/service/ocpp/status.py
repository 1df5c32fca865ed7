"""The chargers' state, in words for an operator."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from ampwise.service.ocpp import caps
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
    `transaction_id` is what the charger and any backend call its session. `backend_limit_a` is what
    the backend's profiles allow there now.
    """

    station_id: str
    connection: str
    limit_a: float
    default_a: float | None
    reserved_a: float
    default_delay_s: int
    soc: float | None
    battery_kwh: float | None
    transaction_id: str | None
    backend_limit_a: float | None


@dataclass(frozen=True, slots=True)
class ChargerReport:
    """`clock_offset_s` is its time less the service's, once that is known.

    `backend_connection` is the link from here to its billing backend, if it has one.
    """

    charger_id: str
    version: str | None
    firmware: str | None
    dialect: Dialect | None
    quirks: list[str]
    connectors: list[ConnectorReport]
    clock_offset_s: float | None
    backend_connection: str | None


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
        station.backend.word(now_s) if station.backend else None,
    )


def _connector_report(connector: Connector, now_s: float) -> ConnectorReport:
    held, session = connector.held, connector.held.session
    cap_a = (caps.for_car if session else caps.for_default)(connector, now_s)[0][1]
    return ConnectorReport(
        connector.station_id,
        state_of(connector),
        connector.pilot_a(now_s),
        held.default_a,
        connector.ceiling_a(now_s),
        held.default_delay_s,
        session.soc if session else None,
        battery_kwh(session) if session else None,
        session.wire_id if session and not session.is_implied else None,
        round(cap_a, 1) if cap_a < math.inf and connector.station.record.backend_profiles else None,
    )


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more


def alerts_of(
    connectors: Iterable[Connector], refused: Mapping[str, str], is_shadow: bool
) -> dict[str, str]:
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
        then = "" if is_shadow else " What they may draw is reserved."
        alerts["(offline)"] = f"Not connected: {listed(away)}.{then}"
    for name, reason in list(refused.items())[-_NAMED:]:
        alerts[f"(refused) {name}"] = f"The charger {quote(name)} was refused: {reason}"
    return alerts
