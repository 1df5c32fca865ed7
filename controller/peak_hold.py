"""A load's recent highs, so that room is given back slowly, and not at all to a cycling load."""

import math
from collections import deque

HOLD_S = 45
RELEASE_S = 30
LONGEST_CYCLE_S = 600
_CYCLE_SLACK = 1.25
_SAME_SHARE = 0.25  # of a jump: highs that are this close are the same load


class PeakHold:
    """A high is held, and then fades into the latest value. `jump` is the least rise that counts.

    A load that jumps back to where it lately was is cycling, and is held across such a gap.
    """

    def __init__(self, jump: float) -> None:
        self._jump = jump
        self._highs: deque[tuple[float, float]] = deque()  # (time, value), falling in value
        self._hold_s: float = HOLD_S
        self._cycle_from = -math.inf  # the long hold ends once the level is under this

    def add(self, time_s: float, value: float) -> None:
        highs = self._highs
        if highs and time_s < highs[-1][0]:  # the clock was set back
            highs.clear()
        while highs and time_s - highs[0][0] > LONGEST_CYCLE_S * _CYCLE_SLACK + RELEASE_S:
            highs.popleft()
        if highs and (rise := value - self.level(time_s)) > self._jump:
            near = max(self._jump, _SAME_SHARE * rise)
            gaps_s = [time_s - then_s for then_s, high in highs if abs(high - value) <= near]
            if gaps_s and gaps_s[-1] <= LONGEST_CYCLE_S:
                self._hold_s = max(self._hold_s, gaps_s[-1] * _CYCLE_SLACK)
                self._cycle_from = value - near
                highs.clear()  # the longer hold must not bring back what has faded
        elif self._held(time_s, value) < self._cycle_from:
            self._hold_s, self._cycle_from = HOLD_S, -math.inf
        while highs and highs[-1][1] <= value:
            highs.pop()
        highs.append((time_s, value))

    def level(self, time_s: float) -> float:
        """NaN before the first value."""
        return self._held(time_s, self._highs[-1][1]) if self._highs else math.nan

    def lower(self, amount: float, since_s: float) -> None:
        """Correct the values from then on, which turn out to have been too high."""
        corrected, self._highs = self._highs, deque()
        for time_s, value in corrected:
            self._highs.append((time_s, value - amount * (time_s >= since_s)))

    def _held(self, time_s: float, latest: float) -> float:
        level = latest
        for then_s, high in reversed(self._highs):
            if (left_s := then_s + self._hold_s + RELEASE_S - time_s) <= 0:
                break
            level = max(level, latest + (high - latest) * min(1.0, left_s / RELEASE_S))
        return level
