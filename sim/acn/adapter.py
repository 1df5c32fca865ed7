"""The controller as an ACN-Sim algorithm, told only what a real site could observe."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, timedelta
from zoneinfo import ZoneInfo

from acnportal.algorithms import BaseAlgorithm

from controller.core import Controller
from controller.decision import Decision
from controller.snapshot import Car, Departure, Guarantee, Snapshot
from evdata.errors import InputError
from sim.acn import acnsim

_OVER_KWH = 1e-6


@dataclass(frozen=True, slots=True)
class Declared:
    """What the site is told about a session at plug-in. `phases` is known once the car draws."""

    driver_id: str | None = None
    stated_stay: timedelta | None = None
    stated_energy_kwh: float | None = None
    guarantee: Guarantee | None = None
    phases: int | None = None


class ControllerAlgorithm(BaseAlgorithm):
    """Pass this to `acnsim.Simulator` as its scheduler.

    `declared` is by session id. `add_site_readings` may complete each snapshot with building load,
    solar, caps or carbon. `on_step` sees every snapshot with its decision.
    """

    def __init__(
        self,
        controller: Controller,
        declared: Mapping[str, Declared] | None = None,
        *,
        add_site_readings: Callable[[Snapshot], Snapshot] | None = None,
        on_step: Callable[[Snapshot, Decision], None] | None = None,
    ) -> None:
        super().__init__()
        self.max_recompute = 1
        self.controller = controller
        self._declared = declared or {}
        self._add_site_readings = add_site_readings
        self._on_step = on_step
        self._connected: dict[str, tuple[acnsim.EV, Car]] = {}
        self._pilots_a: Mapping[str, float] = {}

    def register_interface(self, interface: acnsim.Interface) -> None:
        """The simulator calls it. Pilots will hold for one of its periods."""
        super().register_interface(interface)
        site = self.controller.site
        for station, volts in interface._simulator.network.voltages.items():
            if station not in site.index_of:
                fault = "has no such station"
            elif not math.isclose(own := site.chargers[site.index_of[station]].volts, volts):
                fault = f"has it at {own:g} V"
            else:
                continue
            raise InputError(
                f"the network has station '{station}' at {volts:g} V, and the controller's site "
                f"{fault}. Give load_controller your network, as network=."
            )
        self.controller.step_s = interface.period * 60
        self._connected, self._pilots_a = {}, {}

    def run(self) -> dict[str, list[float]]:
        # Not `schedule`: its sessions give away the true departure and need, and hide full cars.
        snapshot = self._snapshot()
        if self._add_site_readings:
            snapshot = self._add_site_readings(snapshot)
        self.controller.learn(snapshot.time)  # live, this is in the background
        started = time.perf_counter()
        decision = self._decide(snapshot)
        took_s = time.perf_counter() - started
        self.solve_stats.append({"solve_time": took_s, "active_sessions": len(snapshot.cars)})
        if self._on_step:
            self._on_step(snapshot, decision)
        self._pilots_a = decision.pilots_a
        # ACN-Sim leaves it to the algorithm to stop at a car's request, though its battery may take
        # more. To the controller, this looks like a car that has stopped drawing.
        return {
            ev.station_id: [self._pilots_a[ev.station_id] * (ev.remaining_demand > -_OVER_KWH)]
            for ev, _ in self._connected.values()
        }

    def _decide(self, snapshot: Snapshot) -> Decision:
        return self.controller.step(snapshot)

    def _snapshot(self) -> Snapshot:
        simulator = self.interface._simulator
        start = simulator.start
        if start.tzinfo is None:
            start = start.replace(tzinfo=ZoneInfo(self.controller.tariff.timezone))
        # In UTC, because adding minutes to a local time goes wrong at a DST change.
        now = start.astimezone(UTC) + timedelta(minutes=simulator.period * simulator.iteration)

        before, self._connected = self._connected, {}
        for evse in simulator.network._EVSEs.values():
            if (ev := evse.ev) is None:
                continue
            declared = self._declared.get(ev.session_id) or Declared()
            if ev.session_id in before:
                car = replace(
                    before.pop(ev.session_id)[1],
                    energy_kwh=float(ev.energy_delivered),
                    pilot_a=self._pilots_a.get(ev.station_id, 0.0),
                    draw_a=max(0.0, float(ev.current_charging_rate)),
                    phases=declared.phases if ev.energy_delivered > 0 else None,
                )
            else:
                car = Car(
                    ev.session_id,
                    ev.station_id,
                    now,
                    driver_id=declared.driver_id,
                    stated_departure=now + declared.stated_stay if declared.stated_stay else None,
                    stated_energy_kwh=declared.stated_energy_kwh,
                    guarantee=declared.guarantee,
                )
            self._connected[ev.session_id] = ev, car
        departures = [Departure(name, now, ev.energy_delivered) for name, (ev, _) in before.items()]
        return Snapshot(now, [car for _, car in self._connected.values()], departures)
