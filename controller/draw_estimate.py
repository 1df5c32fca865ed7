"""What a car will take, learned from its pilot against its draw."""

import math
from dataclasses import dataclass

IDLE_A = 0.1  # below this a car is full, asleep or waiting for its own timer
_NOISE_A = 0.9  # how far a reading of current may be off
_CLEAR_GAP_A = 1.0  # further than this under its usual draw, a car holds back
_CLEAR_GAP_SHARE = 0.05
MOST_BELOW_PILOT_A = 2.2  # healthy cars draw up to this much under their pilot
_BELOW_READINGS = 6  # later ones could be the start of a taper
_FALL_SHARE = 0.05
_PROBE_A = 1.0  # room above a car's own limit, so that we notice when it wants more


@dataclass(slots=True)
class DrawEstimate:
    """`limit_a` is the most that the car would draw now; infinite until it is seen to hold back.

    In the constant-voltage stage the limit falls in proportion to the energy taken. Two readings
    give that line: `taper_a_per_kwh`, and `taper_left_kwh` until it reaches zero.
    `below_pilot_a` is how far under its pilot the car draws when it does not hold back.
    """

    limit_a: float = math.inf
    taper_left_kwh: float | None = None
    taper_a_per_kwh: float = 0.0
    below_pilot_a: float = 0.0
    meter_is_prompt: bool = False  # a reading has followed a rise of the pilot at once
    _anchor: tuple[float, float] = (0.0, 0.0)  # (A, kWh) where the line is measured from
    _readings: int = 0
    _free_draw_a: float = 0.0  # the last draw that the pilot alone set
    _below_readings: int = 0
    _last_pilot_a: float = 0.0

    @property
    def idle(self) -> bool:
        return self.limit_a < IDLE_A

    @property
    def limited(self) -> bool:
        return self.limit_a < math.inf

    @property
    def probe_a(self) -> float:
        """The lowest pilot under which a rise of the car's limit would show."""
        below_a = self.below_pilot_a if self._below_readings else MOST_BELOW_PILOT_A
        return self.limit_a + below_a + _PROBE_A

    def next_draw_a(self, kwh_per_amp: float) -> float:
        """The mean draw under an ample pilot, over a step in which one amp gives that energy."""
        if self.taper_left_kwh is None:
            if self._readings == 1 and self.limit_a < self._free_draw_a:
                return self.limit_a**2 / self._free_draw_a  # it has begun to fall, and will go on
            return self.limit_a
        slope = self.taper_a_per_kwh
        return min(self.limit_a, slope * self.taper_left_kwh / (1 + slope * kwh_per_amp / 2))

    def observe(self, pilot_a: float, draw_a: float, energy_kwh: float, added_kwh: float) -> None:
        """Take one reading. `added_kwh` is the part of `energy_kwh` since the previous one."""
        last_pilot_a, self._last_pilot_a = self._last_pilot_a, pilot_a
        self.meter_is_prompt |= last_pilot_a + _NOISE_A < draw_a <= pilot_a + _NOISE_A
        if not self.meter_is_prompt:  # the reading may be from under the pilot before
            pilot_a = min(pilot_a, last_pilot_a)
        if pilot_a <= 0:
            return
        if draw_a < _NOISE_A and not added_kwh:  # the energy register has no noise
            draw_a = 0.0
        if draw_a > self.limit_a + _NOISE_A or (self.idle and draw_a >= IDLE_A):
            self.limit_a, self.taper_left_kwh, self._readings = math.inf, None, 0
        is_settled = self.meter_is_prompt or last_pilot_a == self._last_pilot_a
        if self._below_readings < _BELOW_READINGS and is_settled and pilot_a <= self.limit_a:
            self._learn_below_pilot(pilot_a - draw_a)

        usual_a = pilot_a - self.below_pilot_a
        clearly_less = draw_a < usual_a - max(_CLEAR_GAP_A, _CLEAR_GAP_SHARE * pilot_a)
        if not self._below_readings:
            clearly_less = draw_a < pilot_a - MOST_BELOW_PILOT_A
        if not (clearly_less or usual_a > self.limit_a):
            self._free_draw_a = draw_a
            # The pilot hid the limit. The last one seen stays as an upper bound.
            if self.taper_left_kwh is not None:
                left_kwh = self.taper_left_kwh - added_kwh
                self.taper_left_kwh = left_kwh if left_kwh > 0 else None
            return

        self.limit_a = draw_a
        midpoint_kwh = energy_kwh - added_kwh / 2  # a mean draw belongs to the middle of its step
        anchor_a, anchor_kwh = self._anchor
        self.taper_left_kwh = None
        if self._readings and draw_a < anchor_a * (1 - _FALL_SHARE) and midpoint_kwh > anchor_kwh:
            self.taper_a_per_kwh = (anchor_a - draw_a) / (midpoint_kwh - anchor_kwh)
            self.taper_left_kwh = max(0.0, draw_a / self.taper_a_per_kwh - added_kwh / 2)
        self._readings += 1
        if self._readings <= 2:  # the first reading may be partly from before the taper began
            self._anchor = draw_a, midpoint_kwh

    def _learn_below_pilot(self, below_a: float) -> None:
        """The mean of the first readings that agree."""
        is_first = not self._below_readings and -_NOISE_A <= below_a <= MOST_BELOW_PILOT_A
        agrees = self._below_readings and abs(below_a - self.below_pilot_a) <= _NOISE_A
        if is_first or agrees:
            self._below_readings += 1
            mean_a = self.below_pilot_a + (below_a - self.below_pilot_a) / self._below_readings
            self.below_pilot_a = round(max(0.0, mean_a), 2)
