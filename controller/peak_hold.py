"""A load's recent highs, so that room is given back slowly, and not at all to a cycling load."""

import math
from collections import deque
from dataclasses import dataclass

HOLD_S = 30
RELEASE_S = 20
LONGEST_CYCLE_S = 600
_CYCLE_SLACK = 1.25
_SAME_SHARE = 0.25  # of a jump: highs that are this close are the same load


@dataclass(slots=True)
class _Cycle:
    """A load that comes `near` to `value`, last at `time_s`, and is back within `hold_s`."""

    time_s: float
    value: float
    near: float
    top: float
    hold_s: float


class PeakHold:
    """A high is held, and then fades into the latest value. `jump` is the least rise that counts.

    A load that jumps back to where it lately was is cycling, and is held across such a gap.
    """

    def __init__(self, jump: float) -> None:
        self._jump = jump
        self._highs: deque[tuple[float, float]] = deque()  # (time, value), falling in value
        self._cycle: _Cycle | None = None

    def add(self, time_s: float, value: float) -> None:
        highs = self._highs
        if highs and time_s < highs[-1][0]:  # the clock was set back
            highs.clear()
            self._cycle = None
        while highs and time_s - highs[0][0] > LONGEST_CYCLE_S:
            highs.popleft()
        if (cycle := self._cycle) and not 0 <= time_s - cycle.time_s <= cycle.hold_s + RELEASE_S:
            self._cycle = None
        if highs and (rise := value - self.level(time_s)) > self._jump:
            near = _SAME_SHARE * max(rise, value - highs[-1][1])
            if gaps_s := [time_s - then_s for then_s, high in highs if abs(high - value) <= near]:
                self._cycle = _Cycle(time_s, value, near, value, gaps_s[-1] * _CYCLE_SLACK)
        if (cycle := self._cycle) and abs(value - cycle.value) <= cycle.near:
            cycle.time_s, cycle.top = time_s, max(value, cycle.top)
        while highs and highs[-1][1] <= value:
            highs.pop()
        highs.append((time_s, value))

    def level(self, time_s: float) -> float:
        """NaN before the first value."""
        if not self._highs:
            return math.nan
        level = latest = self._highs[-1][1]

        def faded(high: float, until_s: float) -> float:
            return latest + (high - latest) * min(1.0, max(0.0, 1 - (time_s - until_s) / RELEASE_S))

        for then_s, high in reversed(self._highs):
            if time_s - then_s >= HOLD_S + RELEASE_S:
                break
            level = max(level, faded(high, then_s + HOLD_S))
        if (cycle := self._cycle) and abs(latest - cycle.value) > cycle.near:
            level = max(level, faded(cycle.top, cycle.time_s + cycle.hold_s))
        return level

    def lower(self, amount: float, since_s: float) -> None:
        """Correct the values from then on, which turn out to have been too high."""
        self._highs = deque((t, value - amount * (t >= since_s)) for t, value in self._highs)
