"""Hand the chargers' states and alerts to the site, for the dashboard and the API."""

import asyncio
from collections.abc import Mapping

from ampwise.service.ocpp.control_loop import ControlLoop
from ampwise.service.ocpp.relay.alerts import backend_alerts
from ampwise.service.ocpp.station import Station
from ampwise.service.ocpp.status import alerts_of, state_of
from ampwise.service.site.live import LiveSite

_NOTICE_S = 3600
_MAX_REFUSED = 50


class StatusPublisher:
    """A refusal or a warning shows for an hour."""

    def __init__(
        self, live: LiveSite, stations: Mapping[str, Station], control: ControlLoop
    ) -> None:
        self._live, self._stations, self._control = live, stations, control
        self._refused: dict[str, tuple[str, float]] = {}
        self._warnings: dict[str, tuple[str, float]] = {}
        self._show_connections()

    @property
    def refused(self) -> dict[str, str]:
        """Why each was refused."""
        return _recent(self._refused, self._live.clock())

    def refuse(self, name: str, reason: str) -> None:
        self._refused.pop(name, None)
        self._refused[name] = reason, self._live.clock()
        if len(self._refused) > _MAX_REFUSED:
            del self._refused[next(iter(self._refused))]

    def admit(self, name: str) -> None:
        self._refused.pop(name, None)

    def warn(self, station: Station, warning: str) -> None:
        self._warnings[station.name] = f"{station.name} {warning}", self._live.clock()

    async def publish(self) -> None:
        """In several parts, between which frames get a turn."""
        live, now_s, is_shadow = self._live, self._live.clock(), self._live.config.service.shadow
        self._show_connections()
        if not is_shadow:
            steered = [c for c in self._control.connectors if c.held.session and c.obeys]
            live.in_force_a = {c.station_id: c.pilot_a(now_s) for c in steered}
        await asyncio.sleep(0)
        alerts = alerts_of(self._control.connectors, self.refused, is_shadow)
        alerts |= {f"(said) {n}": text for n, text in _recent(self._warnings, now_s).items()}
        of_backend = backend_alerts(self._stations.values(), live.config, now_s)
        await asyncio.sleep(0)
        if not is_shadow and (rows := self._control.reserves.overloaded(now_s)):
            alerts["(wiring)"] = (
                f"Chargers that are out of control could overload "
                f"{live.site.limits[rows[0]].name}. Connect them, or switch them off."
            )
        if live.meter.has_lasting_overload(now_s):
            alerts["(fuse)"] = (
                "The main fuse is overloaded, and no cut has ended that. Switch some load off."
            )
        await asyncio.to_thread(self._set_alerts, alerts, of_backend, now_s)

    def _show_connections(self) -> None:
        live, connectors, now_s = self._live, self._control.connectors, self._live.clock()
        live.connections = {c.station_id: state_of(c) for c in connectors}
        live.backend_connections = {
            c.station_id: c.station.backend.word(now_s) for c in connectors if c.station.backend
        }

    def _set_alerts(self, alerts: dict[str, str], of_backend: dict[str, str], now_s: float) -> None:
        with self._live.lock:
            self._live.alerts.set_all("charger", alerts, now_s)
            self._live.alerts.set_all("backend", of_backend, now_s)


def _recent(notices: dict[str, tuple[str, float]], now_s: float) -> dict[str, str]:
    return {name: text for name, (text, time_s) in notices.items() if now_s - time_s < _NOTICE_S}
