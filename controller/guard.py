"""The guard between plans: a reading over the fuse or a cap cuts pilots at once, with no solver.

It never raises a pilot. The next plan does, within the room that the guard's peak hold leaves.
"""

import math
from collections.abc import Sequence

import numpy as np

from controller.arrays import Bools, Floats
from controller.building_load import BuildingLoad
from controller.cuts import Draw, cut_to_fit, weights_of
from controller.highest_load import REPORTED_WITHIN_S, HighestLoad
from controller.peak_hold import PeakHold
from controller.site import MAX_PHASES, Site

_JUMP_A = 3.0
_JUMP_KW = 2.0
_LASTING_S = 10


class Guard:
    """Loads are vectors: the amps on each line of the connection, and then kW. NaN is not read.

    `highest_a` is the building's highest load so far on each line, if any is known.
    """

    def __init__(self, site: Site, highest_a: Sequence[float] = ()) -> None:
        connection, self._building = site.connection, BuildingLoad(site)
        self.line_count = lines = connection.line_count if connection else 0
        self._fuse_a = [(connection and connection.fuse_a) or math.inf] * lines
        self._holds = [PeakHold(jump) for jump in (*[_JUMP_A] * lines, _JUMP_KW)]
        self.recall_highest(highest_a)
        self._latest = np.full(lines + 1, np.nan)
        self._site, self._time_s, self._deeper = self._latest, -math.inf, np.zeros(lines + 1)

    @property
    def building(self) -> Floats:
        """At the latest reading."""
        return self._latest

    @property
    def to_cut_for(self) -> Floats:
        """The same, and more while a cut is not helping."""
        return self._latest + self._deeper

    @property
    def charging_kw(self) -> float:
        """What the chargers were likely to draw at that reading."""
        return float(self._building.load_of()[-1])

    @property
    def is_over(self) -> Bools:
        """Which limits the latest reading broke."""
        return self._building.over_for_s >= 0

    @property
    def lasting_overloads_a(self) -> Floats:
        """The building's load on each line that cuts have not brought under the fuse. Else 0."""
        return np.where(self._building.over_for_s >= _LASTING_S, self._latest, 0.0)[:-1]

    def rewire(self, site: Site, draws: Sequence[Draw]) -> None:
        """For more chargers on the same connection. The building's highs stay known."""
        self._building = BuildingLoad(site)
        self._building.follow(self._time_s, draws)

    def recall_highest(self, highest_a: Sequence[float]) -> None:
        is_known = len(highest_a) == self.line_count
        self.highest = HighestLoad(np.array(highest_a if is_known else [np.nan] * self.line_count))

    def read(
        self,
        time_s: float,
        site: Floats,
        draws: Sequence[Draw],
        cap_kw: float = math.inf,
        other_kw: float | None = None,
        is_believed: bool = True,
        knows_cars: bool = True,
    ) -> None:
        """Take the whole site's load. `other_kw` is that without the chargers, if it is metered.

        A reading that is not believed cuts pilots too, but counts only until the next. Without
        `knows_cars`, there may be more than `draws`.
        """
        building, limits = self._building, np.array([*self._fuse_a, cap_kw])
        self._correct(time_s, building.follow(time_s, draws))
        building.bound(site, draws)
        if other_kw is not None:
            site = np.append(site[:-1], other_kw + building.load_of()[-1])
        if not is_believed:
            building.note(time_s, site, limits)
            self._latest = np.fmax(building.load, site - building.load_of())
            self._deeper = np.zeros(len(site))
            return
        deeper = building.split(time_s, site, limits, draws)
        if other_kw is not None:
            building.set(np.append(building.load[:-1], other_kw), site - building.load)
            site = np.append(site[:-1], np.nan)
        self._site, self._time_s = site, time_s
        self._hold()
        if knows_cars and not np.isnan(site[:-1]).all():
            least_a = (self._site - building.most_charging(draws))[:-1]
            self.highest.add(time_s, self._latest[:-1], least_a)
        self._deeper = deeper * any(draw.allowed for draw in draws)

    def revise(self, draws: Sequence[Draw]) -> None:
        """Split the latest reading again, now that the draws at its time are known."""
        building = self._building
        self._correct(self._time_s, building.follow(self._time_s, draws))
        building.set(self._site - building.load_of(), building.load_of())
        latest = self._latest
        self._hold()
        self._latest = np.where(np.isnan(self._site), latest, self._latest)

    def held(self, time_s: float) -> Floats:
        """The building's load to leave room for."""
        return np.fmax([hold.level(time_s) for hold in self._holds], self.to_cut_for)

    def cut(
        self, draws: Sequence[Draw], building_a: Sequence[float], room_kw: float = math.inf
    ) -> dict[int, float]:
        """By charger, the lower pilots that fit beside this load. List the most urgent first."""
        before_a = pilots_a = np.array([draw.most_a for draw in draws])
        weights = weights_of(self._building.per_amp, draws, MAX_PHASES)
        weights[:, -1] *= [draw.pilot_a > 0 for draw in draws]  # caps keep no reserves
        for row, room in enumerate([*np.subtract(self._fuse_a, building_a).tolist(), room_kw]):
            if room < math.inf:
                pilots_a = cut_to_fit(draws, pilots_a, weights[:, row], room)
        lowered = np.flatnonzero(pilots_a < before_a).tolist()
        return {draws[i].index: float(pilots_a[i]) for i in lowered}

    def _hold(self) -> None:
        self._latest = self._building.load
        self.highest.latest_a = self._latest[:-1]
        values = np.where(self._building.is_in_doubt, np.nan, self._latest)
        for hold, value in zip(self._holds, values.tolist(), strict=True):
            if not math.isnan(value):
                hold.add(self._time_s, value)

    def _correct(self, time_s: float, surprise: Floats) -> None:
        """Take cars' load out of the recent highs that it was mistaken for."""
        if not surprise.any():
            return
        self.highest.lower(surprise[:-1])
        self._building.correct(surprise)
        for hold, amount in zip(self._holds, surprise.tolist(), strict=True):
            hold.lower(amount, time_s - REPORTED_WITHIN_S)
