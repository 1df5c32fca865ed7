"""The building's highest load on each line, for safe values to leave room for.

It is kept for good, so it must hold none of the chargers' load. A high that may do so counts for
a day. Either must last for two readings.
"""

import math
from collections import deque

import numpy as np

from controller.arrays import Bools, Floats
from evdata.unix_time import DAY_S

REPORTED_WITHIN_S = 120  # a car's own rise passes for the building's until its charger says so


class HighestLoad:
    """`sure_a` is NaN until it is known."""

    def __init__(self, sure_a: Floats) -> None:
        self.sure_a = sure_a
        self._likely_a, self._likely_s = sure_a, np.full(len(sure_a), -math.inf)
        self._recent: deque[tuple[float, Floats, Floats]] = deque()  # time, likely, at least
        self._before_a = self._least_before_a = np.full(len(sure_a), np.nan)

    def highest_a(self) -> Floats:
        """The first reading stands in until there is a second."""
        highest_a = np.fmax.reduce([self.sure_a, self._likely_a, *(a for _, a, _ in self._recent)])
        return np.where(np.isnan(highest_a), self._before_a, highest_a).clip(0)

    def add(self, time_s: float, likely_a: Floats, least_a: Floats, may_rise: Bools) -> None:
        """Where it may not rise, a reading only bears out the one before."""
        likely_a = np.where(may_rise, likely_a, np.fmin(likely_a, self._before_a))
        lasting_a = np.minimum(self._before_a, likely_a).clip(0)
        if not (lasting_a <= self.sure_a).all():
            self._recent.append((time_s, lasting_a, np.minimum(self._least_before_a, lasting_a)))
        self._before_a, self._least_before_a = likely_a, least_a
        self._likely_a = np.where(abs(time_s - self._likely_s) > DAY_S, np.nan, self._likely_a)
        while self._recent and not 0 <= time_s - self._recent[0][0] <= REPORTED_WITHIN_S:
            then_s, high_a, sure_a = self._recent.popleft()
            self._likely_s = np.where(high_a < self._likely_a, self._likely_s, then_s)
            self._likely_a = np.fmax(self._likely_a, high_a)
            self.sure_a = np.fmax(self.sure_a, sure_a.clip(0))

    def lower(self, amounts_a: Floats) -> None:
        """Take cars' load out of the recent highs that it was mistaken for."""
        self._before_a = self._before_a - amounts_a
        self._least_before_a = self._least_before_a - amounts_a
        self._recent = deque((t, a - amounts_a, least - amounts_a) for t, a, least in self._recent)
