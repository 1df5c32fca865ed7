"""A car: constant current, and from 80% a taper, as in ACN-Sim's two-stage battery."""

import math
from dataclasses import dataclass

_TAPER_FROM = 0.8
_SLICE_S = 15


@dataclass
class VirtualCar:
    """It stops at `need_kwh`. With `tells_needs` it passes that and `departure_s` on (2.0.1).

    With `battery_volts` it charges on DC. Its amps and `phases` are still those of the lines.
    """

    tag: str = "driver"
    need_kwh: float = 40.0
    capacity_kwh: float = 200.0
    charge_kwh: float = 0.0
    max_a: float = 32.0
    min_a: float = 6.0
    phases: int = 1
    sleeps_after_s: float = math.inf
    departure_s: float | None = None
    tells_needs: bool = False
    energy_kwh: float = 0.0
    paused_for_s: float = 0.0
    asleep: bool = False
    battery_volts: float | None = None

    @property
    def soc(self) -> float:
        return (self.charge_kwh + self.energy_kwh) / self.capacity_kwh

    def draw_a(self, pilot_a: float) -> float:
        if self.asleep or pilot_a < self.min_a or self.energy_kwh >= self.need_kwh:
            return 0.0
        empty_share = 1 - self.soc
        return max(0.0, min(pilot_a, self.max_a * min(1, empty_share / (1 - _TAPER_FROM))))

    def charge(self, pilot_a: float, volts: float, seconds: float) -> float:
        """Returns the energy taken."""
        self.paused_for_s = 0.0 if pilot_a else self.paused_for_s + seconds
        self.asleep |= self.paused_for_s > self.sleeps_after_s
        before_kwh, slices = self.energy_kwh, math.ceil(seconds / _SLICE_S)
        for _ in range(slices):
            more_kwh = self.draw_a(pilot_a) * volts * self.phases * seconds / slices / 3.6e6
            self.energy_kwh = min(self.need_kwh, self.energy_kwh + more_kwh)
        return self.energy_kwh - before_kwh
