"""Repair a point estimate once the car has proved it too low (Udomparichatr, 2022)."""

import math
from dataclasses import dataclass

from controller.visit import Visit

EXTRA_STAY_S = 2 * 3600
TRICKLE_A = 6.0
_MET_KWH = 0.01


@dataclass(slots=True)
class Estimate:
    departure_s: float
    energy_kwh: float

    def correct(self, visit: Visit, now_s: float, step_s: float) -> None:
        """Two more hours for a car that stays; 6 A until it leaves for one that still draws.

        An estimate that runs out during this step is renewed now. Otherwise each renewal would
        throttle the car for part of a step.
        """
        if self.departure_s < now_s + step_s:
            self.departure_s = now_s + EXTRA_STAY_S
        if visit.draw_estimate.idle:
            return
        step_kwh = (visit.car.draw_a or 0) * visit.kw_per_amp * step_s / 3600
        renewal_kwh = (self.departure_s - now_s) / 3600 * TRICKLE_A * visit.kw_per_amp
        self.energy_kwh = max(self.energy_kwh, visit.car.energy_kwh)
        short_kwh = visit.car.energy_kwh + max(step_kwh, _MET_KWH) - self.energy_kwh
        if short_kwh > 0:
            self.energy_kwh += math.ceil(short_kwh / renewal_kwh) * renewal_kwh
