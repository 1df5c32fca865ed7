"""A session's car in ACN-Sim."""

import math
import warnings
from typing import Any

from acnportal.acnsim.models.battery import batt_cap_fn

from sim.acn import acnsim
from sim.car_behaviour import CarBehaviour

_ACNPORTAL_MAX_A = 32  # `batt_cap_fn` takes a voltage and assumes this current
_SPARE_BATTERY_KWH = 200
_TAPER_SHARE = 0.2  # of the capacity: where acnportal's batteries slow down
_ENDING_STEPS = 4


def behaviour_of(session: Any) -> CarBehaviour:
    return getattr(session, "behaviour", CarBehaviour())


def battery_of(session: Any, step_minutes: float) -> tuple[float, float]:
    """Its capacity and its charge at plug-in, in kWh, fitted so that the stay can meet the need."""
    steps = session.end_step - session.first_step
    volts = session.max_kw * 1000 / _ACNPORTAL_MAX_A
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # overflows inside its search
        try:
            # Up to 1.6 kWh it gives a share in place of the charge, so such a car has no taper.
            return batt_cap_fn(session.need_kwh, steps, volts, step_minutes)
        except (ValueError, RecursionError):
            return max(_SPARE_BATTERY_KWH, 2 * session.need_kwh), 0


class Ev(acnsim.EV):
    """A car that stops when its need is met, and may draw on several phases."""

    def __init__(self, session: Any, step_minutes: float) -> None:
        capacity_kwh, charge_kwh = battery_of(session, step_minutes)
        super().__init__(
            session.first_step,
            session.end_step,
            session.need_kwh,
            session.station_id,
            session.session_id,
            acnsim.Linear2StageBattery(capacity_kwh, charge_kwh, session.max_kw),
        )
        self._phases, self._max_kw = session.phases, session.max_kw
        self._behaviour = behaviour_of(session)
        self._room_kwh, self._taper_kwh = capacity_kwh - charge_kwh, _TAPER_SHARE * capacity_kwh
        self._asleep_minutes = 0.0

    def charge(self, pilot: float, voltage: float, period: float) -> float:
        volts = voltage * self._phases
        kwh_per_amp = volts / 1000 * period / 60
        offered_a = 0.0
        if pilot <= 0:
            self._asleep_minutes = self._behaviour.restart_minutes
        elif (awake_minutes := period - self._asleep_minutes) <= 0:
            self._asleep_minutes -= period
        else:
            self._asleep_minutes = 0.0
            offered_a = self._draw_a(pilot, volts, awake_minutes) * (awake_minutes / period)
        self._current_charging_rate = max(0.0, min(offered_a, self.remaining_demand / kwh_per_amp))
        self._energy_delivered += self._current_charging_rate * kwh_per_amp
        return self._current_charging_rate

    def _draw_a(self, pilot_a: float, volts: float, minutes: float) -> float:
        asked_a = max(0.0, pilot_a - self._behaviour.below_pilot_a)
        if self._behaviour.ending == "straight":
            return self._battery.charge(asked_a, volts, minutes)
        share = 1.0
        if self._behaviour.ending == "stepped":
            on_line = min(1.0, (self._room_kwh - self._energy_delivered) / self._taper_kwh)
            share = math.ceil(on_line * _ENDING_STEPS) / _ENDING_STEPS
        return min(asked_a, share * self._max_kw * 1000 / volts)
