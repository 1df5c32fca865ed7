"""The chargers' meters, where a scenario makes them noisy or late."""

import random
from collections import deque
from collections.abc import Mapping
from dataclasses import replace

from controller.snapshot import Car, Snapshot
from sim.car_behaviour import CarBehaviour


class Meters:
    """Turns true snapshots into what the controller is told. A car's final reading is exact."""

    def __init__(self, behaviours: Mapping[str, CarBehaviour]) -> None:
        self._inexact = {
            session_id: behaviour
            for session_id, behaviour in behaviours.items()
            if behaviour.meter_noise_a or behaviour.meter_delay_steps
        }
        self._connected: dict[str, tuple[deque[Car], random.Random]] = {}

    def read(self, snapshot: Snapshot) -> Snapshot:
        if not self._inexact:
            return snapshot
        for departure in snapshot.departures:
            self._connected.pop(departure.session_id, None)
        return replace(snapshot, cars=[self._reading(car) for car in snapshot.cars])

    def _reading(self, car: Car) -> Car:
        if (behaviour := self._inexact.get(car.session_id)) is None:
            return car
        if car.session_id not in self._connected:
            # Seeded by the session, so that every strategy meets the same errors.
            truths: deque[Car] = deque(maxlen=behaviour.meter_delay_steps + 1)
            self._connected[car.session_id] = truths, random.Random(car.session_id)
        truths, noise = self._connected[car.session_id]
        truths.append(car)
        if car.draw_a is None:
            return car
        late = truths[0]
        draw_a = max(0.0, noise.gauss(late.draw_a or 0.0, behaviour.meter_noise_a))
        return replace(car, energy_kwh=late.energy_kwh, draw_a=draw_a, phases=late.phases)
