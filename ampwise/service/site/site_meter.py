"""The site's meter: what its readings say of the building, when it is blind, and its guard.

It has a lock of its own, so that a reading never waits for the solver.
"""

import math
import threading
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from ampwise.service.site.backend_draws import BackendDraws
from ampwise.service.site.plausibility import Plausibility
from ampwise.service.site.readings import Meter, Reading, mean_loads_kw
from controller.cuts import Draw
from controller.guard import Guard
from controller.site import Site
from controller.snapshot import HeldLoad, SiteCap, Snapshot
from controller.visit import Visit
from evdata.unix_time import DAY_S
from siteconfig.meter import MeterSection
from siteconfig.site_file import SiteFile

_UNDECLARED_S = DAY_S  # a meter that the site file does not name is given up after this silence
_MISSED_READINGS, _SOONEST_STALE_S, _LATEST_STALE_S = 3, 10, 60  # with a fuse
_NOISE_KW = 0.01
_SHORT = 1  # in A or kW: a building below 0 by this much may be cars on fewer phases
_STEP_KNOWN_S = 900  # a backend that has been silent for longer may have any cars


class SiteMeter:
    """`cause` is why a meter that the service reads itself gives nothing.

    `is_guarded` says that someone takes the guard's cuts to the chargers.
    """

    def __init__(self, config: SiteFile, site: Site, state: Meter) -> None:
        self._site, self._state = site, state
        self._section, self._is_declared = config.meter or MeterSection(), config.meter is not None
        self._guard, self._lock = Guard(site, state.highest_a), threading.RLock()
        self._gaps_s: deque[float] = deque(maxlen=5)
        self._lines_s = self._kw_s = self._solar_s = -math.inf  # when each was last read
        self._solar_kw, self._has_news = 0.0, False
        self._stepped_s, self._behind_s, self._building_kw = -math.inf, 0.0, 0.0
        self.backend = BackendDraws(site)
        self._checks = Plausibility(config, site, state)
        self.cause: str | None = None
        self.is_guarded = False

    @property
    def stale_s(self) -> float:
        """For how long a reading counts."""
        stale_s = self._section.stale_minutes * 60
        if not self._section.fuse_a:
            return stale_s
        missed_s = _MISSED_READINGS * median(self._gaps_s or [0])
        return min(stale_s, _LATEST_STALE_S, max(_SOONEST_STALE_S, missed_s))

    @property
    def latest_s(self) -> float:
        return max(self._lines_s, self._kw_s)

    @property
    def is_over_fuse(self) -> bool:
        return bool(self._guard.is_over[:-1].any())

    def has_lasting_overload(self, now_s: float) -> bool:
        with self._lock:
            return bool(self._guard.lasting_overloads_a.any()) and not self.is_blind(now_s)

    def is_blind(self, now_s: float) -> bool:
        """Whether there is a fuse, and no fresh reading of its lines."""
        with self._lock:
            return bool(self._section.fuse_a) and abs(now_s - self._lines_s) > self.stale_s

    def add(
        self,
        reading: Reading,
        now_s: float,
        draws: Sequence[Draw],
        caps: Sequence[SiteCap],
        draws_are_live: bool,
    ) -> None:
        """Without `draws_are_live`, the next snapshot tells what the cars drew."""
        with self._lock:
            reading = self._checks.consistent(reading)
            if not self._checks.is_possible(reading) or self._checks.is_stuck(reading, draws):
                return
            is_believed = self._checks.believes(reading)
            latest_s, self._behind_s = self.latest_s, now_s - reading.time_s
            if reading.time_s >= latest_s or abs(reading.time_s - now_s) < abs(latest_s - now_s):
                knows_cars = draws_are_live or abs(reading.time_s - self._stepped_s) < _STEP_KNOWN_S
                self._show_guard(reading, draws, caps, is_believed, knows_cars)
                if draws_are_live and reading.site_kw is not None:
                    charging_kw = reading.site_kw - float(self._guard.building[-1])
                    reading = replace(reading, charging_kw=charging_kw)
            if is_believed:
                self._state.add(reading)
                self._has_news = not draws_are_live

    def is_over(self, now_s: float, caps: Sequence[SiteCap]) -> bool:
        """Whether a fresh reading breaks the fuse or a cap."""
        with self._lock:
            guard, room_kw = self._guard, _lowest_cap_kw(caps, now_s, "chargers")
            is_over = guard.is_over.any() or guard.charging_kw > room_kw + _NOISE_KW
            return bool(is_over) and abs(now_s - self._kw_s) <= self.stale_s

    def cuts_a(
        self, now_s: float, draws: Sequence[Draw], caps: Sequence[SiteCap]
    ) -> dict[int, float]:
        """By charger, the pilots that must come down now."""
        with self._lock:
            if not (self.is_blind(now_s) or self.is_over(now_s, caps)):
                return {}
            guard, room_kw = self._guard, _lowest_cap_kw(caps, now_s, "chargers")
            if self._has_kw(now_s):
                room_kw = np.fmin(
                    room_kw, _lowest_cap_kw(caps, now_s, "site") - guard.to_cut_for[-1]
                )
            lines_a = (
                self.lines_a(now_s) if self.is_blind(now_s) else guard.to_cut_for[:-1].tolist()
            )
            return guard.cut(draws, lines_a, room_kw)

    def lines_a(self, now_s: float, held: bool = True) -> tuple[float, ...]:
        """The building's load to leave room for: its recent highs, or its worst if unseen."""
        with self._lock:
            if self.is_blind(now_s):
                return tuple(np.fmax(self.worst_a(), self._guard.building[:-1]).tolist())
            if abs(now_s - self._lines_s) > self.stale_s:
                return (0.0,) * self._guard.line_count
            return tuple((self._guard.held(now_s) if held else self._guard.building)[:-1].tolist())

    def completed(self, snapshot: Snapshot, visits: Mapping[str, Visit], last_s: float) -> Snapshot:
        """The snapshot with the means of fresh readings, unless it brings its own, and their highs.

        `visits` are as they were at the last step, at `last_s`.
        """
        now_s, state = snapshot.time.timestamp(), self._state
        own = Reading(now_s, snapshot.building_kw, snapshot.solar_kw)
        with self._lock:
            fresh = state.take(now_s, self._section.stale_minutes * 60)
            held_kw = site_kw = None
            has_own = own != Reading(now_s)
            if has_own and self._checks.is_possible(own) and self._checks.believes(own):
                state.read_s, loads_kw = now_s, (own.building_kw, own.solar_kw)
            else:
                is_short = bool((self._guard.building < -_SHORT).any())
                draws, charging_kw = self.backend.read(snapshot, visits, now_s - last_s, is_short)
                site_kw = self._mean_site_kw(fresh, now_s, last_s)
                if self._has_news:
                    self._guard.revise(draws)
                loads_kw = mean_loads_kw(fresh, charging_kw)
                state.read_s = fresh[-1].time_s if fresh else state.read_s
                if self._has_kw(now_s):
                    held_kw = float(self._guard.held(now_s)[-1])
            self._has_news, self._stepped_s = False, now_s
            self._note_highest_kw(loads_kw[0] or 0.0)
            if not np.isnan(highest_a := self._guard.highest.seen_a()).any():
                state.highest_a = highest_a.tolist()
            is_quick = self.is_guarded and median(self._gaps_s or [math.inf]) <= _LATEST_STALE_S
            is_unseen = self.is_blind(now_s) or not self._site.connection
            return replace(
                snapshot,
                building_kw=loads_kw[0],
                solar_kw=loads_kw[1],
                building_a=None if is_unseen else self.lines_a(now_s, held=False),
                held_load=HeldLoad(self.lines_a(now_s) or None, held_kw, is_quick, site_kw),
            )

    def fault(self, now_s: float) -> str | None:
        read_s = self._state.read_s
        if self.is_blind(now_s):
            read_s = self._lines_s
            if abs(now_s - self._kw_s) <= self.stale_s:
                return self.cause or "The main fuse needs the lines' currents. Send `site_a` too."
        elif self._has_kw(now_s) or (read_s is None and not self._is_declared):
            return None
        elif read_s is not None:
            is_given_up = not self._is_declared and now_s - read_s > _UNDECLARED_S
            if is_given_up or now_s - read_s <= self._section.stale_minutes * 60:
                return None
        if cause := self.cause or self._checks.refusal:
            return cause
        if read_s is None or read_s == -math.inf:
            return "The site meter has sent no reading yet."
        if read_s > now_s or now_s - read_s > self._behind_s > self.stale_s:
            way = "ahead" if read_s > now_s else "behind"
            return f"The site meter's readings are dated {way}. Set its clock, or leave out `time`."
        silent_s = now_s - read_s
        span = f"{silent_s:.0f} seconds" if silent_s < 120 else f"{silent_s / 60:.0f} minutes"
        return f"The site meter has been silent for {span}."

    def worst_kw(self) -> float:
        """The other load to allow for when it cannot be seen. Solar counts for nothing."""
        if self._section.building_max_kw is not None:
            return self._section.building_max_kw
        is_unknown = self._is_declared and self._state.read_s is None
        return math.inf if is_unknown else self._state.highest_kw

    def worst_a(self) -> list[float]:
        """The same by line, for the fuse."""
        connection = self._site.connection
        if connection and connection.building_max_a:
            with self._lock:  # it may prove the statement wrong
                return np.fmax(connection.building_max_a, self._guard.lasting_overloads_a).tolist()
        with self._lock:
            highest_a = self._guard.highest.highest_a()
        highest_a[self._checks.reversed_lines] = np.nan
        return np.nan_to_num(highest_a, nan=self._section.fuse_a or 0.0).tolist()

    def rewire(self, site: Site, draws: Sequence[Draw]) -> None:
        with self._lock:
            self._site, self.backend = site, BackendDraws(site)
            self._checks.count_chargers(site)
            self._guard.rewire(site, draws)

    def forget_highest(self) -> None:
        with self._lock:
            state = self._state
            state.highest_a, state.highest_kw, state.largest_kw = [], self._building_kw, 0.0
            self._guard.recall_highest(())

    def _note_highest_kw(self, building_kw: float) -> None:
        """Over twice the highest so far must last for two steps."""
        state, before_kw, self._building_kw = self._state, self._building_kw, building_kw
        is_far = 0 < 2 * state.highest_kw < building_kw
        state.highest_kw = max(
            state.highest_kw, min(before_kw, building_kw) if is_far else building_kw
        )

    def _mean_site_kw(self, fresh: list[Reading], now_s: float, last_s: float) -> float | None:
        """Only from a main meter that is read often enough to bill by."""
        read_kw = [r.site_kw for r in fresh if r.site_kw is not None]
        if not read_kw or now_s - last_s > _STEP_KNOWN_S:
            return None
        gap_s = max(median(self._gaps_s or [math.inf]), abs(now_s - self._kw_s))
        return sum(read_kw) / len(read_kw) if gap_s <= _LATEST_STALE_S else None

    def _has_kw(self, now_s: float) -> bool:
        is_fresh = abs(now_s - self._kw_s) <= self._section.stale_minutes * 60
        return is_fresh and not np.isnan(self._guard.building[-1])

    def _show_guard(
        self,
        reading: Reading,
        draws: Sequence[Draw],
        caps: Sequence[SiteCap],
        is_believed: bool,
        knows_cars: bool,
    ) -> None:
        time_s, lines = reading.time_s, self._guard.line_count
        if reading.solar_kw is not None and is_believed:
            self._solar_s, self._solar_kw = time_s, reading.solar_kw
        site_a, other_kw = reading.site_a if lines else None, reading.building_kw
        if site_a is None and other_kw is None and reading.site_kw is None:
            return
        if other_kw is not None and abs(time_s - self._solar_s) <= self.stale_s:
            other_kw -= self._solar_kw
        site = np.array([*(site_a or [None] * lines), reading.site_kw], dtype=float)
        cap_kw = _lowest_cap_kw(caps, time_s, "site")
        self._guard.read(time_s, site, draws, cap_kw, other_kw, is_believed, knows_cars)
        if site_a:
            self._checks.check_clamps(time_s, site[:-1], self._guard.building[:-1])
        last_s = self._lines_s if self._section.fuse_a else self._kw_s
        if (site_a or not self._section.fuse_a) and 0 < time_s - last_s < math.inf:
            self._gaps_s.append(time_s - last_s)
        self._kw_s, self._lines_s = time_s, time_s if site_a else self._lines_s


def _lowest_cap_kw(caps: Sequence[SiteCap], now_s: float, applies_to: str) -> float:
    holding = (c for c in caps if c.start.timestamp() <= now_s < c.end.timestamp())
    return min((cap.max_kw for cap in holding if cap.applies_to == applies_to), default=math.inf)
