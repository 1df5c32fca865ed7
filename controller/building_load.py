"""The building's share of a main meter's reading, which has the chargers in it too.

Chargers report every half minute or so, and cars follow a pilot after some seconds. So their share
is known only within a range, and the building is taken to have changed as little as that allows.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from controller.arrays import Bools, Floats, Ints
from controller.cuts import Draw
from controller.draw_estimate import MOST_BELOW_PILOT_A
from controller.site import MAX_PHASES, Site

_FALL_S = 5.9  # a car has five seconds to follow a lower pilot (IEC 61851)
_SLOWEST_FALL_S = 20
_RISE_S, _SLOWEST_RISE_S = 60, 180  # a car may take this long to start
_CUT_FAILED_S = 4
_SETTLED = 0.8  # an excess that has fallen below this share, and then stays above it
_OVERCUT = 4  # times the excess
_OVER_SHARE = 1e-3  # of a limit: less is rounding


class BuildingLoad:
    """Loads are vectors: the amps on each line of the connection, and then kW. NaN is not read."""

    def __init__(self, site: Site) -> None:
        phases = range(1, MAX_PHASES + 1)
        kw = np.array([[[c.kw_per_amp(count)] for c in site.chargers] for count in phases])
        lines = [site.connection.per_amp] if site.connection else []
        self.per_amp = np.concatenate([*lines, kw], axis=2).astype(complex)
        self.load = np.full(self.per_amp.shape[2], np.nan)
        self.over_for_s = np.full(len(self.load), -math.inf)  # 0 at the first reading over a limit
        self._site = self._lowest = self._offered = self.load.copy()
        self._excess = self._worst_excess = np.zeros(len(self.load))
        self._charging = self.load.copy()
        self._likely_a = np.zeros(len(site.chargers))
        self._phases: Ints = np.full(len(site.chargers), MAX_PHASES)
        self._earlier: deque[tuple[float, Floats]] = deque()  # likely draws, and until when
        self._reported: dict[int, tuple[float, float]] = {}  # by charger: draw, and its pilot
        self._offers: dict[int, tuple[float, float]] = {}  # by charger: since when, and how high
        self._time_s = -math.inf

    @property
    def is_in_doubt(self) -> Bools:
        """Where a cut has not helped yet, so that `load` is in doubt."""
        return self.over_for_s >= _CUT_FAILED_S

    def follow(self, time_s: float, draws: Sequence[Draw]) -> Floats:
        """Take in the draws. Returns the load of cars that turn out to have risen by themselves."""
        likely_a, surprise_a = np.zeros((2, len(self._likely_a)))
        for draw in draws:
            index, drawn_a = draw.index, draw.draw_a
            likely_a[index], self._phases[index] = draw.pilot_a, draw.phases or MAX_PHASES
            self._note_offer(time_s, draw)
            if drawn_a is not None:
                if draw.draw_pilot_a >= min(draw.pilot_a, drawn_a + MOST_BELOW_PILOT_A):
                    likely_a[index] = min(draw.pilot_a, drawn_a)
                if self._reported.get(index) != (drawn_a, draw.draw_pilot_a):
                    surprise_a[index] = min(drawn_a, draw.pilot_a) - self._likely_a[index]
                self._reported[index] = drawn_a, draw.draw_pilot_a
        if not np.array_equal(likely_a, self._likely_a):
            self._earlier.append((self._time_s, self._likely_a))
        while self._earlier and not 0 <= time_s - self._earlier[0][0] <= _RISE_S:
            self._earlier.popleft()
        self._likely_a = likely_a
        return self.load_of(surprise_a * (surprise_a > MOST_BELOW_PILOT_A))

    def _note_offer(self, time_s: float, draw: Draw) -> None:
        """An offer stays open until the car is seen to draw on it, or to be paused."""
        since_s, offered_a = self._offers.get(draw.index, (time_s, 0.0))
        is_seen = draw.draw_a is not None and draw.draw_pilot_a == draw.pilot_a
        if is_seen and ((draw.draw_a or 0.0) >= MOST_BELOW_PILOT_A or not draw.pilot_a):
            self._offers[draw.index] = -math.inf, draw.pilot_a
        elif draw.pilot_a > offered_a:
            self._offers[draw.index] = time_s, draw.pilot_a
        elif time_s - since_s > _SLOWEST_RISE_S:
            self._offers[draw.index] = since_s, draw.pilot_a

    def load_of(self, amps: Floats | None = None, phases: Ints | None = None) -> Floats:
        """Of these currents by charger; by default, of those that are likely now."""
        amps = self._likely_a if amps is None else amps
        phases = self._phases if phases is None else phases
        return np.abs(amps @ self.per_amp[phases - 1, np.arange(len(amps))])

    def most_charging(self, draws: Sequence[Draw]) -> Floats:
        """The chargers' load if none had followed a cut, and all had taken up their offers."""
        recent = [
            amps for until_s, amps in self._earlier if self._time_s - until_s <= _SLOWEST_FALL_S
        ]
        most_a = np.max([self._likely_a, *recent], axis=0)
        for draw in draws:
            known_a = draw.most_a if draw.draw_a is None else draw.draw_a
            since_s, offered_a = self._offers.get(draw.index, (-math.inf, 0.0))
            if self._time_s - since_s <= _SLOWEST_RISE_S:
                known_a = max(known_a, offered_a)
            most_a[draw.index] = max(most_a[draw.index], known_a)
        return self.load_of(most_a)

    def split(self, time_s: float, site: Floats, limits: Floats, draws: Sequence[Draw]) -> Floats:
        """Set `load` from the whole site's, after `follow`. Returns how much deeper to cut."""
        recent = [amps for until_s, amps in self._earlier if time_s - until_s <= _FALL_S]
        highest_a = np.max([self._likely_a, *recent], axis=0)
        lowest_a = np.min([self._likely_a, *(amps for _, amps in self._earlier)], axis=0)
        sure_a, sure_phases = np.zeros(len(lowest_a)), self._phases.copy()
        for draw in draws:
            sure_a[draw.index] = min(draw.draw_a or 0.0, highest_a[draw.index])
            sure_phases[draw.index] = draw.phases or 1
            if draw.draw_a is not None and (draw.draw_pilot_a == draw.pilot_a or not draw.allowed):
                lowest_a[draw.index] = self._likely_a[draw.index]
        likely, lowest = self.load_of(), self.load_of(lowest_a)
        highest = np.minimum(self.load_of(highest_a), np.fmax(self._charging, likely))
        unchanged = np.where(np.isnan(self.load), likely, site - self.load)
        charging = np.minimum(np.maximum(unchanged, lowest), highest)

        excess = self.note(time_s, site, limits)
        # Pilots that fitted cannot have caused an excess, so then the doubt goes to the building.
        steady = np.maximum(np.fmin(charging, self._charging), np.minimum(lowest, charging))
        charging = np.maximum(steady, charging - 2 * excess)
        # A cut that did not help may have gone to cars that were not drawing.
        sure = np.maximum(self.load_of(sure_a, sure_phases), charging - 2 * excess)
        self.set(site - charging, charging)
        deeper = np.where(self.is_in_doubt, np.maximum(charging - sure, 0), 0.0)
        # Once the cars have followed or should have, one has not, and nothing says which.
        has_settled = (excess < _SETTLED * self._worst_excess) & (excess > _SETTLED * self._excess)
        self._excess, self._worst_excess = (
            excess,
            np.maximum(excess, self._worst_excess) * (excess > 0),
        )
        is_due = has_settled | (self.over_for_s >= _FALL_S)
        return np.where(is_due, np.maximum(deeper, _OVERCUT * excess), deeper)

    def note(self, time_s: float, site: Floats, limits: Floats) -> Floats:
        """Count a reading's time, and return its excess over the limits."""
        is_over = site > limits * (1 + _OVER_SHARE)
        gap_s = float(np.clip(time_s - self._time_s, 0, _RISE_S))
        unread_s = np.where(np.isnan(site), self.over_for_s + gap_s, -math.inf)
        self.over_for_s = np.where(is_over, np.maximum(self.over_for_s + gap_s, 0), unread_s)
        self._time_s = time_s
        return np.where(is_over, site - limits, 0.0)

    def bound(self, site: Floats, draws: Sequence[Draw]) -> None:
        """A reading that repeats the last has none of what cars were offered since.

        A stuck meter would otherwise turn all that they take into an export, and so into room.
        """
        if not np.array_equal(site, self._site, equal_nan=True):
            self._site, self._lowest = site, np.full(len(site), np.nan)
            offered_a = np.max([self._likely_a, *(amps for _, amps in self._earlier)], axis=0)
            for draw in draws:
                offered_a[draw.index] = max(offered_a[draw.index], draw.most_a)
            self._offered = self.load_of(offered_a, np.full(len(offered_a), MAX_PHASES))
        else:
            self._lowest = site - self._offered

    def correct(self, surprise: Floats) -> None:
        self.load, self._charging = self.load - surprise, self._charging + surprise

    def set(self, building: Floats, charging: Floats) -> None:
        is_read = ~np.isnan(building)
        building, charging = (
            np.fmax(building, self._lowest),
            charging - np.fmax(self._lowest - building, 0),
        )
        self.load = np.where(is_read, building, self.load)
        self._charging = np.where(is_read, charging, self._charging)
