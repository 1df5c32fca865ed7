"""What a connector's meter has shown of itself during one session. None of it is stored."""

import math
from dataclasses import dataclass

_SHORTEST_S = 12  # stamps are whole seconds
_LEAST_STEPS = 10  # of the register
_LOWEST_KW = 1.4
_STEPS_KWH = 1.0, 0.1, 0.01, 0.001
_STEADY_SHARE = 0.1


@dataclass(frozen=True, slots=True)
class MeanPower:
    """From the energy register. `least_kw` allows for its steps and for those of the stamps."""

    since_s: float
    kw: float
    least_kw: float


@dataclass(slots=True)
class MeterState:
    """`rank` is that of the best location so far, and `direct_s` the last current or power.

    `kw_per_amp` is what the register gained for each amp of the highest reported current.
    """

    rank: float = math.inf
    direct_s: float = -math.inf
    kw_per_amp: float | None = None
    sums_phases: bool = False
    _step_kwh: float = _STEPS_KWH[0]
    _anchor: tuple[float, float, float] | None = None  # time, energy and current

    def restart(self) -> None:
        self._anchor = None

    def mean_power(self, time_s: float, energy_kwh: float, current_a: float) -> MeanPower | None:
        """None until the register has moved enough to tell, at a steady `current_a`."""
        fitting = (s for s in _STEPS_KWH if abs(math.remainder(energy_kwh, s)) < 1e-6)
        self._step_kwh = step_kwh = min(self._step_kwh, next(fitting, _STEPS_KWH[-1]))
        since_s, first_kwh, first_a = self._anchor or (time_s, math.inf, 0.0)
        span_s, gain_kwh = time_s - since_s, energy_kwh - first_kwh
        if gain_kwh < 0 or abs(current_a - first_a) > _STEADY_SHARE * first_a:
            self._anchor = time_s, energy_kwh, current_a
            return None
        could_gain_kwh = max(gain_kwh, _LOWEST_KW * span_s / 3600)
        if span_s < _SHORTEST_S or could_gain_kwh < _LEAST_STEPS * step_kwh:
            return None
        self._anchor = time_s, energy_kwh, current_a
        least_kw = max(0.0, gain_kwh - step_kwh) * 3600 / (span_s + 1)
        return MeanPower(since_s, gain_kwh * 3600 / span_s, least_kw)
