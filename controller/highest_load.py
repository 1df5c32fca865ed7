"""The building's highest load on each line, for safe values to leave room for.

It is kept for good, so it must hold neither a single spike nor any of the chargers' load.
"""

from collections import deque

import numpy as np

from controller.arrays import Floats

REPORTED_WITHIN_S = 120  # a car's own rise passes for the building's until its charger says so
_LASTING_S = 7  # by then, a spike's end can be told from cars that follow a cut
_RECALL_S = 20


class HighestLoad:
    """`sure_a` is NaN until it is known."""

    def __init__(self, sure_a: Floats) -> None:
        self.sure_a, self.latest_a = sure_a, np.full(len(sure_a), np.nan)
        self._lasted_a = self.latest_a
        self._readings: deque[tuple[float, Floats, Floats]] = deque()  # time, likely, at least
        self._highs: deque[tuple[float, Floats]] = deque()  # that a charger may yet explain

    def seen_a(self) -> Floats:
        """With the highs of the last minutes."""
        return np.fmax.reduce([self.sure_a, *(high_a for _, high_a in self._highs)]).clip(0)

    def highest_a(self) -> Floats:
        """Also no less than the likely load, where that has lasted or nothing else is known."""
        highest_a = np.fmax(self.seen_a(), self._lasted_a)
        return np.where(np.isnan(highest_a), self.latest_a, highest_a).clip(0)

    def add(self, time_s: float, likely_a: Floats, least_a: Floats) -> None:
        """A load counts if it is sure twice in a row, or is sure once and likely for a while."""
        readings = self._readings
        while len(readings) > 1 and not 0 <= time_s - readings[0][0] <= _RECALL_S:
            readings.popleft()
        high_a = np.minimum(readings[-1][2], least_a) if readings else np.full(len(least_a), np.nan)
        readings.append((time_s, likely_a, least_a))
        earlier_s = [then_s for then_s, *_ in readings if time_s - then_s >= _LASTING_S]
        since_s = max(earlier_s, default=readings[0][0])
        self._lasted_a = lasted_a = np.min([a for t, a, _ in readings if t >= since_s], axis=0)
        if earlier_s:
            high_a = np.fmax(
                high_a, np.minimum(lasted_a, np.max([a for *_, a in readings], axis=0))
            )
        if not (high_a <= self.sure_a).all():
            self._highs.append((time_s, high_a))
        while self._highs and not 0 <= time_s - self._highs[0][0] <= REPORTED_WITHIN_S:
            self.sure_a = np.fmax(self.sure_a, self._highs.popleft()[1].clip(0))

    def lower(self, amounts_a: Floats) -> None:
        """Take cars' load out of the recent highs that it was mistaken for."""
        self._readings = deque((t, a - amounts_a, b - amounts_a) for t, a, b in self._readings)
        self._lasted_a = self._lasted_a - amounts_a
        self._highs = deque((time_s, high_a - amounts_a) for time_s, high_a in self._highs)
